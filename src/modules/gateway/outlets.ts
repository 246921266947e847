import { Injectable } from '@nestjs/common';
import type { Bundle } from '../../protocol/bundle';
import { Backlogs } from '../backlog/backlogs';
import { Ledger } from '../backlog/ledger';
import type { Outlet } from '../backlog/outlet';
import { Clock } from '../clock/clock';
import { ExpiryClock } from '../clock/expiry-clock';
import type { Config } from '../config/config';
import { LiveConfig } from '../config/live-config';
import { Neighbour, type NeighbourContext } from '../egress/neighbour';
import { InterceptorChain } from '../interceptors/interceptor-chain';
import { Links } from '../links/link';
import { Log } from '../log/log';
import { Replicas } from '../replicas/replicas';
import { Tunnel, type TunnelContext } from '../tunnel/tunnel';

/** The neighbours and tunnels in force, kept in step with the configuration. */
@Injectable()
export class Outlets {
  private readonly outlets = new Map<string, Outlet>();
  /** By local endpoint, then by the peer's node. */
  private endpoints = new Map<string, Map<string, Tunnel[]>>();
  /** Those that run over another tunnel. */
  private nested: Tunnel[] = [];
  private readonly listeners: (() => void)[] = [];
  private readonly context: NeighbourContext & TunnelContext;
  private closed = false;

  constructor(
    private readonly config: LiveConfig,
    private readonly backlogs: Backlogs,
    private readonly replicas: Replicas,
    links: Links,
    chain: InterceptorChain,
    ledger: Ledger,
    clock: Clock,
    time: ExpiryClock,
    log: Log,
  ) {
    const { node } = config.current;
    const nextSequence = (): number => replicas.nextSequence();
    const onChange = (): void => this.review();
    this.context = { config, links, chain, ledger, clock, time, log, node, nextSequence, onChange };
  }

  get all(): Outlet[] {
    return [...this.outlets.values()];
  }

  get tunnels(): Tunnel[] {
    return this.all.filter((outlet) => outlet instanceof Tunnel);
  }

  start(): void {
    this.config.follow((config) => this.apply(config));
    this.replicas.onChange(() => this.apply(this.config.current));
  }

  close(): void {
    this.closed = true;
    for (const outlet of this.outlets.values()) outlet.close();
  }

  get(name: string): Outlet | undefined {
    return this.outlets.get(name);
  }

  /** Calls `listener` when an outlet came or went, or a path opened or closed. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  isForThisNode({ destination }: Bundle): boolean {
    return destination.node === this.context.node.node || this.endpoints.has(destination.text);
  }

  /** A tunnel takes traffic only from its peer's node, arriving where it is expected. */
  tunnelOf({ source, destination }: Bundle, from: string): Tunnel | undefined {
    const tunnels = this.endpoints.get(destination.text)?.get(source.node);
    return tunnels?.find((tunnel) => tunnel.config.from.includes(from));
  }

  /** Whether one of our tunnels made this bundle. */
  isOwn({ source, destination }: Bundle): boolean {
    return this.endpoints.get(source.text)?.has(destination.node) ?? false;
  }

  private apply(config: Config): void {
    if (this.closed) return;
    for (const [name, outlet] of this.outlets) {
      const peer = config.tunnels.get(name)?.peer.node;
      if (outlet.kind === 'neighbour' ? config.neighbours.has(name) : peer === outlet.backlog.id.peer)
        continue;
      outlet.close();
      this.backlogs.detach(outlet.backlog);
      this.outlets.delete(name);
    }
    for (const [name, settings] of config.neighbours) {
      const known = this.outlets.get(name) as Neighbour | undefined;
      const neighbour = known ?? new Neighbour(settings, this.backlogs.open({ name }), this.context);
      neighbour.configure(settings, this.replicas.count);
      this.outlets.set(name, neighbour);
    }
    this.endpoints = new Map();
    this.nested = [];
    const done = new Set<string>();
    for (const name of config.tunnels.keys()) this.wire(name, config, done);
    for (const outlet of this.outlets.values()) this.backlogs.attach(outlet.backlog, outlet);
    for (const listener of this.listeners) listener();
  }

  /** What a tunnel leads to is wired first. The configuration has no cycles. */
  private wire(name: string, config: Config, done: Set<string>): Outlet {
    const settings = config.tunnels.get(name);
    if (!settings || done.has(name)) return this.outlets.get(name) as Outlet;
    const wiring = {
      via: this.wire(settings.via, config, done),
      fallback: settings.fallback === undefined ? undefined : this.wire(settings.fallback, config, done),
    };
    const { local, peer } = settings;
    const known = this.outlets.get(name) as Tunnel | undefined;
    const tunnel =
      known ?? new Tunnel(settings, wiring, this.backlogs.open({ name, peer: peer.node }), this.context);
    tunnel.configure(settings, wiring);
    this.outlets.set(name, tunnel);
    done.add(name);
    if (wiring.via.kind === 'tunnel') {
      this.nested.push(tunnel);
      wiring.via.backlog.onQueueChange = this.reviewNested;
    }

    const peers = this.endpoints.get(local.text) ?? new Map<string, Tunnel[]>();
    this.endpoints.set(local.text, peers.set(peer.node, [...(peers.get(peer.node) ?? []), tunnel]));
    return tunnel;
  }

  private readonly reviewNested = (): void => {
    for (const tunnel of this.nested) tunnel.backlog.review();
  };

  private review(): void {
    for (const outlet of this.outlets.values()) outlet.backlog.review();
    for (const listener of this.listeners) listener();
  }
}
