import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { parseEid } from '../../src/protocol/eid';
import { fragment } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { makeBundle, makeEnvelope } from '../support/bundles';
import { GatewayProcess } from '../support/gateway-process';
import { eventually } from '../support/redis';
import { Site } from './site';

let site: Site;
let gateway: GatewayProcess;
beforeEach(async () => {
  site = await Site.open();
  gateway = await GatewayProcess.start(await site.config());
});
afterEach(() => GatewayProcess.removeAll().then(() => site.close()));

async function listAll(path: string, query = ''): Promise<any[]> {
  const bundles = [];
  for (let cursor = ''; ;) {
    const page = await gateway.get(`${path}/bundles?limit=7&${query}${cursor}`);
    expect(page.bundles.length).toBeLessThanOrEqual(7);
    bundles.push(...page.bundles);
    if (!page.next) return bundles;
    cursor = `&cursor=${page.next}`;
  }
}

test('held bundles are paged, filtered, downloaded and deleted', async () => {
  const sent = await site.fill(gateway, 40);
  await site.fill(gateway, 10, { source: 'ipn:2.1', destination: 'ipn:30.7' });
  const all = await listAll('tunnels/to-b');
  expect(new Set(all.map(({ id }) => id)).size).toBe(50);
  expect(all).toHaveLength(50);
  expect(all[0]).toMatchObject({
    source: 'ipn:1.1',
    state: 'waiting',
    size: sent[0].length,
    transmissions: 0,
  });
  expect(JSON.stringify(all)).not.toContain('bundle 0');
  for (const [query, count] of [
    ['source=ipn:2.*', 10],
    ['destination=ipn:30.1', 40],
    ['state=parked', 0],
    ['minAge=1h', 0],
    ['maxAge=1h&state=waiting', 50],
  ] as const) {
    expect([query, (await listAll('tunnels/to-b', query)).length]).toEqual([query, count]);
  }

  const third = `tunnels/to-b/bundles/${all[3].handle}`;
  expect((await gateway.api('GET', `${third}/download`)).bytes).toEqual(sent[3]);
  expect((await gateway.api('DELETE', third)).body).toEqual({ bundles: 1 });
  for (const path of [third, 'tunnels/to-b/bundles/nonsense', 'neighbours/to-b/bundles']) {
    expect((await gateway.api('GET', path)).status).toBe(404);
  }
  expect((await gateway.api('DELETE', third)).status).toBe(404);
  expect((await gateway.api('GET', 'tunnels/to-b/bundles?cursor=nonsense')).status).toBe(400);
  expect(await gateway.get('drops?reason=operator')).toMatchObject([{ to: 'to-b' }]);
});

test('retry and flush send again at once', async () => {
  await gateway.api('PUT', 'tunnels/to-b', { peer: 'ipn:20.0', via: 'site', brm: { timeout: '10m' } });
  await site.fill(gateway, 2);
  await eventually(() => site.payloads.length === 2);
  const [first] = await listAll('tunnels/to-b', 'state=in-flight');
  expect((await gateway.api('POST', `tunnels/to-b/bundles/${first.handle}/retry`)).body).toEqual({
    bundles: 1,
  });
  await eventually(() => site.payloads.length === 3);
  expect((await gateway.api('POST', 'tunnels/to-b/flush')).status).toBe(200);
  await eventually(() => site.payloads.length === 5);
  expect((await gateway.api('POST', 'tunnels/to-b/retry-parked')).body).toEqual({ bundles: 0 });
});

test('retry-parked sends only what is parked, and flush sends that too', async () => {
  const states = async () =>
    (await listAll('tunnels/to-b')).map((one) => `${one.state} ${one.transmissions}`);
  const becomes = (...wanted: string[]) => eventually(async () => `${await states()}` === `${wanted}`);
  const refuse = (first: number, count: number) => {
    const envelope = makeEnvelope({ source: parseEid('ipn:20.0'), destination: parseEid('ipn:10.0') });
    const signal = DIALECTS['bibect-05'].wrap(envelope, {
      kind: 'signal',
      disposition: 6,
      scope: [[first, count]],
    });
    return site.sendBytes(gateway, signal);
  };
  await gateway.api('PUT', 'tunnels/to-b', { peer: 'ipn:20.0', via: 'site', brm: { timeout: '10m' } });
  await site.fill(gateway, 3);
  await eventually(() => site.payloads.length === 3);
  for (const way of ['sent', 'received'])
    expect(await gateway.metrics()).toContain(`dispositions_${way}_total{tunnel="to-b",disposition="6"} 0`);
  await refuse(1, 2);
  await becomes('parked 1', 'parked 1', 'in-flight 1');
  expect((await gateway.api('POST', 'tunnels/to-b/retry-parked')).body).toEqual({ bundles: 2 });
  await becomes('in-flight 2', 'in-flight 2', 'in-flight 1');

  await refuse(4, 2);
  await becomes('parked 2', 'parked 2', 'in-flight 1');
  await gateway.api('POST', 'tunnels/to-b/flush');
  await becomes('in-flight 3', 'in-flight 3', 'in-flight 2');
});

