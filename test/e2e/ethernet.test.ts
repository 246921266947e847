import { randomBytes } from 'node:crypto';
import { fragment, parseBundle, payloadOf, reassembled } from '../../src/protocol';
import { describeWithAddon } from '../links/built-addon';
import { Station } from '../links/station';
import { makeBpv6 } from '../support/bpv6-bundles';
import { makeBundle } from '../support/bundles';
import { GatewayProcess } from '../support/gateway-process';
import { describeInNamespaces, Namespace, veth } from '../support/netns';
import { eventually } from '../support/redis';
import { reaches } from './domains';

const MAC = {
  site: '02:00:00:00:01:01',
  lan: '02:00:00:00:01:0a',
  a: '02:00:00:00:02:0a',
  b: '02:00:00:00:02:0b',
};
const LEAST_FRAME = 46;

/** One site's end of a link. It cuts what it sends to its MTU, and joins the fragments that it gets. */
async function openSite(station: Station, link: object, gateway: unknown) {
  const socket = await station.open({ ...link, socketBuffer: 2 ** 23 });
  const port = await socket.port(gateway);
  await port.becomes('up', true);
  const { mtu } = await port.state();
  const frames = async () => (await socket.received(0)).map((text) => Buffer.from(text, 'latin1'));
  const sendRaw = async (datagrams: Buffer[]) =>
    expect(await port.send(...datagrams.map((bytes) => bytes.toString('latin1')))).toBe(datagrams.length);
  return {
    frames,
    sendRaw,
    send: (bundles: Buffer[]) =>
      sendRaw(bundles.flatMap((bytes) => (bytes.length > mtu ? fragment(parseBundle(bytes), mtu) : [bytes]))),
    async gets(bundles: Buffer[]) {
      const copies = async () => {
        const wholes = joined(await frames());
        return bundles.map((bundle) => wholes.filter((whole) => whole.equals(bundle)).length);
      };
      await eventually(async () => !(await copies()).includes(0)).catch(() => undefined);
      expect(await copies()).toEqual(bundles.map(() => 1));
    },
  };
}

/** A fragment that came twice spoils its bundle. */
function joined(frames: Buffer[]): Buffer[] {
  const all = frames.map((bytes) => parseBundle(bytes, { padded: true }));
  return all
    .filter(({ fragmentOffset }) => fragmentOffset === 0)
    .map((first) => {
      if (!first.isFragment) return first.bytes;
      const pieces = all
        .filter(({ version, sequence }) => version === first.version && sequence === first.sequence)
        .sort((one, other) => Number(one.fragmentOffset) - Number(other.fragmentOffset));
      const payload = Buffer.concat(pieces.map(payloadOf));
      return payload.length === first.totalLength ? reassembled(first, payload) : Buffer.alloc(0);
    });
}

const assortment = (source: string, destination: string) =>
  [makeBundle, makeBpv6].flatMap((make) =>
    [1, 1000, 1450, 60_000].map((size) => make({ source, destination, payload: randomBytes(size) })),
  );

