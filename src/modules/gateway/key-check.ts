import { Injectable } from '@nestjs/common';
import { OperatorError } from '../log/operator-error';
import { loadScript } from '../store/script';
import { Store } from '../store/store';

const TYPES = loadScript(__dirname, 'types');

/** The type of each key that the whole node depends on, by tag and name (docs/store-format.md). */
const EXPECTED: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  node: { backlogs: 'set' },
  replicas: { members: 'hash', 'last-slot': 'string' },
  reassembly: {
    sets: 'hash',
    index: 'zset',
    chunks: 'hash',
    deadlines: 'zset',
    evictable: 'zset',
    usage: 'hash',
  },
};

/** Finds what another program has written under our keys. Scripts would only fail on it later, again and again. */
@Injectable()
export class KeyCheck {
  constructor(private readonly store: Store) {}

  /** Waits for Redis. Rejects with an OperatorError that names every such key. */
  async run(): Promise<void> {
    const faults: string[] = [];
    for (const [tag, types] of Object.entries(EXPECTED)) {
      const keys = Object.keys(types).map((name) => this.store.key(tag, name));
      const found = ((await this.store.run(TYPES, keys, () => [])) as Buffer[]).map(String);
      Object.values(types).forEach((type, i) => {
        if (found[i] !== type && found[i] !== 'none')
          faults.push(`${keys[i]} is a ${found[i]}, not a ${type}`);
      });
    }
    if (faults.length === 0) return;
    throw new OperatorError(
      `Redis has keys that the gateway did not write: ${faults.join('; ')}. Rename or delete them, and keep ` +
        'other programs away from the keys under redis.prefix.',
    );
  }
}
