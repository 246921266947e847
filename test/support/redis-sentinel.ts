import { eventually, type StoreOptions, TestRedis } from './redis';
import { ADMIN_PASSWORD, RedisSecurity } from './redis-secure';

const NAME = 'main';
const QUICK_SYNC = 'repl-diskless-sync-delay 0';

/** A master, two replicas and one sentinel, all with TLS and ACLs. */
export class TestSentinel {
  private constructor(
    private readonly security: RedisSecurity,
    readonly servers: TestRedis[],
    readonly sentinel: TestRedis,
  ) {}

  static async start(): Promise<TestSentinel> {
    const security = new RedisSecurity();
    const master = await TestRedis.start(security.server([QUICK_SYNC]));
    const follower = security.server([QUICK_SYNC, `replicaof 127.0.0.1 ${master.port}`]);
    const replicas = [await TestRedis.start(follower), await TestRedis.start(follower)];
    await eventually(async () => (await master.call('info', 'replication')).match(/=online/g)?.length === 2);
    const sentinel = await TestRedis.start(
      security.sentinel([
        `sentinel monitor ${NAME} 127.0.0.1 ${master.port} 1`,
        `sentinel auth-pass ${NAME} ${ADMIN_PASSWORD}`,
        `sentinel down-after-milliseconds ${NAME} 1500`,
        `sentinel failover-timeout ${NAME} 5000`,
      ]),
    );
    await eventually(async () => {
      const known: string[][] = await sentinel.call('sentinel', 'replicas', NAME);
      return known.filter((fields) => fields[fields.indexOf('master-link-status') + 1] === 'ok').length === 2;
    });
    return new TestSentinel(security, [master, ...replicas], sentinel);
  }

  /** The `redis` part of a gateway's checked configuration. */
  get options() {
    const sentinel = { name: NAME, nodes: [this.sentinel.address], ...this.security.login };
    return { ...this.security.client, sentinel } satisfies StoreOptions;
  }

  /** The server that the sentinel names now. Kill it for a failover. */
  async master(): Promise<TestRedis> {
    const [, port] = await this.sentinel.call('sentinel', 'get-master-addr-by-name', NAME);
    return this.servers.find((server) => server.port === Number(port))!;
  }

  async stop(): Promise<void> {
    await Promise.all([this.sentinel, ...this.servers].map((server) => server.stop()));
    this.security.close();
  }
}
