import { collectDefaultMetrics } from 'prom-client';
import { VERSION } from '../../version';
import type { Metrics } from '../metrics/metrics';

/** promtool objects to gauges that end in `_total`; the lag's percentiles would need sampling. */
const LEFT_OUT = /^nodejs_(active_.*_total|eventloop_lag_.+_seconds)$/;

/** The sampler cannot be turned off, and by default it wakes an idle process a hundred times a second. */
const SAMPLING_PERIOD = 3_600_000;

export function declareProcessMetrics(metrics: Metrics): void {
  const { registry } = metrics;
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: SAMPLING_PERIOD });
  for (const { name } of registry.getMetricsAsArray()) {
    if (LEFT_OUT.test(name)) registry.removeSingleMetric(name);
  }
  metrics.gauge('build_info', 'Always 1; the label gives the release.', ['version'], () => [
    [{ version: VERSION }, 1],
  ]);
}
