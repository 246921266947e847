#include <errno.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

#include "addon.h"

typedef union {
  struct sockaddr any;
  struct sockaddr_in ipv4;
  struct sockaddr_in6 ipv6;
} ip_address_t;

// Gives the address's length, or 0 when `host` is no IP address.
static socklen_t parse(const char *host, int port, ip_address_t *address) {
  if (strchr(host, ':')) return uv_ip6_addr(host, port, &address->ipv6) == 0 ? sizeof address->ipv6 : 0;
  return uv_ip4_addr(host, port, &address->ipv4) == 0 ? sizeof address->ipv4 : 0;
}

static void set_option(int fd, int level, int option, int value) { setsockopt(fd, level, option, &value, sizeof value); }

ADDON_FUNCTION(open_udp) {
  text_t host;
  int32_t port;
  if (!read_arguments(env, info, "si", host, &port)) return NULL;
  ip_address_t address;
  socklen_t length = parse(host, port, &address);
  if (!length) return throw_errno(env, EINVAL);
  int fd = socket(address.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return throw_errno(env, errno);

  // Without RECVERR, a datagram that the interface's queue had no room for is reported as sent.
  set_option(fd, IPPROTO_IP, IP_RECVERR, 1);
  if (address.any.sa_family == AF_INET6) {
    set_option(fd, IPPROTO_IPV6, IPV6_RECVERR, 1);
    set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  }
  // Linux before 5.0 refuses this, and gives datagrams one by one.
  set_option(fd, SOL_UDP, UDP_GRO, 1);

  if (bind(fd, &address.any, length) == 0) return make_number(env, fd);
  int error = errno;
  close(fd);
  return throw_errno(env, error);
}

ADDON_FUNCTION(bound_port) {
  int32_t fd;
  if (!read_arguments(env, info, "i", &fd)) return NULL;
  ip_address_t address;
  socklen_t length = sizeof address;
  if (getsockname(fd, &address.any, &length) < 0) return throw_errno(env, errno);
  return make_number(env, ntohs(address.any.sa_family == AF_INET6 ? address.ipv6.sin6_port : address.ipv4.sin_port));
}

// Linux before 4.18 would ignore the segment size, and send a run as one datagram.
ADDON_FUNCTION(can_segment) {
  int32_t fd;
  if (!read_arguments(env, info, "i", &fd)) return NULL;
  int segment;
  socklen_t length = sizeof segment;
  napi_value answer = NULL;
  napi_get_boolean(env, getsockopt(fd, SOL_UDP, UDP_SEGMENT, &segment, &length) == 0, &answer);
  return answer;
}

ADDON_FUNCTION(udp_address) {
  text_t host;
  int32_t port;
  if (!read_arguments(env, info, "si", host, &port)) return NULL;
  ip_address_t address;
  socklen_t length = parse(host, port, &address);
  return length ? make_buffer(env, &address, length) : throw_errno(env, EINVAL);
}
