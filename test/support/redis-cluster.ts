import { eventually, freePort, type StoreOptions, TestRedis } from './redis';
import { RedisSecurity } from './redis-secure';

const SHARDS = 3;
const SLOTS = 16384;

/** Three masters with a third of the slots each, all with TLS and ACLs. */
export class TestCluster {
  readonly masters: TestRedis[] = [];
  private readonly nodes: TestRedis[] = [];
  private readonly security = new RedisSecurity();

  static async start(): Promise<TestCluster> {
    const cluster = new TestCluster();
    for (let shard = 0; shard < SHARDS; shard++) {
      const [first, next] = [shard, shard + 1].map((edge) => Math.floor((edge * SLOTS) / SHARDS));
      const master = await cluster.addNode(async (node) => {
        await node.call('cluster', 'set-config-epoch', shard + 1);
        await node.call('cluster', 'addslotsrange', first, next - 1);
      });
      cluster.masters.push(master);
    }
    await cluster.settled();
    return cluster;
  }

  /** The `redis` part of a gateway's checked configuration. */
  get options() {
    const nodes = this.masters.slice(0, 2).map((master) => master.address);
    return { ...this.security.client, cluster: { nodes } } satisfies StoreOptions;
  }

  /** The one of `masters` that was given the key's slot at the start. */
  async masterOf(key: string): Promise<TestRedis> {
    const slot = await this.masters[0].call('cluster', 'keyslot', key);
    return this.masters.find((_, shard) => slot < Math.floor(((shard + 1) * SLOTS) / SHARDS))!;
  }

  async addReplica(master: TestRedis): Promise<TestRedis> {
    const replica = await this.addNode();
    await this.settled();
    await replica.call('cluster', 'replicate', await master.call('cluster', 'myid'));
    await eventually(async () => (await master.call('info', 'replication')).includes('state=online'));
    for (const node of this.masters) {
      const knows = new RegExp(`:${replica.port}@\\S+ slave `);
      await eventually(async () => knows.test(await node.call('cluster', 'nodes')));
    }
    return replica;
  }

  async stop(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.stop()));
    this.security.close();
  }

  private async addNode(prepare?: (node: TestRedis) => Promise<void>): Promise<TestRedis> {
    const bus = await freePort();
    const node = await TestRedis.start(
      this.security.server([
        'cluster-enabled yes',
        `cluster-port ${bus}`,
        'cluster-node-timeout 2000',
        'cluster-require-full-coverage no',
        'cluster-allow-replica-migration no',
        'repl-diskless-sync-delay 0',
      ]),
    );
    await prepare?.(node);
    for (const known of this.nodes) await known.call('cluster', 'meet', '127.0.0.1', node.port, bus);
    this.nodes.push(node);
    return node;
  }

  private async settled(): Promise<void> {
    for (const node of this.nodes) {
      const whole = new RegExp(`state:ok.*slots_ok:${SLOTS}.*known_nodes:${this.nodes.length}\\b`, 's');
      await eventually(async () => whole.test(await node.call('cluster', 'info')));
    }
  }
}
