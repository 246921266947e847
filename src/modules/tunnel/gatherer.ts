import { Batcher } from '../backlog/batcher';
import { type Consignment, totalBytes } from '../backlog/consignment';
import type { Clock, Timer } from '../clock/clock';

/** Lets bundles wait a little for company, so that several share one encapsulating bundle (irtf-04). */
export class Gatherer {
  private readonly waiting = new Batcher<Consignment>();
  private bytes = 0;
  private timer: Timer | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly next: (consignments: readonly Consignment[]) => Promise<void>,
  ) {}

  add(consignments: readonly Consignment[], { size, delay }: { size: number; delay: number }): Promise<void> {
    const done = this.waiting.add(consignments);
    this.bytes += totalBytes(consignments);
    if (this.bytes >= size) this.flush();
    else this.timer ??= this.clock.after(delay, () => this.flush());
    return done;
  }

  flush(): void {
    this.timer?.cancel();
    this.timer = undefined;
    this.bytes = 0;
    const batch = this.waiting.take();
    if (batch) void this.next(batch.items).then(batch.finish);
  }
}
