import type { Command } from 'commander';
import type { Application } from '../application';
import { tuneHeap } from './heap-tuning';

interface RunOptions {
  readonly config: string;
  readonly dropOverlay?: boolean;
}

export function registerRun(program: Command): void {
  program
    .command('run')
    .description('run the gateway; SIGTERM drains and stops it, SIGHUP reloads the file')
    .requiredOption('-c, --config <file>', 'the configuration, in YAML or JSON')
    .option('--drop-overlay', 'give up every change made through the API, and go by the file alone')
    .action(run);
}

async function run({ config, dropOverlay = false }: RunOptions): Promise<void> {
  // Before anything slow, since each of these would otherwise end the process.
  const stopSignal = new Promise<string>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  let hungUp = false;
  let onHangUp = (): void => void (hungUp = true);
  process.on('SIGHUP', () => onHangUp());

  tuneHeap();
  const { loadConfig } = await import('../modules/config/load-config.js');
  const file = loadConfig(config);
  const { ProcessLog } = await import('../modules/log/process-log.js');
  const log = new ProcessLog(process.stdout);
  let application: Application | undefined;
  try {
    const created = await (await import('../application.js')).Application.create(file, log);
    application = created;
    const serving = created.start(dropOverlay).then(() => {
      onHangUp = (): void => created.reload();
      if (hungUp) onHangUp();
      return stopSignal;
    });
    log.always({ signal: await Promise.race([serving, stopSignal]) }, 'stopping');
  } finally {
    onHangUp = (): void => undefined;
    await application?.stop();
    await log.flush();
  }
  // An interceptor's timer or a blocked stdout must not keep a drained gateway alive.
  process.exit(0);
}
