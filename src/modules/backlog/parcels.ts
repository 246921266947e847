import { parseBundle } from '../../protocol/parse';
import type { Argument, Reply } from '../store/store';
import { type Consignment, PRIORITIES } from './consignment';

// These match lua/lib/parcel.lua.
const PARCEL_SLOTS = 64;
const FACTS_SIZE = 16;
const SMALL_PARCEL = 8 * 1024;
/** Reading one bundle of a parcel reads them all, so a parcel stays small. */
const PARCEL_BYTES = 72 * 1024;

/** Where some bundles lie: a parcel's number and slots in it. */
export interface Place {
  readonly parcel: string;
  readonly slots: readonly number[];
}

/** The bundles at a place, slot for slot. */
export interface Excerpt extends Place {
  readonly consignments: readonly Consignment[];
}

/** Cuts arrivals into runs, each of which becomes a parcel. Order within a priority is kept. */
export function intoRuns(consignments: readonly Consignment[]): Consignment[][] {
  const runs: Consignment[][] = [];
  for (const priority of PRIORITIES) {
    let run: Consignment[] = [];
    let bytes = Infinity;
    for (const consignment of consignments) {
      if (consignment.priority !== priority) continue;
      const size = consignment.bundle.bytes.length;
      if (run.length === PARCEL_SLOTS || bytes + size > PARCEL_BYTES) {
        runs.push((run = []));
        bytes = 0;
      }
      run.push(consignment);
      bytes += size;
    }
  }
  return runs;
}

/** The arguments of hold.lua, and the fields of its deposit, whose names begin with `prefix`. */
export function packRuns(
  runs: readonly Consignment[][],
  prefix: string,
): [args: Argument[], fields: Argument[]] {
  const args: Argument[] = [];
  const fields: Argument[] = [];
  runs.forEach((run, i) => {
    const [facts, bundles] = packRun(run);
    const field = bundles.length < SMALL_PARCEL ? '' : `${prefix}.${i}`;
    args.push(PRIORITIES.indexOf(run[0].priority), facts, field, field ? '' : bundles);
    if (field) fields.push(field, bundles);
  });
  return [args, fields];
}

function packRun(run: readonly Consignment[]): [facts: Buffer, bundles: Buffer] {
  const facts = Buffer.allocUnsafe(run.length * FACTS_SIZE);
  const bundles = run.map(({ bundle, arrivedAt, expiresAt }, i) => {
    facts.writeUInt32BE(bundle.bytes.length, i * FACTS_SIZE);
    facts.writeUIntBE(arrivedAt, i * FACTS_SIZE + 4, 6);
    facts.writeUIntBE(expiresAt, i * FACTS_SIZE + 10, 6);
    return bundle.bytes;
  });
  return [facts, run.length === 1 ? bundles[0] : Buffer.concat(bundles)];
}

/** `runs` are those of the same call: Redis does not send their bytes back. */
export function readExcerpt(reply: Reply, runs: readonly Consignment[][] = []): Excerpt {
  const [key, rank, slotBytes, facts, bytes] = reply as [Buffer, number, Buffer, Buffer | number, Buffer];
  const place = { parcel: key.toString('latin1'), slots: [...slotBytes] };
  if (typeof facts === 'number') {
    return { ...place, consignments: place.slots.map((slot) => runs[facts][slot - 1]) };
  }
  let offset = 0;
  const consignments = place.slots.map((_, i): Consignment => {
    const start = offset;
    offset += facts.readUInt32BE(i * FACTS_SIZE);
    return {
      bundle: parseBundle(bytes.subarray(start, offset), { trusted: true }),
      arrivedAt: facts.readUIntBE(i * FACTS_SIZE + 4, 6),
      expiresAt: facts.readUIntBE(i * FACTS_SIZE + 10, 6),
      priority: PRIORITIES[rank],
      fate: undefined,
    };
  });
  return { ...place, consignments };
}

/** The places of those bundles that `wanted` picks, by their index over all the excerpts. */
export function placesWhere(
  excerpts: readonly Excerpt[],
  wanted: (consignment: Consignment, index: number) => boolean,
): Place[] {
  let index = 0;
  return excerpts
    .map(({ parcel, slots, consignments }) => ({
      parcel,
      slots: slots.filter((_, i) => wanted(consignments[i], index++)),
    }))
    .filter(({ slots }) => slots.length > 0);
}
