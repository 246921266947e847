import { Command } from 'ioredis';
import type { HostPort } from '../config/config';
import { OperatorError } from '../log/operator-error';
import { Connection, ConnectionLost, ErrorReply } from './connection';
import { type Access, type Address, describeAddress } from './endpoint';
import type { Argument, Reply } from './store';

/** A master, and the ranges of hash slots that it serves. */
export interface Placement {
  readonly address: Address;
  readonly slots: readonly (readonly [first: number, last: number])[];
}

/** Where the masters are. */
export interface Topology {
  readonly kind: 'standalone' | 'sentinel' | 'cluster';
  locate(): Promise<Placement[]>;
  /** Drops the connection that it asks through, so that the next answer comes from another server. */
  hangUp(): void;
}

const EVERY_SLOT = [[0, 16383]] as const;
/** Another server can answer in its place, so a slow one is not waited for long. */
const LONGEST_QUESTION = 2000;

export function slotOf(key: string): number {
  return new Command('get', [key]).getSlot();
}

export function standalone(address: Address): Topology {
  const placements = [{ address, slots: EVERY_SLOT }];
  return { kind: 'standalone', locate: () => Promise.resolve(placements), hangUp: () => undefined };
}

/** Servers that can each say where the masters are. One is asked until it fails, then the next. */
abstract class Informants {
  private connection?: Connection;
  private turn = 0;
  private hangUps = 0;

  constructor(
    protected nodes: readonly HostPort[],
    private readonly access: Access,
    private readonly timeout: number,
  ) {}

  protected abstract question: [string, Argument[]];
  protected abstract read(answer: Reply, from: HostPort): Placement[];
  protected abstract explain(refusal: ErrorReply, from: HostPort): OperatorError;

  async locate(): Promise<Placement[]> {
    const failures: Error[] = [];
    const { nodes, hangUps } = this;
    while (failures.length < nodes.length) {
      const node = nodes[this.turn % nodes.length];
      try {
        return this.read(await this.ask(node), node);
      } catch (error) {
        failures.push(error instanceof ErrorReply ? this.explain(error, node) : (error as Error));
        if (hangUps !== this.hangUps) break;
        this.moveOn();
      }
    }
    throw failures.find((failure) => failure instanceof OperatorError) ?? failures[0];
  }

  hangUp(): void {
    this.hangUps++;
    this.moveOn();
  }

  private moveOn(): void {
    this.connection?.close('no longer asked');
    this.turn++;
  }

  private async ask(node: HostPort): Promise<Reply> {
    if (!this.connection?.isOpen || this.connection.name !== describeAddress(node)) {
      this.connection?.close('no longer asked');
      this.connection = new Connection(node, this.access, Math.min(this.timeout, LONGEST_QUESTION));
      await this.connection.open();
    }
    return this.connection.call(...this.question);
  }
}

export class SentinelTopology extends Informants implements Topology {
  readonly kind = 'sentinel';
  protected question: [string, Argument[]];

  constructor(
    private readonly name: string,
    nodes: readonly HostPort[],
    access: Access,
    timeout: number,
  ) {
    super(nodes, access, timeout);
    this.question = ['sentinel', ['get-master-addr-by-name', name]];
  }

  protected read(answer: Reply, from: HostPort): Placement[] {
    if (!Array.isArray(answer)) throw this.explain(new ErrorReply('it knows none of that name'), from);
    const [host, port] = (answer as Buffer[]).map(String);
    return [{ address: { host, port: Number(port) }, slots: EVERY_SLOT }];
  }

  protected explain(refusal: ErrorReply, from: HostPort): OperatorError {
    return new OperatorError(
      `The sentinel at ${describeAddress(from)} gives no master for "${this.name}": ${refusal.message}. ` +
        'Check redis.sentinel.',
    );
  }
}

type SlotRange = [first: number, last: number, master: [host: Buffer | null, port: number]];

/** The cluster client of ioredis reconnects unchecked, and cannot keep WAIT on the connection that wrote. */
export class ClusterTopology extends Informants implements Topology {
  readonly kind = 'cluster';
  protected question: [string, Argument[]] = ['cluster', ['slots']];
  private readonly seeds = this.nodes;

  protected read(answer: Reply, from: HostPort): Placement[] {
    const masters = new Map<string, { address: HostPort; slots: [number, number][] }>();
    for (const [first, last, [host, port]] of answer as SlotRange[]) {
      // A node that does not know its own address leaves it empty.
      const address = { host: host?.toString() || from.host, port };
      const master = masters.get(describeAddress(address)) ?? { address, slots: [] };
      masters.set(describeAddress(address), master);
      master.slots.push([first, last]);
    }
    if (masters.size === 0) throw new ConnectionLost(`Redis at ${describeAddress(from)}: no slot is served`);
    const placements = [...masters.values()];
    this.nodes = [...this.seeds, ...placements.map(({ address }) => address)];
    return placements;
  }

  protected explain(refusal: ErrorReply, from: HostPort): OperatorError {
    return new OperatorError(
      `Redis at ${describeAddress(from)} refuses CLUSTER SLOTS: ${refusal.message}. Check redis.cluster.`,
    );
  }
}
