import { setFlagsFromString } from 'node:v8';

/** Fits V8's collector to a small heap through which a great many short-lived buffers pass. */
export function tuneHeap(): void {
  // Bundles that wait for one sync look long-lived. V8 would then make all of them in the old
  // generation, where each keeps its buffer until a full collection.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // Buffers count toward the next full collection, which by default then comes every few megabytes.
  setFlagsFromString('--heap-growing-percent=150');
}
