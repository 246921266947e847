import { applyDecorators } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import type { FastifyRequest } from 'fastify';

export type Role = 'admin' | 'viewer';

export interface Caller {
  /** The token's name. */
  readonly name: string;
  readonly role: Role;
}

export type ApiRequest = FastifyRequest & { caller?: Caller };

/** What the request's route declared with `Access`. */
export function leastRoleOf(request: FastifyRequest): Role | 'anyone' | undefined {
  return (request.routeOptions.config as { least?: Role | 'anyone' }).least;
}

/** The least role that may call a route. A route that does not say is closed to everyone. */
export function Access(least: Role | 'anyone'): MethodDecorator {
  if (least === 'anyone') return RouteConfig({ least });
  return applyDecorators(
    RouteConfig({ least }),
    ApiBearerAuth(),
    ApiOperation({ description: `Least role: ${least}.` }, { overrideExisting: false }),
  );
}