test('a paused neighbour holds its bundles until it is resumed', async () => {
  await gateway.api('POST', 'neighbours/site/pause');
  await site.fill(gateway, 3, { destination: 'ipn:1.1' }, 'site');
  expect(await listAll('neighbours/site')).toHaveLength(3);
  expect((await gateway.api('POST', 'neighbours/site/resume')).body.status.state).toBe('open');
  await eventually(() => site.payloads.length === 3);
  expect((await gateway.get('overlay')).paused).toEqual({});
});

test('resume ends a pause however the file spells it', async () => {
  const tunnel = { ...gateway.config.tunnels['to-b'], paused: 'yes' };
  await gateway.reload({ ...gateway.config, tunnels: { 'to-b': tunnel } });
  expect((await gateway.api('POST', 'tunnels/to-b/resume')).body.status.state).toBe('open');
});

test('deleting or repointing a tunnel that holds bundles needs an order for them', async () => {
  const repointed = { ...gateway.config.tunnels['to-b'], peer: 'ipn:21.0' };
  await site.fill(gateway, 5);
  expect((await gateway.api('PUT', 'tunnels/to-b', repointed)).body).toMatchObject({
    status: 409,
    errors: [{ field: 'held', detail: expect.stringContaining('holds 5 bundles') }],
  });
  expect((await gateway.api('PUT', 'tunnels/to-b?held=move&to=nowhere', repointed)).status).toBe(400);
  const moved = await gateway.api('PUT', 'tunnels/to-b?held=move&to=to-b', repointed);
  expect(moved.body).toMatchObject({ peer: 'ipn:21.0', outcome: { moved: 5, stranded: 0 } });
  expect(await listAll('tunnels/to-b')).toHaveLength(5);

  expect((await gateway.api('DELETE', 'overlay')).status).toBe(409);
  await gateway.api('PUT', 'policy', []);
  expect((await gateway.api('DELETE', 'tunnels/to-b')).status).toBe(409);
  expect((await gateway.api('DELETE', 'tunnels/to-b?held=discard')).body).toEqual({
    moved: 0,
    discarded: 5,
    stranded: 0,
    unfinished: 0,
  });
  expect(await gateway.metric('bundles_dropped_total', { reason: 'operator' })).toBe(5);
});

test('a nested tunnel with acknowledged pieces goes only by an order, and a new name finishes them', async () => {
  const wrap = (source: string, transmissionId: number, bundle: Buffer) =>
    DIALECTS['bibect-05'].wrap(
      makeEnvelope({ source: parseEid(source), destination: parseEid('ipn:10.0') }),
      {
        kind: 'bpdu',
        transmissionId,
        retransmissionTime: transmissionId,
        bundles: [bundle],
      },
    );
  const payload = 'in pieces '.repeat(30);
  const [kept, discarded] = [1, 2].map(() =>
    fragment(parseBundle(wrap('ipn:21.0', 0, makeBundle({ destination: 'ipn:1.1', payload }))), 200),
  );
  let id = 0;
  const send = (piece: Buffer) => site.sendBytes(gateway, wrap('ipn:20.0', ++id, piece));
  const nested = { peer: 'ipn:21.0', via: 'to-b', brm: false };
  await gateway.api('PUT', 'tunnels/nested', nested);
  for (const [first] of [kept, discarded]) await send(first);
  await eventually(async () => (await gateway.metric('reassembly_pending_sets')) === 2);

  const refusal = {
    status: 409,
    errors: [{ field: 'held', detail: expect.stringMatching(/"nested".* 2 bundles/) }],
  };
  expect((await gateway.api('DELETE', 'tunnels/nested')).body).toMatchObject(refusal);
  expect((await gateway.api('DELETE', 'overlay')).body).toMatchObject(refusal);
  for (const change of [{ peer: 'ipn:22.0' }, { local: 'ipn:10.1' }, { via: 'carrier' }])
    expect((await gateway.api('PUT', 'tunnels/nested', { ...nested, ...change })).body).toMatchObject(
      refusal,
    );
  expect((await gateway.api('PUT', 'tunnels/nested', { ...nested, quota: '1MiB' })).status).toBe(200);

  expect((await gateway.api('DELETE', 'tunnels/nested?held=keep')).body).toMatchObject({ unfinished: 2 });
  await gateway.api('PUT', 'tunnels/renamed', nested);
  for (const piece of kept.slice(1)) await send(piece);
  await eventually(async () => (await gateway.metric('reassembly_pending_sets')) === 1);
  await eventually(() => site.payloads.includes(payload));

  const outcome = (await gateway.api('DELETE', 'tunnels/renamed?held=discard')).body;
  expect(outcome).toMatchObject({ discarded: 1, unfinished: 0 });
  expect(await gateway.metric('bundles_dropped_total', { reason: 'operator' })).toBe(1);
  expect(await gateway.metric('reassembly_pending_bytes')).toBe(0);
});

