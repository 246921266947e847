import { Controller, Delete, Get, Req, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { Access } from '../access/access';
import { checkIfMatch, etagOf } from '../http/etag';
import { Answers, CheckedQuery, Conditional } from '../http/shapes';
import {
  ConfigEditor,
  type HeldOrder,
  heldOrderShape,
  type HeldOutcome,
  heldOutcomeShape,
} from '../overlay/config-editor';
import { EffectiveConfig } from '../overlay/effective-config';
import { type Definition, effectOf, EMPTY_OVERLAY, overlayShape } from '../overlay/overlay';
import { OverlayKeeper } from '../overlay/overlay-keeper';
import { redacted } from '../overlay/redacted';
import { instant, statusView } from './views';

const overlayView = z.object({
  ...overlayShape.shape,
  ...statusView.shape.overlay.shape,
  changedAt: instant.optional(),
});

@ApiTags('Configuration')
@Controller('api/v1')
export class ConfigController {
  constructor(
    private readonly effective: EffectiveConfig,
    private readonly keeper: OverlayKeeper,
    private readonly editor: ConfigEditor,
  ) {}

  @Get('config')
  @Access('viewer')
  @Answers("The configuration in force, in the file's shape and with no secret", z.looseObject({}))
  export(): Definition {
    return redacted(this.effective.document);
  }

  @Get('overlay')
  @Access('viewer')
  @Answers('What the API has changed, and what that hides in the file', overlayView)
  read(@Res({ passthrough: true }) reply: FastifyReply): z.infer<typeof overlayView> {
    const { revision, problem } = this.keeper.state;
    const { overlay, changedAt } = revision;
    reply.header('etag', etagOf(overlay));
    const at = changedAt > 0 ? new Date(changedAt).toISOString() : undefined;
    return { ...overlay, ...effectOf(this.effective.file, overlay), problem, changedAt: at };
  }

  @Delete('overlay')
  @Access('admin')
  @Conditional()
  @Answers('Drop every change made through the API, and go back to the file', heldOutcomeShape)
  drop(@CheckedQuery(heldOrderShape) order: HeldOrder, @Req() request: FastifyRequest): Promise<HeldOutcome> {
    return this.editor.edit((overlay) => {
      checkIfMatch(request.headers['if-match'], overlay);
      return EMPTY_OVERLAY;
    }, order);
  }
}
