import { STATUS_CODES } from 'node:http';
import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { Log } from '../../log/log';
import { StoreClosed, StoreFull } from '../../store/store';
import { Problem, type problemDocument } from './problem';

/** Every failure leaves the API through here. */
@Catch()
export class ProblemFilter implements ExceptionFilter {
  constructor(private readonly log: Log) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const request = host.switchToHttp().getRequest<FastifyRequest>();
    const problem = problemFor(error);
    if (problem.status === 500) this.log.error({ err: error, path: pathOf(request) }, 'an API call failed');
    sendProblem(problem, request, host.switchToHttp().getResponse<FastifyReply>());
  }
}

export function problemFor(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (error instanceof StoreClosed) return new Problem(503, 'The gateway is stopping.');
  if (error instanceof StoreFull) return new Problem(507, 'Redis is full; free space and try again.');
  if (!(error instanceof HttpException)) return new Problem(500, "The gateway's log has the cause.");
  const status = error.getStatus();
  if (status === 413) return new Problem(413, 'The body is larger than admin.maxBodySize.');
  if (status === 404) return new Problem(404, 'There is no such route; /docs lists them.');
  return new Problem(status, error.message);
}

export function sendProblem(problem: Problem, request: FastifyRequest, reply: FastifyReply): void {
  const { status, message, errors } = problem;
  const document: z.infer<typeof problemDocument> = {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? 'Error',
    status,
    detail: message,
    instance: pathOf(request),
    errors: errors && [...errors],
  };
  if (status === 401) reply.header('www-authenticate', 'Bearer realm="bibegw"');
  if (status === 503) reply.header('retry-after', '1');
  void reply.status(status).type('application/problem+json').send(JSON.stringify(document));
}

/** Without the query, where a careless caller may have put a token. */
export function pathOf(request: FastifyRequest): string {
  return request.url.split('?', 1)[0];
}
