import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Provider } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { BpsecModule } from '../../src/modules/bpsec/bpsec.module';
import { Clock } from '../../src/modules/clock/clock';
import { LiveConfig } from '../../src/modules/config/live-config';
import { resolveConfig } from '../../src/modules/config/resolve-config';
import type { Point } from '../../src/modules/interceptors/interceptor';
import { InterceptorChain } from '../../src/modules/interceptors/interceptor-chain';
import { InterceptorsModule } from '../../src/modules/interceptors/interceptors.module';
import { Log } from '../../src/modules/log/log';
import { Metrics } from '../../src/modules/metrics/metrics';
import { parseBundle } from '../../src/protocol/parse';

class SteppedClock extends Clock {
  readonly timers = new Set<{ at: number; action: () => void }>();
  private time = 0;

  now = () => 800_000_000_000 + this.time;
  monotonic = () => this.time;

  after(delay: number, action: () => void) {
    const timer = { at: this.time + delay, action };
    this.timers.add(timer);
    return { cancel: () => void this.timers.delete(timer) };
  }

  advance(by: number) {
    const end = this.time + by;
    for (;;) {
      const [next] = [...this.timers].sort((a, b) => a.at - b.at);
      if (!next || next.at > end) break;
      this.timers.delete(next);
      this.time = next.at;
      next.action();
    }
    this.time = end;
  }
}

export interface ChainOptions {
  node?: string;
  peer?: string;
  /** Written to the rig's folder before it starts. */
  files?: Record<string, string>;
  /** For the tunnel `t`. The tunnel `other` has none. */
  security?: object;
  /** Further top-level keys of the configuration. */
  settings?: object;
  providers?: Provider[];
  withoutBpsec?: boolean;
}

const cleanups: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** One gateway's chain and BPSec, wired by Nest, in a folder of its own and on stepped time. */
export async function startChain(options: ChainOptions = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'bibegw-chain-'));
  cleanups.push(() => rmSync(folder, { recursive: true }));
  const write = (name: string, content: string) => writeFileSync(join(folder, name), content);
  for (const [name, content] of Object.entries(options.files ?? {})) write(name, content);

  const configWith = (changes: ChainOptions) => {
    const { node = 'ipn:10.0', peer = 'ipn:20.0', security, settings } = { ...options, ...changes };
    const document = {
      node,
      links: { transit: { type: 'udp', listen: '127.0.0.1:4557' } },
      neighbours: { carrier: { link: 'transit', address: '127.0.0.1:4558' } },
      tunnels: {
        t: { peer, via: 'carrier', ...(security && { security }) },
        other: { peer: 'ipn:99.0', via: 'carrier' },
      },
      ...settings,
    };
    return resolveConfig(document, folder);
  };
  const config = new LiveConfig(configWith({}));
  const clock = new SteppedClock();
  const metrics = new Metrics();
  const logged: { level: string; fields: any; message: string }[] = [];
  const logAt = (level: string) => (fields: any, message: string) => logged.push({ level, fields, message });
  const log = { debug: logAt('debug'), info: logAt('info'), warn: logAt('warn'), error: logAt('error') };

  const globals = [
    { provide: LiveConfig, useValue: config },
    { provide: Clock, useValue: clock },
    { provide: Log, useValue: log },
    { provide: Metrics, useValue: metrics },
  ];
  const app = await Test.createTestingModule({
    imports: [
      { module: class Globals {}, global: true, providers: globals, exports: globals },
      ...(options.withoutBpsec ? [] : [BpsecModule]),
      InterceptorsModule,
    ],
    providers: options.providers,
  }).compile();
  await app.init();
  cleanups.push(() => app.close());

  const chain = app.get(InterceptorChain);
  const tunnel = (name = 't') => config.current.tunnels.get(name)!;
  const run = (point: Point, bundles: Buffer[], name?: string): any =>
    chain.run(
      point,
      tunnel(name),
      bundles.map((bytes) => parseBundle(bytes)),
    );
  const runOne = (point: Point, bytes: Buffer, name?: string) => run(point, [bytes], name)[0];
  return { app, chain, tunnel, run, runOne, config, configWith, clock, metrics, logged, folder, write };
}
