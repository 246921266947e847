/** 2000-01-01T00:00:00Z in Unix milliseconds (RFC 9171 4.2.6). */
export const DTN_EPOCH = 946_684_800_000;

/** Stands for every later DTN time, some 8,900 years on. It fits six bytes and a double. */
export const END_OF_TIME = 2 ** 48 - 1;
