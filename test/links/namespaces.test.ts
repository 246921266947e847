import { describeInNamespaces, Namespace, veth, worksInNamespace } from '../support/netns';
import { describeEachDriver, describeWithAddon } from './built-addon';
import { numbered, until } from './link-rig';
import { Station } from './station';

const [MAC_A, MAC_B] = ['02:00:00:00:00:0a', '02:00:00:00:00:0b'];
const GROUP = '01:00:5e:90:00:01';
const padded = (...texts: string[]) => texts.map((text) => text.padEnd(46, '\0'));
const texts = (count: number, size: number) => numbered(Array(count).fill(size)).map(String);

describeInNamespaces('links between two namespaces', () => {
  let left: Namespace, right: Namespace, a: Station, b: Station;

  const plug = () =>
    veth(
      { namespace: left, name: 'wire', mac: MAC_A, address: '10.0.0.1/24' },
      { namespace: right, name: 'wire', mac: MAC_B, address: '10.0.0.2/24' },
    );

  beforeAll(async () => {
    [left, right] = [new Namespace(), new Namespace()];
    await (a = new Station(left)).order('closeAll');
    await (b = new Station(right)).order('closeAll');
  }, 120_000);
  beforeEach(plug);
  afterEach(async () => {
    await Promise.all([a.order('closeAll'), b.order('closeAll')]);
    left.ip('link delete wire');
  });
  afterAll(async () => {
    for (const namespace of [left, right]) namespace.remove();
    await Promise.all([a.end(), b.end()]);
  });

  const ethernet = (settings: object = {}) => ({
    type: 'ethernet',
    interface: 'wire',
    etherType: 0x88b5,
    ...settings,
  });

  async function connect(station: Station, link: object, address: unknown) {
    const port = await (await station.open(link)).port(address);
    await port.becomes('up', true);
    return port;
  }

  /** A slow interface whose queue holds `limit` bytes. A burst may be a whole run of datagrams. */
  const throttle = (limit: number) =>
    left.run(`tc qdisc add dev wire root tbf rate 80mbit burst 100k limit ${limit}`);

  describeWithAddon('Ethernet', () => {
    test('carries one datagram a frame, padded to the least frame', async () => {
      const receiver = await b.open(ethernet());
      const port = await connect(a, ethernet(), MAC_B);
      const sent = ['x'.repeat(1500), ...texts(100, 47), 'short'];
      expect(await port.send(...sent.slice(0, -1))).toBe(101);
      expect(await port.send('short')).toBe(1);
      expect(await receiver.received(102)).toEqual(padded(...sent));
      // The kernel may tell of a carrier up to a second after it carries frames.
      await until(async () => (await receiver.status()).up);
      expect(await receiver.status()).toMatchObject({ type: 'ethernet', address: `wire ${MAC_B}` });
    });

    test('takes unicast, broadcast and its multicast, and nothing else', async () => {
      const receiver = await b.open(ethernet({ multicast: GROUP }));
      const outsider = await b.open(ethernet());
      const sender = await a.open(ethernet({ multicast: GROUP }));
      await (await connect(a, ethernet({ etherType: 0x88b6 }), MAC_B)).send('another type');
      const others = ['02:00:00:00:00:0c', '01:00:5e:90:00:02', '01:00:5e:91:00:01'];
      const ours = [GROUP, 'ff:ff:ff:ff:ff:ff', MAC_B];
      for (const mac of [...others, ...ours]) expect(await (await sender.port(mac)).send(mac)).toBe(1);
      expect(await receiver.received(3)).toEqual(padded(...ours));
      expect(await outsider.received(2)).toEqual(padded(...ours.slice(1)));
      expect(await sender.received(0)).toEqual([]);
      expect(right.ip('maddress show dev wire')).toContain(GROUP);
    });

    test('ignores its own frames when they come back, and follows a change of MAC', async () => {
      const receiver = await b.open(ethernet());
      const port = await connect(a, ethernet(), 'ff:ff:ff:ff:ff:ff');
      right.ip(`link set wire address ${MAC_A}`);
      await until(async () => (await receiver.status()).address === `wire ${MAC_A}`);
      await port.send('as if our own');
      left.ip('link set wire address 02:00:00:00:00:0d');
      await port.send("another's");
      expect(await receiver.received(1)).toEqual(padded("another's"));
    });

    test('allow goes by MAC', async () => {
      const open = await b.open(ethernet({ allow: [MAC_A] }));
      const shut = await b.open(ethernet({ allow: ['02:00:00:00:00:0c'] }));
      await (await connect(a, ethernet(), MAC_B)).send('one', 'two');
      expect(await open.received(2)).toEqual(padded('one', 'two'));
      await until(async () => (await shut.metric('bundles_dropped_total', 'not-allowed')) === 2);
      expect(await shut.received(0)).toEqual([]);
    });

    test("follows the interface's MTU, jumbo included", async () => {
      const receiver = await b.open(ethernet());
      const sender = await a.open(ethernet());
      const [port, narrow] = [await sender.port(MAC_B), await sender.port(MAC_B, { mtu: 2000 })];
      await port.becomes('up', true);
      expect([await port.state(), await narrow.state()]).toMatchObject([{ mtu: 1500 }, { mtu: 1500 }]);
      expect(await port.send('fits', 'x'.repeat(1501), 'behind it')).toBe(1);

      for (const namespace of [left, right]) namespace.ip('link set wire mtu 9000');
      await port.becomes('mtu', 9000);
      await port.becomes('up', true);
      expect((await narrow.state()).mtu).toBe(2000);
      expect(await port.send('j'.repeat(9000))).toBe(1);
      expect(await receiver.received(2)).toEqual(padded('fits', 'j'.repeat(9000)));
    });

    test('does not take tagged frames, or those of an interface stacked on its own', async () => {
      right.ip('link add link wire name child address 02:00:00:00:00:0e up type macvlan');
      const [parent, child] = [await b.open(ethernet()), await b.open(ethernet({ interface: 'child' }))];
      await (await connect(a, ethernet({ etherType: 0x8100 }), MAC_B)).send('\x00\x05\x88\xb5in VLAN 5');
      await (await connect(a, ethernet(), '02:00:00:00:00:0e')).send('for the child');
      await (await connect(a, ethernet(), MAC_B)).send('untagged');
      expect(await child.received(1)).toEqual(padded('for the child'));
      expect(await parent.received(1)).toEqual(padded('untagged'));
    });

    const addVlan = 'link add link wire name wire.5 up type vlan id 5';
    const hasVlans = worksInNamespace(
      'link add name wire type veth peer name other',
      'link set wire up',
      addVlan,
    );
    (hasVlans ? test : test.skip)('runs on a VLAN interface (needs a kernel with 802.1Q)', async () => {
      for (const namespace of [left, right]) namespace.ip(addVlan);
      const [parent, vlan] = [await b.open(ethernet()), await b.open(ethernet({ interface: 'wire.5' }))];
      await (await connect(a, ethernet({ interface: 'wire.5' }), MAC_B)).send('tagged');
      await (await connect(a, ethernet(), MAC_B)).send('untagged');
      expect(await vlan.received(1)).toEqual(padded('tagged'));
      expect(await parent.received(1)).toEqual(padded('untagged'));
    });

    test('waits for a late interface, and recovers from every way of losing it', async () => {
      left.ip('link delete wire');
      const [sender, receiver] = [await a.open(ethernet()), await b.open(ethernet({ multicast: GROUP }))];
      const port = await sender.port(GROUP);
      expect(await sender.logs()).toMatchObject([
        { level: 'warn', message: expect.stringMatching(/no such/) },
      ]);

      const outages: [lose: () => unknown, mend: () => unknown][] = [
        [() => undefined, plug],
        [() => left.ip('link set wire down'), () => left.ip('link set wire up')],
        [() => right.ip('link set wire down'), () => right.ip('link set wire up')],
        [() => left.ip('link delete wire'), plug],
        [
          () => right.ip(`link set wire netns ${left.name} name away`),
          () => [left.ip(`link set away netns ${right.name} name wire`), right.ip('link set wire up')],
        ],
      ];
      for (const [round, [lose, mend]] of outages.entries()) {
        lose();
        expect(await port.send('lost')).toBe(0);
        await until(async () => (await sender.metric('link_up')) === 0);
        const changes = await sender.changes();
        mend();
        await port.becomes('up', true);
        await until(async () => (await receiver.status()).up && (await sender.changes()) > changes);
        expect(await port.send(`round ${round}`)).toBe(1);
        expect((await receiver.received(round + 1)).slice(round)).toEqual(padded(`round ${round}`));
        expect(right.ip('maddress show dev wire')).toContain(GROUP);
      }
    });

    test("waits out the interface's full queue", async () => {
      throttle(50_000);
      const receiver = await b.open(ethernet());
      const sent = texts(600, 1000);
      expect(await (await connect(a, ethernet(), MAC_B)).send(...sent)).toBe(600);
      expect(await receiver.received(600)).toEqual(sent);
    });

    test('gives up on a queue that never takes the frame, and says how far it got', async () => {
      left.run('tc qdisc add dev wire root tbf rate 80mbit burst 1000 limit 50000');
      const sender = await a.open(ethernet());
      const port = await sender.port(MAC_B);
      await port.becomes('up', true);
      expect(await port.send('fits', 'x'.repeat(1400), 'behind it')).toBe(1);
      expect((await sender.logs()).at(-1)).toMatchObject({ fields: { error: 'ENOBUFS' } });
    });

    test('counts what the kernel drops', async () => {
      const receiver = await b.open(ethernet({ socketBuffer: 4096 }));
      await (await connect(a, ethernet(), MAC_B)).send(...texts(1000, 1000));
      const dropped = () => receiver.metric('link_kernel_drops_total');
      await until(
        async () => (await dropped()) + (await receiver.metric('link_datagrams_received_total')) === 1000,
      );
      expect(await dropped()).toBeGreaterThan(0);
    });

    test('refuses an interface that is not Ethernet', async () => {
      await expect(a.open(ethernet({ interface: 'lo' }))).rejects.toThrow(
        /^OperatorError: .*not an Ethernet/,
      );
    });

    test('without privilege it names the capability, and UDP names the sysctl', async () => {
      const station = new Station(left, ['setpriv', '--bounding-set=-net_raw,-net_admin']);
      try {
        await expect(station.open(ethernet())).rejects.toThrow(
          /^OperatorError: link wire: .*CAP_NET_RAW; grant/,
        );
        for (const driver of ['native', 'dgram']) {
          const link = { type: 'udp', driver, listen: { host: '127.0.0.1', port: 0 }, socketBuffer: 2 ** 29 };
          const message = expect.stringContaining(`sysctl -w net.core.rmem_max=${2 ** 29}`);
          expect(await (await station.open(link)).logs()).toMatchObject([{ level: 'warn', message }]);
        }
      } finally {
        await station.end();
      }
    });
  });

  test('without the addon UDP works, and Ethernet says how to build it', async () => {
    const station = new Station(left, [], { BIBEGW_ADDON: '/nonexistent/bibegw.node' });
    const udp = (driver: string) =>
      station.open({ type: 'udp', driver, listen: { host: '127.0.0.1', port: 0 } });
    try {
      const fix =
        /^OperatorError: link wire: .* needs the native addon.*run: node .*scripts\/build-addon\.js$/;
      await expect(station.open(ethernet())).rejects.toThrow(fix);
      await expect(udp('native')).rejects.toThrow(fix);
      expect(await (await udp('auto')).status()).toMatchObject({ up: true, driver: 'dgram' });
    } finally {
      await station.end();
    }
  });

  describeEachDriver((driver) => {
    const udp = { type: 'udp', driver, listen: { host: '0.0.0.0', port: 4556 } };
    const PEER = { host: '10.0.0.2', port: 4556 };

    /** With ARP done, since the kernel keeps little for a neighbour that it has not found yet. */
    async function pair() {
      left.ip(`neighbour replace 10.0.0.2 lladdr ${MAC_B} dev wire`);
      await until(() => left.ip('link show wire').includes('state UP'));
      return { receiver: await b.open({ ...udp, socketBuffer: 2 ** 22 }), port: await connect(a, udp, PEER) };
    }

    test('runs of datagrams above the path MTU arrive whole', async () => {
      const { receiver, port } = await pair();
      const sent = [...texts(20, 3000), ...texts(20, 1473), ...texts(20, 1472)];
      expect(await port.send(...sent)).toBe(60);
      expect(await receiver.received(60)).toEqual(sent);
    });

    test('a full send buffer is waited out', async () => {
      throttle(10_000_000);
      const { receiver, port } = await pair();
      const sent = texts(2500, 1200);
      expect(await port.send(...sent)).toBe(2500);
      expect((await receiver.received(2500)).join()).toBe(sent.join());
    });

    if (driver === 'native') {
      test("the interface's full queue is waited out", async () => {
        throttle(150_000);
        const { receiver, port } = await pair();
        const sent = texts(1000, 1200);
        expect(await port.send(...sent)).toBe(1000);
        expect((await receiver.received(1000)).join()).toBe(sent.join());
      });
    }

    test('a port with no route takes nothing, and is down until there is one', async () => {
      const { receiver, port } = await pair();
      left.ip('route delete 10.0.0.0/24');
      expect(await port.send('one', 'two')).toBe(0);
      expect((await port.state()).up).toBe(false);
      left.ip('route add 10.0.0.0/24 dev wire');
      await port.becomes('up', true);
      expect(await port.send('three')).toBe(1);
      expect(await receiver.received(1)).toEqual(['three']);
    });
  });
});
