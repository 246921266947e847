/** The major types of RFC 8949 3.1, in the place that they have in an item's first byte. */
export const UINT = 0x00;
export const NEGATIVE = 0x20;
export const BYTES = 0x40;
export const TEXT = 0x60;
export const ARRAY = 0x80;
export const MAP = 0xa0;
export const TAG = 0xc0;
export const SIMPLE = 0xe0;

export const MAJOR_TYPE_MASK = 0xe0;
export const INDEFINITE_ARRAY = 0x9f;
export const BREAK = 0xff;
