/** Bundle processing control flags (RFC 9171 4.2.3). */
export const BundleFlag = {
  fragment: 0x1,
  adminRecord: 0x2,
  mustNotFragment: 0x4,
  acknowledge: 0x20,
  statusTime: 0x40,
  reportReceived: 0x4000,
  reportForwarded: 0x1_0000,
  reportDelivered: 0x2_0000,
  reportDeleted: 0x4_0000,
} as const;

/** Block processing control flags (RFC 9171 4.2.4). The last three apply to a block that we cannot process. */
export const BlockFlag = {
  replicate: 0x1,
  report: 0x2,
  deleteBundle: 0x4,
  discard: 0x10,
} as const;

/** RFC 9171 9.1 and RFC 9172 11.1. */
export const BlockType = {
  payload: 1,
  previousNode: 6,
  age: 7,
  hopCount: 10,
  bib: 11,
  bcb: 12,
} as const;

export const PAYLOAD_BLOCK_NUMBER = 1;

/** The most canonical blocks in a bundle, the payload block included. */
export const MAX_BLOCKS = 64;
