import { setTimeout as sleep } from 'node:timers/promises';

/** Aborting it makes every wait throw, so that a run unwinds through its own cleaning up. */
export const interruption = new AbortController();

export function pause(seconds: number): Promise<void> {
  return sleep(seconds * 1000, undefined, { signal: interruption.signal });
}

/** Asks after each `interval`, and throws after `limit`. Both are in seconds. */
export async function waitUntil(
  what: string,
  { interval, limit }: { interval: number; limit: number },
  isSo: () => Promise<boolean>,
): Promise<void> {
  const deadline = performance.now() + limit * 1000;
  do {
    await pause(interval);
    if (await isSo()) return;
  } while (performance.now() < deadline);
  throw new Error(`Waited ${limit} s in vain until ${what}`);
}
