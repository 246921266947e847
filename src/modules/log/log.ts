export type LogFields = Readonly<Record<string, unknown>>;

/** Where log lines go. Text from traffic belongs in `fields`, never in `message`. A pino logger fits. */
export abstract class Log {
  abstract debug(fields: LogFields, message: string): void;
  abstract info(fields: LogFields, message: string): void;
  abstract warn(fields: LogFields, message: string): void;
  abstract error(fields: LogFields, message: string): void;
}
