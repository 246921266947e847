import { Module } from '@nestjs/common';
import { BpsecInterceptor } from './bpsec-interceptor';
import { Keys } from './keys';

@Module({ providers: [Keys, BpsecInterceptor], exports: [Keys] })
export class BpsecModule {}
