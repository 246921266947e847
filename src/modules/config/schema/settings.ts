import { z } from 'zod';
import { parseHostPort, parseListenAddress, parseRedisUrl } from './addresses';
import { choice, duration, filePath, integer, name, oneOrMany, parsed, secret, size, text } from './values';

const nodes = oneOrMany(parsed(parseHostPort));

export const redisSchema = z.strictObject({
  url: parsed(parseRedisUrl).optional().describe('One server, such as redis://127.0.0.1:6379'),
  sentinel: z
    .strictObject({
      name: text.describe('The name under which the sentinels watch the master'),
      nodes: nodes.describe('The sentinels, each as HOST:PORT'),
      username: text.optional().describe('The ACL user on the sentinels'),
      password: secret.optional().describe('The password of the sentinels'),
    })
    .optional()
    .describe('A master found through Redis Sentinel'),
  cluster: z
    .strictObject({ nodes: nodes.describe('Some of its nodes, each as HOST:PORT') })
    .optional()
    .describe('A Redis Cluster'),
  prefix: z
    .string()
    .regex(/^[\w.:/%-]{1,128}$/, 'use up to 128 letters, digits and . : / % _ -')
    .optional()
    .describe('The start of every key'),
  username: text.optional().describe('The ACL user'),
  password: secret.optional().describe('The password'),
  tls: z
    .strictObject({
      ca: filePath.optional().describe('The PEM file of the authority that signed the server'),
      cert: filePath.optional().describe('The PEM file of our client certificate'),
      key: filePath.optional().describe('The PEM file of its private key'),
      servername: text.optional().describe("The name expected in the server's certificate"),
    })
    .optional()
    .describe('Connect with TLS'),
  waitForReplicas: integer(0, 16).default(0).describe('How many Redis replicas must have a write'),
  timeout: duration().prefault('10s').describe('How long a call may go unanswered'),
  maxMemory: size('1MiB').optional().describe("The private server's memory limit"),
  diskReserve: size('0').optional().describe('The disk space that the private server leaves free'),
});

const tokenSchema = z.strictObject({
  name: name.describe('Who holds it, for the audit log'),
  role: choice('admin', 'viewer').describe('What it allows, admin or viewer'),
  secret: secret.describe('Where the token is kept'),
});

export const adminSchema = z.strictObject({
  listen: parsed(parseListenAddress).prefault('127.0.0.1:8080').describe('Where the API listens'),
  tokens: z.array(tokenSchema).default([]).describe('Bearer tokens, each { name, role, secret }'),
  tls: z
    .strictObject({
      cert: filePath.describe("The PEM file of the API's certificate"),
      key: filePath.describe('The PEM file of its private key'),
      clientCa: filePath.optional().describe('The PEM file of the authority that signs clients'),
    })
    .optional()
    .describe('Serve HTTPS'),
  maxBodySize: size('1KiB', '256MiB').prefault('1MiB').describe('The largest request body'),
});

export const logSchema = z.strictObject({
  level: choice('debug', 'info', 'warn', 'error').default('info').describe('The least level logged'),
});

export const limitsSchema = z.strictObject({
  // A bundle is one Redis string, and those end at 512 MiB.
  maxBundleSize: size('128', '256MiB').prefault('32MiB').describe('The largest bundle'),
  maxNesting: integer(1, 16).default(4).describe('How many tunnels deep a bundle may be'),
  arrivalBuffer: size().prefault('32MiB').describe('Bytes that may wait for Redis or an interceptor'),
  reassemblyBytes: size().prefault('128MiB').describe('Bytes of unfinished bundles, for each tunnel'),
  reassemblyCount: integer(1, 1_000_000).default(1024).describe('Unfinished bundles, for each tunnel'),
  reassemblyTimeout: duration().prefault('5m').describe('How long one waits for its next piece'),
  interceptorTimeout: duration().prefault('1s').describe('How long an interceptor may take'),
});

export const clockSchema = z.strictObject({
  tolerance: duration('0').prefault('10m').describe("How far the peer's clock may be off"),
  stepGrace: duration('0').prefault('10m').describe('How long expiry ignores a forward step of the clock'),
});
