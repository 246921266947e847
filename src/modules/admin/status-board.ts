import { Injectable } from '@nestjs/common';
import { VERSION } from '../../version';
import { LiveConfig } from '../config/live-config';
import { Operations } from '../gateway/operations';
import { Links } from '../links/link';
import { Metrics } from '../metrics/metrics';
import { Store } from '../store/store';
import { EffectiveConfig } from './overlay/effective-config';
import { effectOf } from './overlay/overlay';
import { OverlayKeeper } from './overlay/overlay-keeper';
import { type StatusView, viewOutlet } from './routes/views';

/** The state of the whole gateway, from memory alone, so that it can be had while Redis is away. */
@Injectable()
export class StatusBoard {
  constructor(
    private readonly operations: Operations,
    private readonly links: Links,
    private readonly store: Store,
    private readonly config: LiveConfig,
    private readonly effective: EffectiveConfig,
    private readonly keeper: OverlayKeeper,
    private readonly metrics: Metrics,
  ) {}

  get ready(): boolean {
    return this.operations.ready && this.keeper.isLoaded;
  }

  read(): StatusView {
    const { ready, durability, full, shared } = this.store.state;
    const { revision, problem } = this.keeper.state;
    const outlets = this.operations.outlets().map(viewOutlet);
    const dropped = [...this.metrics.counter('bundles_dropped_total', '')].filter(([, count]) => count > 0);
    return {
      node: this.config.current.node.text,
      version: VERSION,
      ready: this.ready,
      uptime: Math.round(process.uptime() * 1000),
      replicas: this.operations.replicas,
      redis: { ready, durability, full, shared },
      overlay: { ...effectOf(this.effective.file, revision.overlay), problem },
      links: this.links.status(),
      neighbours: outlets.filter(({ kind }) => kind === 'neighbour'),
      tunnels: outlets.filter(({ kind }) => kind === 'tunnel'),
      stranded: this.operations.stranded(),
      dropped: Object.fromEntries(dropped.map(([[reason], count]) => [reason, count])),
    };
  }
}
