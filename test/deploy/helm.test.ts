import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { bibegw, GatewayProcess } from '../support/gateway-process';
import { describeIf, outputOf, readProjectFile, ROOT, temporaryFolders } from '../support/tools';
import { HAS_CHART_TOOLS, helm, type Manifest, only, render, typeErrors, validate } from './chart';
import { withCluster } from './mock-cluster';
import { startRedisCommand, stopRedisCommands } from './redis-command';

const SETS = [
  'defaults',
  ...readdirSync(join(ROOT, 'helm/ci')).map((file) => file.replace('-values.yaml', '')),
];
const valuesOf = (set: string) => (set === 'defaults' ? [] : ['-f', `helm/ci/${set}-values.yaml`]);
const podOf = (manifests: Manifest[]) => only(manifests, 'Deployment').spec.template;
const configOf = (manifests: Manifest[]): string => only(manifests, 'ConfigMap').data['gateway.yaml'];
const secretsOf = (manifests: Manifest[]): { name: string; key: string; path: string }[] =>
  podOf(manifests)
    .spec.volumes.find(({ name }) => name === 'secrets')
    .projected.sources.map(({ secret }) => ({ name: secret.name, ...secret.items[0] }));

test('the chart has the version of the package', () => {
  const { version } = JSON.parse(readProjectFile('package.json'));
  expect(parse(readProjectFile('helm/Chart.yaml'))).toMatchObject({ version, appVersion: version });
});

