import { Injectable } from '@nestjs/common';
import { Store } from '../store/store';
import { Problem } from './http/problem';

/** How long Redis may be away before a call in progress is answered with 503. */
const PATIENCE = 2000;
const CHECK_INTERVAL = 250;

/**
 * The engine waits for Redis as long as it takes, but a caller of the API must not. The deadline runs only
 * while Redis is away, since moving a large backlog may rightly take minutes.
 */
@Injectable()
export class StoreDeadline {
  constructor(private readonly store: Store) {}

  async within<T>(work: () => Promise<T>): Promise<T> {
    if (!this.store.state.ready) throw new Problem(503, 'Redis is away or still loading. Nothing was done.');
    let timer: NodeJS.Timeout | undefined;
    const lost = new Promise<never>((_, reject) => {
      let away = 0;
      timer = setInterval(() => {
        if (this.store.state.ready || (away += CHECK_INTERVAL) < PATIENCE) return;
        reject(new Problem(503, 'Redis went away. A change may still take effect when it returns.'));
      }, CHECK_INTERVAL);
    });
    try {
      return await Promise.race([work(), lost]);
    } finally {
      clearInterval(timer);
    }
  }
}
