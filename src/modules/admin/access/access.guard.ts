import type { TLSSocket } from 'node:tls';
import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { LiveConfig } from '../../config/live-config';
import { Metrics, type Tally } from '../../metrics/metrics';
import { Problem } from '../http/problem';
import { ACCESS, type ApiRequest, type Role } from './access';
import { Tokens } from './tokens';

type Reason = 'certificate' | 'token' | 'role';

@Injectable()
export class AccessGuard implements CanActivate {
  private readonly refused: Readonly<Record<Reason, Tally>>;

  constructor(
    private readonly reflector: Reflector,
    private readonly tokens: Tokens,
    private readonly config: LiveConfig,
    metrics: Metrics,
  ) {
    const refused = metrics.counter('api_refusals_total', 'API calls refused, by what they lacked.', [
      'reason',
    ]);
    this.refused = {
      certificate: refused.of('certificate'),
      token: refused.of('token'),
      role: refused.of('role'),
    };
  }

  canActivate(context: ExecutionContext): boolean {
    const least = this.reflector.get<Role | 'anyone' | undefined>(ACCESS, context.getHandler());
    if (least === 'anyone') return true;
    const request = context.switchToHttp().getRequest<ApiRequest>();

    if (this.config.current.admin.tls?.clientCa && !(request.socket as TLSSocket).authorized) {
      this.refuse('certificate', 401, 'Present a client certificate signed by admin.tls.clientCa.');
    }
    const token = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1];
    if (token === undefined) this.refuse('token', 401, 'Send a token: "Authorization: Bearer TOKEN".');
    request.caller = this.tokens.identify(token) ?? this.refuse('token', 401, 'The token is not known.');

    if (least === undefined) this.refuse('role', 403, 'This route is open to no role.');
    if (least === 'admin' && request.caller.role !== 'admin') {
      this.refuse('role', 403, 'This needs a token with the admin role.');
    }
    return true;
  }

  private refuse(reason: Reason, status: number, detail: string): never {
    this.refused[reason].value++;
    throw new Problem(status, detail);
  }
}
