import type { Clock, Timer } from '../clock/clock';
import type { OutletConfig } from '../config/config';
import { nextWindow } from './contacts';

/** Contacts are in wall time, which can step, so a long wait is taken in parts. */
const LONGEST_WAIT = 5000;

/** Whether a neighbour's or tunnel's own `paused` and `contacts` let bundles go. */
export class Gate {
  inContact = true;
  private timer: Timer | undefined;
  private config: Pick<OutletConfig, 'paused' | 'contacts'> = { paused: false };

  constructor(
    private readonly clock: Clock,
    private readonly onChange: () => void,
  ) {}

  get state(): 'open' | 'paused' | 'out-of-contact' {
    if (this.config.paused) return 'paused';
    return this.inContact ? 'open' : 'out-of-contact';
  }

  configure(config: OutletConfig): void {
    this.config = config;
    this.check();
  }

  /** The first moment in contact from `time` on, or Infinity. */
  nextContact(time: number): number {
    const { contacts } = this.config;
    return contacts ? Math.max(time, nextWindow(contacts, time)?.start ?? Infinity) : time;
  }

  close(): void {
    this.timer?.cancel();
  }

  private check(): void {
    this.timer?.cancel();
    const { contacts } = this.config;
    const now = this.clock.now();
    const window = contacts && nextWindow(contacts, now);
    this.inContact = !contacts || (window !== undefined && window.start <= now);
    if (!contacts) return;
    const changesAt = this.inContact ? window?.end : window?.start;
    this.timer = this.clock.after(Math.min((changesAt ?? Infinity) - now, LONGEST_WAIT), () => {
      const before = this.inContact;
      this.check();
      if (this.inContact !== before) this.onChange();
    });
  }
}
