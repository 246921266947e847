import type { Contact } from '../config/config';

interface Window {
  readonly start: number;
  readonly end: number;
}

/** The window of `contact` that is open at `now`, or else its next one. */
function windowAt({ start, duration, every, until = Infinity }: Contact, now: number): Window | undefined {
  const laps = every === undefined ? 0 : Math.max(0, Math.floor((now - start - duration) / every) + 1);
  const from = start + laps * (every ?? 0);
  const end = Math.min(from + duration, until);
  return from < end && now < end ? { start: from, end } : undefined;
}

/** Of the windows that have not ended, the one that starts first. */
export function nextWindow(contacts: readonly Contact[], now: number): Window | undefined {
  let first: Window | undefined;
  for (const contact of contacts) {
    const window = windowAt(contact, now);
    if (window && (!first || window.start < first.start)) first = window;
  }
  return first;
}
