// The addon makes system calls on batches, and calls OpenSSL; src/modules/links/addon.ts describes its
// functions, and the policy is in TypeScript. A socket is known by its file descriptor.
#ifndef BIBEGW_ADDON_H
#define BIBEGW_ADDON_H

#include <node_api.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ADDON_FUNCTION(name) napi_value name(napi_env env, napi_callback_info info)

typedef struct {
  uint8_t *data;
  size_t length;
} bytes_t;

typedef struct {
  int32_t *data;
  size_t length;
} table_t;

// Room for an IPv6 address with a zone.
typedef char text_t[80];

// values.c
// Reads one argument for each letter of `types`, or throws a TypeError and gives false.
// i: int32_t, b: bytes_t from a Buffer, t: table_t from an Int32Array, s: text_t, f: napi_value of a function,
// x: the pointer in an external.
bool read_arguments(napi_env env, napi_callback_info info, const char *types, ...);
// Throws an Error whose `code` names `error`, and gives NULL.
napi_value throw_errno(napi_env env, int error);
napi_value make_number(napi_env env, double number);
napi_value make_buffer(napi_env env, const void *data, size_t length);

// socket.c
ADDON_FUNCTION(set_buffers);
ADDON_FUNCTION(kernel_drops);
void clear_errors(int fd);

// watch.c
ADDON_FUNCTION(watch_socket);
ADDON_FUNCTION(want_events);
ADDON_FUNCTION(close_socket);

// batch.c
ADDON_FUNCTION(receive_batch);
ADDON_FUNCTION(send_batch);

// udp.c
ADDON_FUNCTION(open_udp);
ADDON_FUNCTION(bound_port);
ADDON_FUNCTION(can_segment);
ADDON_FUNCTION(udp_address);

// ethernet.c
ADDON_FUNCTION(open_packet);
ADDON_FUNCTION(attach_packet);
ADDON_FUNCTION(packet_address);

// interface.c
ADDON_FUNCTION(open_link_events);
ADDON_FUNCTION(describe_interface);
ADDON_FUNCTION(is_running);

// gcm.c
#if __has_include(<openssl/evp.h>)
#define HAS_OPENSSL
ADDON_FUNCTION(make_gcm);
ADDON_FUNCTION(seal_gcm);
ADDON_FUNCTION(open_gcm);
#endif

#endif
