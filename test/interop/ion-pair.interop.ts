import { parseBundle } from '../../src/protocol/parse';
import { makeBundle } from '../support/bundles';
import { IonPair } from '../support/ion-pair';
import { feed, socketIn } from '../support/ion-sockets';
import { eventually } from '../support/redis';

test('two ION nodes tunnel to each other, as a baseline for measurements', async () => {
  const count = 2000;
  const pair = await IonPair.start();
  const sockets = [];
  try {
    sockets.push(await socketIn(pair.a.network), await socketIn(pair.b.network, IonPair.OUT));
    const [source, sink] = sockets;
    const arrived = new Set();
    sink.on('message', (bytes) => arrived.add(parseBundle(bytes).sequence));
    const bundles = Array.from({ length: count }, () => makeBundle({ payload: Buffer.alloc(1024) }));
    const before = pair.cpuMicroseconds();
    await feed(pair.a.network, source, IonPair.IN, bundles);
    await eventually(() => arrived.size === count, 120_000);
    await eventually(async () => (await pair.a.retained()) === 0, 60_000);
    expect(pair.cpuMicroseconds()).toBeGreaterThan(before);
  } finally {
    for (const socket of sockets) socket.close();
    await pair.remove();
  }
});
