import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Namespace } from '../support/netns';
import { until } from './link-rig';

let cache: string | undefined;
afterAll(() => cache && rmSync(cache, { recursive: true, force: true }));

/** A process in a namespace that opens links. Datagrams are given and returned as text. */
export class Station {
  private readonly child: ChildProcess;
  private readonly exited: Promise<unknown[]>;
  private readonly waiting: ((reply: any) => void)[] = [];

  /** `wrapper` is a command that runs the process, such as setpriv. */
  constructor(namespace: Namespace, wrapper: string[] = [], env: object = {}) {
    cache ??= mkdtempSync(join(tmpdir(), 'bibegw-station-'));
    const [file, ...args] = [...wrapper, process.execPath, join(__dirname, 'station-process.js')];
    this.child = spawn(...namespace.command(file, ...args), {
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
      env: { ...process.env, STATION_CACHE: cache, ...env },
    });
    this.child.on('message', (reply: any) => this.waiting[reply.id](reply));
    this.exited = once(this.child, 'exit');
    void this.exited.then(() => this.waiting.forEach((answer) => answer({ error: 'the station died' })));
  }

  async order(order: string, ...args: unknown[]): Promise<any> {
    const { result, error } = await new Promise<any>((resolve) => {
      this.child.send({ id: this.waiting.push(resolve) - 1, order, args });
    });
    if (error) throw new Error(error);
    return result;
  }

  async open(link: object) {
    const rig = await this.order('open', link);
    return {
      status: () => this.order('status', rig),
      logs: (): Promise<{ level: string; message: string; fields: any }[]> => this.order('logs', rig),
      changes: () => this.order('changes', rig),
      metric: (name: string, label = 'wire') => this.order('metric', rig, name, label),
      /** Everything received so far, once there are at least `count`. */
      received: async (count: number): Promise<string[]> => {
        await until(async () => (await this.order('count', rig)) >= count);
        return this.order('received', rig);
      },
      port: async (address: unknown, settings: object = {}) => {
        const port = await this.order('port', rig, address, settings);
        const state = () => this.order('portState', port);
        return {
          state,
          send: (...texts: string[]): Promise<number> => this.order('send', port, texts),
          becomes: (key: 'up' | 'mtu', value: unknown) => until(async () => (await state())[key] === value),
        };
      },
    };
  }

  async end(): Promise<void> {
    if (this.child.connected) this.child.disconnect();
    expect((await this.exited)[0]).toBe(0);
  }
}
