import type { TLSSocket } from 'node:tls';
import { type CanActivate, type ExecutionContext, Injectable, NotFoundException } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance } from 'fastify';
import { LiveConfig } from '../../config/live-config';
import { Metrics, type Tally } from '../../metrics/metrics';
import { Problem } from '../http/problem';
import { type ApiRequest, leastRoleOf, type Role } from './access';
import { Tokens } from './tokens';

type Reason = 'certificate' | 'token' | 'role';

@Injectable()
export class AccessGuard implements CanActivate {
  private readonly refused: Readonly<Record<Reason, Tally>>;

  constructor(
    private readonly tokens: Tokens,
    private readonly config: LiveConfig,
    metrics: Metrics,
    host: HttpAdapterHost,
  ) {
    const refused = metrics.counter('api_refusals_total', 'API calls refused, by what they lacked.', [
      'reason',
    ]);
    this.refused = {
      certificate: refused.of('certificate'),
      token: refused.of('token'),
      role: refused.of('role'),
    };
    // Nest runs a guard only once the body is read and parsed, which a stranger must not be able to cause.
    host.httpAdapter.getInstance<FastifyInstance>().addHook('onRequest', (request, _reply, done) => {
      if (request.is404) throw new NotFoundException();
      const least = leastRoleOf(request);
      if (least === 'admin' || least === 'viewer') this.admit(request, least);
      done();
    });
  }

  /** A route that declares nothing has admitted no caller, and so is closed. */
  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<ApiRequest>();
    if (request.caller || leastRoleOf(request) === 'anyone') return true;
    this.refuse('role', 403, 'This route is open to no role.');
  }

  private admit(request: ApiRequest, least: Role): void {
    if (this.config.current.admin.tls?.clientCa && !(request.socket as TLSSocket).authorized) {
      this.refuse('certificate', 401, 'Present a client certificate signed by admin.tls.clientCa.');
    }
    const token = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1];
    if (token === undefined) this.refuse('token', 401, 'Send a token: "Authorization: Bearer TOKEN".');
    request.caller = this.tokens.identify(token) ?? this.refuse('token', 401, 'The token is not known.');

    if (least === 'admin' && request.caller.role !== 'admin') {
      this.refuse('role', 403, 'This needs a token with the admin role.');
    }
  }

  private refuse(reason: Reason, status: number, detail: string): never {
    this.refused[reason].value++;
    throw new Problem(status, detail);
  }
}
