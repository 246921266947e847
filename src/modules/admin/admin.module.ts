import { type DynamicModule, Module } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core';
import type { LoadedConfig } from '../config/load-config';
import { ProcessLog } from '../log/process-log';
import { Metrics } from '../metrics/metrics';
import { AccessGuard } from './access/access.guard';
import { AuditInterceptor } from './access/audit.interceptor';
import { Tokens } from './access/tokens';
import { Explainer } from './explainer';
import { Holdings } from './holdings';
import { ApiDescription } from './http/api-description';
import { ProblemFilter } from './http/problem.filter';
import { Outlets } from './outlets';
import { ConfigEditor } from './overlay/config-editor';
import { CONFIG_FILE, EffectiveConfig } from './overlay/effective-config';
import { OverlayKeeper } from './overlay/overlay-keeper';
import { OverlayStore } from './overlay/overlay-store';
import { declareProcessMetrics } from './process-metrics';
import { ConfigController } from './routes/config.controller';
import { HealthController } from './routes/health.controller';
import {
  NeighbourBundlesController,
  StrandedController,
  TunnelBundlesController,
} from './routes/held.controller';
import { NeighboursController, TunnelsController } from './routes/outlets.controller';
import { OverviewController } from './routes/overview.controller';
import { PolicyController } from './routes/policy.controller';
import { StatusBoard } from './status-board';
import { StoreDeadline } from './store-deadline';

@Module({
  controllers: [
    OverviewController,
    TunnelsController,
    TunnelBundlesController,
    NeighboursController,
    NeighbourBundlesController,
    PolicyController,
    StrandedController,
    ConfigController,
    HealthController,
  ],
  providers: [
    { provide: APP_GUARD, useClass: AccessGuard },
    { provide: APP_INTERCEPTOR, useClass: AuditInterceptor },
    { provide: APP_FILTER, useClass: ProblemFilter },
    ApiDescription,
    ConfigEditor,
    EffectiveConfig,
    Explainer,
    Holdings,
    Outlets,
    OverlayKeeper,
    OverlayStore,
    StatusBoard,
    StoreDeadline,
    Tokens,
  ],
})
export class AdminModule {
  constructor(metrics: Metrics) {
    declareProcessMetrics(metrics);
  }

  static register(gateway: DynamicModule, file: LoadedConfig, log: ProcessLog): DynamicModule {
    return {
      module: AdminModule,
      imports: [gateway],
      providers: [
        { provide: CONFIG_FILE, useValue: file },
        { provide: ProcessLog, useValue: log },
      ],
    };
  }
}
