import { z } from 'zod';
import { outletKeys } from './outlet';
import {
  asBoolean,
  choice,
  duration,
  eid,
  flag,
  integer,
  numberChoice,
  oneOrMany,
  reference,
  size,
} from './values';

const brmSchema = z.strictObject({
  timeout: duration()
    .optional()
    .describe('The least wait for a signal: 2s, or more with the dialects ion and dtnme'),
  maxTimeout: duration().optional().describe('The longest wait: 10m, or timeout if that is more'),
  window: integer(1, 2 ** 24)
    .optional()
    .describe('The most bundles in flight: 4096'),
  windowBytes: size()
    .optional()
    .describe('The most bytes in flight: 16MiB, or window x 4KiB if that is more'),
  signalDelay: duration('0').optional().describe('How long signals are gathered: 20ms'),
});

const blockKeys = {
  keys: oneOrMany(reference).describe('Names from the top-level keys; the first sends, and all are accepted'),
  scope: integer(0, 7).default(7).describe('The scope flags of RFC 9173, sent and required'),
  wrap: flag.default(true).describe('The key wraps a content key; false uses it directly'),
};

const securitySchema = z
  .strictObject({
    bcb: z
      .strictObject({
        ...blockKeys,
        aes: numberChoice(128, 256).default(256).describe('The AES-GCM variant'),
      })
      .optional()
      .describe('Encrypt and authenticate, as in { keys: [k1] }'),
    bib: z
      .strictObject({
        ...blockKeys,
        sha: numberChoice(256, 384, 512).default(384).describe('The HMAC variant'),
      })
      .optional()
      .describe('Authenticate, as in { keys: [k1] }'),
  })
  .refine(({ bcb, bib }) => bcb ?? bib, {
    message: 'has neither bcb nor bib',
    params: { fix: 'write { bcb: { keys: [NAME] } }, or leave security out' },
  });

export const tunnelSchema = z.strictObject({
  peer: eid.describe('The destination of the encapsulating bundles, such as ipn:20.0'),
  local: eid.optional().describe("Their source, and where the peer's arrive; by default the node ID"),
  via: reference.describe('The neighbour or tunnel that it runs over'),
  from: oneOrMany(reference)
    .optional()
    .describe("The links and tunnels that the peer's bundles may arrive on; by default the one it runs over"),
  dialect: choice('bibect-05', 'ion', 'dtnme', 'ud3tn', 'bibe-00', 'irtf-04')
    .default('bibect-05')
    .describe('What the peer speaks'),
  brm: z
    .preprocess(asBoolean, z.union([z.boolean(), brmSchema]))
    .optional()
    .describe('Retransmission: true, false or its settings; on by default where the dialect has signals'),
  security: securitySchema
    .optional()
    .describe('BPSec, required in both directions, as in { bcb: { keys: [k1] } }'),
  fallback: reference
    .optional()
    .describe('The neighbour or tunnel that takes what the peer refuses for good'),
  crc: choice('none', 'crc16', 'crc32c')
    .optional()
    .describe("The CRC type of the encapsulating bundle's blocks"),
  fragment: choice('outer', 'inner').default('outer').describe("Which bundle is cut to fit the path's MTU"),
  duplicateMemory: integer(1, 2 ** 30)
    .default(1_000_000)
    .describe('The most accepted bundles remembered, to find duplicates'),
  segmentSize: size().optional().describe('bibe-00: the most bytes of the inner bundle in one segment'),
  gather: z
    .strictObject({
      size: size().describe('The most bytes gathered, such as 32KiB'),
      delay: duration('0').describe('The longest that a bundle waits for others, such as 20ms'),
    })
    .optional()
    .describe('irtf-04: put several bundles in one'),
  ...outletKeys,
});
