import { z } from 'zod';
import { duration, eidPattern, integer } from '../config/schema/values';
import { HANDLE, type HeldBundle, type HeldBundles } from '../gateway/operations';
import { bundleId } from '../metrics/drops';
import { heldState, instant, instantOf } from './routes/views';

/** The most that one request reads from Redis, however little of it matches. */
const MOST_STEPS = 64;
const MOST_BYTES = 32 * 2 ** 20;

export const heldQueryShape = z.strictObject({
  cursor: z
    .string()
    .regex(HANDLE, 'is not the `next` of any page')
    .optional()
    .describe('The `next` of the page before.'),
  limit: integer(1, 1000).default(100),
  state: heldState.optional(),
  source: eidPattern.optional().describe('A pattern, as in a rule.'),
  destination: eidPattern.optional().describe('A pattern, as in a rule.'),
  minAge: duration('0', '36500d').optional().describe('Held for at least this long, such as 10m.'),
  maxAge: duration('0', '36500d').optional().describe('Held for at most this long.'),
});

export const heldBundleView = z.object({
  handle: z.string(),
  id: z.string().describe('Source, creation time and sequence number, as in `drops`.'),
  version: z.int(),
  source: z.string(),
  destination: z.string(),
  size: z.int(),
  state: heldState,
  priority: z.enum(['bulk', 'normal', 'expedited']),
  arrivedAt: instant,
  expiresAt: instant,
  transmissions: z.int(),
  disposition: z.int().optional().describe("The peer's latest refusal."),
});

export const heldPageView = z.object({
  bundles: z.array(heldBundleView),
  next: z
    .string()
    .optional()
    .describe('Absent on the last page. A page may be short or empty and not the last.'),
});

export type HeldQuery = z.infer<typeof heldQueryShape>;
export type HeldBundleView = z.infer<typeof heldBundleView>;
export type HeldPage = z.infer<typeof heldPageView>;

export function viewHeld({ bundle, arrivedAt, expiresAt, ...held }: HeldBundle): HeldBundleView {
  return {
    handle: held.handle,
    id: bundleId(bundle),
    version: bundle.version,
    source: bundle.source.text,
    destination: bundle.destination.text,
    size: bundle.bytes.length,
    state: held.state,
    priority: held.priority,
    arrivedAt: instantOf(arrivedAt),
    expiresAt: instantOf(expiresAt),
    transmissions: held.transmissions,
    disposition: held.disposition,
  };
}

export async function listHeld(held: HeldBundles, query: HeldQuery, now: number): Promise<HeldPage> {
  const bundles: HeldBundleView[] = [];
  let next = query.cursor;
  for (let steps = 0, bytes = 0; steps < MOST_STEPS && bytes < MOST_BYTES; steps++) {
    const page = await held.page(next, query.state);
    for (const one of page.bundles) {
      bytes += one.bundle.bytes.length;
      if (!matches(one, query, now)) continue;
      if (bundles.length === query.limit) return { bundles, next: bundles[bundles.length - 1].handle };
      bundles.push(viewHeld(one));
    }
    next = page.next;
    if (next === undefined || bundles.length === query.limit) break;
  }
  return { bundles, next };
}

function matches({ bundle, arrivedAt }: HeldBundle, query: HeldQuery, now: number): boolean {
  const { source, destination, minAge = -Infinity, maxAge = Infinity } = query;
  const age = now - arrivedAt;
  return (
    age >= minAge &&
    age <= maxAge &&
    (source?.matches(bundle.source) ?? true) &&
    (destination?.matches(bundle.destination) ?? true)
  );
}
