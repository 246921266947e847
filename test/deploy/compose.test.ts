import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { bibegw, freeUdpAddress, GatewayProcess, MAIN } from '../support/gateway-process';
import { eventually } from '../support/redis';
import { describeIf, isInstalled, outputOf, readProjectFile, ROOT, temporaryFolders } from '../support/tools';
import { startRedisCommand, stopRedisCommands } from './redis-command';

const { services, volumes } = parse(readProjectFile('docker-compose.yml'), { merge: true });
const mountsOf = (name: string): string[][] =>
  (services[name].volumes ?? []).map((mount) => mount.split(':'));
const networksOf = (name: string): [string, { aliases?: string[] }][] => {
  const { networks = [] } = services[name];
  return Array.isArray(networks) ? networks.map((each) => [each, {}]) : Object.entries(networks);
};

/** Where the name `host` leads from within a service, as NETWORK/SERVICE. */
function resolve(from: string, host: string): string {
  const own = networksOf(from).map(([network]) => network);
  const found = Object.keys(services).flatMap((service) =>
    networksOf(service)
      .filter(([network, { aliases = [] }]) => own.includes(network) && [service, ...aliases].includes(host))
      .map(([network]) => `${network}/${service}`),
  );
  expect([host, found.length]).toEqual([host, 1]);
  return found[0];
}

test('the Compose file publishes on loopback only, and mounts files that exist', () => {
  for (const name of Object.keys(services)) {
    for (const port of services[name].ports ?? []) expect(port).toMatch(/^127\.0\.0\.1:/);
    for (const [source] of mountsOf(name)) {
      expect([source, source in volumes || existsSync(join(ROOT, source))]).toEqual([source, true]);
    }
  }
});

test('Grafana reaches Prometheus, which reaches both gateways', () => {
  const { datasources } = parse(
    readProjectFile('monitoring/grafana/provisioning/datasources/prometheus.yaml'),
  );
  expect(resolve('grafana', new URL(datasources[0].url).hostname)).toBe('monitoring/prometheus');
  const { providers } = parse(readProjectFile('monitoring/grafana/provisioning/dashboards/bibegw.yaml'));
  expect(mountsOf('grafana')).toContainEqual([
    './monitoring/grafana/dashboards',
    providers[0].options.path,
    'ro',
  ]);
  const targets = parse(readProjectFile('monitoring/prometheus.yml')).scrape_configs.map((job) =>
    resolve('prometheus', job.static_configs[0].targets[0].replace(':8080', '')),
  );
  expect(targets).toEqual(['monitoring/gateway-a', 'monitoring/gateway-b']);
});

describeIf(isInstalled('docker-compose'), 'docker-compose', 'docker-compose', () => {
  test('accepts the file', async () => expect(await outputOf(['docker-compose', 'config', '-q'])).toBe(''));
});

describeIf(process.getuid?.() === 0, 'root', 'the Compose services, as local processes', () => {
  const newFolder = temporaryFolders();
  const addresses = new Map<string, string>();
  let folder: string;

  /** Turns the paths in a service's volumes, and its UDP addresses, into ones on this machine. */
  async function local(service: string, text: string): Promise<string> {
    for (const [source, target] of mountsOf(service)) text = text.replaceAll(target, join(folder, source));
    for (const [address, host, port] of text.matchAll(/((?:inside|transit|site)-[ab]):(\d+)/g)) {
      const place = `${resolve(service, host)}:${port}`;
      if (!addresses.has(place)) addresses.set(place, await freeUdpAddress());
      text = text.replace(address, addresses.get(place)!);
    }
    return text;
  }

  async function startDomain(side: string): Promise<GatewayProcess> {
    const [shell, flags, line] = services[`redis-${side}`].entrypoint;
    const url = await startRedisCommand([
      shell,
      flags,
      await local(`redis-${side}`, line.replaceAll('$$', '$')),
    ]);
    const name = `gateway-${side}`;
    const config = parse(await local(name, readProjectFile(mountsOf(name)[0][0])));
    expect(resolve(name, new URL(config.redis.url).hostname)).toBe(`domain-${side}/redis-${side}`);
    return GatewayProcess.start({ ...config, redis: { ...config.redis, url }, admin: {} });
  }

  const makeSecrets = () =>
    outputOf(['sh', 'docker/make-secrets.sh', join(folder, 'secrets')], {
      env: { PATH: `${folder}:${process.env.PATH}` },
    });

  beforeAll(async () => {
    folder = newFolder();
    for (const name of [...Object.keys(volumes), 'secrets']) mkdirSync(join(folder, name));
    for (const [volume, target] of mountsOf('secrets').slice(1)) {
      await outputOf(['ln', '-s', join(folder, volume), join(folder, target)]);
    }
    writeFileSync(join(folder, 'bibegw'), `#!/bin/sh\nexec '${process.execPath}' '${MAIN}' "$@"`, {
      mode: 0o755,
    });
    await makeSecrets();
  });
  afterAll(() => Promise.all([GatewayProcess.removeAll(), stopRedisCommands()]));

  test('get secrets that only their users can read, and keep them', async () => {
    const files = ['tunnel/k1.hex', 'redis-a/password', 'redis-b/password', 'grafana/password'].map((file) =>
      join(folder, 'secrets', file),
    );
    const secrets = files.map((file) => readFileSync(file, 'utf8'));
    expect(new Set(secrets).size).toBe(4);
    expect(files.map((file) => statSync(file).uid)).toEqual([1000, 1000, 1000, 472]);
    expect(files.map((file) => statSync(file).mode & 0o077)).toEqual([0, 0, 0, 0]);
    await makeSecrets();
    expect(files.map((file) => readFileSync(file, 'utf8'))).toEqual(secrets);
  });

  test('carry traffic from site A to site B', async () => {
    const a = await startDomain('a');
    const b = await startDomain('b');
    const commandOf = async (site: string) => (await local(site, services[site].command)).split(' ');
    const receiver = bibegw([...(await commandOf('site-b')), '--count', '5']);
    await eventually(() => /listening/i.test(receiver.output.stderr + receiver.output.stdout));
    expect((await bibegw([...(await commandOf('site-a')), '--count', '5'])).code).toBe(0);
    expect((await receiver).code).toBe(0);
    await eventually(async () => (await a.metric('bundles_forwarded_total', { to: 'to-b' })) === 5);
    for (const gateway of [a, b]) expect((await gateway.get('status')).redis.durability).toBe('synced');
  });
});
