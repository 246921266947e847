#include "addon.h"

#define EXPORT(name, function) {name, NULL, function, NULL, NULL, NULL, napi_enumerable, NULL}

NAPI_MODULE_INIT() {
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
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
