import { type Audience, BUNDLES, type DemoResult, LOSS } from './scenario';

const CLEAR_LINE = '\r\x1b[K';
const BAR_WIDTH = 20;
/** Away from a terminal, progress gets a line for each such part of the arrivals. */
const PARTS = 4;

const figure = (value: number): string => value.toLocaleString('en-US');
const percent = (share: number): string => `${Math.round(share * 100)}%`;

/** Tells the demo as it goes: on a terminal with one line that updates, and elsewhere in a few lines. */
export class Narrator implements Audience {
  private readonly isLive: boolean;
  private partsTold = 0;

  constructor(private readonly out: NodeJS.WriteStream) {
    this.isLive = out.isTTY && process.env.TERM !== 'dumb';
  }

  begin(): void {
    this.say(`site A -> [gateway A] == encrypted tunnel == [gateway B] -> site B

Sending ${figure(BUNDLES)} bundles over a path that loses ${percent(LOSS)} each way.
Each gateway is a real process with its own Redis. Starting them...`);
  }

  progress(sent: number, held: number, delivered: number): void {
    const counts = `sent ${figure(sent)}, held by A ${figure(held)}, delivered ${figure(delivered)}`;
    const parts = Math.floor((PARTS * delivered) / BUNDLES);
    if (this.isLive) {
      const bar = '#'.repeat(Math.floor((BAR_WIDTH * delivered) / BUNDLES)).padEnd(BAR_WIDTH, '.');
      // A line that wraps could not be redrawn.
      this.out.write(CLEAR_LINE + `[${bar}] ${counts}`.slice(0, (this.out.columns || 80) - 1));
    } else if (parts > this.partsTold && parts < PARTS) {
      this.partsTold = parts;
      this.say(`  ${counts}`);
    }
  }

  /** Gives no count: B accepts more between the last reading and the kill, which would look like a loss. */
  killed(): void {
    this.say('Killed gateway A with SIGKILL in mid-flow. Restarting it...');
  }

  restarted(held: number): void {
    this.say(`Gateway A is back, and found ${figure(held)} bundles in Redis.`);
  }

  conclude(result: DemoResult, seconds: number): void {
    const rows = (['sent', 'delivered', 'identical', 'duplicates', 'retransmissions'] as const).map(
      (name) => `  ${name.padEnd(16)}${figure(result[name]).padStart(7)}`,
    );
    const { toB, toA } = result.loss;
    this.say(`\n${rows.join('\n')}\n
It took ${seconds} s. The path lost ${percent(toB)} of the BPDUs and ${percent(toA)} of the signals.`);
  }

  say(text: string): void {
    this.clear();
    this.out.write(`${text}\n`);
  }

  clear(): void {
    if (this.isLive) this.out.write(CLEAR_LINE);
  }
}
