/** RFC 7122 3.4. */
export const KEEPALIVE: Buffer = Buffer.alloc(4);

export function isKeepalive(datagram: Buffer): boolean {
  return datagram.length === KEEPALIVE.length && datagram.readUInt32BE(0) === 0;
}
