import { z } from 'zod';
import { linkSchema } from './link';
import { neighbourSchema } from './neighbour';
import { ruleSchema } from './rule';
import { adminSchema, clockSchema, limitsSchema, logSchema, redisSchema } from './settings';
import { tunnelSchema } from './tunnel';
import { eid, filePath, flag, name, oneOrMany, reference, secret } from './values';

export const interceptorSchema = z.strictObject({
  module: filePath.describe('The path of the JavaScript module'),
  name: name.optional().describe("Its name in logs and drops; by default the file's"),
  tunnels: oneOrMany(reference).optional().describe('The tunnels that it guards; by default all'),
  options: z.unknown().optional().describe('Handed to the module as it is'),
});

/** The shape of the whole file. What spans several keys is checked by `resolveConfig`. */
export const fileSchema = z.strictObject({
  node: eid.describe("This gateway's node ID, such as ipn:10.0 or dtn://gw-a/"),
  dataDir: filePath.default('./data').describe('The folder for the private Redis and the generated token'),
  redis: redisSchema.prefault({}).describe('The store, as in { url: "redis://127.0.0.1:6379" }'),
  admin: adminSchema.prefault({}).describe('The HTTP API, as in { listen: "127.0.0.1:8080" }'),
  log: logSchema.prefault({}).describe('Logging, as in { level: info }'),
  limits: limitsSchema.prefault({}).describe('Bounds on memory and time'),
  clock: clockSchema.prefault({}).describe('Allowances for wrong clocks'),
  statusReports: flag.default(false).describe('Send the status reports that bundles ask for'),
  links: z.record(z.string(), linkSchema).default({}).describe('Sockets and interfaces, by name'),
  neighbours: z.record(z.string(), neighbourSchema).default({}).describe('Next hops, by name'),
  keys: z.record(z.string(), secret).default({}).describe('BPSec keys, by name'),
  tunnels: z.record(z.string(), tunnelSchema).default({}).describe('BIBE peers, by name'),
  policy: z.array(ruleSchema).default([]).describe('Rules in order; the first match wins'),
  interceptors: z.array(interceptorSchema).default([]).describe("A site's own guards, in order"),
});
