import type { ScopeSequence, Signal } from '../../protocol/bibe/dialect';
import type { U64 } from '../../protocol/bundle';
import { headSize } from '../../protocol/cbor/writer';
import { RangeSet } from '../../protocol/range-set';
import type { Pace } from '../backlog/carrier';
import type { Clock, Timer } from '../clock/clock';

const DEFAULT_DELAY = 20;
/** A busy sender's window opens sooner if it need not wait out the delay. */
const IDS_WORTH_A_SIGNAL = 1024;
/** Kept below any path's MTU, since a signal that IP has to cut is lost more often. */
const LARGEST_SCOPE = 1000;
/** While the path is closed. IDs past this go unanswered, and the peer sends them again. */
const MOST_RANGES = 65_536;
/** Ahead of every priority. */
const SIGNAL_RANK = -1;

/** The way back to a tunnel's peer. */
export interface SignalPath {
  readonly maySignal: boolean;
  readonly mtu: number;
  readonly pace: Pace;
  readonly brm: { readonly signalDelay: number } | undefined;
}

/** The pending outbound BRM signals of one tunnel (bibect-05 4.2). Losing them costs only retransmissions. */
export class PendingSignals {
  private readonly scopes = new Map<number, RangeSet>();
  private ids = 0;
  private timer: Timer | undefined;
  private overdue = false;
  private sending: Promise<void> | undefined;

  constructor(
    private readonly path: SignalPath,
    private readonly clock: Clock,
    private readonly send: (signals: readonly Signal[]) => Promise<void>,
  ) {}

  get isIdle(): boolean {
    return !this.sending && (this.ids === 0 || !this.path.maySignal);
  }

  add(disposition: number, id: U64): void {
    // A peer that starts again from 1, as ION does, will give the IDs that we kept back to other bundles.
    if (id === 1 && this.overdue) this.scopes.clear();
    let scope = this.scopes.get(disposition);
    if (!scope) this.scopes.set(disposition, (scope = new RangeSet()));
    if (scope.size < MOST_RANGES) scope.add(id);
    if (++this.ids === IDS_WORTH_A_SIGNAL) this.timer = this.reschedule(0);
    else if (this.ids === 1) this.timer = this.reschedule(this.path.brm?.signalDelay ?? DEFAULT_DELAY);
  }

  /** Call when the path may have opened. */
  readonly review = (): void => {
    if (this.overdue) this.flush();
  };

  flush(): void {
    this.timer?.cancel();
    this.overdue = this.ids > 0;
    if (!this.overdue || this.sending || !this.path.maySignal) return;
    const { pace, mtu } = this.path;
    const budget = pace.reserve(SIGNAL_RANK, this.review);
    pace.release(budget);
    if (budget === 0) return;

    const room = Math.min(mtu, LARGEST_SCOPE);
    const signals = [...this.scopes].flatMap(([disposition, scope]) =>
      split(scope.sequences(), room).map((part): Signal => ({ kind: 'signal', disposition, scope: part })),
    );
    this.scopes.clear();
    this.ids = 0;
    this.overdue = false;
    this.sending = this.send(signals).then(() => {
      this.sending = undefined;
      this.review();
    });
  }

  private reschedule(delay: number): Timer {
    this.timer?.cancel();
    return this.clock.after(delay, () => this.flush());
  }
}

function split(sequences: readonly ScopeSequence[], room: number): ScopeSequence[][] {
  const parts: ScopeSequence[][] = [];
  let bytes = Infinity;
  for (const sequence of sequences) {
    const size = 1 + headSize(sequence[0]) + headSize(sequence[1]);
    if (bytes + size > room) {
      parts.push([]);
      bytes = 0;
    }
    parts[parts.length - 1].push(sequence);
    bytes += size;
  }
  return parts;
}