describeInNamespaces('two gateways in namespaces', () =>
  describeWithAddon('Ethernet, a tunnel over Ethernet, UDP', () => {
    let left: Namespace, right: Namespace, station: Station, a: GatewayProcess, b: GatewayProcess;
    let lan: Awaited<ReturnType<typeof openSite>>, udp: typeof lan;

    // Both sites are one process beside gateway B. Only the veth pair `lan` leads from there to A's inside.
    beforeAll(async () => {
      [left, right] = [new Namespace(), new Namespace()];
      veth({ namespace: left, name: 'lan', mac: MAC.lan }, { namespace: right, name: 'lan', mac: MAC.site });
      veth({ namespace: left, name: 'wire', mac: MAC.a }, { namespace: right, name: 'wire', mac: MAC.b });
      station = new Station(right);
      const start = (namespace: Namespace, ends: string[], inside: object, site: string, carrier: string) =>
        GatewayProcess.start(
          {
            node: ends[0],
            links: { inside, transit: { type: 'ethernet', interface: 'wire' } },
            neighbours: {
              site: { link: 'inside', address: site },
              carrier: { link: 'transit', address: carrier },
            },
            tunnels: {
              across: { peer: ends[1], via: 'carrier', brm: { timeout: '300ms', maxTimeout: '2s' } },
            },
            policy: [
              { from: 'inside', to: 'across' },
              { from: 'across', to: 'site' },
            ],
          },
          { prefix: ['ip', 'netns', 'exec', namespace.name] },
        );
      const loopback = (port: number) => ({ host: '127.0.0.1', port });
      [a, b, lan, udp] = await Promise.all([
        start(left, ['ipn:10.0', 'ipn:20.0'], { type: 'ethernet', interface: 'lan' }, MAC.site, MAC.b),
        start(
          right,
          ['ipn:20.0', 'ipn:10.0'],
          { type: 'udp', listen: '127.0.0.1:4556' },
          '127.0.0.1:5000',
          MAC.a,
        ),
        openSite(station, { type: 'ethernet', interface: 'lan', etherType: 0x88b5 }, MAC.lan),
        openSite(station, { type: 'udp', driver: 'auto', listen: loopback(5000) }, loopback(4556)),
      ]);
      await reaches(a, 'link_up', 2);
    });
    afterAll(async () => {
      await GatewayProcess.removeAll();
      for (const namespace of [left, right]) namespace.remove();
      await station.end();
    });

    async function sendBothWays() {
      const [out, back] = [assortment('ipn:1.1', 'ipn:30.1'), assortment('ipn:30.1', 'ipn:1.1')];
      await Promise.all([lan.send(out), udp.send(back)]);
      return { out, back };
    }

    test('bundles of both versions and up to 60 KB cross both ways, once, across a link flap', async () => {
      const rounds = [await sendBothWays()];
      await udp.gets(rounds[0].out);
      await lan.gets(rounds[0].back);

      rounds.push(await sendBothWays());
      left.ip('link set wire down');
      for (const gateway of [a, b]) await reaches(gateway, 'link_up', 0, { link: 'transit' });
      rounds.push(await sendBothWays());
      for (const gateway of [a, b]) await eventually(async () => (await gateway.metric('held_bundles')) >= 8);
      left.ip('link set wire up');
      rounds.push(await sendBothWays());

      await udp.gets(rounds.flatMap(({ out }) => out));
      await lan.gets(rounds.flatMap(({ back }) => back));
      for (const gateway of [a, b]) await reaches(gateway, 'held_bundles', 0);
    });

    test('padding is cut off on the way in, and added on the way out', async () => {
      const short = (source: string, destination: string) => [
        makeBundle({ source, destination, payload: 'x', payloadCrc: 0, crcType: 1, lifetime: 60_000 }),
        makeBpv6({ source, destination, payload: 'x' }),
      ];
      const [out, back] = [short('ipn:1.1', 'ipn:3.1'), short('ipn:3.1', 'ipn:1.1')];
      for (const { length } of [...out, ...back]) expect(length).toBeLessThan(LEAST_FRAME);
      await Promise.all([lan.send(out), udp.send(back)]);
      await Promise.all([udp.gets(out), lan.gets(back)]);
      expect((await udp.frames()).slice(-2)).toEqual(out);
      expect((await lan.frames()).slice(-2)).toEqual(
        back.map((bytes) => Buffer.concat([bytes], LEAST_FRAME)),
      );
    });

    test('a frame with another first byte is counted and logged', async () => {
      const strays = [0x00, 0x05, 0x07, 0x45, 0xff].map((first) =>
        Buffer.from([first, ...makeBundle().subarray(1)]),
      );
      await lan.sendRaw([...strays, Buffer.alloc(LEAST_FRAME)]);
      await reaches(a, 'bundles_dropped_total', strays.length + 1, { reason: 'not-a-bundle' });
      const lines = a.logged('bundle dropped').filter(({ reason }) => reason === 'not-a-bundle');
      expect(lines[0]).toMatchObject({ from: 'inside', detail: expect.stringContaining('0x00') });
    });
  }),
);
