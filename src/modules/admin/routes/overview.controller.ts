import { Controller, Get } from '@nestjs/common';
import { ApiTags, type OpenAPIObject } from '@nestjs/swagger';
import { z } from 'zod';
import { Keys } from '../../bpsec/keys';
import { integer } from '../../config/schema/values';
import { Links, type LinkStatus } from '../../links/link';
import { DROP_REASONS } from '../../metrics/drop-reasons';
import { Drops } from '../../metrics/drops';
import { Access } from '../access/access';
import { ApiDescription } from '../http/api-description';
import { Answers, CheckedQuery } from '../http/shapes';
import { StatusBoard } from '../status-board';
import { instant, instantOf, linkView, type StatusView, statusView } from './views';

const dropQuery = z.strictObject({
  reason: z.enum(DROP_REASONS).optional(),
  limit: integer(1, 1000).default(100),
});

const dropView = z.object({
  at: instant,
  reason: z.enum(DROP_REASONS),
  detail: z.string().optional(),
  bundle: z.string().optional().describe('Source, creation time and sequence number.'),
  destination: z.string().optional(),
  from: z.string().optional(),
  to: z.string().optional(),
  rule: z.string().optional(),
});

const keyView = z.object({
  name: z.string(),
  bits: z.int(),
  source: z.enum(['file', 'env']),
  loadedAt: instant,
  usedBy: z.array(z.object({ tunnel: z.string(), block: z.string(), sends: z.boolean() })),
  previousAcceptedUntil: instant.optional().describe('While an earlier value is still accepted.'),
  problem: z.string().optional().describe("Why the source's present content is not in use."),
});

@ApiTags('Overview')
@Controller('api/v1')
export class OverviewController {
  constructor(
    private readonly board: StatusBoard,
    private readonly links: Links,
    private readonly keys: Keys,
    private readonly drops: Drops,
    private readonly description: ApiDescription,
  ) {}

  @Get('status')
  @Access('viewer')
  @Answers('The state of the whole gateway; it needs no Redis', statusView)
  status(): StatusView {
    return this.board.read();
  }

  @Get('links')
  @Access('viewer')
  @Answers('The links and what they are bound to', z.array(linkView))
  listLinks(): LinkStatus[] {
    return this.links.status();
  }

  @Get('keys')
  @Access('viewer')
  @Answers('The keys by name, never their bytes', z.array(keyView))
  listKeys(): z.infer<typeof keyView>[] {
    return this.keys.list().map(({ loadedAt, usedBy, previousAcceptedUntil: until, ...key }) => ({
      ...key,
      usedBy: [...usedBy],
      loadedAt: instantOf(loadedAt),
      previousAcceptedUntil: until === undefined ? undefined : instantOf(until),
    }));
  }

  @Get('drops')
  @Access('viewer')
  @Answers("This process's recent drops, newest first", z.array(dropView))
  listDrops(@CheckedQuery(dropQuery) query: z.infer<typeof dropQuery>): z.infer<typeof dropView>[] {
    return this.drops
      .recent()
      .filter(({ reason }) => reason === (query.reason ?? reason))
      .slice(0, query.limit)
      .map((drop) => ({ ...drop, at: instantOf(drop.at) }));
  }

  @Get('openapi.json')
  @Access('viewer')
  @Answers('This description of the API', z.looseObject({}))
  describe(): OpenAPIObject {
    return this.description.document();
  }
}
