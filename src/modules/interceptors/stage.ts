import type { Bundle } from '../../protocol/bundle';
import type { TunnelConfig } from '../config/config';
import type { DropCause } from '../metrics/drops';
import type { Point } from './interceptor';

export const POINTS: readonly Point[] = ['beforeEncapsulation', 'outgoing', 'incoming', 'afterDecapsulation'];

/** The bundle that goes on, or why none does. `'reason' in outcome` tells them apart. */
export type Outcome = Bundle | DropCause;

/** One interceptor at one point of one tunnel. */
export type Step = (bundle: Bundle) => Outcome | Promise<Outcome>;

/** An interceptor as the chain sees it. The chain finds every Nest provider that extends this class. */
export abstract class Stage {
  abstract readonly name: string;
  /** Set for the one that gives a tunnel's `security`. It stands nearest the wire. */
  abstract readonly secures: boolean;
  /** Asked once for each tunnel's configuration; undefined where it has nothing to do. */
  abstract stepFor(point: Point, tunnel: TunnelConfig): Step | undefined;
}
