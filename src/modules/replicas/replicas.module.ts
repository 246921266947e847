import { Module } from '@nestjs/common';
import { Replicas } from './replicas';

@Module({ providers: [Replicas], exports: [Replicas] })
export class ReplicasModule {}
