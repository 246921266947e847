// What sockets of every family share.
#include <errno.h>
#include <linux/sock_diag.h>
#include <sys/socket.h>

#include "addon.h"

// Holds fewer full frames than an interface's usual queue of 1,000, so that this fills first: the kernel
// tells when a send buffer has room again, but not when a queue has.
#define SEND_BUFFER (1024 * 1024)

// The forced form passes the sysctl's cap, and needs CAP_NET_ADMIN.
static void set_buffer(int fd, int forced, int plain, int size) {
  if (setsockopt(fd, SOL_SOCKET, forced, &size, sizeof size) < 0) setsockopt(fd, SOL_SOCKET, plain, &size, sizeof size);
}

ADDON_FUNCTION(set_buffers) {
  int32_t fd, size;
  if (!read_arguments(env, info, "ii", &fd, &size)) return NULL;
  set_buffer(fd, SO_RCVBUFFORCE, SO_RCVBUF, size);
  set_buffer(fd, SO_SNDBUFFORCE, SO_SNDBUF, SEND_BUFFER);
  socklen_t length = sizeof size;
  if (getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, &length) < 0) return throw_errno(env, errno);
  // The kernel doubles the size for its own bookkeeping (socket(7)).
  return make_number(env, size / 2);
}

ADDON_FUNCTION(kernel_drops) {
  int32_t fd;
  if (!read_arguments(env, info, "i", &fd)) return NULL;
  uint32_t memory[SK_MEMINFO_VARS] = {0};
  socklen_t length = sizeof memory;
  getsockopt(fd, SOL_SOCKET, SO_MEMINFO, memory, &length);
  return make_number(env, memory[SK_MEMINFO_DROPS]);
}

// Queued ICMP errors take up receive buffer, and a pending error fails the next call, whoever it is for.
void clear_errors(int fd) {
  struct mmsghdr discarded[64] = {0};
  int error;
  socklen_t length = sizeof error;
  // Only IP sockets queue errors, and netlink would take this for an ordinary read.
  int family = AF_UNSPEC;
  getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &family, &length);
  if (family == AF_INET || family == AF_INET6) {
    // Bounded, since the network decides how many come. What is left wakes the poll again.
    for (int round = 0; round < 16; round++) {
      if (recvmmsg(fd, discarded, 64, MSG_ERRQUEUE | MSG_DONTWAIT, NULL) < 64) break;
    }
  }
  getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &length);
}
