import type { z } from 'zod';
import type { DialectName } from '../../protocol/bibe/dialect';
import { DIALECTS } from '../../protocol/bibe/dialects';
import type { Eid } from '../../protocol/eid';
import type { BrmConfig, TunnelConfig } from './config';
import type { Problems } from './config-error';
import type { tunnelSchema } from './schema/tunnel';

export type WrittenTunnel = z.output<typeof tunnelSchema>;

type Refuse = (key: string, message: string, fix: string) => void;

const CRCS = {
  // RFC 9171 4.3.1 wants a CRC on a primary block that no BIB covers.
  none: { primary: 1, payload: 0 },
  crc16: { primary: 1, payload: 1 },
  crc32c: { primary: 2, payload: 2 },
} as const;

const USUAL = { crc: 'crc32c', timeout: 2000 } as const;

const DIALECT_DEFAULTS: Partial<Record<DialectName, { crc: keyof typeof CRCS; timeout: number }>> = {
  // ION may compute CRC-32C wrongly, and looks for signals to send only once a second.
  ion: { crc: 'crc16', timeout: 3000 },
  // DTNME gathers its signals for 30 s, unless its `acs set delay` says otherwise.
  dtnme: { crc: 'none', timeout: 35_000 },
};

/** `arrival` is the link or tunnel that it runs over, unless that has a problem of its own. */
export function resolveTunnel(
  name: string,
  written: WrittenTunnel,
  node: Eid,
  arrival: string | undefined,
  problems: Problems,
): TunnelConfig {
  const refuse: Refuse = (key, message, fix) =>
    problems.add(['tunnels', name, ...key.split('.')], message, fix);
  const local = written.local ?? node;
  const brm = resolveBrm(written, refuse);
  checkEndpoints(written, local, node, refuse);
  checkDialectOptions(written, refuse);
  if (brm && !written.peer.isSingleton && !written.peer.isNull) {
    refuse('peer', 'is a group, and BRM needs one node that answers', 'name one node, or set brm: false');
  }
  return {
    ...written,
    name,
    local,
    brm,
    from: written.from ?? (arrival === undefined ? [] : [arrival]),
    crc: CRCS[written.crc ?? (DIALECT_DEFAULTS[written.dialect] ?? USUAL).crc],
  };
}

function resolveBrm({ brm, dialect }: WrittenTunnel, refuse: Refuse): BrmConfig | undefined {
  const hasSignals = DIALECTS[dialect].records.includes('signal');
  if (brm && !hasSignals) {
    refuse(
      'brm',
      `the dialect ${dialect} has no signals, so it cannot acknowledge a bundle`,
      nestingFix('brm'),
    );
  }
  if (!hasSignals || brm === false) return undefined;
  const {
    timeout = (DIALECT_DEFAULTS[dialect] ?? USUAL).timeout,
    maxTimeout = Math.max(600_000, timeout),
    window = 4096,
    windowBytes = Math.max(16 * 2 ** 20, window * 4096),
    signalDelay = 20,
  } = typeof brm === 'object' ? brm : {};
  if (timeout > maxTimeout) {
    refuse('brm.maxTimeout', `is below the timeout of ${timeout / 1000}s`, 'raise it, or lower brm.timeout');
  }
  return { timeout, maxTimeout, window, windowBytes, signalDelay };
}

function checkEndpoints(written: WrittenTunnel, local: Eid, node: Eid, refuse: Refuse): void {
  const { peer, dialect } = written;
  const peerFix = 'name the gateway at the far end';
  if (peer.isNull) refuse('peer', 'is the null endpoint', peerFix);
  else if (peer.node === node.node || peer.node === local.node) refuse('peer', 'is this node', peerFix);
  if (written.local && (local.isNull || !local.isSingleton)) {
    refuse('local', 'cannot be the source of a bundle', 'name an endpoint of this node, or leave local out');
  }
  if (dialect !== 'bibe-00') return;
  const why = "bibe-00 needs an endpoint other than the node's administrative one";
  if (local.text === local.node) {
    const fault = written.local ? 'is a node ID' : 'is missing';
    refuse('local', `${fault}: ${why}`, `set it to one such as ${serviceOn(local)}`);
  }
  if (peer.text === peer.node && !peer.isNull) {
    refuse('peer', `is a node ID: ${why}`, `name the peer's own local, such as ${serviceOn(peer)}`);
  }
}

function serviceOn({ scheme, node }: Eid): string {
  return scheme === 'ipn' ? node.replace(/0$/, '1') : `${node}bibe`;
}

function checkDialectOptions(written: WrittenTunnel, refuse: Refuse): void {
  const { dialect } = written;
  for (const [key, owner] of [
    ['segmentSize', 'bibe-00'],
    ['gather', 'irtf-04'],
  ] as const) {
    if (written[key] !== undefined && dialect !== owner) {
      refuse(key, `belongs to the dialect ${owner}, not ${dialect}`, 'remove it, or change the dialect');
    }
  }
  if (dialect !== 'irtf-04') return;
  if (written.crc) refuse('crc', 'irtf-04 sends BPv6 bundles, which have no CRC', 'remove it');
  if (written.security) {
    refuse('security', 'irtf-04 sends BPv6 bundles, and BPSec needs BPv7', nestingFix('security'));
  }
}

function nestingFix(key: string): string {
  return `remove ${key} here, and nest this tunnel (with via) in a bibect-05 tunnel that has it`;
}
