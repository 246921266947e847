/** Items that were handed in by several callers and are dealt with together. */
export interface Batch<Item> {
  readonly items: Item[];
  /** Lets every caller go on. */
  readonly finish: () => void;
}

/** Gathers items until their consumer is free, so that batches grow with the load and need no timer. */
export class Batcher<Item> {
  private readonly batches: (Batch<Item> & { finished: Promise<void>; weight: number })[] = [];

  /** What would take a batch past `heaviest` starts the next one. */
  constructor(private readonly heaviest: number = Infinity) {}

  get isEmpty(): boolean {
    return this.batches.length === 0;
  }

  /** How many batches wait. */
  get length(): number {
    return this.batches.length;
  }

  /** Resolves once the batch that takes these is finished. */
  add(items: readonly Item[], weight: number = 0): Promise<void> {
    let batch = this.batches.at(-1);
    if (!batch || batch.weight + weight > this.heaviest) {
      let finish = (): void => undefined;
      const finished = new Promise<void>((resolve) => (finish = resolve));
      this.batches.push((batch = { items: [], finish, finished, weight: 0 }));
    }
    for (const item of items) batch.items.push(item);
    batch.weight += weight;
    return batch.finished;
  }

  take(): Batch<Item> | undefined {
    return this.batches.shift();
  }
}
