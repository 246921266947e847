import { Global, Module } from '@nestjs/common';
import { Drops } from './drops';
import { Metrics } from './metrics';

@Global()
@Module({ providers: [Metrics, Drops], exports: [Metrics, Drops] })
export class MetricsModule {}
