import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { freeUdpPort } from '../../test/support/gateway-process';
import type { Path } from '../generator/generator';
import { grantedSocketBuffer } from '../machine';
import { type Usage, usageOf } from '../processes';
import { SOCKET_BUFFER, type Subject } from './subject';

/** Two bare node:dgram relays in a row. */
export class Relays implements Subject {
  readonly name = 'Two bare relays';
  readonly socketBuffer = grantedSocketBuffer(SOCKET_BUFFER, { forced: false });
  private readonly relays: { child: ChildProcess; ended: Promise<unknown> }[] = [];

  async start(): Promise<Path> {
    const [entry, middle, exit] = [await freeUdpPort(), await freeUdpPort(), await freeUdpPort()];
    await this.startRelay(entry, middle);
    await this.startRelay(middle, exit);
    return { entry: { port: entry }, exit: { port: exit }, keepsBytes: true };
  }

  usage(): Record<string, Usage> {
    const [a, b] = this.relays.map(({ child }) => usageOf(child.pid!));
    return { 'relay A': a, 'relay B': b };
  }

  async isSettled(): Promise<boolean> {
    return true;
  }

  async remove(): Promise<void> {
    for (const { child } of this.relays) child.kill();
    await Promise.all(this.relays.map(({ ended }) => ended));
  }

  private async startRelay(from: number, to: number): Promise<void> {
    const words = [join(__dirname, 'relay.js'), from, to, SOCKET_BUFFER].map(String);
    const child = spawn(process.execPath, words, { stdio: ['pipe', 'pipe', 'inherit'] });
    const ended = once(child, 'exit');
    this.relays.push({ child, ended });
    await Promise.race([once(child.stdout, 'data'), ended]);
    if (child.exitCode !== null) throw new Error(`The relay on port ${from} did not start`);
  }
}
