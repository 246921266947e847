/**
 * Text as editors and shells save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and any
 * line ending. Lines come back ending in `\n`, and bytes that fit none of these as U+FFFD.
 */
export function decodeText(bytes: Uint8Array): string {
  return decode(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length))
    .replace(/^\uFEFF+/, '')
    .replace(/\r+\n|\r/g, '\n');
}

/** Without a mark, the zero bytes around a first ASCII character tell the encoding (YAML 1.2 section 5.2). */
function decode(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(fffe|..00)0000/.test(start)) return decodeUtf32(bytes, (at) => bytes.readUInt32LE(at));
  if (/^0000(feff|00..)/.test(start)) return decodeUtf32(bytes, (at) => bytes.readUInt32BE(at));
  if (/^(fffe|..00)/.test(start)) return new TextDecoder('utf-16le').decode(bytes);
  if (/^(feff|00..)/.test(start)) return new TextDecoder('utf-16be').decode(bytes);
  return bytes.toString('utf8');
}

function decodeUtf32(bytes: Buffer, read: (at: number) => number): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 4) {
    const point = at + 4 <= bytes.length ? read(at) : Infinity;
    text += point <= 0x10ffff ? String.fromCodePoint(point) : '\uFFFD';
  }
  return text;
}
