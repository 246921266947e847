import type { Clock } from '../clock/clock';
import type { ExpiryClock } from '../clock/expiry-clock';
import type { LiveConfig } from '../config/live-config';
import type { Ingress } from '../ingress/ingress';
import type { Reassembly } from '../ingress/reassembly';
import type { InterceptorChain } from '../interceptors/interceptor-chain';
import type { Log } from '../log/log';
import type { Drops } from '../metrics/drops';
import type { Tallies } from '../metrics/metrics';
import type { Store } from '../store/store';
import type { Copy } from './copy';
import type { Reports } from './reports';
import type { Router } from './router';

/** Where unwrapped bundles join the pipeline again. */
export interface LaterStages {
  /** Resolves once each is held, is handed on, or has a fate. */
  forward(copies: readonly Copy[]): Promise<void>;
  /** Counts and reports copies whose fate is settled. */
  account(copies: readonly Copy[]): void;
}

/** What the receiving ends of all tunnels share. */
export interface EndContext {
  readonly stages: LaterStages;
  readonly config: LiveConfig;
  readonly ingress: Ingress;
  readonly reassembly: Reassembly;
  readonly chain: InterceptorChain;
  readonly router: Router;
  readonly reports: Reports;
  readonly store: Store;
  readonly drops: Drops;
  readonly clock: Clock;
  readonly time: ExpiryClock;
  readonly log: Log;
  readonly delivered: Tallies;
  readonly dispositionsSent: Tallies;
  readonly signalsReceived: Tallies;
  readonly signalsFailed: Tallies;
  readonly forgottenEarly: Tallies;
}
