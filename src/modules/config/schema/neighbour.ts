import { z } from 'zod';
import { parseNeighbourAddress } from './addresses';
import { outletKeys } from './outlet';
import { parseRate } from './units';
import { bounded, duration, flag, parsed, reference, size } from './values';

export const neighbourSchema = z.strictObject({
  link: reference.describe('The link that it is on'),
  address: parsed(parseNeighbourAddress).describe('HOST:PORT on a UDP link, a MAC on an Ethernet link'),
  mtu: size('128', '65535').optional().describe('The largest bundle sent to it whole, in bytes'),
  rate: parsed(bounded(parseRate, '8bit', '1Tbit'))
    .optional()
    .describe('The most that is sent to it, such as 50Mbit or 5MB/s'),
  keepalive: duration().optional().describe('Send a keepalive after this much silence, such as 15s (UDP)'),
  previousNode: flag.default(false).describe('Name this node in a Previous Node block'),
  ...outletKeys,
});
