#include <malloc.h>

#include "addon.h"

#define EXPORT(name, function) {name, NULL, function, NULL, NULL, NULL, napi_enumerable, NULL}

// V8 frees received datagrams some 32 MB at a time. glibc would hand that back to the kernel, and fault
// it in again page by page for the next ones, which doubles the cost of large datagrams.
static void keep_freed_memory(void) {
#ifdef __GLIBC__
  mallopt(M_TRIM_THRESHOLD, 64 * 1024 * 1024);
  // Setting the first stops glibc from raising this one by itself.
  mallopt(M_MMAP_THRESHOLD, 4 * 1024 * 1024);
#endif
}

NAPI_MODULE_INIT() {
  keep_freed_memory();
  const napi_property_descriptor functions[] = {
      EXPORT("setBuffers", set_buffers),
      EXPORT("kernelDrops", kernel_drops),
      EXPORT("watch", watch_socket),
      EXPORT("want", want_events),
      EXPORT("close", close_socket),
      EXPORT("receive", receive_batch),
      EXPORT("send", send_batch),
      EXPORT("openUdp", open_udp),
      EXPORT("boundPort", bound_port),
      EXPORT("canSegment", can_segment),
      EXPORT("udpAddress", udp_address),
      EXPORT("openPacket", open_packet),
      EXPORT("attachPacket", attach_packet),
      EXPORT("packetAddress", packet_address),
      EXPORT("openLinkEvents", open_link_events),
      EXPORT("describeInterface", describe_interface),
      EXPORT("isRunning", is_running),
#ifdef HAS_OPENSSL
      EXPORT("makeGcm", make_gcm),
      EXPORT("sealGcm", seal_gcm),
      EXPORT("openGcm", open_gcm),
#endif
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
