import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Clock, type Timer } from '../clock/clock';
import { Log } from '../log/log';
import { loadScript } from '../store/script';
import { Store, StoreClosed } from '../store/store';

const ATTEND = loadScript(__dirname, 'attend');
const LEAVE = loadScript(__dirname, 'leave');

/** Together they fill the 32 bits that ION keeps of a sequence number. */
const SLOTS = 2 ** 12;
const SEQUENCES_PER_SLOT = 2 ** 20;

const HEARTBEAT_INTERVAL = 1000;
const DEAD_AFTER = 4000;
const LONGEST_LEAVE = 1000;

/** The gateways that share this node's store, and the sequence numbers that are this one's alone. */
@Injectable()
export class Replicas {
  /** Resolves once `slot` is ours. */
  readonly joined: Promise<void>;
  isJoined = false;
  /** Live replicas, this one included. */
  count = 1;
  slot = 0;

  private announceJoin!: () => void;
  private readonly listeners: (() => void)[] = [];
  private readonly keys: string[];
  /** A slot belongs to a token, so a new token gets a new slot. */
  private token: string = randomUUID();
  /** The token that the store last confirmed. */
  private heldToken = '';
  private membership = '';
  private counter = 0;
  private latestTime = 0;
  private running = false;
  private attending = false;
  private timer?: Timer;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.keys = [store.key('replicas', 'members'), store.key('replicas', 'last-slot')];
    this.joined = new Promise((resolve) => (this.announceJoin = resolve));
  }

  start(): void {
    this.running = true;
    void this.attend();
  }

  async stop(): Promise<void> {
    if (!this.running) return;
    this.running = false;
    this.timer?.cancel();
    const { ready, shared } = this.store.state;
    if (!ready || !shared) return;
    await new Promise<void>((resolve) => {
      const limit = this.clock.after(LONGEST_LEAVE, resolve);
      // If leaving fails, the others find us dead a few seconds later.
      const done = (): void => {
        limit.cancel();
        resolve();
      };
      this.store.run(LEAVE, [this.keys[0]], () => [this.token, this.heldToken]).then(done, done);
    });
  }

  /** With the present time, a creation timestamp that no restart and no other replica repeats. */
  nextSequence(): number {
    const now = this.clock.now();
    if (now < this.latestTime) this.changeSlot();
    this.latestTime = now;
    this.counter = (this.counter + 1) % SEQUENCES_PER_SLOT;
    return this.slot * SEQUENCES_PER_SLOT + this.counter;
  }

  /** Calls `listener` whenever a replica has come or gone, our own joining included. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** The times ahead have been used with this slot. Until the new one comes, the counter keeps them apart. */
  private changeSlot(): void {
    if (this.token !== this.heldToken) return;
    this.token = randomUUID();
    void this.attend();
  }

  private async attend(): Promise<void> {
    if (this.attending || !this.running) return;
    this.attending = true;
    this.timer?.cancel();
    const { token, heldToken } = this;
    const { shared } = this.store.state;
    // Starting from the time keeps an emptied store from giving out the same slots again.
    const args = [token, heldToken, DEAD_AFTER, SLOTS, Math.floor(this.clock.now()) % SLOTS, shared ? 0 : 1];
    let reply: [number, number, Buffer] | undefined;
    try {
      reply = (await this.store.run(ATTEND, this.keys, () => args)) as typeof reply;
    } catch (error) {
      if (error instanceof StoreClosed) return;
      this.log.error({ cause: (error as Error).message }, 'Could not join the replicas. Trying again.');
    } finally {
      this.attending = false;
    }
    if (!this.running) return;
    const outdated = token !== this.token;
    if (shared || outdated || !reply) {
      this.timer = this.clock.after(outdated ? 0 : HEARTBEAT_INTERVAL, () => void this.attend());
    }
    if (reply) this.admit(token, ...reply);
  }

  private admit(token: string, slot: number, count: number, digest: Buffer): void {
    this.heldToken = token;
    this.slot = slot;
    this.count = count;
    this.isJoined = true;
    this.announceJoin();
    if (this.membership === digest.toString()) return;
    this.membership = digest.toString();
    for (const listener of this.listeners) listener();
  }
}
