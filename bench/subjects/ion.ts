import { spawnSync } from 'node:child_process';
import { IonPair } from '../../test/support/ion-pair';
import type { Path } from '../generator/generator';
import { defaultSocketBuffer } from '../machine';
import type { Usage } from '../processes';
import type { Subject } from './subject';

export function hasIon(): boolean {
  return spawnSync('sh', ['-c', 'command -v ionadmin && command -v bibeadmin']).status === 0;
}

/** Two ION nodes that tunnel with custody, their state in RAM only. */
export class Ion implements Subject {
  readonly name = 'ION, custody, in RAM';
  readonly socketBuffer = defaultSocketBuffer();
  private pair?: IonPair;

  async start(): Promise<Path> {
    const { a, b } = (this.pair = await IonPair.start());
    return {
      entry: { port: IonPair.IN, network: a.network },
      exit: { port: IonPair.OUT, network: b.network },
      keepsBytes: false,
    };
  }

  /** Its processes share a heap of a configured size, so their resident memory would say nothing. */
  usage(): Record<string, Usage> {
    const { a, b } = this.pair!;
    const unknown = { resident: NaN, peak: NaN };
    return {
      'node A': { cpu: a.cpuMicroseconds(), ...unknown },
      'node B': { cpu: b.cpuMicroseconds(), ...unknown },
    };
  }

  async isSettled(): Promise<boolean> {
    return (await this.pair!.a.retained()) === 0;
  }

  async remove(): Promise<void> {
    await this.pair?.remove();
  }
}
