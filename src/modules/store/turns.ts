/** Runs steps one at a time, in the order given. One that fails does not stop the next. */
export class Turns {
  private last: Promise<unknown> = Promise.resolve();

  take<T>(step: () => Promise<T>): Promise<T> {
    const result = this.last.then(step);
    // It keeps no result alive, which may hold bundles.
    this.last = result.then(
      () => undefined,
      () => undefined,
    );
    return result;
  }
}
