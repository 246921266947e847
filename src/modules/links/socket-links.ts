import { Injectable } from '@nestjs/common';
import { Clock } from '../clock/clock';
import type { LinkConfig, NeighbourConfig } from '../config/config';
import { LiveConfig } from '../config/live-config';
import { Log } from '../log/log';
import { OperatorError } from '../log/operator-error';
import { Drops } from '../metrics/drops';
import { Metrics } from '../metrics/metrics';
import { LARGEST_SOCKET_BUFFER } from './datagram-socket';
import { EthernetLink } from './ethernet-link';
import { Links, type LinkStatus, type Port, type Receiver } from './link';
import { linkTallies, type LinkDriver } from './link-driver';
import { UdpLink } from './udp-link';

/** The links of the configuration, on real sockets. */
@Injectable()
export class SocketLinks extends Links {
  private readonly configs: ReadonlyMap<string, LinkConfig>;
  private readonly drivers = new Map<string, LinkDriver>();

  constructor(
    config: LiveConfig,
    clock: Clock,
    private readonly log: Log,
    metrics: Metrics,
    drops: Drops,
  ) {
    super();
    this.configs = config.current.links;
    for (const [name, link] of this.configs) {
      const context = { name, clock, log, drops, tallies: linkTallies(metrics, name) };
      this.drivers.set(
        name,
        link.type === 'udp' ? new UdpLink(link, context) : new EthernetLink(link, context),
      );
    }
    this.declareMetrics(metrics);
  }

  async start(receiver: Receiver): Promise<void> {
    for (const [name, driver] of this.drivers) {
      try {
        await driver.open(receiver);
      } catch (error) {
        await this.close();
        throw error instanceof OperatorError ? new OperatorError(`link ${name}: ${error.message}`) : error;
      }
    }
    this.warnOfSmallBuffers();
  }

  port(neighbour: NeighbourConfig, onChange: () => void): Port {
    const driver = this.drivers.get(neighbour.link);
    if (driver) return driver.port(neighbour, onChange);
    throw new OperatorError(`neighbour ${neighbour.name}: link ${neighbour.link} is new; restart to open it`);
  }

  status(): LinkStatus[] {
    return [...this.drivers.values()].map((driver) => driver.status());
  }

  stopReceiving(): void {
    for (const driver of this.drivers.values()) driver.socket?.stopReceiving();
  }

  close(): Promise<void> {
    for (const driver of this.drivers.values()) driver.close();
    return Promise.resolve();
  }

  private declareMetrics(metrics: Metrics): void {
    metrics.gauge('link_up', 'Whether the link can carry traffic.', ['link'], () =>
      this.status().map(({ name, up }) => [{ link: name }, Number(up)]),
    );
    const help = 'Datagrams or frames that the kernel dropped because the receive buffer was full.';
    const kernelDrops = metrics.counter('link_kernel_drops_total', help, ['link']);
    for (const [name, driver] of this.drivers) {
      // The kernel keeps this count, so a scrape reads it from there.
      Object.defineProperty(kernelDrops.of(name), 'value', { get: () => driver.socket?.kernelDrops() ?? 0 });
    }
  }

  private warnOfSmallBuffers(): void {
    const capped = [...this.configs.values()].filter(
      ({ name, socketBuffer }) =>
        (this.drivers.get(name)?.socket?.receiveBuffer ?? Infinity) <
        Math.min(socketBuffer, LARGEST_SOCKET_BUFFER),
    );
    if (capped.length === 0) return;
    const wanted = Math.max(...capped.map(({ socketBuffer }) => socketBuffer));
    const sysctl = process.platform === 'linux' ? 'net.core.rmem_max' : 'kern.ipc.maxsockbuf';
    this.log.warn(
      {
        links: capped.map(({ name }) => name),
        granted: this.drivers.get(capped[0].name)?.socket?.receiveBuffer,
      },
      `the kernel caps receive buffers, so a burst may be lost; run: sysctl -w ${sysctl}=${wanted}`,
    );
  }
}
