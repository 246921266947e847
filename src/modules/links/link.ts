import type { NeighbourConfig } from '../config/config';

/** The way to one neighbour over a link. */
export interface Port {
  /** False while the link is down, the name is unresolved or there is no route. */
  readonly up: boolean;
  /** The neighbour's `mtu`, within what the link can carry now. */
  readonly mtu: number;
  /**
   * Hands the datagrams to the kernel in order, and gives how many of the first it took. A full socket
   * buffer is waited out; an error ends the batch. Never rejects.
   */
  send(datagrams: readonly Buffer[]): number | Promise<number>;
  close(): void;
}

/**
 * Takes what arrived on one link in one turn of the event loop, keepalives and senders outside `allow`
 * left out. The link never writes to these buffers again.
 */
export type Receiver = (link: string, datagrams: Buffer[]) => void;

export interface LinkStatus {
  readonly name: string;
  readonly type: 'udp' | 'ethernet';
  readonly up: boolean;
  /** The bound address, or the interface and its MAC. */
  readonly address: string;
  readonly driver: 'native' | 'dgram';
  readonly kernelDrops: number;
}

/** The links of the configuration. They are fixed for the life of the process. */
export abstract class Links {
  /** Binds every link. Rejects with an OperatorError. */
  abstract start(receiver: Receiver): Promise<void>;
  /** Works before `start` too. `onChange` is called when `up` or `mtu` changes, or `send` can be tried again. */
  abstract port(neighbour: NeighbourConfig, onChange: () => void): Port;
  abstract status(): LinkStatus[];
  /** Stops receiving; ports still send. */
  abstract stopReceiving(): void;
  abstract close(): Promise<void>;
}
