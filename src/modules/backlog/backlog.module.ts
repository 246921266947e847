import { Module } from '@nestjs/common';
import { ReplicasModule } from '../replicas/replicas.module';
import { Backlogs } from './backlogs';
import { Ledger } from './ledger';

@Module({
  imports: [ReplicasModule],
  providers: [Backlogs, Ledger],
  exports: [Backlogs, Ledger],
})
export class BacklogModule {}
