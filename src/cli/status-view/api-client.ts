import { X509Certificate } from 'node:crypto';
import http from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { tokenFile } from '../../modules/admin/access/token-file';
import type { StatusView } from '../../modules/admin/routes/views';
import type { Config, SecretSource } from '../../modules/config/config';
import { loadConfig } from '../../modules/config/load-config';
import { readTextFile } from '../../modules/config/read-file';
import { formatHostPort } from '../../modules/config/schema/addresses';
import { readSecret } from '../../modules/config/secrets';
import { OperatorError } from '../../modules/log/operator-error';
import { printable } from '../../modules/log/printable';

export interface ApiOptions {
  readonly config?: string;
  readonly url?: string;
  readonly tokenFile?: string;
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

const TIMEOUT = 5000;
const LOOPBACK_FOR = new Map([
  ['0.0.0.0', '127.0.0.1'],
  ['::', '::1'],
]);

/** Gives a function that asks the gateway for its status. Both throw only OperatorErrors. */
export function statusReader(options: ApiOptions): () => Promise<StatusView> {
  const config = options.config === undefined ? undefined : loadConfig(options.config).config;
  const base = (options.url ?? urlOf(config)).replace(/\/+$/, '');
  if (!/^https?:\/\//.test(base) || !URL.canParse(base) || base.includes('@')) {
    throw new OperatorError('--url: write it as http://HOST:PORT or https://HOST:PORT');
  }
  const request: RequestOptions = {
    headers: { authorization: `Bearer ${tokenFor(options, config)}` },
    ...tlsFor(options, config),
    agent: false,
  };
  return async () => {
    const { status, body } = await get(`${base}/api/v1/status`, request).catch(
      (error: NodeJS.ErrnoException) => {
        const cause =
          error.code === 'ECONNREFUSED' ? 'nothing listens there; is the gateway running?' : error.message;
        throw new OperatorError(
          `cannot reach ${base}: ${error.name === 'AbortError' ? 'no answer' : printable(cause)}`,
        );
      },
    );
    if (status === 200 && Array.isArray(body?.tunnels)) return body as StatusView;
    throw new OperatorError(
      `${base} answers ${status}: ${printable(String(body?.detail ?? 'it is no gateway'))}`,
    );
  };
}

type Body = Partial<StatusView> & { detail?: string };

async function get(url: string, options: RequestOptions): Promise<{ status?: number; body?: Body }> {
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    const client = url.startsWith('https:') ? https : http;
    client.get(url, { ...options, signal: AbortSignal.timeout(TIMEOUT) }, resolve).on('error', reject);
  });
  const content = await text(response);
  const isJson = response.headers['content-type']?.includes('json');
  return { status: response.statusCode, body: isJson ? (JSON.parse(content) as Body) : undefined };
}

function urlOf(config?: Config): string {
  if (!config) return 'http://127.0.0.1:8080';
  const { listen, tls } = config.admin;
  if (listen.port === 0)
    throw new OperatorError("admin.listen has port 0; give --url, as in the log's ready line");
  const host = LOOPBACK_FOR.get(listen.host) ?? listen.host;
  return `${tls ? 'https' : 'http'}://${formatHostPort({ ...listen, host })}`;
}

/** The first that can be read. A viewer's token is enough, and the likelier to be readable. */
function tokenFor(options: ApiOptions, config?: Config): string {
  if (options.tokenFile !== undefined) return readSecret({ file: options.tokenFile });
  const declared = config?.admin.tokens.toSorted(
    (a, b) => Number(a.role === 'admin') - Number(b.role === 'admin'),
  );
  const sources: SecretSource[] = declared?.map(({ secret }) => secret) ?? [];
  if (config && sources.length === 0) sources.push({ file: tokenFile(config.dataDir) });
  const faults: string[] = [];
  for (const source of [...sources, { env: 'BIBEGW_TOKEN' }]) {
    try {
      return readSecret(source);
    } catch (error) {
      faults.push((error as OperatorError).message);
    }
  }
  const fix = config ? 'start the gateway first, or give --token-file' : 'give --config or --token-file';
  throw new OperatorError(`found no token (${[...new Set(faults)].join('; ')}); ${fix}`);
}

function tlsFor({ url, ca, cert, key = cert }: ApiOptions, config?: Config): RequestOptions {
  const read = (file?: string): string | undefined => (file === undefined ? undefined : readTextFile(file));
  const client = { cert: read(cert), key: read(key) };
  const own = config?.admin.tls?.cert;
  if (ca !== undefined || url !== undefined || own === undefined) return { ...client, ca: read(ca) };
  // The certificate rarely names the loopback address, but the configuration says exactly which one to expect.
  const pem = readTextFile(own);
  return {
    ...client,
    ca: pem,
    allowPartialTrustChain: true,
    checkServerIdentity: (_, { raw }) =>
      raw.equals(new X509Certificate(pem).raw)
        ? undefined
        : new Error('its certificate is not admin.tls.cert'),
  };
}
