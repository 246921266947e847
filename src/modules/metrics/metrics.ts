import { Injectable } from '@nestjs/common';
import { Counter, Gauge, Registry } from 'prom-client';

export type Labels = Readonly<Record<string, string>>;

/** One series of a counter. The way of a bundle only adds to `value`; prom-client sees it at a scrape. */
export interface Tally {
  value: number;
}

export class Tallies {
  private readonly series = new Map<string, { labels: readonly string[]; tally: Tally }>();

  /** Label values come from the configuration or a fixed list, never from traffic. */
  of(...labels: string[]): Tally {
    const key = labels.join('\n');
    let entry = this.series.get(key);
    if (!entry) this.series.set(key, (entry = { labels, tally: { value: 0 } }));
    return entry.tally;
  }

  *[Symbol.iterator](): Iterator<[labels: readonly string[], value: number]> {
    for (const { labels, tally } of this.series.values()) yield [labels, tally.value];
  }
}

const PREFIX = 'bibegw_';

/** Each module declares its own metrics here. A scrape reads only the process's memory. */
@Injectable()
export class Metrics {
  readonly registry = new Registry();
  private readonly counters = new Map<string, Tallies>();

  /** Declares `bibegw_<name>`, or finds it if it is declared. */
  counter(name: string, help: string, labelNames: readonly string[] = []): Tallies {
    const known = this.counters.get(name);
    if (known) return known;
    const tallies = new Tallies();
    this.counters.set(name, tallies);
    new Counter({
      name: PREFIX + name,
      help,
      labelNames,
      registers: [this.registry],
      collect(): void {
        this.reset();
        for (const [labels, value] of tallies) this.labels(...labels).inc(value);
      },
    });
    return tallies;
  }

  /** Declares `bibegw_<name>`, whose series `read` gives at each scrape. */
  gauge(
    name: string,
    help: string,
    labelNames: readonly string[],
    read: () => Iterable<[Labels, number]>,
  ): void {
    new Gauge({
      name: PREFIX + name,
      help,
      labelNames,
      registers: [this.registry],
      collect(): void {
        this.reset();
        for (const [labels, value] of read()) this.set(labels, value);
      },
    });
  }
}
