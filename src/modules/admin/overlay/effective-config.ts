import { isDeepStrictEqual } from 'node:util';
import { Inject, Injectable } from '@nestjs/common';
import { Keys } from '../../bpsec/keys';
import type { Config } from '../../config/config';
import { ConfigError } from '../../config/config-error';
import { valueAt } from '../../config/document';
import { LiveConfig } from '../../config/live-config';
import { loadConfig, type LoadedConfig } from '../../config/load-config';
import { resolveConfig } from '../../config/resolve-config';
import { configWarnings } from '../../config/warnings';
import { Log } from '../../log/log';
import { OperatorError } from '../../log/operator-error';
import { readTokens, Tokens } from '../access/tokens';
import { inOneLine } from './config-problem';
import { type Definition, EMPTY_OVERLAY, type Overlay, overlaid } from './overlay';

export const CONFIG_FILE = Symbol('the configuration file as read at the start');

/** What is bound, opened or loaded once. */
const FIXED = ['node', 'dataDir', 'redis', 'links', 'interceptors'] as const;
const FIXED_IN_ADMIN = ['listen', 'tls', 'maxBodySize'] as const;

/** The file with the overlay laid over it: the only writer of LiveConfig. */
@Injectable()
export class EffectiveConfig {
  private base: Definition;
  private applied: Overlay = EMPTY_OVERLAY;
  private warnings: readonly string[] = [];

  constructor(
    @Inject(CONFIG_FILE) private readonly first: LoadedConfig,
    private readonly live: LiveConfig,
    private readonly keys: Keys,
    private readonly tokens: Tokens,
    private readonly log: Log,
  ) {
    this.base = first.document;
    tokens.replace(readTokens(first.config));
  }

  get file(): Definition {
    return this.base;
  }

  get overlay(): Overlay {
    return this.applied;
  }

  get document(): Definition {
    return overlaid(this.base, this.applied);
  }

  /** Throws an OperatorError if the two do not fit together. */
  resolve(overlay: Overlay, file: Definition = this.base): Config {
    const config = resolveConfig(overlaid(file, overlay), this.first.baseDir);
    this.keys.check(config);
    return config;
  }

  apply(overlay: Overlay): void {
    this.enforce(this.resolve(overlay), overlay);
  }

  /** Reads the file again, and gives the changed keys that wait for a restart. All of the rest or nothing. */
  reload(overlay: Overlay): string[] {
    const loaded = loadConfig(this.first.file);
    const { document } = loaded;
    // By both, since neither another spelling nor a default that follows another key is a change of this one.
    const differs = (path: string[]): boolean =>
      (['document', 'config'] as const).every(
        (form) => !isDeepStrictEqual(valueAt(loaded[form], path), valueAt(this.first[form], path)),
      );
    const paths = [...FIXED.map((key) => [key]), ...FIXED_IN_ADMIN.map((key) => ['admin', key])];
    const waiting = paths.filter(differs).map((path) => path.join('.'));

    const file = waiting.length > 0 ? this.withFixedKeys(document) : document;
    const config = this.resolveReloaded(overlay, file, waiting);
    this.tokens.replace(readTokens(config));
    this.base = file;
    this.enforce(config, overlay);
    return waiting;
  }

  /** Logs each warning once for as long as it holds. */
  warn(): void {
    const warnings = configWarnings(this.live.current);
    for (const warning of warnings) if (!this.warnings.includes(warning)) this.log.warn({}, warning);
    this.warnings = warnings;
  }

  private resolveReloaded(overlay: Overlay, file: Definition, waiting: readonly string[]): Config {
    try {
      return this.resolve(overlay, file);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      const other =
        waiting.length > 0 ? `the running ${waiting.join(', ')} (a change there needs a restart)` : '';
      const context = other || 'its keys or the changes made through the API';
      throw new OperatorError(`the file does not fit ${context}: ${inOneLine(error)}`);
    }
  }

  private withFixedKeys(document: Definition): Definition {
    const kept = (path: string[], keys: readonly string[]): Definition =>
      Object.fromEntries(keys.map((key) => [key, valueAt(this.first.document, [...path, key])]));
    const admin = { ...(document.admin as Definition), ...kept(['admin'], FIXED_IN_ADMIN) };
    return { ...document, ...kept([], FIXED), admin };
  }

  private enforce(config: Config, overlay: Overlay): void {
    this.applied = overlay;
    this.live.replace(config);
    this.warn();
  }
}
