import { Body, Controller, Delete, Get, HttpCode, Inject, Param, Post, Put, Req, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { neighbourSchema } from '../../config/schema/neighbour';
import { tunnelSchema } from '../../config/schema/tunnel';
import { Access } from '../access/access';
import { Answers, CheckedQuery, Conditional, Takes } from '../http/shapes';
import { type OutletDocument, outletDocument, Outlets } from '../outlets';
import { type HeldOrder, heldOrderShape, type HeldOutcome, heldOutcomeShape } from '../overlay/config-editor';
import type { Section } from '../overlay/overlay';

/** The routes that neighbours and tunnels share. */
abstract class OutletRoutes {
  protected abstract readonly section: Section;
  @Inject() private readonly outlets!: Outlets;

  @Get()
  @Access('viewer')
  @Answers('List them, each with its origin and status', z.array(outletDocument))
  list(): OutletDocument[] {
    return this.outlets.list(this.section);
  }

  @Get(':name')
  @Access('viewer')
  @Answers('Read one, with an ETag; the answer can be PUT back', outletDocument)
  read(@Param('name') name: string, @Res({ passthrough: true }) reply: FastifyReply): OutletDocument {
    reply.header('etag', this.outlets.etag(this.section, name));
    return this.outlets.find(this.section, name);
  }

  @Delete(':name')
  @Access('admin')
  @Conditional()
  @Answers('Delete one', heldOutcomeShape)
  remove(
    @Param('name') name: string,
    @CheckedQuery(heldOrderShape) order: HeldOrder,
    @Req() request: FastifyRequest,
  ): Promise<HeldOutcome> {
    return this.outlets.remove(this.section, name, order, request.headers['if-match']);
  }

  @Post(':name/pause')
  @HttpCode(200)
  @Access('admin')
  @Answers('Hold its traffic, also across restarts', outletDocument)
  pause(@Param('name') name: string): Promise<OutletDocument> {
    return this.outlets.setPaused(this.section, name, true);
  }

  @Post(':name/resume')
  @HttpCode(200)
  @Access('admin')
  @Answers('Let its traffic go', outletDocument)
  resume(@Param('name') name: string): Promise<OutletDocument> {
    return this.outlets.setPaused(this.section, name, false);
  }

  @Post(':name/flush')
  @HttpCode(200)
  @Access('admin')
  @Answers('Send pending signals, and retry now what is in flight, deferred or parked', outletDocument)
  flush(@Param('name') name: string): Promise<OutletDocument> {
    return this.outlets.flush(this.section, name);
  }

  protected async write(
    name: string,
    body: unknown,
    order: HeldOrder,
    reply: FastifyReply,
  ): Promise<OutletDocument> {
    const ifMatch = reply.request.headers['if-match'];
    const outcome = await this.outlets.put(this.section, name, body, order, ifMatch);
    return { ...this.read(name, reply), ...(order.held && { outcome }) };
  }
}

@ApiTags('Neighbours')
@Controller('api/v1/neighbours')
export class NeighboursController extends OutletRoutes {
  protected readonly section: Section = 'neighbours';

  @Put(':name')
  @Access('admin')
  @Conditional()
  @Takes(neighbourSchema, { link: 'transit', address: '127.0.0.1:4558', mtu: 1400, rate: '50Mbit' })
  @Answers('Create or replace one', outletDocument)
  put(
    @Param('name') name: string,
    @Body() body: unknown,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<OutletDocument> {
    return this.write(name, body, {}, reply);
  }
}

@ApiTags('Tunnels')
@Controller('api/v1/tunnels')
export class TunnelsController extends OutletRoutes {
  protected readonly section: Section = 'tunnels';

  @Put(':name')
  @Access('admin')
  @Conditional()
  @Takes(tunnelSchema, { peer: 'ipn:20.0', via: 'carrier', quota: '1GiB', brm: { timeout: '2s' } })
  @Answers('Create or replace one', outletDocument)
  put(
    @Param('name') name: string,
    @Body() body: unknown,
    @CheckedQuery(heldOrderShape) order: HeldOrder,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<OutletDocument> {
    return this.write(name, body, order, reply);
  }
}
