import { loopbackSocket } from '../../src/cli/demo/loopback';
import { Sites } from '../../src/cli/demo/sites';
import { GatewayProcess } from '../support/gateway-process';

afterEach(() => GatewayProcess.removeAll());

test('bundles that wait in the socket when SIGTERM comes are held', async () => {
  const gateway = await GatewayProcess.start({
    node: 'ipn:10.0',
    // It reads 32 datagrams in a turn, so a stock socket buffer holds several turns' worth.
    links: { inside: { type: 'udp', listen: '127.0.0.1:0', driver: 'dgram' } },
    neighbours: { site: { link: 'inside', address: '127.0.0.1:9', paused: true } },
    policy: [{ from: 'inside', to: 'site' }],
  });
  const sockets = await Promise.all([loopbackSocket(), loopbackSocket()]);
  const sites = new Sites(...sockets);
  gateway.child.kill('SIGSTOP');
  for (let number = 0; number < 150; number++) sites.send(number, Number(gateway.links.inside.split(':')[1]));
  await sites.settle();
  for (const socket of sockets) socket.close();

  const exited = gateway.stop();
  gateway.child.kill('SIGCONT');
  expect(await exited).toBe(0);
  await gateway.start();
  expect(await gateway.metric('held_bundles')).toBe(150);
});
