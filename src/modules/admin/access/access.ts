import { applyDecorators, SetMetadata } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import type { FastifyRequest } from 'fastify';

export type Role = 'admin' | 'viewer';

export interface Caller {
  /** The token's name. */
  readonly name: string;
  readonly role: Role;
}

export type ApiRequest = FastifyRequest & { caller?: Caller };

export const ACCESS = Symbol('access');

/** The least role that may call a route. A route that does not say is closed to everyone. */
export function Access(least: Role | 'anyone'): MethodDecorator {
  if (least === 'anyone') return SetMetadata(ACCESS, least);
  return applyDecorators(
    SetMetadata(ACCESS, least),
    ApiBearerAuth(),
    ApiOperation({ description: `Least role: ${least}.` }, { overrideExisting: false }),
  );
}
