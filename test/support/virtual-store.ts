import type { Script } from '../../src/modules/store/script';
import {
  type Argument,
  type Reply,
  Store,
  StoreClosed,
  type StoreState,
} from '../../src/modules/store/store';
import type { VirtualTime } from './virtual-time';

/** How Redis behaves toward one gateway. Tests change it as they go. */
export interface StoreWeather {
  away: boolean;
  shared: boolean;
  doubts: number;
  /** Virtual milliseconds for a call to get there, and as many for its reply. */
  latency: number;
  /** Whether this call's reply is lost, so that it runs again. */
  losesReply(script: Script): boolean;
}

export const calmStore = (): StoreWeather => ({
  away: false,
  shared: false,
  doubts: 0,
  latency: 0.25,
  losesReply: () => false,
});

const RETRY = 100;

/** Runs the real scripts on a real Redis, each as one event in virtual time. */
export class VirtualStore extends Store {
  /** False after a crash: calls on their way still run, and nobody hears of it. */
  alive = true;
  calls = 0;
  private closed = false;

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
  }

  key(tag: string, name: string): string {
    return `${this.prefix}:{${this.prefix}:${tag}}:${name}`;
  }

  run(script: Script, keys: readonly string[], args: () => readonly Argument[]): Promise<Reply> {
    const { time, weather } = this;
    return new Promise((resolve, reject) => {
      const attempt = () => {
        if (!this.alive) return;
        if (this.closed) return reject(new StoreClosed());
        if (weather.away) return void time.after(RETRY, attempt);
        const sent = args();
        time.after(weather.latency, async () => {
          this.calls++;
          const reply = this.real.run(script, keys, () => sent);
          await reply.catch(() => undefined);
          if (weather.losesReply(script)) time.after(RETRY, attempt);
          else time.after(weather.latency, () => void (this.alive && reply.then(resolve, reject)));
        });
      };
      attempt();
    });
  }
}