describeIf(HAS_CHART_TOOLS, 'scripts/fetch-chart-tools.sh', 'the Helm chart', () => {
  const newFolder = temporaryFolders();
  const rendered: Record<string, Manifest[]> = {};

  beforeAll(async () => {
    for (const set of SETS) rendered[set] = await render(valuesOf(set));
  });
  afterEach(() => Promise.all([GatewayProcess.removeAll(), stopRedisCommands()]));

  describe.each(SETS)('with the values "%s"', (set) => {
    test('passes lint and the schemas', async () => {
      expect(await helm(['lint', '--strict', 'helm', ...valuesOf(set)])).toContain('0 chart(s) failed');
      rendered[set].forEach(validate);
    });

    test('renders a configuration that passes the check, and mounts just its secrets', async () => {
      const folder = newFolder();
      const files: Record<string, string> = only(rendered[set], 'ConfigMap').data;
      for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
      const result = await bibegw(['check', '--no-secrets', '--config', join(folder, 'gateway.yaml')]);
      expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining('is valid') });
      const named = configOf(rendered[set]).match(/(?<=\/etc\/bibegw-secrets\/)\S+/g)!;
      expect(secretsOf(rendered[set]).map(({ path }) => path)).toEqual(named.sort());
    });

    test('confines every pod, and each selector finds one kind of pod', () => {
      const pods = rendered[set].flatMap(({ spec }) => spec?.template ?? []);
      for (const { spec } of pods) {
        expect(spec.securityContext).toMatchObject({
          runAsNonRoot: true,
          seccompProfile: { type: 'RuntimeDefault' },
        });
        const needsRaw =
          spec.containers[0].name === 'gateway' && /type: ethernet/.test(configOf(rendered[set]));
        expect(spec.containers[0].securityContext).toEqual({
          allowPrivilegeEscalation: false,
          readOnlyRootFilesystem: true,
          capabilities: { drop: ['ALL'], add: needsRaw ? ['NET_RAW'] : undefined },
        });
      }
      for (const { kind, spec } of rendered[set]) {
        const selector = spec?.podSelector ?? spec?.selector;
        if (!selector) continue;
        const wanted = Object.entries(selector.matchLabels ?? selector);
        const among =
          kind === 'ServiceMonitor' ? rendered[set].filter((each) => each.kind === 'Service') : pods;
        const found = among.filter(({ metadata }) =>
          wanted.every(([key, value]) => metadata.labels[key] === value),
        );
        expect([kind, found.length]).toEqual([kind, 1]);
      }
    });
  });

  test('has no misspelt key, and one would be found', () => {
    const misspelt = JSON.stringify(only(rendered.defaults, 'Deployment')).replace(
      'livenessProbe',
      'livenesProbe',
    );
    expect(typeErrors([...Object.values(rendered).flat(), JSON.parse(misspelt)])).toEqual([
      expect.stringContaining('livenesProbe'),
    ]);
  });

  test('runs on its own Redis, which syncs, with the secrets that it generates', async () => {
    const folder = newFolder();
    const { data } = only(rendered.defaults, 'Secret');
    for (const { key, path } of secretsOf(rendered.defaults)) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), Buffer.from(data[key], 'base64'));
    }
    const [redis] = only(rendered.defaults, 'StatefulSet', 'gw-bibegw-redis').spec.template.spec.containers;
    const local = (word: string) =>
      word.replace('/data', folder).replace('/etc/redis-secret', `${folder}/redis`);
    const url = await startRedisCommand(redis.command.map(local));
    const config = parse(configOf(rendered.defaults).replaceAll('/etc/bibegw-secrets', folder));
    config.redis.url = url;
    config.admin.listen = '127.0.0.1:0';
    const gateway = await GatewayProcess.start({ ...config, dataDir: 'data' });

    const status = await gateway.api('GET', 'status', undefined, { token: atob(data['admin-token']) });
    expect(status.body.redis).toMatchObject({ ready: true, durability: 'synced' });
    expect(await outputOf(['redis-cli', '-u', url, 'ping'])).toContain('NOAUTH');
    const probe = local(redis.readinessProbe.exec.command[2]).replace('redis-cli', `redis-cli -u ${url}`);
    await outputOf(['sh', '-c', probe]);
  });

  test('keeps the generated secrets that the cluster has', async () => {
    const kept = only(rendered.defaults, 'Secret');
    const again = await withCluster(rendered.defaults, kept, render);
    expect(only(again, 'Secret').data).toEqual(kept.data);
    expect(only(rendered.tunnel, 'Secret').data).not.toEqual(kept.data);
    expect(only(rendered.sentinel, 'Secret')).toBeUndefined();
  });

  test('replaces the pods when the configuration or a file changes, and only then', async () => {
    const withValues = async (values: object) => podOf(await render([], values));
    expect(await withValues({ replicaCount: 2 })).toEqual(podOf(rendered.defaults));
    expect(await withValues({ config: { statusReports: true } })).not.toEqual(podOf(rendered.defaults));
    expect(await withValues({ files: { 'guard.js': '' } })).not.toEqual(podOf(rendered.defaults));
  });

  test('keeps the sender of a datagram, and the numbers of the configuration', () => {
    expect(only(rendered.tunnel, 'Service', 'gw-bibegw-udp-transit').spec).toMatchObject({
      externalTrafficPolicy: 'Local',
      ports: [{ protocol: 'UDP', port: 4557, targetPort: 4557 }],
    });
    expect(configOf(rendered.tunnel)).toContain('duplicateMemory: 5000000');
  });

  test('carries the dashboard and the rules of monitoring/ when packaged, narrowed to its job', async () => {
    const folder = newFolder();
    await helm(['package', 'helm', '--destination', folder]);
    const manifests = await render(valuesOf('tunnel'), {}, join(folder, readdirSync(folder)[0]));
    expect(JSON.parse(only(manifests, 'ConfigMap', 'gw-bibegw-dashboard').data['bibegw.json'])).toEqual(
      JSON.parse(readProjectFile('monitoring/grafana/dashboards/bibegw.json')),
    );
    const job = only(manifests, 'ServiceMonitor').spec.endpoints[0].relabelings[0].replacement;
    const rules = readProjectFile('monitoring/alerts.yml').replace(/job=~"[^"]*"/g, `job="${job}"`);
    expect(only(manifests, 'PrometheusRule').spec).toEqual(parse(rules));
  });

  const link = (settings: object) => ({ config: { links: { one: settings } } });
  test.each([
    ['replicaCont', { replicaCont: 2 }],
    ['/keys/k1', { keys: { k1: '00112233' } }],
    ['would lose its bundles', { redis: { enabled: false } }],
    ['set redis.enabled to false', { config: { redis: { url: 'redis://other' } } }],
    ['The chart fills in', { config: { dataDir: '/data' } }],
    ['listens on loopback', link({ type: 'udp', listen: '127.0.0.1:4556' })],
    ['needs listen', link({ type: 'udp' })],
    ['hostNetwork or multusNetworks', link({ type: 'ethernet', interface: 'eth1' })],
    ['no UDP link', { services: { one: { type: 'NodePort' } } }],
    ['redisFrom', { hostNetwork: true, networkPolicy: { enabled: true } }],
    ['drain is cut short', { terminationGracePeriodSeconds: 12 }],
    ['needs admin.tls.secret', { admin: { tls: { clientCertificates: true } } }],
    ['needs serviceMonitor', { prometheusRule: { enabled: true } }],
  ])('refuses bad values with "%s"', async (words, values) => {
    await expect(render([], values)).rejects.toThrow(words);
  });
});
