import { type CallHandler, type ExecutionContext, Injectable, type NestInterceptor } from '@nestjs/common';
import { type Observable, tap } from 'rxjs';
import type { LogFields } from '../../log/log';
import { ProcessLog } from '../../log/process-log';
import { pathOf, problemFor } from '../http/problem.filter';
import { type ApiRequest, leastRoleOf } from './access';

/** One log line for each use of the admin role: every change, and every download of a payload. */
@Injectable()
export class AuditInterceptor implements NestInterceptor {
  constructor(private readonly log: ProcessLog) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const request = context.switchToHttp().getRequest<ApiRequest>();
    if (leastRoleOf(request) !== 'admin') return next.handle();
    const { method } = request;
    const { held, to } = request.query as LogFields;
    const call = { by: request.caller?.name, address: request.ip, method, path: pathOf(request), held, to };
    return next.handle().pipe(
      tap({
        // Only a body that passed its schema is known to hold no secret.
        next: () =>
          this.log.always(
            { ...call, outcome: 'done', body: method === 'PUT' ? request.body : undefined },
            'audit',
          ),
        error: (error) =>
          this.log.always({ ...call, outcome: 'failed', status: problemFor(error).status }, 'audit'),
      }),
    );
  }
}
