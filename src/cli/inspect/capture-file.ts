import { OperatorError } from '../../modules/log/operator-error';

export interface Frame {
  /** From 1, as Wireshark counts. */
  readonly number: number;
  /** Unix milliseconds, where the file has a time for it. */
  readonly time?: number;
  readonly linkType: number;
  readonly bytes: Buffer;
}

interface Interface {
  readonly linkType: number;
  readonly ticksPerSecond: number;
}

/** Each magic number of pcap, with the ticks in a second of its timestamps. */
const PCAP_TICKS = new Map([
  [0xa1b2c3d4, 1e6],
  [0xa1b23c4d, 1e9],
]);
const PCAP_HEADER = 24;
const PCAP_RECORD_HEADER = 16;

const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const SECTION_BLOCK = 0x0a0d0d0a;
const INTERFACE_BLOCK = 1;
const SIMPLE_PACKET_BLOCK = 3;
const ENHANCED_PACKET_BLOCK = 6;
const TIME_RESOLUTION_OPTION = 9;

export function isCaptureFile(file: Buffer): boolean {
  if (file.length < 4) return false;
  return isPcapng(file) || PCAP_TICKS.has(file.readUInt32LE(0)) || PCAP_TICKS.has(file.readUInt32BE(0));
}

/** The frames of a pcap or pcapng file. Throws an OperatorError on reaching a damaged part. */
export function framesOf(file: Buffer): Iterable<Frame> {
  return isPcapng(file) ? pcapngFrames(file) : pcapFrames(file);
}

function isPcapng(file: Buffer): boolean {
  return file.readUInt32LE(0) === SECTION_BLOCK;
}

function* pcapFrames(bytes: Buffer): Generator<Frame> {
  const file = new Fields(bytes, PCAP_TICKS.has(bytes.readUInt32LE(0)));
  const ticksPerSecond = PCAP_TICKS.get(file.uint32(0)) ?? 1;
  // The high bits tell of a frame check sequence.
  const linkType = file.uint32(20) & 0xffff;
  for (let at = PCAP_HEADER, number = 1; at < bytes.length; number++) {
    const time = 1000 * (file.uint32(at) + file.uint32(at + 4) / ticksPerSecond);
    const frame = file.part(at + PCAP_RECORD_HEADER, file.uint32(at + 8)).bytes;
    yield { number, time, linkType, bytes: frame };
    at += PCAP_RECORD_HEADER + frame.length;
  }
}

function* pcapngFrames(bytes: Buffer): Generator<Frame> {
  let file = new Fields(bytes, true);
  let interfaces: Interface[] = [];
  let number = 0;
  for (let at = 0; at < bytes.length;) {
    const type = file.uint32(at);
    if (type === SECTION_BLOCK) {
      if (file.uint32(at + 8) !== BYTE_ORDER_MAGIC) file = new Fields(bytes, !file.isLittleEndian);
      interfaces = [];
    }
    // A block is its type, its length, its body and its length again.
    const length = file.uint32(at + 4);
    const body = file.part(at + 8, length - 12);
    at += length;
    if (type === INTERFACE_BLOCK) {
      interfaces.push({ linkType: body.uint16(0), ticksPerSecond: resolutionOf(body) });
    } else if (type === SIMPLE_PACKET_BLOCK) {
      const { linkType } = described(interfaces, 0);
      yield { number: ++number, linkType, bytes: body.bytes.subarray(4, 4 + body.uint32(0)) };
    } else if (type === ENHANCED_PACKET_BLOCK) {
      const { linkType, ticksPerSecond } = described(interfaces, body.uint32(0));
      const time = ((body.uint32(4) * 2 ** 32 + body.uint32(8)) / ticksPerSecond) * 1000;
      yield { number: ++number, time, linkType, bytes: body.part(20, body.uint32(12)).bytes };
    }
  }
}

function described(interfaces: readonly Interface[], index: number): Interface {
  if (index < interfaces.length) return interfaces[index];
  throw new OperatorError(`the capture has a packet on interface ${index}, which it does not describe`);
}

function resolutionOf(body: Fields): number {
  for (let at = 8; at + 4 < body.bytes.length; at += 4 + 4 * Math.ceil(body.uint16(at + 2) / 4)) {
    if (body.uint16(at) !== TIME_RESOLUTION_OPTION) continue;
    const resolution = body.bytes[at + 4];
    return resolution & 0x80 ? 2 ** (resolution & 0x7f) : 10 ** resolution;
  }
  return 1e6;
}

/** A part of the file, in the byte order of the machine that wrote it. */
class Fields {
  constructor(
    readonly bytes: Buffer,
    readonly isLittleEndian: boolean,
  ) {}

  uint16(at: number): number {
    this.check(at, 2);
    return this.isLittleEndian ? this.bytes.readUInt16LE(at) : this.bytes.readUInt16BE(at);
  }

  uint32(at: number): number {
    this.check(at, 4);
    return this.isLittleEndian ? this.bytes.readUInt32LE(at) : this.bytes.readUInt32BE(at);
  }

  part(at: number, length: number): Fields {
    this.check(at, length);
    return new Fields(this.bytes.subarray(at, at + length), this.isLittleEndian);
  }

  private check(at: number, length: number): void {
    if (length < 0 || at + length > this.bytes.length) {
      throw new OperatorError('the capture is cut short or damaged; the rest of it cannot be read');
    }
  }
}
