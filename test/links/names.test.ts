import { lookup } from 'node:dns/promises';
import { Clock } from '../../src/modules/clock/clock';
import { allowAddresses } from '../../src/modules/links/allow-list';
import { LinkRig, numbered, until } from './link-rig';

jest.mock('node:dns/promises');

class SteppedClock extends Clock {
  private time = 0;
  private readonly timers = new Set<{ at: number; action: () => void }>();
  now = () => this.time;
  monotonic = () => this.time;

  after(delay: number, action: () => void) {
    const timer = { at: this.time + delay, action };
    this.timers.add(timer);
    return { cancel: () => void this.timers.delete(timer) };
  }

  async step(time: number) {
    this.time += time;
    for (const timer of [...this.timers])
      if (timer.at <= this.time && this.timers.delete(timer)) timer.action();
    await new Promise(setImmediate);
  }
}

(process.platform === 'linux' ? describe : describe.skip)("a neighbour's name", () => {
  let answers: string[];
  let clock: SteppedClock;
  let rigs: LinkRig[];

  beforeEach(async () => {
    answers = [];
    jest.mocked(lookup).mockImplementation((async (host: string) => {
      if (host !== 'peer.test') return { address: host };
      if (answers.length === 0) throw Object.assign(new Error('no such name'), { code: 'ENOTFOUND' });
      return answers.map((address) => ({ address }));
    }) as any);
    clock = new SteppedClock();
    const open = (host: string, port = 0) =>
      new LinkRig({ type: 'udp', listen: { host, port } }, clock).start();
    const first = await open('127.0.0.2');
    rigs = [await open('127.0.0.1'), first, await open('127.0.0.3', first.udpPort)];
  });
  afterEach(() => Promise.all(rigs.map((rig) => rig.links.close())));

  test('is waited for, followed when it changes, and kept when the resolver fails', async () => {
    const [us, first, second] = rigs;
    const port = us.port({ host: 'peer.test', port: first.udpPort });
    await clock.step(0);
    expect([port.up, us.logs.at(-1)?.message]).toEqual([false, "the neighbour's name does not resolve"]);

    const steps: [string[], LinkRig][] = [
      [['::1', '127.0.0.2'], first],
      [['127.0.0.3', '127.0.0.2'], first],
      [['127.0.0.3'], second],
      [[], second],
    ];
    for (const [addresses, receiver] of steps) {
      answers = addresses;
      await clock.step(30_000);
      receiver.batches.length = 0;
      expect(await port.send(numbered([10]))).toBe(1);
      await until(() => receiver.received.length === 1);
    }
    expect(us.changes).toBeGreaterThan(0);
  });

  test('is resolved again soon after a failed send', async () => {
    const [us, first, second] = rigs;
    answers = ['127.0.0.2'];
    const port = us.port({ host: 'peer.test', port: first.udpPort });
    await clock.step(0);
    answers = ['127.0.0.3'];
    expect(await port.send(numbered([70_000]))).toBe(0);
    await clock.step(250);
    await until(() => port.up);
    await port.send(numbered([10]));
    await until(() => second.received.length === 1);
  });

  test('traffic puts off the keepalive', async () => {
    const [us, first] = rigs;
    const port = us.port({ host: '127.0.0.2', port: first.udpPort }, { keepalive: 1000 });
    const sent = () => us.metric('link_keepalives_sent_total');
    await clock.step(600);
    await port.send(numbered([10]));
    await clock.step(600);
    expect(await sent()).toBe(1);
    await clock.step(400);
    expect(await sent()).toBe(2);
  });
});

test.each([
  ['10.0.0.0/8', '::ffff:10.1.2.3', true],
  ['10.0.0.0/8', '11.0.0.1', false],
  ['::ffff:10.0.0.1', '10.0.0.1', true],
  ['::ffff:10.0.0.0/104', '10.9.9.9', true],
  ['10.0.0.1', '::a00:1', false],
  ['0.0.0.0/0', '2001:db8::1', false],
  ['2001:db8::/32', '2001:db8:5::1', true],
  ['2001:db8::/32', '2001:db9::1', false],
  ['fe80::1', 'fe80::1%eth0', true],
])('allow %s, sender %s: %s', (entry, sender, verdict) => {
  expect(allowAddresses([entry])(sender)).toBe(verdict);
});
