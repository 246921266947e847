import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { getSystemErrorName } from 'node:util';
import { LENGTH, MAX_MESSAGES, ROW, SEGMENT } from './addon';
import type { Route } from './datagram-socket';
import type { NativeSocket } from './native-socket';

const { EAGAIN, EBADF, EINVAL, EIO, EMSGSIZE, ENETDOWN, ENOBUFS } = constants.errno;

/** The kernel's limits on a run: UDP_MAX_SEGMENTS, and the size of one IPv4 datagram. */
const LONGEST_RUN = 64;
const LARGEST_RUN = 65_507;
/** From this size a system call of its own costs less than the copy. */
const UNPACKED_SIZE = 16 * 1024;
/** Nothing tells of room in an interface's queue, so it is tried after pauses that double, for a while. */
const LONGEST_PAUSE = 256;
const QUEUE_PATIENCE = 2000;

// Datagrams are packed end to end, which costs less than reading each Buffer through N-API.
// Shared by all routes: nothing is kept in them across a wait.
const packed = Buffer.allocUnsafeSlow(256 * 1024);
const table = new Int32Array(MAX_MESSAGES * ROW);
const datagramCounts = new Int32Array(MAX_MESSAGES);

export interface Destination {
  /** The socket address, or undefined while nothing can be sent. Asked before each system call. */
  address(): Buffer | undefined;
  /** Shorter datagrams are padded with zeros. */
  readonly shortest: number;
  /** Whether runs of one size may go to the kernel as one message (UDP GSO). */
  readonly segmented: boolean;
}

export class NativeRoute implements Route {
  error: string | undefined;
  /** The largest datagram that is sent in runs. It falls when the kernel refuses one. */
  private largestSegment: number;
  /** The errno that stopped the last `push`, or 0. */
  private errno = 0;

  constructor(
    private readonly socket: NativeSocket,
    private readonly destination: Destination,
  ) {
    this.largestSegment = destination.segmented ? UNPACKED_SIZE - 1 : 0;
  }

  send(datagrams: readonly Buffer[]): number | Promise<number> {
    const taken = this.push(datagrams, 0);
    return this.isFull() ? this.sendRest(datagrams, taken) : taken;
  }

  private isFull(): boolean {
    return this.errno === EAGAIN || this.errno === ENOBUFS;
  }

  private async sendRest(datagrams: readonly Buffer[], taken: number): Promise<number> {
    let stalled = 0;
    while (this.isFull() && stalled < QUEUE_PATIENCE) {
      if (this.errno === EAGAIN && !this.socket.closed) {
        await this.socket.writable();
      } else {
        const pause = Math.min(stalled + 1, LONGEST_PAUSE);
        stalled += await sleep(pause, pause);
      }
      const before = taken;
      taken = this.push(datagrams, taken);
      if (taken > before) stalled = 0;
    }
    return taken;
  }

  /** Sends from `next` for as long as the kernel takes them, and gives the index of the first left. */
  private push(datagrams: readonly Buffer[], next: number): number {
    // The messages for one call. After a short count few are packed, since the next call may well fail too.
    let room = MAX_MESSAGES;
    this.errno = 0;
    while (next < datagrams.length) {
      const sent = this.sendOnce(datagrams, next, room);
      if (sent < 0 && !this.gaveUpSegments(-sent)) {
        this.errno = -sent;
        this.error = getSystemErrorName(sent);
        break;
      }
      for (let message = 0; message < sent; message++) next += datagramCounts[message];
      room = Math.min(Math.max(2 * sent, 1), MAX_MESSAGES);
    }
    return next;
  }

  /** Gives the number of messages taken, or minus errno. */
  private sendOnce(datagrams: readonly Buffer[], next: number, room: number): number {
    const { addon, fd, closed } = this.socket;
    table[SEGMENT] = 0;
    if (closed) return -EBADF;
    const address = this.destination.address();
    if (!address) return -ENETDOWN;
    const first = datagrams[next];
    if (first.length < UNPACKED_SIZE)
      return addon.send(fd, address, packed, table, this.pack(datagrams, next, room));
    table[LENGTH] = first.length;
    datagramCounts[0] = 1;
    return addon.send(fd, address, first, table, 1);
  }

  /** Fills `packed` and the tables, and gives the number of messages. */
  private pack(datagrams: readonly Buffer[], next: number, room: number): number {
    const { shortest } = this.destination;
    let messages = 0;
    let offset = 0;
    while (messages < room && next < datagrams.length && offset + LARGEST_RUN <= packed.length) {
      const size = datagrams[next].length;
      if (size >= UNPACKED_SIZE) break;
      const count = size <= this.largestSegment ? runLength(datagrams, next) : 1;
      const start = offset;
      for (const end = next + count; next < end; next++) {
        packed.set(datagrams[next], offset);
        offset += datagrams[next].length;
      }
      if (size < shortest) {
        packed.fill(0, offset, start + shortest);
        offset = start + shortest;
      }
      table[messages * ROW + LENGTH] = offset - start;
      table[messages * ROW + SEGMENT] = count > 1 ? size : 0;
      datagramCounts[messages++] = count;
    }
    return messages;
  }

  /** Whether the kernel refused the first message for being a run. If so, such runs are not made again. */
  private gaveUpSegments(errno: number): boolean {
    const segment = table[SEGMENT];
    if (segment === 0) return false;
    // The segments exceed the path's MTU. Sent singly, IP fragments them.
    if (errno === EINVAL || errno === EMSGSIZE) this.largestSegment = segment - 1;
    // The route cannot segment at all, as under IPsec.
    else if (errno === EIO) this.largestSegment = 0;
    else return false;
    return true;
  }
}

/** How many datagrams from `first` make a run: all of one size, but for a shorter last one. */
function runLength(datagrams: readonly Buffer[], first: number): number {
  const size = datagrams[first].length;
  if (size === 0) return 1;
  const end = Math.min(datagrams.length, first + LONGEST_RUN, first + Math.floor(LARGEST_RUN / size));
  let next = first + 1;
  while (next < end && datagrams[next].length === size) next++;
  if (next < end && datagrams[next].length < size && datagrams[next].length > 0) next++;
  return next - first;
}
