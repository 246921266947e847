/** Items that were handed in by several callers and are dealt with together. */
export interface Batch<Item> {
  readonly items: Item[];
  /** Lets every caller go on. */
  readonly finish: () => void;
}

/** Gathers items until their consumer is free, so that batches grow with the load and need no timer. */
export class Batcher<Item> {
  private current: (Batch<Item> & { finished: Promise<void> }) | undefined;

  get isEmpty(): boolean {
    return this.current === undefined;
  }

  /** Resolves once the batch that takes these is finished. */
  add(items: readonly Item[]): Promise<void> {
    if (!this.current) {
      let finish = (): void => undefined;
      const finished = new Promise<void>((resolve) => (finish = resolve));
      this.current = { items: [], finish, finished };
    }
    for (const item of items) this.current.items.push(item);
    return this.current.finished;
  }

  take(): Batch<Item> | undefined {
    const batch = this.current;
    this.current = undefined;
    return batch;
  }
}
