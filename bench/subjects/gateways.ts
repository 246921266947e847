import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { Redis } from 'ioredis';
import { freeUdpPort, GatewayProcess } from '../../test/support/gateway-process';
import { Namespace, veth } from '../../test/support/netns';
import { TestRedis } from '../../test/support/redis';
import type { Path } from '../generator/generator';
import { grantedSocketBuffer } from '../machine';
import { type Usage, usageOf } from '../processes';
import { A, B, configOf, KEY_FILE, type Ports, type Setup, type Side } from './gateway-config';
import { connectTo, infoOf } from './redis-probe';
import { SOCKET_BUFFER, type Subject } from './subject';

/** As large as loopback's, so that neither kind of link fragments. */
const VETH_MTU = 65_535;

/** Node takes no --cpu-prof from NODE_OPTIONS. The rig's own `node -e` calls come this way too. */
const PROFILED = `folder=$1 name=$2 node=$3; shift 3
[ "$1" = -e ] || set -- --cpu-prof --cpu-prof-dir="$folder" --cpu-prof-name="$name-$$.cpuprofile" "$@"
exec "$node" "$@"`;

export interface Profile {
  readonly folder: string;
  /** The start of the files' names. */
  readonly name: string;
}

/** Two gateways with a tunnel from A to B, each with its own Redis, which syncs every write. */
export class Gateways implements Subject {
  readonly name: string;
  readonly socketBuffer = grantedSocketBuffer(SOCKET_BUFFER, { forced: true });
  private readonly gateways: GatewayProcess[] = [];
  private readonly stores: { redis: Redis; pid: number }[] = [];
  private network?: Namespace;
  private outsideRedis?: TestRedis;

  constructor(
    private readonly setup: Setup,
    private readonly profile?: Profile,
  ) {
    const crowd = setup.crowd ? `, ${setup.crowd.rules} rules, ${setup.crowd.tunnels} tunnels` : '';
    this.name = `bibegw, ${setup.mode}, ${setup.transit}${crowd}`;
  }

  get a(): GatewayProcess {
    return this.gateways[0];
  }

  get b(): GatewayProcess {
    return this.gateways[1];
  }

  async start(): Promise<Path> {
    if (this.setup.transit === 'Ethernet') this.makeWire();
    if (this.setup.holding) this.outsideRedis = await TestRedis.start();
    const [entry, atA, atB, inside, exit] = await Promise.all(Array.from({ length: 5 }, freeUdpPort));
    const key = randomBytes(32).toString('hex');
    this.add(A, { inside: entry, transit: atA, peer: atB, site: exit }, key, this.outsideRedis?.url);
    this.add(B, { inside, transit: atB, peer: atA, site: exit }, key);
    await Promise.all(this.gateways.map((gateway) => gateway.start()));

    const privateSocket = ({ folder }: GatewayProcess): string => join(folder, 'data/redis/redis.sock');
    for (const socket of [this.outsideRedis?.socket ?? privateSocket(this.a), privateSocket(this.b)]) {
      const redis = connectTo(socket);
      this.stores.push({ redis, pid: await infoOf(redis, 'server', 'process_id') });
    }
    const { network } = this;
    return { entry: { port: entry, network }, exit: { port: exit, network }, keepsBytes: true };
  }

  usage(): Record<string, Usage> {
    const dead = this.gateways.find((gateway) => !gateway.isRunning);
    if (dead) throw new Error(`A gateway ended: ${JSON.stringify(dead.logs.slice(-3))} ${dead.stderr}`);
    return {
      'gateway A': usageOf(this.a.child.pid!),
      'Redis A': usageOf(this.stores[0].pid),
      'gateway B': usageOf(this.b.child.pid!),
      'Redis B': usageOf(this.stores[1].pid),
    };
  }

  /** A rewrite of the log is charged to its Redis only once it has ended. */
  async isSettled(): Promise<boolean> {
    const rewrites = await this.redisInfo('persistence', 'aof_rewrite_in_progress');
    const held = await Promise.all(this.gateways.map((gateway) => gateway.metric('held_bundles')));
    return [...rewrites, ...held].every((count) => count === 0);
  }

  /** Of Redis A and Redis B. */
  redisInfo(section: string, name: string): Promise<number[]> {
    return Promise.all(this.stores.map(({ redis }) => infoOf(redis, section, name)));
  }

  async remove(): Promise<void> {
    for (const { redis } of this.stores) redis.disconnect();
    await Promise.all(this.gateways.map(end));
    await this.outsideRedis?.stop();
    this.network?.remove();
  }

  private makeWire(): void {
    const namespace = (this.network = new Namespace());
    const [a, b] = [A, B].map(({ interface: name, mac }) => ({ namespace, name, mac, mtu: VETH_MTU }));
    veth(a, b);
  }

  private add(side: Side, ports: Ports, key: string, redisUrl?: string): void {
    const prefix = this.network ? ['ip', 'netns', 'exec', this.network.name] : [];
    if (this.profile) {
      const name = `${this.profile.name} ${this.name} ${side === A ? 'a' : 'b'}`.replace(/\W+/g, '-');
      prefix.push('sh', '-c', PROFILED, 'sh', this.profile.folder, name);
    }
    const options = { prefix: prefix.length > 0 ? prefix : undefined, files: { [KEY_FILE]: key } };
    this.gateways.push(new GatewayProcess(configOf(side, ports, this.setup, redisUrl), options));
  }
}

/** Gently at first, since a profile is written on the way out. */
async function end(gateway: GatewayProcess): Promise<void> {
  const limit = setTimeout(() => void gateway.kill(), 30_000);
  if (gateway.isRunning) await gateway.stop();
  clearTimeout(limit);
  await gateway.remove();
}
