import { Module } from '@nestjs/common';
import { ArrivalBuffer } from './arrival-buffer';
import { Ingress } from './ingress';
import { Reassembly } from './reassembly';

@Module({ providers: [ArrivalBuffer, Ingress, Reassembly], exports: [ArrivalBuffer, Ingress, Reassembly] })
export class IngressModule {}
