import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const FULL_COLLECTION_EVERY = 60_000;

/** Fits V8's collector to a small heap through which a great many short-lived buffers pass. */
export function tuneHeap(): void {
  // Bundles that wait for one sync look long-lived. V8 would then make all of them in the old
  // generation, where each keeps its buffer until a full collection.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // Buffers count toward the next full collection, which by default then comes every few megabytes.
  setFlagsFromString('--heap-growing-percent=150');
  // With that much room, garbage that trickles in would take ten minutes to fill it, and look like a leak.
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('globalThis.gc') as (() => void) | undefined;
  setInterval(() => collect?.(), FULL_COLLECTION_EVERY).unref();
}
