import { Histogram } from 'prom-client';
import type { Metrics } from '../metrics/metrics';
import type { Store } from './store';

const DURABILITIES = ['synced', 'unsynced', 'unknown'] as const;
const LATENCY_BUCKETS = [0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5];

/** Declares the store's metrics, and gives the histogram of call latency. */
export function declareStoreMetrics(metrics: Metrics, store: Store, memoryUsed: () => number): Histogram {
  const gauge = (name: string, help: string, read: () => number | boolean): void =>
    metrics.gauge(name, help, [], () => [[{}, Number(read())]]);
  gauge('redis_up', '1 while Redis is connected, checked and answering.', () => store.state.ready);
  gauge('redis_full', '1 while Redis has no memory or disk for new bundles.', () => store.state.full);
  gauge('redis_memory_used_bytes', 'Memory that Redis uses, over all masters.', memoryUsed);
  metrics.gauge(
    'redis_durability',
    'Whether Redis syncs each write: 1 for the state that holds.',
    ['state'],
    () => DURABILITIES.map((state) => [{ state }, Number(state === store.state.durability)]),
  );
  return new Histogram({
    name: 'bibegw_redis_call_duration_seconds',
    help: 'How long Redis took to run a script, with its sync and the wait for replicas.',
    buckets: LATENCY_BUCKETS,
    registers: [metrics.registry],
  });
}
