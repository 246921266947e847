import type { Config } from './config';

/** The configuration in force. It is replaced whole, never changed in place. */
export class LiveConfig {
  private readonly listeners: ((config: Config) => void)[] = [];

  constructor(private config: Config) {}

  get current(): Config {
    return this.config;
  }

  /** Calls `listener` at once and after each replacement, all in one turn of the event loop. */
  follow(listener: (config: Config) => void): void {
    this.listeners.push(listener);
    listener(this.config);
  }

  replace(config: Config): void {
    this.config = config;
    for (const listener of this.listeners) listener(config);
  }
}
