import { setTimeout as sleep } from 'node:timers/promises';
import type { OperatorError } from '../../modules/log/operator-error';
import { type ApiOptions, statusReader } from './api-client';
import { renderStatus } from './table';

export interface StatusOptions extends ApiOptions {
  readonly watch?: boolean;
  readonly json?: boolean;
}

const WATCH_INTERVAL = 1000;
const CLEAR_SCREEN = '\x1b[H\x1b[J';

export async function showStatus(options: StatusOptions): Promise<void> {
  const read = statusReader(options);
  const render = options.json ? JSON.stringify : renderStatus;
  if (!options.watch) return console.log(render(await read()));

  const [before, after] = options.json ? ['', ''] : process.stdout.isTTY ? [CLEAR_SCREEN, ''] : ['', '\n'];
  for (;;) {
    // A watch lasts through a restart of the gateway.
    const text = await read().then(render, (error: OperatorError) =>
      options.json ? JSON.stringify({ error: error.message }) : error.message,
    );
    await new Promise((resolve) => process.stdout.write(`${before}${text}${after}\n`, resolve));
    await sleep(WATCH_INTERVAL);
  }
}
