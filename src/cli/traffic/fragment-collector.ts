import { type Bundle, payloadOf } from '../../protocol/bundle';
import { RangeSet } from '../../protocol/range-set';
import { Refusal } from '../../protocol/refusal';

/** Of one bundle, and of all unfinished ones together. */
export const LARGEST_PAYLOAD = 256 * 2 ** 20;
const MOST_UNFINISHED = 1024;
const MOST_GAPS = 16_384;

interface Unfinished {
  readonly payload: Buffer;
  readonly received: RangeSet;
}

/** Reassembly in memory for `bibegw recv`. When full, it gives up the bundle that has been quiet longest. */
export class FragmentCollector {
  private readonly bundles = new Map<string, Unfinished>();
  private bytes = 0;

  constructor(private readonly onGiveUp: (identity: string) => void) {}

  get unfinished(): number {
    return this.bundles.size;
  }

  /** Gives the whole payload once it is there. Refuses a fragment that cannot be a part of one. */
  add(bundle: Bundle): Buffer | undefined {
    const part = payloadOf(bundle);
    if (!bundle.isFragment) return part;
    const [offset, total] = [Number(bundle.fragmentOffset), Number(bundle.totalLength)];
    if (total > LARGEST_PAYLOAD || offset + part.length > total) {
      throw new Refusal('bad-fragment', `${part.length} bytes at ${offset} of ${total} are out of bounds`);
    }
    const identity = `${bundle.source.text} ${bundle.creationTime}.${bundle.sequence} (${total} bytes)`;
    const whole = this.take(identity) ?? this.begin(total);
    part.copy(whole.payload, offset);
    whole.received.add(offset, part.length);
    if (total === 0 || (whole.received.size === 1 && whole.received.sequences()[0][1] === total)) {
      return whole.payload;
    }
    if (whole.received.size > MOST_GAPS) {
      this.onGiveUp(identity);
    } else {
      this.bundles.set(identity, whole);
      this.bytes += total;
    }
    return undefined;
  }

  private take(identity: string): Unfinished | undefined {
    const whole = this.bundles.get(identity);
    this.bundles.delete(identity);
    this.bytes -= whole?.payload.length ?? 0;
    return whole;
  }

  private begin(total: number): Unfinished {
    for (const identity of this.bundles.keys()) {
      if (this.bundles.size < MOST_UNFINISHED && this.bytes + total <= LARGEST_PAYLOAD) break;
      this.take(identity);
      this.onGiveUp(identity);
    }
    return { payload: Buffer.alloc(total), received: new RangeSet() };
  }
}
