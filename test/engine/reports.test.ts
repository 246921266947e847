import { buildCustodySignal } from '../../src/protocol/bpv6/custody-signal';
import { buildStatusReport, decodeStatusReport, StatusReason } from '../../src/protocol/bpv7/status-report';
import { payloadOf } from '../../src/protocol/bundle';
import { parseEid } from '../../src/protocol/eid';
import { parseBundle } from '../../src/protocol/parse';
import { makeBpv6 } from '../support/bpv6-bundles';
import { cborBlock, makeEnvelope } from '../support/bundles';
import { facingPeer } from '../support/virtual-peer';
import { PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();
const ASKING = { flags: 0x7_4000, reportTo: 'ipn:1.9' };
const routeLocal = ({ policy }: any) => policy.push({ from: 'local', to: 'site' });
const REPORTING = { statusReports: true, edit: routeLocal };

function reports() {
  return rig.world
    .at(PORT.siteA)
    .map((bytes) => parseBundle(bytes))
    .filter(({ isAdminRecord }) => isAdminRecord)
    .map(decodeStatusReport)
    .map(({ assertions, reasonCode }) => [assertions[0].event, reasonCode]);
}

describe('status reports', () => {
  it.each([
    ['are off by default', { edit: routeLocal }, 0],
    ['need a rule from local', { statusReports: true }, 2],
  ])('%s', async (_, options, dropped) => {
    const { world, gateway, run } = await facingPeer(rig.world, options);
    world.send(1, ASKING);
    await run(100);
    expect([reports(), await gateway.dropped('no-rule')]).toEqual([[], dropped]);
  });

  it('tell of reception, forwarding and expiry once each, however often the bundle is sent', async () => {
    const { world, gateway, run } = await facingPeer(rig.world, REPORTING);
    world.send(1, { ...ASKING, lifetime: 20_000 });
    await run(30_000);
    expect(reports()).toEqual([
      ['received', 0],
      ['forwarded', 0],
      ['deleted', StatusReason.lifetimeExpired],
    ]);
    expect(parseBundle(world.at(PORT.siteA)[0]).destination.text).toBe('ipn:1.9');
    expect(await gateway.unaccounted()).toBe(0);
  });

  it('give the reason for a deletion', async () => {
    const { world, run } = await facingPeer(rig.world, { ...REPORTING, tunnel: { quota: '1B' } });
    for (const destination of ['ipn:31.1', 'ipn:30.1'])
      world.send(1, { ...ASKING, flags: 0x4_0000, destination });
    await run(100);
    expect(reports()).toEqual([
      ['deleted', StatusReason.noRoute],
      ['deleted', StatusReason.depletedStorage],
    ]);
  });

  it('say nothing of a duplicate, or of a refused bundle that its sender still has', async () => {
    const { peer, run } = await facingPeer(rig.world, REPORTING);
    const bundle = peer.bundle(ASKING);
    peer.send(1, bundle);
    peer.send(2, bundle);
    peer.send(3, peer.bundle({ ...ASKING, destination: 'ipn:2.1' }));
    await run(100);
    expect(reports().sort()).toEqual([
      ['forwarded', 0],
      ['received', 0],
    ]);
  });

  it.each([
    ['is kept', 0x02, [], 1],
    ['is discarded', 0x12, [], 1],
    ['deletes its bundle', 0x06, [['deleted', StatusReason.blockUnsupported]], 0],
  ])('tell of an unknown block that asks for one, and %s', async (_, flags, more, sent) => {
    const { world, peer, run } = await facingPeer(rig.world, REPORTING);
    world.send(1, { ...ASKING, flags: 0x4_0000, blocks: [{ ...cborBlock(200, 0), flags }] });
    await run(100);
    expect(reports()).toEqual([['received', StatusReason.blockUnsupported], ...more]);
    expect(peer.inners).toHaveLength(sent);
  });

  it.each([
    ['nests as deep as an ID may', `8218c8${'81'.repeat(16)}00`],
    ['holds the least integer', '8218c83bffffffffffffffff'],
  ])('cite a source of an unknown scheme that %s', async (_, source) => {
    const { world, peer, run } = await facingPeer(rig.world, REPORTING);
    const plain = world.bundle({ ...ASKING, flags: 0x4000, crcType: 0 }).toString('hex');
    const usual = parseEid('ipn:1.1').encoded.toString('hex');
    world.inject(PORT.insideA, [Buffer.from(plain.replace(usual, source), 'hex')]);
    await run(100);
    const [report] = world.at(PORT.siteA).map((bytes) => decodeStatusReport(parseBundle(bytes)));
    expect(report.source.encoded.toString('hex')).toBe(source);
    expect(peer.inners).toHaveLength(1);
  });

  it('name no previous node, since this node is their source', async () => {
    const { world, run } = await facingPeer(rig.world, { ...REPORTING, site: { previousNode: true } });
    world.send(1, { ...ASKING, flags: 0x4000 });
    await run(100);
    expect(world.at(PORT.siteA).map((bytes) => parseBundle(bytes).blocks.length)).toEqual([1]);
  });
});

describe('a report for this node', () => {
  const cases = ['bibect-05', 'irtf-04'].flatMap((dialect) => [
    [dialect, 'ipn:20.0'],
    [dialect, 'ipn:21.0'],
  ]);
  it.each(cases)('is dropped as such, beside a tunnel of %s, from %s', async (dialect, source) => {
    const { world, gateway, run } = await facingPeer(rig.world, { tunnel: { dialect } });
    const ends = { source: parseEid(source), destination: parseEid('ipn:10.0') };
    const envelope = makeEnvelope({ createdAt: world.time.now, ...ends });
    const subject = parseBundle(world.bundle({ creationTime: 5, sequence: 6 }));
    world.inject(PORT.transitA, [
      buildStatusReport(envelope, subject, 'deleted', StatusReason.noRoute, 1),
      buildCustodySignal(envelope, parseBundle(makeBpv6({ custodian: 'ipn:10.0' }))),
    ]);
    await run(100);
    expect(gateway.drops.map(({ reason, detail }) => `${reason}: ${detail}`).sort()).toEqual([
      'unasked-report: a BPv6 custody signal',
      'unasked-report: a status report on bundle 5.6 from ipn:1.1: deleted, reason code 6',
    ]);
    expect(world.network.sent).toEqual([]);
  });
});

describe('the custody signal of irtf-04', () => {
  it.each([
    ['is sent for a delivered bundle', 'ipn:1.1', 1],
    ['is not sent when the inner bundle is dropped', 'ipn:2.1', 0],
  ])('%s', async (_, destination, count) => {
    const { world, peer, run } = await facingPeer(rig.world, {
      tunnel: { dialect: 'irtf-04' },
      edit: routeLocal,
    });
    const creationTime = Math.floor(world.time.now / 1000);
    const plain = parseBundle(peer.wrapBpdu(0, makeBpv6({ creationTime, destination, flags: 0x18 })));
    const block = plain.blocks.find(({ type }) => type === 0x10)!;
    const outer = makeBpv6({
      creationTime,
      flags: 0x18,
      source: 'ipn:20.0',
      destination: 'ipn:10.0',
      custodian: 'ipn:20.0',
      payload: payloadOf(plain),
      before: [
        { type: 0x10, flags: block.flags, data: plain.bytes.subarray(block.dataStart, block.dataEnd) },
      ],
    });
    world.inject(PORT.transitA, [outer]);
    await run(100);
    const signals = world
      .at(PORT.siteA)
      .map((bytes) => parseBundle(bytes))
      .filter(({ isAdminRecord }) => isAdminRecord);
    const succeeded = payloadOf(parseBundle(buildCustodySignal(makeEnvelope(), parseBundle(outer)))).subarray(
      0,
      2,
    );
    expect(signals.map((signal) => [signal.destination.text, payloadOf(signal).subarray(0, 2)])).toEqual(
      Array(count).fill(['ipn:20.0', succeeded]),
    );
  });
});
