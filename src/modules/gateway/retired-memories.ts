import { Injectable } from '@nestjs/common';
import type { Backlog } from '../backlog/backlog';
import { backlogTag } from '../backlog/backlog-store';
import { Backlogs } from '../backlog/backlogs';
import { type Candidate, DuplicateFilter, type FilterContext } from '../brm/duplicate-filter';
import { Clock } from '../clock/clock';
import { ExpiryClock } from '../clock/expiry-clock';
import { Log } from '../log/log';
import { Replicas } from '../replicas/replicas';
import { Store } from '../store/store';

/** The tunnel may return, or be in force on another replica, so nothing is forgotten before its time. */
const ONLY_BY_EXPIRY = { capacity: Number.MAX_SAFE_INTEGER, margin: 0 };

/**
 * Lets the duplicate memory of each tunnel that is gone run out. An expiry set in Redis would go by the
 * server's clock, and believe a wrong step of it at once.
 */
@Injectable()
export class RetiredMemories {
  /** Filters that get no bundles, and so only forget. */
  private readonly filters = new Map<Backlog, DuplicateFilter<Candidate>>();
  private readonly context: FilterContext;
  private running = false;

  constructor(
    private readonly backlogs: Backlogs,
    private readonly replicas: Replicas,
    store: Store,
    clock: Clock,
    time: ExpiryClock,
    log: Log,
  ) {
    this.context = { store, clock, time, log, forgottenEarly: { value: 0 }, terms: () => ONLY_BY_EXPIRY };
  }

  /** Call it once the backlogs have been found: every tunnel that ever ran has one. */
  start(): void {
    this.running = true;
    // A replica that left may have had such a tunnel in force until now.
    this.replicas.onChange(() => this.review());
    this.review();
  }

  close(): void {
    this.running = false;
    for (const filter of this.filters.values()) filter.close();
  }

  review(): void {
    if (!this.running) return;
    for (const backlog of this.backlogs.detached) {
      const { id } = backlog;
      if (id.peer === undefined) continue;
      const filter =
        this.filters.get(backlog) ??
        new DuplicateFilter(backlogTag(id), id.name, () => Promise.resolve(), this.context);
      this.filters.set(backlog, filter);
      void filter.pass([]);
    }
  }
}
