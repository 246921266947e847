import { type ChildProcess, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { type BundleOptions, makeBundle } from '../support/bundles';
import { freeUdpPort, GatewayProcess, sumOf } from '../support/gateway-process';
import { eventually, freePort } from '../support/redis';
import { describeIf, isInstalled, outputOf, readProjectFile, ROOT, temporaryFolders } from '../support/tools';

const EACH_WAY = 60;
const PARKED = 2;
const SIDES = ['a', 'b'];

const dashboard = JSON.parse(readProjectFile('monitoring/grafana/dashboards/bibegw.json'));
const queries = dashboard.panels.flatMap(({ title, targets = [] }) =>
  targets.map(({ expr }) => [title, expr]),
);
const namesIn = (text: string) =>
  new Set(text.match(/\bbibegw_\w+/g)!.map((name) => name.replace(/_bucket$/, '')));

describeIf(
  ['prometheus', 'promtool'].every(isInstalled),
  'prometheus',
  'two gateways on a faulty path',
  () => {
    const newFolder = temporaryFolders();
    const sockets: Socket[] = [];
    const gateways: GatewayProcess[] = [];
    let prometheus: ChildProcess | undefined;
    let api: string;

    async function bound(onDatagram: (datagram: Buffer, socket: Socket) => void): Promise<string> {
      const socket = createSocket('udp4').on('message', (datagram) => onDatagram(datagram, socket));
      sockets.push(socket.bind(0, '127.0.0.1'));
      await once(socket, 'listening');
      return `127.0.0.1:${socket.address().port}`;
    }

    /** Of every eleven datagrams it loses one, damages one and repeats one. */
    function faultyPathTo(port: number): Promise<string> {
      let count = 0;
      return bound((datagram, socket) => {
        const fate = count++ % 11;
        if (fate === 3) return;
        if (fate === 6) datagram[datagram.length - 10] ^= 1;
        if (fate === 9) socket.send(datagram, port, '127.0.0.1');
        socket.send(datagram, port, '127.0.0.1');
      });
    }

    async function startGateway(side: number, transit: number[], key: string): Promise<GatewayProcess> {
      const tunnel = `to-${SIDES[1 - side]}`;
      const site = await bound(() => undefined);
      const config = {
        node: `ipn:${10 + side}.0`,
        statusReports: true,
        links: {
          inside: { type: 'udp', listen: '127.0.0.1:0' },
          transit: { type: 'udp', listen: `127.0.0.1:${transit[side]}` },
        },
        neighbours: {
          site: { link: 'inside', address: site },
          archive: { link: 'inside', address: site, paused: true },
          carrier: { link: 'transit', address: await faultyPathTo(transit[1 - side]), mtu: 1000 },
        },
        keys: { k1: { file: 'k1.hex' } },
        tunnels: {
          [tunnel]: {
            peer: `ipn:${11 - side}.0`,
            via: 'carrier',
            brm: { timeout: '200ms', maxTimeout: '1s' },
            security: { bcb: { keys: ['k1'] } },
          },
        },
        policy: [
          { from: 'inside', destination: 'ipn:30.2', to: [tunnel, 'archive'] },
          { from: 'inside', destination: 'ipn:[30-31].*', to: tunnel },
          { from: tunnel, destination: 'ipn:30.*', to: 'site' },
          { from: 'local', to: 'site' },
        ],
      };
      return GatewayProcess.start(config, { files: { 'k1.hex': key } });
    }

    async function ask(path: string, parameters: Record<string, string> = {}): Promise<any> {
      const answer: any = await (await fetch(`${api}/${path}?${new URLSearchParams(parameters)}`)).json();
      if (answer.status !== 'success') throw new Error(answer.error);
      return answer.data;
    }

    const valuesOf = async (query: string): Promise<number[]> =>
      (await ask('query', { query })).result.map(({ value }) => Number(value[1]));

    /** Until each gateway has been scraped twice from now on. */
    async function scraped(): Promise<void> {
      const since = Date.now() / 1000;
      for (const later of [0, 0.3]) {
        const query = `timestamp(bibegw_ready) > ${since + later}`;
        await eventually(async () => (await valuesOf(query).catch(() => [])).length === 2);
      }
    }

    async function startPrometheus(): Promise<void> {
      const folder = newFolder();
      const config = parse(readProjectFile('monitoring/prometheus.yml'));
      config.global = { scrape_interval: '1s', evaluation_interval: '500ms' };
      config.rule_files = [join(ROOT, 'monitoring/alerts.yml')];
      config.scrape_configs.forEach(
        (job, i) => (job.static_configs[0].targets = [new URL(gateways[i].url).host]),
      );
      writeFileSync(join(folder, 'prometheus.yml'), JSON.stringify(config));
      const address = `127.0.0.1:${await freePort()}`;
      api = `http://${address}/api/v1`;
      const options = [
        '--config.file=prometheus.yml',
        '--storage.tsdb.path=data',
        `--web.listen-address=${address}`,
      ];
      prometheus = spawn('prometheus', options, { cwd: folder, stdio: 'ignore' });
      await scraped();
    }

    function sendTraffic({ links }: GatewayProcess, side: number): void {
      const send = (bytes: Buffer, link = 'inside') =>
        sockets[0].send(bytes, Number(links[link].split(':')[1]), '127.0.0.1');
      const sendBundle = (options: BundleOptions) => send(makeBundle(options));
      const reported = { flags: 0x4000, reportTo: 'ipn:1.1' };
      for (let i = 0; i < EACH_WAY; i++) {
        const destination = i % 5 ? 'ipn:30.1' : 'ipn:30.2';
        sendBundle({ destination, payload: randomBytes(i % 10 ? 200 : 1500), ...(i % 7 ? {} : reported) });
      }
      for (let i = 0; i < PARKED; i++) sendBundle({ destination: 'ipn:31.1' });
      sendBundle({ destination: 'ipn:99.1' });
      sendBundle({ creationTime: 1000 });
      send(Buffer.from('no bundle'));
      send(makeBundle({ source: `ipn:${11 - side}.0`, destination: `ipn:${10 + side}.0` }), 'transit');
    }

    beforeAll(async () => {
      const transit = [await freeUdpPort(), await freeUdpPort()];
      const key = randomBytes(32).toString('hex');
      gateways.push(...(await Promise.all([0, 1].map((side) => startGateway(side, transit, key)))));
      await startPrometheus();
      gateways.forEach(sendTraffic);
      for (const [side, gateway] of gateways.entries()) {
        const to = `to-${SIDES[1 - side]}`;
        await eventually(async () => (await gateway.metric('bundles_forwarded_total', { to })) === EACH_WAY);
        await eventually(
          async () => (await gateway.metric('held_bundles_by_state', { state: 'parked' })) === PARKED,
        );
      }
      await scraped();
    }, 120_000);

    afterAll(async () => {
      if (prometheus?.kill('SIGKILL')) await once(prometheus, 'exit');
      await GatewayProcess.removeAll();
      for (const socket of sockets) socket.close();
    });

    test('count every bundle: what came in is forwarded, delivered, dropped or held', async () => {
      for (const gateway of gateways) {
        let scrape = '';
        const totals = (...names: string[]) => names.map((name) => sumOf(scrape, `bundles_${name}_total`));
        const sum = (terms: number[]) => terms.reduce((a, b) => a + b);
        const came = () => totals('received', 'copied', 'originated');
        const went = () => [...totals('forwarded', 'delivered', 'dropped'), sumOf(scrape, 'held_bundles')];
        // A scrape may catch a late retransmission in hand.
        await eventually(
          async () => (scrape = await gateway.metrics()) && sum(came()) === sum(went()),
          10_000,
        ).catch(() => undefined);
        expect(sum(went())).toBe(sum(came()));
        expect([...came(), ...went()]).not.toContain(0);
        for (const reason of [
          'security-failed',
          'duplicate',
          'expired',
          'no-rule',
          'not-a-bundle',
          'security-missing',
        ]) {
          expect([reason, sumOf(scrape, 'bundles_dropped_total', { reason }) > 0]).toEqual([reason, true]);
        }
      }
    });

    test('give metrics that promtool passes, and that are those of the manual', async () => {
      const scrape = await gateways[0].metrics();
      await outputOf(['promtool', 'check', 'metrics'], { input: scrape });
      const declared = scrape.match(/(?<=^# TYPE bibegw_)\w+/gm)!.sort();
      const table = readProjectFile('docs/operations.md').split('\n## Metrics')[1].split('\n## ')[0];
      expect(table.match(/(?<=^\| `)\w+/gm)!.sort()).toEqual(declared);
      for (const name of namesIn(readProjectFile('monitoring/alerts.yml')))
        expect(scrape).toContain(`\n${name}`);
    });

    test.each([0, 1])('fill the variables and every panel of the dashboard, for gateway %i', async (side) => {
      const variables = { job: `bibegw-${SIDES[side]}`, tunnel: `to-${SIDES[1 - side]}` };
      const filled = (text: string) =>
        text.replace(/\$(\w+)/g, (_, name) => (/^__/.test(name) ? '5m' : variables[name]));
      for (const { name, query } of dashboard.templating.list.filter(({ type }) => type === 'query')) {
        const [, selector, label] = /^label_values\((.+), (\w+)\)$/.exec(filled(query))!;
        expect(await ask(`label/${label}/values`, { 'match[]': selector })).toContain(variables[name]);
      }
      const empty: string[] = [];
      for (const [title, expr] of queries) {
        if (!(await valuesOf(filled(expr))).some(Number.isFinite)) empty.push(`${title}: ${expr}`);
      }
      expect(empty).toEqual([]);
    });

    test('raise the alerts that this traffic calls for, and not those of an outage', async () => {
      const raised = async () =>
        (await ask('alerts')).alerts.flatMap(({ labels }) =>
          labels.job === 'bibegw-a' ? labels.alertname : [],
        );
      for (const alert of ['BundlesLost', 'BundlesParked', 'BundlesRefused', 'SecurityFailures']) {
        await eventually(async () => (await raised()).includes(`Bibegw${alert}`));
      }
      expect(
        (await raised()).filter((name) => /Down|Ready|Away|Full|Unsynced|Stranded|Config/.test(name)),
      ).toEqual([]);
      const { groups } = await ask('rules');
      expect(groups[0].rules.filter(({ health }) => health !== 'ok')).toEqual([]);
    });
  },
);
