import { Module } from '@nestjs/common';
import { ReplicasModule } from '../replicas/replicas.module';
import { ArrivalBuffer } from './arrival-buffer';
import { Backlogs } from './backlogs';
import { Ledger } from './ledger';

@Module({
  imports: [ReplicasModule],
  providers: [ArrivalBuffer, Backlogs, Ledger],
  exports: [ArrivalBuffer, Backlogs, Ledger],
})
export class BacklogModule {}
