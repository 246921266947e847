import { Injectable } from '@nestjs/common';
import { Clock } from '../clock/clock';
import { LiveConfig } from '../config/live-config';
import { type HeldBundle, type HeldBundles, Operations } from '../gateway/operations';
import { type HeldPage, type HeldQuery, listHeld } from './held-listing';
import { Problem } from './http/problem';
import type { Section } from './overlay/overlay';
import type { CountView } from './routes/views';
import { StoreDeadline } from './store-deadline';

/** Whose held bundles a request is about. */
export interface Holder {
  readonly among: Section | 'stranded';
  readonly name: string;
}

/** Held bundles as the API reads and orders them. */
@Injectable()
export class Holdings {
  constructor(
    private readonly operations: Operations,
    private readonly config: LiveConfig,
    private readonly clock: Clock,
    private readonly deadline: StoreDeadline,
  ) {}

  list(holder: Holder, query: HeldQuery): Promise<HeldPage> {
    return this.with(holder, (held) => listHeld(held, query, this.clock.now()));
  }

  find(holder: Holder, handle: string): Promise<HeldBundle> {
    return this.with(holder, async (held) => (await held.find(handle)) ?? gone());
  }

  retry(holder: Holder, handle: string): Promise<CountView> {
    return this.with(holder, async (held) => {
      if (!(await held.find(handle))) gone();
      return { bundles: await held.retry([handle]) };
    });
  }

  /** Unlike `flush`, this leaves alone what is in flight or deferred. */
  retryParked(holder: Holder): Promise<CountView> {
    return this.with(holder, async (held) => {
      let bundles = 0;
      let after: string | undefined;
      do {
        const page = await held.page(after, 'parked');
        if (page.bundles.length > 0) bundles += await held.retry(page.bundles.map(({ handle }) => handle));
        after = page.next;
      } while (after !== undefined);
      return { bundles };
    });
  }

  remove(holder: Holder, handle: string): Promise<CountView> {
    return this.with(holder, async (held) => ({ bundles: (await held.remove([handle])) || gone() }));
  }

  removeAll(holder: Holder): Promise<CountView> {
    return this.with(holder, async (held) => ({ bundles: await held.removeAll() }));
  }

  moveAll(holder: Holder, to: string): Promise<CountView> {
    const { neighbours, tunnels } = this.config.current;
    if (!neighbours.has(to) && !tunnels.has(to)) throw Problem.inField('to', 'names no neighbour or tunnel');
    return this.with(holder, async (held) => ({ bundles: await held.moveAll(to) }));
  }

  private with<T>({ among, name }: Holder, work: (held: HeldBundles) => Promise<T>): Promise<T> {
    return this.deadline.within(() => {
      const isKnown =
        among === 'stranded'
          ? this.operations.stranded().some(({ id }) => id === name)
          : this.config.current[among].has(name);
      const held = isKnown && this.operations.held(name);
      if (!held) throw new Problem(404, `There is no "${name}" under /api/v1/${among}.`);
      return work(held);
    });
  }
}

function gone(): never {
  throw new Problem(404, 'No such bundle is held here. It may have left or expired.');
}
