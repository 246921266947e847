import { Body, Controller, Get, HttpCode, Post, Put, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { isMapping } from '../../config/document';
import { ruleSchema } from '../../config/schema/rule';
import { Access } from '../access/access';
import { type Answer, answerShape, Explainer, type Question, questionShape } from '../explainer';
import { checkIfMatch, etagOf } from '../http/etag';
import { Problem } from '../http/problem';
import { Answers, CheckedBody, Conditional, Takes } from '../http/shapes';
import { ConfigEditor } from '../overlay/config-editor';
import { EffectiveConfig } from '../overlay/effective-config';
import { type Definition, type Overlay, policyOf, without } from '../overlay/overlay';
import { origin } from './views';

const policyView = z.array(ruleSchema.extend({ origin }));

@ApiTags('Policy')
@Controller('api/v1/policy')
export class PolicyController {
  constructor(
    private readonly effective: EffectiveConfig,
    private readonly editor: ConfigEditor,
    private readonly explainer: Explainer,
  ) {}

  @Get()
  @Access('viewer')
  @Answers('The rules in order, with an ETag; the answer can be PUT back', policyView)
  read(@Res({ passthrough: true }) reply: FastifyReply): Definition[] {
    const rules = policyOf(this.effective.document);
    reply.header('etag', etagOf(rules));
    return rules.map((rule) => ({ ...rule, origin: this.effective.overlay.policy ? 'api' : 'file' }));
  }

  @Put()
  @Access('admin')
  @Conditional()
  @Takes(z.array(ruleSchema), [{ name: 'out', from: 'inside', destination: 'ipn:30.*', to: 'to-b' }])
  @Answers('Replace all the rules at once', policyView)
  async replace(
    @Body() body: unknown,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<Definition[]> {
    if (!Array.isArray(body) || !body.every(isMapping)) {
      throw Problem.inField('body', 'must be a JSON array of rules, each an object');
    }
    const change = (overlay: Overlay): Overlay => {
      checkIfMatch(reply.request.headers['if-match'], overlay.policy ?? policyOf(this.effective.file));
      return { ...overlay, policy: body.map((rule) => without(rule, 'origin')) };
    };
    await this.editor.edit(change, {}, 'policy');
    return this.read(reply);
  }

  @Post('explain')
  @HttpCode(200)
  @Access('viewer')
  @Answers('Which rule a bundle would meet, and why the earlier ones do not match', answerShape)
  explain(
    @CheckedBody(questionShape, { from: 'inside', source: 'ipn:1.1', destination: 'ipn:30.1' })
    question: Question,
  ): Answer {
    return this.explainer.answer(question);
  }
}
