import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import type { Histogram } from 'prom-client';
import type { RedisConfig } from '../config/config';
import { LiveConfig } from '../config/live-config';
import { Log } from '../log/log';
import { OperatorError } from '../log/operator-error';
import { Metrics } from '../metrics/metrics';
import { ErrorReply } from './connection';
import { type Access, accessOf, parseUrl, readPassword } from './endpoint';
import { isRedirection, type Master } from './master';
import { PrivateServer } from './private/private-server';
import type { Script } from './script';
import { Shards } from './shards';
import {
  type Argument,
  type Deposit,
  type Reply,
  Store,
  StoreClosed,
  StoreFull,
  type StoreState,
} from './store';
import { declareStoreMetrics } from './store-metrics';
import { ClusterTopology, SentinelTopology, standalone, type Topology } from './topology';

/** How long `open` waits for an outside Redis before the gateway starts without it. */
const FIRST_TRY = 3000;
/** A server that is killed again and again while it loads is most likely out of memory. */
const MOST_KILLS_AT_START = 5;
/** How often `open` looks whether the private server has loaded its data. */
const LOADING_POLL = 10;

@Injectable()
export class RedisStore extends Store {
  private readonly config: RedisConfig;
  private readonly latency: Histogram;
  private readonly server?: PrivateServer;
  private shards?: Shards;
  private closed = false;
  /** Calls made before `open` wait for this. */
  private readonly started: Promise<void>;
  private announceStart!: () => void;

  constructor(
    private readonly live: LiveConfig,
    private readonly log: Log,
    metrics: Metrics,
  ) {
    super();
    this.config = live.current.redis;
    if (!(this.config.url || this.config.sentinel || this.config.cluster)) {
      this.server = new PrivateServer(
        live.current.dataDir,
        this.config,
        log,
        () => this.shards?.find()?.connection,
      );
    }
    this.started = new Promise((resolve) => (this.announceStart = resolve));
    this.latency = declareStoreMetrics(metrics, this, () =>
      (this.shards?.masters ?? []).reduce((sum, master) => sum + master.memoryUsed, 0),
    );
  }

  get state(): StoreState {
    const masters = this.shards?.masters ?? [];
    return {
      ready: this.shards?.areReady ?? false,
      durability: weakestDurability(masters),
      full: this.server?.disk?.full === true || masters.some((master) => master.outOfMemory),
      shared: !this.server,
      doubts: this.shards?.doubts ?? 0,
    };
  }

  key(tag: string, name: string): string {
    const { prefix } = this.config;
    return `${prefix}:{${prefix}:${tag}}:${name}`;
  }

  async open(): Promise<void> {
    try {
      await (this.server ? this.openPrivate(this.server) : this.openOutside());
    } catch (error) {
      if (this.closed) throw new StoreClosed('The store is closed.');
      await this.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    this.shards?.close();
    this.announceStart();
    await this.server?.stop();
  }

  async run(
    script: Script,
    keys: readonly string[],
    args: () => readonly Argument[],
    deposit?: Deposit,
  ): Promise<Reply> {
    while (!this.closed) {
      const master = this.shards?.find(keys[0]);
      if (!master) {
        await (this.shards?.changed() ?? this.started);
        continue;
      }
      const values = args();
      if (this.server?.disk?.admits(script, deposit ? values.concat(deposit.fields) : values) === false)
        throw new StoreFull('The disk is nearly full.');
      const start = performance.now();
      try {
        const reply = await master.connection.evaluate(script, keys, values, deposit);
        if (script.writes && this.config.waitForReplicas > 0) {
          await master.replicated(keys[0] ?? this.key('store', 'spare'));
        }
        this.latency.observe((performance.now() - start) / 1000);
        return reply;
      } catch (error) {
        if (isRedirection(error)) await this.shards?.changed();
        else if (error instanceof ErrorReply) throw failureOf(script, keys, master, error);
        else if (master.connection.isOpen) throw error;
      }
    }
    throw new StoreClosed('The store is closed.');
  }

  private async openPrivate(server: PrivateServer): Promise<void> {
    if (this.config.waitForReplicas > 0) {
      throw new OperatorError(
        'A private Redis has no replicas. Remove redis.waitForReplicas, or set redis.url.',
      );
    }
    let refusal: Error | undefined;
    let starting = true;
    let kills = 0;
    const path = await server.start((error, killed) => {
      if (starting && !(killed && ++kills <= MOST_KILLS_AT_START)) refusal ??= error;
      else this.log.error({ cause: error.message }, 'Redis ended. Starting it again.');
    });
    const shards = this.createShards(standalone({ path }), {});
    shards.onFailure = (error): void => {
      if (error instanceof OperatorError) refusal ??= error;
    };
    void shards.start();
    while (!shards.areReady) {
      if (refusal || this.closed) throw refusal ?? new StoreClosed('The store is closed.');
      await sleep(LOADING_POLL);
    }
    shards.onFailure = undefined;
    starting = false;
    await server.disk?.survey();
  }

  private async openOutside(): Promise<void> {
    const shards = this.createShards(...outsideTopology(this.config));
    let refusal: OperatorError | undefined;
    shards.onFailure = (error): void => {
      if (error instanceof OperatorError) refusal ??= error;
    };
    await Promise.race([shards.start(), sleep(FIRST_TRY, undefined, { ref: false })]);
    shards.onFailure = undefined;
    if (refusal) throw refusal;
  }

  private createShards(topology: Topology, access: Access): Shards {
    if (this.closed) throw new StoreClosed('The store is closed.');
    this.shards = new Shards(topology, {
      access,
      isPrivate: this.server !== undefined,
      timeout: this.config.timeout,
      waitForReplicas: this.config.waitForReplicas,
      node: this.live.current.node.text,
      formatKey: this.key('store', 'format'),
      spareKey: (variant) => this.key(`store${variant}`, 'spare'),
      log: this.log,
    });
    this.announceStart();
    return this.shards;
  }
}

function outsideTopology(config: RedisConfig): [Topology, Access] {
  const { sentinel, cluster, timeout } = config;
  const access = accessOf(config);
  if (cluster) return [new ClusterTopology(cluster.nodes, access, timeout), access];
  if (sentinel) {
    const password = sentinel.password && readPassword('redis.sentinel.password', sentinel.password);
    const sentinelAccess = { username: sentinel.username, password, tls: access.tls };
    return [new SentinelTopology(sentinel.name, sentinel.nodes, sentinelAccess, timeout), access];
  }
  const url = parseUrl(config.url ?? '', access);
  return [standalone(url.address), url.access];
}

function weakestDurability(masters: readonly Master[]): StoreState['durability'] {
  if (masters.some(({ findings }) => findings.durability === 'unsynced')) return 'unsynced';
  const synced = masters.length > 0 && masters.every(({ findings }) => findings.durability === 'synced');
  return synced ? 'synced' : 'unknown';
}

function failureOf(script: Script, keys: readonly string[], master: Master, error: ErrorReply): Error {
  if (error.code !== 'OOM') {
    const suspects = error.code === 'WRONGTYPE' ? ` Its keys are ${keys.join(', ')}.` : '';
    return new Error(`The script ${script.name} failed: ${error.message}${suspects}`);
  }
  master.outOfMemory = true;
  return new StoreFull('Redis is at its maxmemory.');
}
