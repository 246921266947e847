import type { Bundle } from '../../protocol/bundle';

/**
 * `beforeEncapsulation` and `afterDecapsulation` see the inner bundle. `outgoing` and `incoming` see
 * the encapsulating bundle (a BPDU, a segment or a signal), whole and not encrypted.
 */
export type Point = 'beforeEncapsulation' | 'outgoing' | 'incoming' | 'afterDecapsulation';

export type Verdict =
  | { readonly action: 'pass' }
  /** `bytes` is a whole bundle, which goes on in place of the one given. */
  | { readonly action: 'replace'; readonly bytes: Uint8Array }
  /** `reason` shows in the log and in the list of drops. */
  | { readonly action: 'refuse'; readonly reason: string };

export interface InterceptorContext {
  readonly point: Point;
  /** The tunnel's name. */
  readonly tunnel: string;
  /** The EIDs of the tunnel's two ends. */
  readonly local: string;
  readonly peer: string;
}

/** It must not write to `bundle.bytes`. If it throws or takes too long, the bundle does not cross. */
export type Hook = (bundle: Bundle, context: InterceptorContext) => Verdict | Promise<Verdict>;

export interface Interceptor extends Readonly<Partial<Record<Point, Hook>>> {
  readonly name: string;
}

/** What a site's module exports. It is called once, at start, with the `options` of the configuration. */
export type InterceptorFactory<Options = unknown> = (options: Options) => Interceptor | Promise<Interceptor>;
