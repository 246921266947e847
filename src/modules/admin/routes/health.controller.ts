import { Controller, Get, Header } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProduces, ApiTags } from '@nestjs/swagger';
import { Registry } from 'prom-client';
import { z } from 'zod';
import { Metrics } from '../../metrics/metrics';
import { Access } from '../access/access';
import { Problem } from '../http/problem';
import { Answers } from '../http/shapes';
import { StatusBoard } from '../status-board';

const verdict = z.object({ status: z.literal('ok') });

@ApiTags('Health')
@Controller()
export class HealthController {
  constructor(
    private readonly board: StatusBoard,
    private readonly metrics: Metrics,
  ) {}

  @Get('healthz')
  @Access('anyone')
  @Answers('The process answers, whether or not Redis does', verdict)
  live(): z.infer<typeof verdict> {
    return { status: 'ok' };
  }

  @Get('readyz')
  @Access('anyone')
  @Answers('Links are bound, Redis is ready and the overlay is applied', verdict)
  ready(): z.infer<typeof verdict> {
    if (!this.board.ready) throw new Problem(503, 'The gateway is starting, stopping or without Redis.');
    return { status: 'ok' };
  }

  @Get('metrics')
  @Access('anyone')
  @Header('content-type', Registry.PROMETHEUS_CONTENT_TYPE)
  @ApiOperation({ summary: 'Metrics for Prometheus' })
  @ApiProduces('text/plain')
  @ApiOkResponse({ description: 'OK', schema: { type: 'string' } })
  scrape(): Promise<string> {
    return this.metrics.registry.metrics();
  }
}
