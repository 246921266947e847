import type { Scrape } from '../../src/cli/demo/child-gateway';
import { numberOf } from '../../src/cli/demo/sites';
import type { Testbed } from '../../src/cli/demo/testbed';
import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { parseBundle } from '../../src/protocol/parse';

const GROUP = 500;

const received = (metric: Scrape) => metric('bundles_received_total', 'from="inside"');
const everHeld = (metric: Scrape) => metric('held_bundles') + metric('bundles_forwarded_total');

/**
 * Site A, which knows for each bundle whether gateway A has held it. The promise starts there, and UDP
 * does not tell. Two things are proof:
 *
 * - a BPDU with the bundle in it, since A holds a bundle before it sends it;
 * - metrics by which A has read a whole group, has none of it left in the process, and holds that many more.
 *
 * A bundle without proof is sent again. One with proof never is, so if A then loses it, it never arrives.
 */
export class Source {
  /** How many different bundles have been sent. */
  sent = 0;
  held = 0;
  resent = 0;
  private readonly isProven: Uint8Array;
  private group: number[] = [];

  constructor(
    private readonly testbed: Testbed,
    private readonly bundles: number,
  ) {
    this.isProven = new Uint8Array(bundles);
    testbed.toB.tap = (datagram) => {
      const record = DIALECTS['bibect-05'].unwrap(parseBundle(datagram));
      if (record.kind === 'bpdu') this.prove(numberOf(record.bundles[0])!);
    };
  }

  /** Sends at once. Resolves when A has dealt with the group or has died. `before` is a scrape of this life. */
  async sendGroup(before: Scrape): Promise<void> {
    const { a, sites } = this.testbed;
    const life = a.bound!;
    const group = (this.group = this.group.filter((number) => !this.isProven[number]));
    this.resent += group.length;
    while (group.length < Math.min(GROUP, sites.burst) && this.sent < this.bundles) group.push(this.sent++);
    for (const number of group) sites.send(number, life.inside);

    await this.testbed.until('A to take a group', async () => {
      const now = a.bound === life ? await a.scrape() : undefined;
      if (!now) return a.bound !== life;
      if (received(now) < received(before) + group.length || now('arrival_buffer_bytes') > 0) return false;
      if (everHeld(now) >= everHeld(before) + group.length) group.forEach((number) => this.prove(number));
      return true;
    });
  }

  private prove(number: number): void {
    this.held += 1 - this.isProven[number];
    this.isProven[number] = 1;
  }
}
