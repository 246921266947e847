export const BPV6 = 6;

/** Bundle processing control flags (RFC 5050 4.2). */
export const BundleFlag = {
  fragment: 0x01,
  adminRecord: 0x02,
  mustNotFragment: 0x04,
  custodyRequested: 0x08,
  singleton: 0x10,
  normalPriority: 0x80,
} as const;

/** Block processing control flags (RFC 5050 4.3). All lie in the last byte of their SDNV. */
export const BlockFlag = {
  replicate: 0x01,
  deleteBundle: 0x04,
  last: 0x08,
  discard: 0x10,
  eidReferences: 0x40,
} as const;

export const BlockType = {
  payload: 1,
  /** RFC 6259. */
  previousHop: 5,
  /** draft-irtf-dtnrg-bundle-encapsulation-04. */
  encapsulation: 0x10,
} as const;
