import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { OperatorError } from '../log/operator-error';

export const READABLE = 1;
export const WRITABLE = 2;

/** The layouts of native/batch.c. A table has one row for each message. */
export const MAX_MESSAGES = 64;
export const SLOT_SIZE = 65_536;
export const SENDER_SIZE = 48;
export const ROW = 3;
export const LENGTH = 0;
/** The size of each datagram where the message is a run of them; otherwise 0. */
export const SEGMENT = 1;
/** The length of the sender's text; 0 when the sender is that of the message before. */
export const SENDER_LENGTH = 2;

export interface InterfaceDescription {
  readonly index: number;
  readonly mtu: number;
  /** Undefined when the interface is not Ethernet. */
  readonly mac?: Buffer;
}

/** The functions of native/. Unless it says otherwise, one that fails throws an error with a `code`. */
export interface Addon {
  /** Gives the receive buffer granted. */
  setBuffers(fd: number, size: number): number;
  kernelDrops(fd: number): number;
  watch(fd: number, listener: (events: number) => void): void;
  want(fd: number, events: number): void;
  /** Closes a watched socket. */
  close(fd: number): void;
  /** Reads one message into each slot, and gives their count. Senders are written only if there is room. */
  receive(fd: number, slots: Buffer, table: Int32Array, senders: Buffer): number;
  /** Sends `count` messages that lie end to end in `bytes`. Gives how many were taken, or minus errno. */
  send(fd: number, destination: Buffer, bytes: Buffer, table: Int32Array, count: number): number;

  openUdp(address: string, port: number): number;
  boundPort(fd: number): number;
  canSegment(fd: number): boolean;
  udpAddress(address: string, port: number): Buffer;

  openPacket(): number;
  /** Index 0 takes no frames. A `group` that is not a multicast address joins none. */
  attachPacket(fd: number, index: number, etherType: number, own: Buffer, group: Buffer): void;
  packetAddress(index: number, etherType: number, mac: Buffer): Buffer;

  /** A socket that becomes readable when any interface changes. */
  openLinkEvents(): number;
  describeInterface(fd: number, name: string): InterfaceDescription | undefined;
  /** Whether the interface is up and has a carrier. */
  isRunning(fd: number, name: string): boolean;
}

/** native/gcm.c. The IV has 12 bytes and the tag 16, and `output` is as long as `input`. */
export interface AddonGcm {
  makeGcm(key: Buffer): object;
  /** Fills `output` and `tag`. */
  sealGcm(cipher: object, iv: Buffer, aad: Buffer, input: Buffer, output: Buffer, tag: Buffer): void;
  /** Whether the tag is right. If not, `output` must not be used. */
  openGcm(cipher: object, iv: Buffer, aad: Buffer, input: Buffer, output: Buffer, tag: Buffer): boolean;
}

/** The same from src/ and from dist/. */
const PACKAGE = join(__dirname, '..', '..', '..');

let loaded: Addon | string | undefined;

/** The addon, or why there is none and what to do about it. */
function load(): Addon | string {
  if (process.platform !== 'linux') return 'it exists only for Linux';
  const file = process.env.BIBEGW_ADDON ?? join(PACKAGE, 'native', 'build', 'bibegw.node');
  // Not `npm rebuild`, which does nothing where npm is set to skip install scripts.
  const fix = `with a C compiler installed, run: node ${join(PACKAGE, 'scripts', 'build-addon.js')}`;
  if (!existsSync(file)) return `it is not built; ${fix}`;
  try {
    return createRequire(__filename)(file) as Addon;
  } catch (error) {
    return `it does not load (${(error as Error).message.split('\n')[0]}); ${fix}`;
  }
}

export function hasAddon(): boolean {
  return typeof (loaded ??= load()) !== 'string';
}

export function addonGcm(): AddonGcm | undefined {
  loaded ??= load();
  return typeof loaded !== 'string' && 'makeGcm' in loaded ? (loaded as Addon & AddonGcm) : undefined;
}

/** `user` names what needs it, for the OperatorError. */
export function requireAddon(user: string): Addon {
  loaded ??= load();
  if (typeof loaded === 'string') throw new OperatorError(`${user} needs the native addon, and ${loaded}`);
  return loaded;
}
