/* What varies stands at the end of each block, so a bundle costs a CRC over a few bytes whatever its size. */
#include "bundle.h"

#include <stdlib.h>
#include <string.h>

/* From here up, four bytes are the shortest CBOR form, so every bundle has the same length. */
#define FIRST_SEQUENCE 0x10000
#define LIFETIME_MS (2 * 24 * 3600 * 1000)
#define CRC_SIZE 4
#define MARK_SIZE 16

/* A block's CRC register before its first varying byte. */
typedef struct {
  size_t varies_at, crc_at;
  uint32_t state;
} Block;

static uint32_t table[256];
static uint8_t *template;
static size_t size, payload_at, payload_length;
static Block primary, payload;

static uint32_t crc_over(uint32_t state, const uint8_t *bytes, size_t count) {
  while (count--) state = table[(state ^ *bytes++) & 0xff] ^ (state >> 8);
  return state;
}

static void put(uint8_t *at, uint64_t value, int width) {
  while (width--) *at++ = value >> (8 * width);
}

static uint32_t get32(const uint8_t *at) { return (uint32_t)at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3]; }

static void append(uint8_t head, uint64_t value, int width) {
  template[size++] = head;
  put(template + size, value, width);
  size += width;
}

static void append_bytes(const char *bytes, size_t count) {
  memcpy(template + size, bytes, count);
  size += count;
}

static Block end_block(size_t start, size_t varies_at) {
  append(0x44, 0, CRC_SIZE);
  return (Block){varies_at, size - CRC_SIZE, crc_over(~0u, template + start, varies_at - start)};
}

size_t make_template(size_t payload_size, uint64_t dtn_time) {
  for (uint32_t byte = 0; byte < 256; byte++) {
    table[byte] = byte;
    for (int bit = 0; bit < 8; bit++) table[byte] = (table[byte] >> 1) ^ (table[byte] & 1 ? 0x82f63b78 : 0);
  }
  template = calloc(1, payload_size + MOST_OVERHEAD);
  payload_length = payload_size;

  /* RFC 9171 4.3.1: version, flags, CRC type; destination, source, report-to; timestamp, lifetime. */
  append_bytes("\x9f\x89\x07\x00\x02", 5);
  append_bytes("\x82\x02\x82\x18\x1e\x01" "\x82\x02\x82\x01\x01" "\x82\x01\x00" "\x82", 15);
  append(0x1b, dtn_time, 8);
  append(0x1a, 0, 4);
  size_t sequence_at = size - 4;
  append(0x1a, LIFETIME_MS, 4);
  primary = end_block(1, sequence_at);

  size_t start = size;
  append_bytes("\x86\x01\x01\x00\x02", 5);
  if (payload_size < 256) append(0x58, payload_size, 1);
  else append(0x59, payload_size, 2);
  payload_at = size;
  while (size < payload_at + payload_size) template[size++] = random() >> 8;
  payload = end_block(start, size - STAMP_SIZE);
  template[size++] = 0xff;
  return size;
}

uint8_t *copy_template(void) { return memcpy(malloc(size), template, size); }

static void seal(uint8_t *bundle, const Block *block) {
  put(bundle + block->crc_at, 0, CRC_SIZE);
  size_t count = block->crc_at + CRC_SIZE - block->varies_at;
  put(bundle + block->crc_at, ~crc_over(block->state, bundle + block->varies_at, count), CRC_SIZE);
}

void stamp(uint8_t *bundle, uint32_t number) {
  put(bundle + primary.varies_at, FIRST_SEQUENCE + number, 4);
  seal(bundle, &primary);
  put(bundle + payload.varies_at, (uint64_t)number << 32 | (uint32_t)~number, STAMP_SIZE);
  seal(bundle, &payload);
}

int64_t number_of(const uint8_t *bytes, size_t length, bool every_byte) {
  if (every_byte && length != size) return -1;
  const uint8_t *found = every_byte ? bytes + payload_at : memmem(bytes, length, template + payload_at, MARK_SIZE);
  if (!found || found + payload_length > bytes + length) return -1;
  uint32_t number = get32(found + payload_length - STAMP_SIZE);
  stamp(template, number);
  int differs = every_byte ? memcmp(bytes, template, size) : memcmp(found, template + payload_at, payload_length);
  return differs ? -1 : (int64_t)number;
}
