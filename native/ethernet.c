// Packet sockets (packet(7)). With SOCK_DGRAM the kernel adds and removes the Ethernet header.
#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <string.h>
#include <sys/socket.h>

#include "addon.h"

#define LOAD(size, offset) BPF_STMT(BPF_LD | (size) | BPF_ABS, (offset))
// Skips so many instructions, according to whether what was loaded equals `value`.
#define SKIP(value, if_equal, if_not) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (value), (if_equal), (if_not))
#define ACCEPT BPF_STMT(BPF_RET | BPF_K, UINT32_MAX)
#define IGNORE BPF_STMT(BPF_RET | BPF_K, 0)

static uint32_t head(const uint8_t *mac) { return (uint32_t)mac[0] << 24 | mac[1] << 16 | mac[2] << 8 | mac[3]; }
static uint32_t tail(const uint8_t *mac) { return mac[4] << 8 | mac[5]; }

// In the kernel, so that others' frames take neither buffer nor time.
static int set_filter(int fd, uint32_t index, const uint8_t *own, const uint8_t *group) {
  struct sock_filter code[] = {
      // A frame for a VLAN interface is also offered to its parent's sockets, under the VLAN's index.
      LOAD(BPF_W, SKF_AD_OFF + SKF_AD_IFINDEX),
      SKIP(index, 1, 0),
      IGNORE,
      // Our own, sent back by a switch.
      LOAD(BPF_W, SKF_LL_OFF + ETH_ALEN),
      SKIP(head(own), 0, 3),
      LOAD(BPF_H, SKF_LL_OFF + ETH_ALEN + 4),
      SKIP(tail(own), 0, 1),
      IGNORE,
      // A frame for another station, or tagged for a VLAN that has no interface, is PACKET_OTHERHOST.
      LOAD(BPF_W, SKF_AD_OFF + SKF_AD_PKTTYPE),
      SKIP(PACKET_HOST, 6, 0),
      SKIP(PACKET_BROADCAST, 5, 0),
      SKIP(PACKET_MULTICAST, 0, 5),
      LOAD(BPF_W, SKF_LL_OFF),
      SKIP(head(group), 0, 3),
      LOAD(BPF_H, SKF_LL_OFF + 4),
      SKIP(tail(group), 0, 1),
      ACCEPT,
      IGNORE,
  };
  struct sock_fprog program = {sizeof code / sizeof *code, code};
  return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program);
}

static int set_membership(int fd, int option, int index, const uint8_t *group) {
  struct packet_mreq request = {.mr_ifindex = index, .mr_type = PACKET_MR_MULTICAST, .mr_alen = ETH_ALEN};
  memcpy(request.mr_address, group, ETH_ALEN);
  return setsockopt(fd, SOL_PACKET, option, &request, sizeof request);
}

// With protocol 0 the socket receives nothing until it is attached.
ADDON_FUNCTION(open_packet) {
  (void)info;
  int fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  return fd < 0 ? throw_errno(env, errno) : make_number(env, fd);
}

ADDON_FUNCTION(attach_packet) {
  int32_t fd, index, ether_type;
  bytes_t own, group;
  if (!read_arguments(env, info, "iiibb", &fd, &index, &ether_type, &own, &group)) return NULL;
  if (own.length != ETH_ALEN || group.length != ETH_ALEN) return throw_errno(env, EINVAL);
  struct sockaddr_ll bound;
  socklen_t length = sizeof bound;
  if (set_filter(fd, index, own.data, group.data) < 0 || getsockname(fd, (struct sockaddr *)&bound, &length) < 0) {
    return throw_errno(env, errno);
  }
  // The kernel unbinds the socket when its interface vanishes, even if that comes back with its index.
  if (index == 0 || bound.sll_ifindex == index) return NULL;

  if (group.data[0] & 1) {
    set_membership(fd, PACKET_DROP_MEMBERSHIP, bound.sll_ifindex, group.data);
    if (set_membership(fd, PACKET_ADD_MEMBERSHIP, index, group.data) < 0) return throw_errno(env, errno);
  }
  struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_protocol = htons(ether_type), .sll_ifindex = index};
  return bind(fd, (struct sockaddr *)&address, sizeof address) < 0 ? throw_errno(env, errno) : NULL;
}

ADDON_FUNCTION(packet_address) {
  int32_t index, ether_type;
  bytes_t mac;
  if (!read_arguments(env, info, "iib", &index, &ether_type, &mac)) return NULL;
  if (mac.length != ETH_ALEN) return throw_errno(env, EINVAL);
  struct sockaddr_ll address = {
      .sll_family = AF_PACKET,
      .sll_protocol = htons(ether_type),
      .sll_ifindex = index,
      .sll_halen = ETH_ALEN,
  };
  memcpy(address.sll_addr, mac.data, ETH_ALEN);
  return make_buffer(env, &address, sizeof address);
}
