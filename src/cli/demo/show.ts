import { constants } from 'node:os';
import { join } from 'node:path';
import { OperatorError } from '../../modules/log/operator-error';
import { findServerProgram } from '../../modules/store/private/server-program';
import { Narrator } from './narrator';
import { type Audience, type DemoResult, LOSS, playScenario } from './scenario';
import { Testbed } from './testbed';

const NOBODY: Audience = { progress: () => undefined, killed: () => undefined, restarted: () => undefined };
/** Slow enough to watch, and for the relay to keep up with. */
const PATH_RATE = '16Mbit';

export async function showDemo(json: boolean): Promise<void> {
  await findServerProgram();
  const interruption = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => {
      process.exitCode = 128 + constants.signals[name];
      interruption.abort();
    });
  }
  const narrator = json ? undefined : new Narrator(process.stdout);
  const options = {
    main: join(__dirname, '../../main.js'),
    loses: () => Math.random() < LOSS,
    encrypted: true,
    rate: PATH_RATE,
    signal: interruption.signal,
  };

  narrator?.begin();
  let result: DemoResult;
  try {
    result = await Testbed.run(options, (testbed) => playScenario(testbed, narrator ?? NOBODY));
  } catch (error) {
    narrator?.clear();
    if (interruption.signal.aborted) return;
    throw error;
  }
  const seconds = Number(process.uptime().toFixed(1));
  if (json) console.log(JSON.stringify({ ...result, seconds }));
  narrator?.conclude(result, seconds);
  judge(result);
  narrator?.say('Every bundle arrived, unchanged and once.');
}

export function judge({ sent, delivered, altered, duplicates }: DemoResult): void {
  if (delivered === sent && altered === 0 && duplicates === 0) return;
  throw new OperatorError(
    `the demo failed: ${sent - delivered} lost, ${altered} altered, ${duplicates} repeated`,
  );
}
