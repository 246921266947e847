import { z } from 'zod';
import { parseListenAddress, parseMac, parseMulticastMac, parseNetwork } from './addresses';
import { choice, flag, integer, oneOrMany, parsed, size } from './values';

const shared = {
  strict: flag.default(false).describe('Drop bundles that depart from the RFC in ways otherwise tolerated'),
  socketBuffer: size('4KiB', '1GiB')
    .prefault('16MiB')
    .describe('The size asked of the kernel for each buffer'),
};

const udpLink = z.strictObject({
  type: z.literal('udp'),
  listen: parsed(parseListenAddress).describe('The HOST:PORT to bind'),
  allow: oneOrMany(parsed(parseNetwork)).optional().describe('The addresses and CIDR ranges that may send'),
  driver: choice('auto', 'native', 'dgram').default('auto').describe('The addon or node:dgram'),
  ...shared,
});

const ethernetLink = z.strictObject({
  type: z.literal('ethernet'),
  interface: z
    .string()
    .regex(/^[\x21-\x2e\x30-\x7e]{1,15}$/, 'use a name that "ip link" shows, of up to 15 characters')
    .describe('The network interface, such as eth1'),
  // Below 0x0600 the field is a frame length (IEEE 802.3).
  etherType: integer(0x0600, 0xffff).default(0x88b5).describe('The EtherType, such as 0x88b5'),
  multicast: parsed(parseMulticastMac).optional().describe('A multicast MAC to receive as well'),
  allow: oneOrMany(parsed(parseMac)).optional().describe('The MACs that may send'),
  ...shared,
});

export const linkSchema = z.preprocess(
  (link) =>
    typeof link === 'object' && link !== null && 'type' in link && typeof link.type === 'string'
      ? { ...link, type: link.type.trim().toLowerCase() }
      : link,
  z.discriminatedUnion('type', [udpLink, ethernetLink]),
);
