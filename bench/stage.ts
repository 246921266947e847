import { Generator } from './generator/generator';
import type { Options } from './options';
import type { Setup } from './subjects/gateway-config';
import { Gateways } from './subjects/gateways';
import { roomIn, type Subject } from './subjects/subject';
import { interruption } from './waiting';

/** Half the default `brm.windowBytes`. More would measure a backlog, which the overload scenario does. */
const WINDOW_BYTES = 8 * 1024 * 1024;

/** A running subject between its source and its sink. */
export interface Lane {
  readonly subject: Subject;
  readonly generator: Generator;
  readonly window: number;
}

/** Starts what a scenario measures, and removes it afterwards. */
export class Stage {
  private readonly started: { remove(): Promise<void> }[] = [];

  constructor(
    readonly options: Options,
    private readonly generatorProgram: string,
    private readonly scenario: string,
  ) {}

  gateways(setup: Setup, variant = ''): Gateways {
    const { profile: folder } = this.options;
    return new Gateways(setup, folder ? { folder, name: `${this.scenario} ${variant}` } : undefined);
  }

  async lane(subject: Subject, payload: number): Promise<Lane> {
    interruption.signal.throwIfAborted();
    const path = await this.own(subject).start();
    const generator = this.own(new Generator(this.generatorProgram, payload, path));
    const window = Math.min(this.options.window, roomIn(subject, payload), Math.ceil(WINDOW_BYTES / payload));
    return { subject, generator, window };
  }

  async lanes(subjects: Subject[], payload: number): Promise<Lane[]> {
    const lanes: Lane[] = [];
    for (const subject of subjects) lanes.push(await this.lane(subject, payload));
    return lanes;
  }

  own<Part extends { remove(): Promise<void> }>(part: Part): Part {
    this.started.push(part);
    return part;
  }

  async clear(): Promise<void> {
    const outcomes = await Promise.allSettled(this.started.splice(0).map((part) => part.remove()));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }
}
