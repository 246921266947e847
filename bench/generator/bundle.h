#ifndef BENCH_BUNDLE_H
#define BENCH_BUNDLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The payload ends with the bundle's number and its complement. */
#define STAMP_SIZE 8
/* More than a bundle has beside its payload, whoever forwarded it. */
#define MOST_OVERHEAD 1024

/* Makes the template: BPv7 from ipn:1.1 to ipn:30.1, with CRC-32C on both blocks. Gives its length. */
size_t make_template(size_t payload_size, uint64_t dtn_time);
uint8_t *copy_template(void);
/* Turns a copy of the template into bundle `number`. */
void stamp(uint8_t *bundle, uint32_t number);
/* The number of an intact bundle, or -1. Unless `every_byte`, only its payload is compared. */
int64_t number_of(const uint8_t *bytes, size_t length, bool every_byte);

#endif
