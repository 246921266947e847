import { Global, Module } from '@nestjs/common';
import { RedisStore } from './redis-store';
import { Store } from './store';

@Global()
@Module({ providers: [{ provide: Store, useClass: RedisStore }], exports: [Store] })
export class StoreModule {}
