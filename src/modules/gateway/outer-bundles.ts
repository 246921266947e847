import type { Bpdu, Segment } from '../../protocol/bibe/dialect';
import type { U64 } from '../../protocol/bundle';
import { failureCause } from '../backlog/failure-cause';
import { dispositionLabel } from '../brm/dispositions';
import { fragmentPiece, type Piece, segmentPiece, type Whole } from '../ingress/reassembly';
import type { Tunnel } from '../tunnel/tunnel';
import type { Copy, Delivery } from './copy';
import type { EndContext } from './end-context';

/** An encapsulated bundle, still unread. */
export interface Enclosure {
  readonly bytes: Buffer;
  /** 0 without BRM. */
  readonly transmissionId: U64;
  readonly outer: Copy;
}

function acknowledgedIn({ arrival }: Copy): string | undefined {
  return arrival.acknowledged ? arrival.origin.name : undefined;
}

/** Takes the bundles of one tunnel's peer apart: reassembly, then security, then the record inside. */
export class OuterBundles {
  constructor(
    private readonly tunnel: Tunnel,
    private readonly context: EndContext,
    private readonly accept: (enclosures: readonly Enclosure[]) => Promise<void>,
  ) {}

  /** Resolves once each copy has a fate, or what it carried has been dealt with. */
  async open(copies: readonly Copy[]): Promise<void> {
    const fragments = copies.filter(({ bundle }) => bundle.isFragment);
    if (fragments.length === 0) return this.unwrap(copies.map((copy) => ({ bundle: copy.bundle, copy })));
    // Signals do not wait for Redis to take the fragments beside them.
    await Promise.all([
      this.open(copies.filter(({ bundle }) => !bundle.isFragment)),
      this.defragment(fragments),
    ]);
  }

  private defragment(copies: readonly Copy[]): Promise<void> {
    const pieces = copies.map((copy) => fragmentPiece(copy.bundle, copy.expiresAt, acknowledgedIn(copy)));
    return this.reassemble(copies, pieces, (wholes) =>
      this.unwrap(
        wholes.flatMap(({ bytes, completedBy }): Delivery[] => {
          const copy = copies[completedBy];
          const bundle = this.context.ingress.read(bytes, { ...copy.arrival.origin, padded: false });
          if ('reason' in bundle) copy.fate = bundle;
          return 'reason' in bundle ? [] : [{ bundle, copy }];
        }),
      ),
    );
  }

  private joinSegments(segments: readonly (readonly [Delivery, Segment])[]): Promise<void> {
    const copies = segments.map(([{ copy }]) => copy);
    const pieces = segments.map(([{ bundle, copy }, segment]) =>
      segmentPiece(bundle, segment, copy.expiresAt, acknowledgedIn(copy)),
    );
    return this.reassemble(copies, pieces, (wholes) =>
      this.accept(
        wholes.map(({ bytes, completedBy }) => ({ bytes, transmissionId: 0, outer: copies[completedBy] })),
      ),
    );
  }

  private async reassemble(
    copies: readonly Copy[],
    pieces: readonly Piece[],
    next: (wholes: readonly Whole[]) => Promise<void>,
  ): Promise<void> {
    const { reassembly } = this.context;
    const { outcomes, wholes } = await reassembly.add(this.tunnel.name, pieces);
    outcomes.forEach((outcome, i) => {
      if (outcome !== 'stored') copies[i].fate = outcome;
    });
    if (wholes.length === 0) return;
    await next(wholes);
    // A refused last piece will come again, and must then find the pieces that were accepted.
    const done = wholes.filter(({ completedBy }) => {
      const { arrival, fate, innerFate } = copies[completedBy];
      return !(arrival.acknowledged && (fate ?? innerFate));
    });
    await reassembly.finish(this.tunnel.name, done);
  }

  private async unwrap(deliveries: readonly Delivery[]): Promise<void> {
    const { chain, reports, log } = this.context;
    const { config, dialect } = this.tunnel;
    const bundles = deliveries.map(({ bundle }) => bundle);
    const outcomes = chain.has('incoming', config) ? await chain.run('incoming', config, bundles) : bundles;
    const enclosures: Enclosure[] = [];
    const segments: [Delivery, Segment][] = [];
    const opened = deliveries.filter((delivery, i) => {
      const { copy } = delivery;
      const outcome = outcomes[i];
      try {
        if ('reason' in outcome) copy.fate = outcome;
        else {
          const record = dialect.unwrap(outcome);
          if (record.kind === 'bpdu') this.enclose(record, copy, enclosures);
          else if (record.kind === 'segment') segments.push([delivery, record]);
          else if (this.tunnel.backlog.signal(record)) {
            this.context.signalsReceived.of(config.name, dispositionLabel(record.disposition)).value++;
          } else copy.fate = { reason: 'buffer-full', detail: 'too many signals wait for Redis' };
        }
      } catch (error) {
        copy.fate = failureCause(error, log);
      }
      return !copy.fate;
    });
    if (enclosures.length > 0) await this.accept(enclosures);
    if (segments.length > 0) await this.joinSegments(segments);
    if (reports.enabled) for (const { bundle } of opened) reports.delivered(bundle);
    if (dialect.version === 6) this.signalCustody(opened);
  }

  private enclose({ bundles, transmissionId }: Bpdu, outer: Copy, enclosures: Enclosure[]): void {
    for (const bytes of bundles) enclosures.push({ bytes, transmissionId, outer });
  }

  /** Like code 0, a custody signal is sent only for bundles that are safe. */
  private signalCustody(deliveries: readonly Delivery[]): void {
    const { reports } = this.context;
    for (const { bundle, copy } of deliveries) {
      const signal = copy.innerFate ? undefined : reports.custodySignal(bundle);
      if (signal) reports.send(signal);
    }
  }
}
