import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { runChaos } from './chaos';

jest.setTimeout(240_000);

test('no held bundle is lost while gateways and Redis servers are killed', async () => {
  const victims = [['A'], ['Redis B'], ['Redis A'], ['B'], ['A', 'B', 'Redis A', 'Redis B'], ['Redis A']];
  const result = await runChaos({ bundles: 12_000, kills: victims.length, seed: 1, victims });
  expect(result).toMatchObject({ held: 12_000, delivered: 12_000, lost: [], altered: 0, strikes: 6 });
});

test('the run notices when held bundles are lost', async () => {
  const result = await runChaos({
    bundles: 6000,
    kills: 2,
    seed: 1,
    victims: [['B'], ['A', 'Redis A']],
    whileDown: ({ name, dataDir }) => {
      if (name === 'A') rmSync(join(dataDir, 'redis/appendonlydir'), { recursive: true });
    },
  });
  expect(result.held).toBe(6000);
  expect(result.lost.length).toBeGreaterThan(0);
  expect(result.delivered + result.lost.length).toBe(6000);
});
