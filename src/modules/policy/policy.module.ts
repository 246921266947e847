import { Module } from '@nestjs/common';
import { Policy } from './policy';

@Module({ providers: [Policy], exports: [Policy] })
export class PolicyModule {}
