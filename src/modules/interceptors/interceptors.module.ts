import { Module } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { InterceptorChain } from './interceptor-chain';

@Module({ imports: [DiscoveryModule], providers: [InterceptorChain], exports: [InterceptorChain] })
export class InterceptorsModule {}
