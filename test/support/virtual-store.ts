import { type Script, scriptOf } from '../../src/modules/store/script';
import {
  type Argument,
  type Deposit,
  type Reply,
  Store,
  StoreClosed,
  type StoreState,
} from '../../src/modules/store/store';
import type { VirtualTime } from './virtual-time';

/** How Redis behaves toward one gateway. Tests change it as they go. */
export class StoreWeather {
  shared = false;
  doubts = 0;
  /** Virtual milliseconds for a call to get there, and as many for its reply. */
  latency = 0.25;
  /** Whether this call's reply is lost, so that it runs again. */
  losesReply: (script: Script) => boolean = () => false;
  private waiting: (() => void)[] | undefined;

  get away(): boolean {
    return this.waiting !== undefined;
  }

  set away(away: boolean) {
    const waiting = this.waiting ?? [];
    this.waiting = away ? waiting : undefined;
    if (!away) for (const resume of waiting) resume();
  }

  whenBack(resume: () => void): void {
    this.waiting!.push(resume);
  }
}

const RETRY = 100;
const REDIS_TIME = "redis.call('TIME')";

/** A script that asks Redis for the time is given the virtual time as one more argument. */
function onVirtualTime(
  script: Script,
  args: readonly Argument[],
  now: number,
): [Script, readonly Argument[]] {
  if (!script.source.includes(REDIS_TIME)) return [script, args];
  const source = script.source.replace(REDIS_TIME, 'cjson.decode(ARGV[#ARGV])');
  return [scriptOf(script.name, source), [...args, `[${Math.floor(now / 1000)},${(now % 1000) * 1000}]`]];
}

/** Runs the real scripts on a real Redis, each as one event in virtual time. */
export class VirtualStore extends Store {
  /** False after a crash: calls on their way still run, and nobody hears of it. */
  alive = true;
  calls = 0;
  private closed = false;
  private readonly stalled = new Set<() => void>();

  constructor(
    private readonly real: Store,
    private readonly prefix: string,
    private readonly time: VirtualTime,
    private readonly weather: StoreWeather,
  ) {
    super();
  }

  get state(): StoreState {
    const { away, shared, doubts } = this.weather;
    return { ready: !away, durability: 'synced', full: false, shared, doubts };
  }

  async open(): Promise<void> {}

  async close(): Promise<void> {
    this.closed = true;
    for (const attempt of this.stalled) attempt();
  }

  key(tag: string, name: string): string {
    return `${this.prefix}:{${this.prefix}:${tag}}:${name}`;
  }

  run(
    script: Script,
    keys: readonly string[],
    args: () => readonly Argument[],
    deposit?: Deposit,
  ): Promise<Reply> {
    const { time, weather } = this;
    return new Promise((resolve, reject) => {
      const attempt = () => {
        this.stalled.delete(attempt);
        if (!this.alive) return;
        if (this.closed) return reject(new StoreClosed());
        if (weather.away) {
          this.stalled.add(attempt);
          return weather.whenBack(() => time.after(RETRY, attempt));
        }
        const [runnable, sent] = onVirtualTime(script, args(), time.now);
        time.after(weather.latency, async () => {
          this.calls++;
          const reply = this.real.run(runnable, keys, () => sent, deposit);
          await reply.catch(() => undefined);
          if (weather.losesReply(script)) time.after(RETRY, attempt);
          else time.after(weather.latency, () => void (this.alive && reply.then(resolve, reject)));
        });
      };
      attempt();
    });
  }
}
