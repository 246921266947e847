import { parse, resolve } from 'node:path';
import { type Eid, NULL_EID } from '../../protocol/eid';
import type { Config, InterceptorConfig, RuleConfig } from './config';
import { ConfigError, type Path, Problems } from './config-error';
import { isMapping } from './document';
import { checkReferences } from './references';
import { resolveAdmin, resolveRedis, resolveSecret } from './resolve-settings';
import { resolveTunnel } from './resolve-tunnel';
import { interceptorSchema } from './schema/file';
import { linkSchema } from './schema/link';
import { neighbourSchema } from './schema/neighbour';
import { ruleSchema } from './schema/rule';
import { tunnelSchema } from './schema/tunnel';
import { secret } from './schema/values';
import { ShapeReader } from './shape-reader';
import { checkLinks, checkNeighbour, checkTunnels } from './topology';

/**
 * Checks a document of the file's shape and fills in its defaults. Throws a ConfigError with every problem.
 * It reads no file and leaves the document as it is.
 */
export function resolveConfig(document: unknown, baseDir: string): Config {
  const problems = new Problems();
  if (!isMapping(document)) {
    problems.add([], 'holds no settings', 'start with "node: ipn:10.0", or let "bibegw init" write a file');
    throw new ConfigError(problems.found);
  }
  const reader = new ShapeReader(document, problems);
  const node = resolveNode(reader, problems);
  const dataDir = reader.setting('dataDir');
  const redis = reader.setting('redis');
  const admin = reader.setting('admin');
  const limits = reader.setting('limits');
  checkUnique(admin?.tokens.entries() ?? [], ['admin', 'tokens'], problems);
  const config = {
    node,
    dataDir: dataDir && resolve(baseDir, dataDir),
    redis: redis && resolveRedis(redis, node, baseDir, problems),
    admin: admin && resolveAdmin(admin, baseDir),
    log: reader.setting('log'),
    limits,
    clock: reader.setting('clock'),
    statusReports: reader.setting('statusReports'),
    keys: mapValues(reader.named('keys', secret), (source) => resolveSecret(source, baseDir)),
    ...resolveTopology(reader, node, limits?.maxNesting ?? Infinity, problems),
    policy: resolvePolicy(reader, problems),
    interceptors: resolveInterceptors(reader, baseDir, problems),
  } satisfies { [K in keyof Config]: Config[K] | undefined };
  checkReferences(document, problems);
  if (problems.found.length > 0) throw new ConfigError(problems.found);
  // A part is undefined only where it has a problem.
  return config as Config;
}

/** The null endpoint stands in for a faulty one, so that the other checks can go on. */
function resolveNode(reader: ShapeReader, problems: Problems): Eid {
  const node = reader.setting('node');
  if (node?.isNull) problems.add(['node'], 'is the null endpoint', 'use a node ID such as ipn:10.0');
  else if (node && node.text !== node.node) {
    problems.add(['node'], 'is an endpoint, not a node ID', `write ${node.node}`);
  }
  return node ?? NULL_EID;
}

function resolveTopology(
  reader: ShapeReader,
  node: Eid,
  maxNesting: number,
  problems: Problems,
): Pick<Config, 'links' | 'neighbours' | 'tunnels'> {
  const links = mapValues(reader.named('links', linkSchema), (link, name) => ({ ...link, name }));
  checkLinks([...links.values()], problems);

  const neighbours = mapValues(reader.named('neighbours', neighbourSchema), (one, name) => ({
    ...one,
    name,
  }));
  for (const neighbour of neighbours.values()) {
    const link = links.get(neighbour.link);
    if (link) checkNeighbour(neighbour, link, problems);
  }

  const written = reader.named('tunnels', tunnelSchema);
  const tunnels = mapValues(written, (tunnel, name) => {
    const arrival = written.has(tunnel.via) ? tunnel.via : neighbours.get(tunnel.via)?.link;
    return resolveTunnel(name, tunnel, node, arrival, problems);
  });
  checkTunnels(tunnels, maxNesting, problems);
  return { links, neighbours, tunnels };
}

function resolvePolicy(reader: ShapeReader, problems: Problems): RuleConfig[] {
  const rules = mapValues(reader.listed('policy', ruleSchema), ({ drop, to, ...rule }, i) => {
    if (drop && to) problems.add(['policy', i, 'drop'], 'stands beside to', 'keep one of the two');
    if (!drop && !to) problems.add(['policy', i, 'to'], 'is missing', 'add "to: NAME", or "drop: true"');
    return { ...rule, name: rule.name ?? `rule-${i + 1}`, to: to ?? [] };
  });
  checkUnique(rules, ['policy'], problems);
  return [...rules.values()];
}

function resolveInterceptors(reader: ShapeReader, baseDir: string, problems: Problems): InterceptorConfig[] {
  const interceptors = mapValues(reader.listed('interceptors', interceptorSchema), (written) => ({
    name: written.name ?? parse(written.module).name.replace(/[^\w.-]/g, '-'),
    module: resolve(baseDir, written.module),
    tunnels: written.tunnels,
    options: written.options ?? {},
  }));
  checkUnique(interceptors, ['interceptors'], problems);
  return [...interceptors.values()];
}

function checkUnique(entries: Iterable<[number, { name: string }]>, list: Path, problems: Problems): void {
  const positions = new Map<string, number>();
  for (const [i, { name }] of entries) {
    const earlier = positions.get(name);
    if (earlier === undefined) positions.set(name, i);
    else problems.add([...list, i, 'name'], `is the same as that of [${earlier}]`, 'give each its own name');
  }
}

function mapValues<K, In, Out>(map: ReadonlyMap<K, In>, change: (value: In, key: K) => Out): Map<K, Out> {
  return new Map(Array.from(map, ([key, value]) => [key, change(value, key)]));
}
