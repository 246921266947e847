import type { Writable } from 'node:stream';
import { type Logger, type LoggerOptions, pino, stdSerializers, stdTimeFunctions } from 'pino';
import { prettyFactory } from 'pino-pretty';
import { BoundedOutput } from './bounded-output';
import { Log, type LogFields } from './log';
import { printable, printableJson } from './printable';

const FLUSH_PATIENCE = 1000;

const OPTIONS: LoggerOptions = {
  base: undefined,
  timestamp: stdTimeFunctions.isoTime,
  formatters: { level: (level) => ({ level }) },
  serializers: { err: describeError, error: describeError },
};

type Stream = Writable & { isTTY?: boolean; _handle?: { setBlocking?(blocking: boolean): void } };

/** The log of `bibegw run`: JSON lines, or readable ones on a terminal. */
export class ProcessLog extends Log {
  private readonly output: BoundedOutput;
  private readonly logger: Logger;
  private readonly unfiltered: Logger;

  constructor(stream: Stream) {
    super();
    // Node writes to a terminal synchronously, so Ctrl-S or a stalled SSH session would stop all traffic.
    if (stream.isTTY) stream._handle?.setBlocking?.(false);
    const render = stream.isTTY ? readable() : (line: string): string => `${printableJson(line.trimEnd())}\n`;
    this.output = new BoundedOutput(stream);
    this.output.onResume = (lost): void =>
      this.warn({ lost }, 'log lines were lost: nothing was reading them');
    const destination = { write: (line: string): void => this.output.write(render(line)) };
    this.logger = pino(OPTIONS, destination);
    this.unfiltered = pino(OPTIONS, destination);
  }

  setLevel(level: 'debug' | 'info' | 'warn' | 'error'): void {
    this.logger.level = level;
  }

  debug(fields: LogFields, message: string): void {
    this.logger.debug(fields, message);
  }

  info(fields: LogFields, message: string): void {
    this.logger.info(fields, message);
  }

  warn(fields: LogFields, message: string): void {
    this.logger.warn(fields, message);
  }

  error(fields: LogFields, message: string): void {
    this.logger.error(fields, message);
  }

  /** For lines that no `log.level` may hide: `ready`, and the audit trail. */
  always(fields: LogFields, message: string): void {
    this.unfiltered.info(fields, message);
  }

  flush(): Promise<void> {
    return this.output.flush(FLUSH_PATIENCE);
  }
}

/** Leaves out an error's other properties: ioredis hangs the command on it, with payloads or a password. */
function describeError(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  const { type, message, stack } = stdSerializers.err(error);
  return { type, message, stack };
}

function readable(): (line: string) => string {
  const pretty = prettyFactory({
    singleLine: true,
    errorLikeObjectKeys: [],
    translateTime: 'SYS:HH:MM:ss.l',
  });
  return (line) =>
    pretty(JSON.parse(line, (_, value: unknown) => (typeof value === 'string' ? printable(value) : value)));
}
