import { readFileSync } from 'node:fs';
import type { ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { createSecureContext } from 'node:tls';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { AdminConfig } from '../../config/config';
import { formatHostPort } from '../../config/schema/addresses';
import type { Log } from '../../log/log';
import { OperatorError } from '../../log/operator-error';
import { Problem } from './problem';
import { sendProblem } from './problem.filter';

/** How long a caller may take to send a request. */
const REQUEST_TIMEOUT = 30_000;
const MOST_CONNECTIONS = 512;
const LONGEST_PARAMETER = 2048;

const LISTEN_FAULTS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'is in use; stop what listens there, or choose another port',
  EACCES: 'needs privileges; choose a port above 1023',
  EADDRNOTAVAIL: 'is not an address of this machine',
  ENOTFOUND: 'does not resolve',
};

export function adminServer(admin: AdminConfig, log: Log): FastifyAdapter {
  const adapter = new FastifyAdapter({
    ...(admin.tls && { https: tlsOptions(admin.tls) }),
    bodyLimit: admin.maxBodySize,
    requestTimeout: REQUEST_TIMEOUT,
    connectionTimeout: 4 * REQUEST_TIMEOUT,
    forceCloseConnections: true,
    routerOptions: { maxParamLength: LONGEST_PARAMETER },
    frameworkErrors: (error: Error, request: FastifyRequest, reply: FastifyReply) =>
      sendProblem(new Problem(400, error.message), request, reply),
  });
  const fastify = adapter.getInstance();
  fastify.server.maxConnections = MOST_CONNECTIONS;

  // Every body is JSON whatever it is called, so that a bare `curl -d` works. No cookie is ever trusted,
  // so a form posted from another site gains nothing by this.
  const parseJson = fastify.getDefaultJsonParser('error', 'error');
  fastify.removeAllContentTypeParsers();
  fastify.addContentTypeParser<string>('*', { parseAs: 'string' }, (request, body, done) => {
    if (body === '') return done(null, undefined);
    void parseJson(request, body, (error, value) =>
      done(error && Problem.inField('body', 'is not valid JSON'), value),
    );
  });

  fastify.addHook('onRequest', (_request, reply, done) => {
    reply.headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
    done();
  });
  fastify.addHook('onRoute', ({ method, url }) => log.debug({ method, url }, 'route'));
  return adapter;
}

/** Gives the URL that was bound. */
export async function listen(app: NestFastifyApplication, admin: AdminConfig): Promise<string> {
  const { host, port } = admin.listen;
  await app.init();
  try {
    await app.listen(port, host);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    const fault = LISTEN_FAULTS[code] ?? `cannot be bound: ${message}`;
    throw new OperatorError(`admin.listen: ${formatHostPort(admin.listen)} ${fault}`);
  }
  const bound = app.getHttpServer().address() as AddressInfo;
  return `${admin.tls ? 'https' : 'http'}://${formatHostPort({ host: bound.address, port: bound.port })}`;
}

function tlsOptions({ cert, key, clientCa }: NonNullable<AdminConfig['tls']>): ServerOptions {
  try {
    const files = {
      cert: readFileSync(cert),
      key: readFileSync(key),
      ca: clientCa === undefined ? undefined : readFileSync(clientCa),
    };
    createSecureContext(files);
    // Probes and scrapers bring no certificate, so it is the guard that insists on one.
    return { ...files, requestCert: clientCa !== undefined, rejectUnauthorized: false };
  } catch (error) {
    throw new OperatorError(`admin.tls: cannot use the certificate and key: ${(error as Error).message}`);
  }
}
