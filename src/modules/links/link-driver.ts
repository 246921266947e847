import type { Clock } from '../clock/clock';
import type { NeighbourConfig } from '../config/config';
import type { Log } from '../log/log';
import type { Drops } from '../metrics/drops';
import type { Metrics, Tally } from '../metrics/metrics';
import type { DatagramSocket } from './datagram-socket';
import type { LinkStatus, Port, Receiver } from './link';

/** One configured link, of either type. */
export interface LinkDriver {
  /** Undefined until it is opened. */
  readonly socket: DatagramSocket | undefined;
  open(receiver: Receiver): Promise<void> | void;
  port(neighbour: NeighbourConfig, onChange: () => void): Port;
  status(): LinkStatus;
  close(): void;
}

/** What one link and its ports share. */
export interface LinkContext {
  readonly name: string;
  readonly clock: Clock;
  readonly log: Log;
  readonly drops: Drops;
  readonly tallies: LinkTallies;
}

export interface LinkTallies {
  readonly datagramsIn: Tally;
  readonly bytesIn: Tally;
  readonly keepalivesIn: Tally;
  readonly datagramsOut: Tally;
  readonly bytesOut: Tally;
  readonly keepalivesOut: Tally;
  readonly sendErrors: Tally;
}

export function linkTallies(metrics: Metrics, link: string): LinkTallies {
  const tally = (name: string, help: string): Tally =>
    metrics.counter(`link_${name}_total`, help, ['link']).of(link);
  return {
    datagramsIn: tally('datagrams_received', 'Datagrams or frames taken in, keepalives left out.'),
    bytesIn: tally('received_bytes', 'Bytes of the datagrams or frames taken in.'),
    keepalivesIn: tally('keepalives_received', 'UDP keepalives received.'),
    datagramsOut: tally('datagrams_sent', 'Datagrams or frames that the kernel took, keepalives left out.'),
    bytesOut: tally('sent_bytes', 'Bytes of the datagrams or frames that the kernel took.'),
    keepalivesOut: tally('keepalives_sent', 'UDP keepalives sent.'),
    sendErrors: tally('send_errors', 'Batches that an error cut short.'),
  };
}
