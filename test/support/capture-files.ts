// Packets and capture files, built apart from the reader that the tests check.

const hex = (text: string) => Buffer.from(text, 'hex');
const u16 = (value: number) => Buffer.of(value >> 8, value);

export const udp = (payload: Buffer, from = 4556, to = 4556) =>
  Buffer.concat([u16(from), u16(to), u16(8 + payload.length), u16(0), payload]);

export interface IpFragment {
  offset: number;
  more: boolean;
}

/** From 192.0.2.1 to 192.0.2.2. */
export function ipv4(content: Buffer, { offset, more }: IpFragment = { offset: 0, more: false }) {
  const place = u16((more ? 0x2000 : 0) | (offset / 8));
  return Buffer.concat([
    hex('4500'),
    u16(20 + content.length),
    u16(7),
    place,
    hex('40110000c0000201c0000202'),
    content,
  ]);
}

/** From 2001:db8::1 to 2001:db8::2. */
export function ipv6(content: Buffer, fragment?: IpFragment) {
  const header = fragment ? [hex('1100'), u16(fragment.offset | Number(fragment.more)), hex('00000007')] : [];
  const body = Buffer.concat([...header, content]);
  const addresses = [1, 2].map((host) => hex(`20010db8${'0'.repeat(23)}${host}`));
  return Buffer.concat([
    hex('60000000'),
    u16(body.length),
    Buffer.of(fragment ? 44 : 17, 64),
    ...addresses,
    body,
  ]);
}

/** From 02:00:00:00:00:01 to 02:00:00:00:00:02. */
export function ethernet(etherType: number, content: Buffer, vlans: number[] = []) {
  const tags = vlans.flatMap((id) => [u16(0x8100), u16(id)]);
  return Buffer.concat([hex('020000000002020000000001'), ...tags, u16(etherType), content]);
}

/** Every frame is stamped 2027-01-15T08:00:00.250Z. */
export function pcap(frames: Buffer[], linkType = 1, order: 'LE' | 'BE' = 'LE') {
  const words = (...values: number[]) => {
    const bytes = Buffer.alloc(4 * values.length);
    values.forEach((value, index) => bytes[`writeUInt32${order}`](value, 4 * index));
    return bytes;
  };
  const version = order === 'LE' ? 0x0004_0002 : 0x0002_0004;
  const records = frames.flatMap((frame) => [
    words(1_800_000_000, 250_000, frame.length, frame.length),
    frame,
  ]);
  return Buffer.concat([words(0xa1b2c3d4, version, 0, 0, 0x4_0000, linkType), ...records]);
}

export const pcapOfDatagrams = (datagrams: Buffer[]) =>
  pcap(datagrams.map((bytes) => ethernet(0x0800, ipv4(udp(bytes)))));

/** The same time as `pcap`, on one Ethernet interface that counts nanoseconds. */
export function pcapng(frames: Buffer[]) {
  const words = (...values: number[]) =>
    Buffer.concat(values.map((value) => hex(value.toString(16).padStart(8, '0'))));
  const block = (type: number, ...parts: Buffer[]) => {
    const body = Buffer.concat(parts);
    const padded = Buffer.concat([body], 4 * Math.ceil(body.length / 4));
    return Buffer.concat([words(type, padded.length + 12), padded, words(padded.length + 12)]);
  };
  const time = hex(1_800_000_000_250_000_100n.toString(16));
  return Buffer.concat([
    block(0x0a0d0d0a, hex('1a2b3c4d00010000ffffffffffffffff')),
    block(1, hex('0001000000040000'), hex('000900010900000000000000')),
    ...frames.map((frame) => block(6, words(0), time, words(frame.length, frame.length), frame)),
  ]);
}
