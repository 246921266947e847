import { type DynamicModule, Module } from '@nestjs/common';
import { BacklogModule } from '../backlog/backlog.module';
import { BpsecModule } from '../bpsec/bpsec.module';
import { Clock } from '../clock/clock';
import { ExpiryClock } from '../clock/expiry-clock';
import { LiveConfig } from '../config/live-config';
import { IngressModule } from '../ingress/ingress.module';
import { InterceptorsModule } from '../interceptors/interceptors.module';
import { LinksModule } from '../links/links.module';
import { Log } from '../log/log';
import { MetricsModule } from '../metrics/metrics.module';
import { PolicyModule } from '../policy/policy.module';
import { ReplicasModule } from '../replicas/replicas.module';
import { StoreModule } from '../store/store.module';
import { Gateway } from './gateway';
import { GatewayOperations } from './gateway-operations';
import { HeldMetrics } from './held-metrics';
import { KeyCheck } from './key-check';
import { Operations } from './operations';
import { Outlets } from './outlets';
import { Pipeline } from './pipeline';
import { Reports } from './reports';
import { RetiredMemories } from './retired-memories';
import { Router } from './router';
import { TunnelEnds } from './tunnel-ends';

/** What the engine takes from whoever runs it. */
export interface Surroundings {
  readonly config: LiveConfig;
  readonly clock: Clock;
  readonly log: Log;
}

@Module({
  imports: [
    MetricsModule,
    StoreModule,
    LinksModule,
    ReplicasModule,
    BacklogModule,
    InterceptorsModule,
    BpsecModule,
    IngressModule,
    PolicyModule,
  ],
  providers: [
    Outlets,
    Router,
    Reports,
    TunnelEnds,
    RetiredMemories,
    Pipeline,
    Gateway,
    HeldMetrics,
    KeyCheck,
    { provide: Operations, useClass: GatewayOperations },
  ],
  exports: [Gateway, KeyCheck, Operations, PolicyModule, BpsecModule],
})
export class GatewayModule {
  static register({ config, clock, log }: Surroundings): DynamicModule {
    const time = new ExpiryClock(
      clock,
      () => config.current.clock.stepGrace,
      (step) => log.warn({ milliseconds: step }, 'the wall clock stepped'),
    );
    return {
      module: GatewayModule,
      global: true,
      providers: [
        { provide: LiveConfig, useValue: config },
        { provide: Clock, useValue: clock },
        { provide: ExpiryClock, useValue: time },
        { provide: Log, useValue: log },
      ],
      exports: [LiveConfig, Clock, ExpiryClock, Log],
    };
  }
}