test('stranded bundles outlive a restart, and can be read, moved and discarded', async () => {
  const sent = await site.fill(gateway, 4);
  const { tunnels } = gateway.config;
  const kept = await gateway.api('PUT', 'tunnels/to-b?held=keep', { ...tunnels['to-b'], peer: 'ipn:21.0' });
  expect(kept.body.outcome).toEqual({ moved: 0, discarded: 0, stranded: 4, unfinished: 0 });
  await site.fill(gateway, 2);
  await gateway.api('DELETE', 'overlay?held=keep');
  await gateway.reload({ ...gateway.config, tunnels: {}, policy: [] });
  await gateway.restart();

  const stranded = (await gateway.get('stranded')).sort((a, b) => a.peer.localeCompare(b.peer));
  expect(stranded).toMatchObject([
    { name: 'to-b', peer: 'ipn:20.0', held: { bundles: 4 } },
    { name: 'to-b', peer: 'ipn:21.0', held: { bundles: 2 } },
  ]);
  const [first, second] = stranded.map(({ id }) => `stranded/${id}`);
  const [{ handle }] = await listAll(first);
  expect((await gateway.api('GET', `${first}/bundles/${handle}/download`)).bytes).toEqual(sent[0]);
  expect((await gateway.api('POST', `${first}/move?to=site`)).body).toEqual({ bundles: 4 });
  await eventually(() => site.payloads.length === 4);
  expect((await gateway.api('DELETE', second)).body).toEqual({ bundles: 2 });
  expect(await gateway.get('stranded')).toEqual([]);
});

test('explain and drops say why a bundle did not pass', async () => {
  const explain = async (question: object) =>
    (await gateway.api('POST', 'policy/explain', { from: 'inside', ...question })).body;
  const bytes = makeBundle({ destination: 'ipn:1.5' });
  for (const question of [
    { destination: 'ipn:1.5' },
    { bundle: bytes.toString('hex') },
    { bundle: bytes.toString('base64') },
  ]) {
    expect(await explain(question)).toMatchObject({
      outcome: 'forward',
      rule: 'back',
      to: ['site'],
      skipped: [{ rule: 'out', reasons: ['destination does not match ipn:30.*'] }],
    });
  }
  expect(await explain({ destination: 'ipn:9.1' })).toMatchObject({ outcome: 'drop', rule: null });
  expect((await explain({ destination: 'ipn:10.0' })).note).toMatch(/addressed to this gateway/);
  for (const [field, question] of [
    ['bundle', { bundle: '9f00' }],
    ['destination', {}],
    ['from', { from: 'site', destination: 'ipn:1.5' }],
  ] as const) {
    expect(await explain(question)).toMatchObject({ status: 400, errors: [{ field }] });
  }

  await site.send(gateway, { destination: 'ipn:9.1', sequence: 77 });
  await eventually(async () => (await gateway.get('drops')).length > 0);
  expect(await gateway.get('drops')).toMatchObject([
    { reason: 'no-rule', from: 'inside', bundle: expect.stringMatching(/^ipn:1\.1 \d+\.77$/) },
  ]);
  expect((await gateway.get('status')).dropped).toEqual({ 'no-rule': 1 });
});
