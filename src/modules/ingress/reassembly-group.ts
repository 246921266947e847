import type { Piece, PieceKind } from './reassembly-piece';

/** Redis reads a whole chunk to compare a repeat with it, so a chunk is kept small. */
const LARGEST_CHUNK = 64 * 1024;

/** Adjoining bytes of a whole. */
interface Run {
  readonly offset: number;
  end: number;
  readonly parts: Buffer[];
}

/** What one batch has of one set, merged. */
export interface Group {
  readonly kind: PieceKind;
  readonly identity: string;
  readonly acknowledgedIn: string | undefined;
  /** The places of its pieces in the batch, ascending. */
  readonly members: readonly number[];
  readonly total: number;
  readonly expiresAt: number;
  readonly head?: Buffer;
  readonly tail?: Buffer;
  /** Ascending, with gaps between them. Empty if there is a fault. */
  readonly runs: readonly Run[];
  /** How the pieces contradict one another, or themselves. */
  readonly fault?: string;
}

/** Groups the pieces at `places` by set. */
export function groupPieces(pieces: readonly Piece[], places: readonly number[]): Group[] {
  const plain = new Map<string, number[]>();
  const acknowledged = new Map<string, number[]>();
  for (const place of places) {
    const piece = pieces[place];
    const sets = piece.acknowledgedIn === undefined ? plain : acknowledged;
    const members = sets.get(piece.identity);
    if (members) members.push(place);
    else sets.set(piece.identity, [place]);
  }
  return [...plain.values(), ...acknowledged.values()].map((members) => groupOf(pieces, members));
}

export function isComplete({ runs, total }: Group): boolean {
  return runs.length === 1 && runs[0].end - runs[0].offset === total;
}

export function chunksOf(group: Group): [offset: number, bytes: Buffer][] {
  const chunks: [number, Buffer][] = [];
  for (const { offset, parts } of group.runs) {
    const bytes = parts.length === 1 ? parts[0] : Buffer.concat(parts);
    for (let at = 0; at < bytes.length; at += LARGEST_CHUNK) {
      chunks.push([offset + at, bytes.subarray(at, at + LARGEST_CHUNK)]);
    }
  }
  return chunks;
}

function groupOf(pieces: readonly Piece[], members: readonly number[]): Group {
  const sorted = members.map((place) => pieces[place]).sort((a, b) => Number(a.offset) - Number(b.offset));
  const { kind, identity, acknowledgedIn } = sorted[0];
  const total = Number(sorted[0].total);
  const runs: Run[] = [];
  let fault: string | undefined;
  for (const piece of sorted) fault ??= extentFault(piece, total) ?? append(runs, piece);
  return {
    kind,
    identity,
    acknowledgedIn,
    members,
    total,
    expiresAt: sorted.reduce((latest, piece) => Math.max(latest, piece.expiresAt), 0),
    head: sorted.find((piece) => piece.head)?.head,
    tail: sorted.find((piece) => piece.tail)?.tail,
    runs: fault ? [] : runs,
    fault,
  };
}

function extentFault(piece: Piece, total: number): string | undefined {
  if (piece.total !== total) return `the total length changed from ${total} to ${piece.total}`;
  if (Number(piece.offset) + piece.bytes.length <= total) return undefined;
  return `${piece.bytes.length} bytes at ${piece.offset} overrun the total of ${total}`;
}

/** Adds a piece that starts no earlier than those before it. Gives the fault, if there is one. */
function append(runs: Run[], piece: Piece): string | undefined {
  const { bytes } = piece;
  const offset = Number(piece.offset);
  const run = runs.at(-1);
  if (!run || offset > run.end) {
    runs.push({ offset, end: offset + bytes.length, parts: [bytes] });
    return undefined;
  }
  if (!agrees(run, offset, bytes)) return `the piece at ${offset} overlaps another with different bytes`;
  if (offset + bytes.length > run.end) {
    run.parts.push(offset === run.end ? bytes : bytes.subarray(run.end - offset));
    run.end = offset + bytes.length;
  }
  return undefined;
}

function agrees(run: Run, offset: number, bytes: Buffer): boolean {
  for (let index = run.parts.length - 1, end = run.end; end > offset; index--) {
    const part = run.parts[index];
    const start = end - part.length;
    const [from, to] = [Math.max(start, offset), Math.min(end, offset + bytes.length)];
    if (from < to && part.compare(bytes, from - offset, to - offset, from - start, to - start) !== 0)
      return false;
    end = start;
  }
  return true;
}
