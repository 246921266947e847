import type { Clock } from '../clock/clock';
import type { Log } from '../log/log';
import type { Standing } from './standing';

/** The peer decides how often a trouble comes and goes, so each is told at most this often. */
const TOLD_EVERY = 60_000;

/** Logs why a backlog has stopped draining, which no drop would show: its bundles stay held. */
export class TroubleLog {
  private readonly silence = { isTold: false, toldAt: -Infinity };
  private readonly parking = { isTold: false, toldAt: -Infinity };

  constructor(
    private readonly to: string,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  note(standing: Standing, hasBrm: boolean): void {
    const { to, log } = this;
    const isSilent = hasBrm && standing.isSilent;
    if (!isSilent && this.silence.isTold) log.info({ to }, 'the peer is no longer silent');
    if (this.isNews(this.silence, isSilent)) {
      log.warn({ to }, "the peer is silent, so bundles stay held; look at the path and at the peer's drops");
    }
    const { parked } = standing.byState;
    if (this.isNews(this.parking, parked > 0)) {
      log.warn(
        { to, parked },
        'bundles were refused for good and are parked; mend the cause, then retry them',
      );
    }
  }

  private isNews(trouble: { isTold: boolean; toldAt: number }, isPresent: boolean): boolean {
    trouble.isTold &&= isPresent;
    if (!isPresent || trouble.isTold) return false;
    const now = this.clock.monotonic();
    if (now - trouble.toldAt < TOLD_EVERY) return false;
    trouble.isTold = true;
    trouble.toldAt = now;
    return true;
  }
}
