import { LENGTH, ROW, SEGMENT, SENDER_LENGTH, SENDER_SIZE, SLOT_SIZE, type Addon } from './addon';
import type { SocketOptions } from './datagram-socket';

/** A turn stops reading at either bound, so that Redis replies and HTTP are served under overload. */
const TURN_DATAGRAMS = 1024;
const TURN_BYTES = 4 * 1024 * 1024;
/** Datagrams share an allocation of at most this size, which is all that a retained one keeps alive. */
const LARGEST_SLAB = SLOT_SIZE;
const SLOTS = 16;

// Shared by all sockets: everything is copied out before anyone else runs.
const slots = Buffer.allocUnsafeSlow(SLOTS * SLOT_SIZE);
const table = new Int32Array(SLOTS * ROW);
const senders = Buffer.allocUnsafeSlow(SLOTS * SENDER_SIZE);
const NO_SENDERS = Buffer.alloc(0);
/** In place of a length, for a message that was not admitted. */
const REFUSED = -1;

type Admit = SocketOptions['admit'];

/** Reads what is waiting, up to one turn's worth. */
export function readTurn(addon: Addon, fd: number, admit: Admit): Buffer[] {
  const datagrams: Buffer[] = [];
  let seen = 0;
  let bytes = 0;
  let count: number;
  do {
    count = addon.receive(fd, slots, table, admit ? senders : NO_SENDERS);
    for (let message = 0; message < count; message++) {
      seen += datagramsIn(message);
      bytes += table[message * ROW + LENGTH];
    }
    if (admit) markRefused(count, admit);
    for (let next = 0; next < count;) next = fillSlab(next, count, datagrams);
  } while (count === SLOTS && seen < TURN_DATAGRAMS && bytes < TURN_BYTES);
  return datagrams;
}

/** Reads and forgets one batch. */
export function discardBatch(addon: Addon, fd: number): void {
  addon.receive(fd, slots, table, NO_SENDERS);
}

function datagramsIn(message: number): number {
  const segment = table[message * ROW + SEGMENT];
  return segment > 0 ? Math.ceil(table[message * ROW + LENGTH] / segment) : 1;
}

function markRefused(count: number, admit: NonNullable<Admit>): void {
  let sender = '';
  for (let message = 0; message < count; message++) {
    const at = message * SENDER_SIZE;
    const length = table[message * ROW + SENDER_LENGTH];
    if (length > 0) sender = senders.toString('latin1', at, at + length);
    if (!admit(sender, datagramsIn(message))) table[message * ROW + LENGTH] = REFUSED;
  }
}

/** Copies the messages from `first` that fit one slab, and gives the index of the next. */
function fillSlab(first: number, count: number, datagrams: Buffer[]): number {
  let size = 0;
  let end = first;
  for (; end < count; end++) {
    const length = Math.max(table[end * ROW + LENGTH], 0);
    if (size + length > LARGEST_SLAB) break;
    size += length;
  }
  const slab = Buffer.allocUnsafe(size);
  let offset = 0;
  for (let message = first; message < end; message++) {
    const length = table[message * ROW + LENGTH];
    if (length === REFUSED) continue;
    slots.copy(slab, offset, message * SLOT_SIZE, message * SLOT_SIZE + length);
    const segment = table[message * ROW + SEGMENT] || length;
    const stop = offset + length;
    do {
      const start = offset;
      offset = Math.min(start + segment, stop);
      datagrams.push(slab.subarray(start, offset));
    } while (offset < stop);
  }
  return end;
}
