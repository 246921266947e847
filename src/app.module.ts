import { type DynamicModule, Module } from '@nestjs/common';
import { AdminModule } from './modules/admin/admin.module';
import { SystemClock } from './modules/clock/system-clock';
import { LiveConfig } from './modules/config/live-config';
import type { LoadedConfig } from './modules/config/load-config';
import { GatewayModule } from './modules/gateway/gateway.module';
import type { ProcessLog } from './modules/log/process-log';

@Module({})
export class AppModule {
  static register(file: LoadedConfig, log: ProcessLog): DynamicModule {
    const config = new LiveConfig(file.config);
    config.follow((current) => log.setLevel(current.log.level));
    const gateway = GatewayModule.register({ config, clock: new SystemClock(), log });
    return { module: AppModule, imports: [AdminModule.register(gateway, file, log)] };
  }
}
