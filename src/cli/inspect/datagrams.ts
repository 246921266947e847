import { SocketAddress } from 'node:net';
import { OperatorError } from '../../modules/log/operator-error';
import type { Frame } from './capture-file';
import { Pieces } from './pieces';

export interface CaptureFilter {
  readonly port?: number;
  readonly etherType: number;
}

/** The content of a UDP datagram, or of an Ethernet frame with the EtherType of bundles. */
export interface Datagram {
  readonly carrier: 'udp' | 'ethernet';
  readonly from: string;
  readonly to: string;
  readonly bytes: Buffer;
}

interface LinkPayload {
  readonly etherType: number;
  readonly bytes: Buffer;
  readonly from?: Buffer;
  readonly to?: Buffer;
}

interface IpPacket {
  readonly from: string;
  readonly to: string;
  readonly bytes: Buffer;
  readonly fragment?: { readonly id: number; readonly offset: number; readonly isLast: boolean };
}

/** From the tcpdump.org list of link-layer header types. */
const LinkType = {
  null: 0,
  ethernet: 1,
  raw: 101,
  loop: 108,
  cooked: 113,
  ipv4: 228,
  ipv6: 229,
  cooked2: 276,
};

const IPV4 = 0x0800;
const IPV6 = 0x86dd;
const VLAN_TAGS = [0x8100, 0x88a8, 0x9100];
const UDP = 17;
const UDP_HEADER = 8;
const IPV6_HEADER = 40;
const IPV6_FRAGMENT = 44;
/** Hop-by-hop options, routing and destination options. */
const IPV6_EXTENSIONS = [0, 43, 60];
/** As Linux waits; after that an IP identification may belong to another packet. */
const FRAGMENT_PATIENCE_MS = 30_000;
/** No frame is shorter than this and holds a bundle; none of the link headers is longer. */
const LEAST_FRAME = 20;

/** Finds the datagram in each frame of a capture, and puts IP fragments together. */
export class DatagramFinder {
  private readonly partial = new Map<string, { readonly since: number; readonly pieces: Pieces }>();

  constructor(private readonly filter: CaptureFilter) {}

  find(frame: Frame): Datagram | undefined {
    if (frame.bytes.length < LEAST_FRAME) return undefined;
    const { etherType, bytes, from, to } = untagged(linkPayload(frame));
    if (etherType === this.filter.etherType) {
      return { carrier: 'ethernet', from: macText(from), to: macText(to), bytes };
    }
    const packet =
      etherType === IPV4 ? udpOverIpv4(bytes) : etherType === IPV6 ? udpOverIpv6(bytes) : undefined;
    const udp = packet && this.whole(packet, frame.time ?? 0);
    if (packet === undefined || udp === undefined || udp.length < UDP_HEADER) return undefined;
    const ports = [udp.readUInt16BE(0), udp.readUInt16BE(2)];
    if (this.filter.port !== undefined && !ports.includes(this.filter.port)) return undefined;
    return {
      carrier: 'udp',
      from: `${packet.from}:${ports[0]}`,
      to: `${packet.to}:${ports[1]}`,
      bytes: udp.subarray(UDP_HEADER),
    };
  }

  private whole({ from, to, bytes, fragment }: IpPacket, time: number): Buffer | undefined {
    if (fragment === undefined) return bytes;
    const key = `${from} ${to} ${fragment.id}`;
    let entry = this.partial.get(key);
    if (entry === undefined || time - entry.since > FRAGMENT_PATIENCE_MS) {
      this.partial.set(key, (entry = { since: time, pieces: new Pieces() }));
    }
    const whole = entry.pieces.add(
      fragment.offset,
      bytes,
      fragment.isLast ? fragment.offset + bytes.length : undefined,
    );
    if (whole) this.partial.delete(key);
    return whole;
  }
}

function linkPayload({ linkType, bytes }: Frame): LinkPayload {
  switch (linkType) {
    case LinkType.ethernet:
      return {
        to: bytes.subarray(0, 6),
        from: bytes.subarray(6, 12),
        etherType: bytes.readUInt16BE(12),
        bytes: bytes.subarray(14),
      };
    case LinkType.cooked:
      return { from: bytes.subarray(6, 12), etherType: bytes.readUInt16BE(14), bytes: bytes.subarray(16) };
    case LinkType.cooked2:
      return { from: bytes.subarray(12, 18), etherType: bytes.readUInt16BE(0), bytes: bytes.subarray(20) };
    case LinkType.null:
    case LinkType.loop:
      return bareIp(bytes.subarray(4));
    case LinkType.raw:
    case LinkType.ipv4:
    case LinkType.ipv6:
      return bareIp(bytes);
    default:
      throw new OperatorError(
        `the capture has link type ${linkType}: only Ethernet, Linux cooked, loopback and raw IP are read`,
      );
  }
}

function bareIp(bytes: Buffer): LinkPayload {
  return { etherType: bytes[0] >> 4 === 6 ? IPV6 : IPV4, bytes };
}

function untagged(payload: LinkPayload): LinkPayload {
  let { etherType, bytes } = payload;
  while (VLAN_TAGS.includes(etherType) && bytes.length >= 4) {
    etherType = bytes.readUInt16BE(2);
    bytes = bytes.subarray(4);
  }
  return { ...payload, etherType, bytes };
}

function udpOverIpv4(bytes: Buffer): IpPacket | undefined {
  if (bytes.length < 20 || bytes[9] !== UDP) return undefined;
  const place = bytes.readUInt16BE(6);
  const offset = 8 * (place & 0x1fff);
  const isLast = (place & 0x2000) === 0;
  return {
    from: bytes.subarray(12, 16).join('.'),
    to: bytes.subarray(16, 20).join('.'),
    // The length is 0 where the card was left to segment the packet.
    bytes: bytes.subarray(4 * (bytes[0] & 0xf), bytes.readUInt16BE(2) || bytes.length),
    fragment: offset === 0 && isLast ? undefined : { id: bytes.readUInt16BE(4), offset, isLast },
  };
}

function udpOverIpv6(bytes: Buffer): IpPacket | undefined {
  if (bytes.length < IPV6_HEADER) return undefined;
  let next = bytes[6];
  let rest = bytes.subarray(IPV6_HEADER, IPV6_HEADER + (bytes.readUInt16BE(4) || bytes.length));
  let fragment: IpPacket['fragment'];
  while ((next === IPV6_FRAGMENT || IPV6_EXTENSIONS.includes(next)) && rest.length >= 8 && !fragment) {
    if (next === IPV6_FRAGMENT) {
      fragment = {
        id: rest.readUInt32BE(4),
        offset: rest.readUInt16BE(2) & 0xfff8,
        isLast: (rest[3] & 1) === 0,
      };
    }
    next = rest[0];
    rest = rest.subarray(fragment ? 8 : 8 * (rest[1] + 1));
  }
  if (next !== UDP) return undefined;
  return {
    from: ipv6Text(bytes.subarray(8, 24)),
    to: ipv6Text(bytes.subarray(24, 40)),
    bytes: rest,
    fragment,
  };
}

function ipv6Text(bytes: Buffer): string {
  const address = bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:');
  return `[${new SocketAddress({ address, family: 'ipv6' }).address}]`;
}

function macText(bytes: Buffer | undefined): string {
  return bytes?.toString('hex').replace(/..(?!$)/g, '$&:') ?? 'unknown';
}
