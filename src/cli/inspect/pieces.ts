import { RangeSet } from '../../protocol/range-set';

/** The fragments of an IP packet or a bundle. They are views of the capture until the whole has been seen. */
export class Pieces {
  private readonly covered = new RangeSet();
  private readonly pieces: { readonly offset: number; readonly bytes: Buffer }[] = [];
  private total?: number;

  /** The whole, once this piece completes it. */
  add(offset: number, bytes: Buffer, total?: number): Buffer | undefined {
    this.total ??= total;
    this.pieces.push({ offset, bytes });
    this.covered.add(offset, bytes.length);
    if (this.total === undefined || this.covered.size !== 1) return undefined;
    const [[first, count]] = this.covered.sequences();
    if (first !== 0 || count !== this.total) return undefined;
    const whole = Buffer.alloc(this.total);
    for (const piece of this.pieces) piece.bytes.copy(whole, Math.min(piece.offset, whole.length));
    return whole;
  }
}
