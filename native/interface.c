// The state of a network interface (netdevice(7)), and word of when it may have changed (rtnetlink(7)).
#include <errno.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>
// After net/if.h, whose names it would otherwise declare again.
#include <linux/if_ether.h>
#include <linux/rtnetlink.h>

#include "addon.h"

static bool ask(int fd, const char *name, unsigned long question, struct ifreq *answer) {
  size_t length = strlen(name);
  if (length >= IFNAMSIZ) return false;
  memset(answer, 0, sizeof *answer);
  memcpy(answer->ifr_name, name, length);
  return ioctl(fd, question, answer) == 0;
}

ADDON_FUNCTION(open_link_events) {
  (void)info;
  int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
  if (fd < 0) return throw_errno(env, errno);
  struct sockaddr_nl address = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
  if (bind(fd, (struct sockaddr *)&address, sizeof address) == 0) return make_number(env, fd);
  int error = errno;
  close(fd);
  return throw_errno(env, error);
}

ADDON_FUNCTION(describe_interface) {
  int32_t fd;
  text_t name;
  if (!read_arguments(env, info, "is", &fd, name)) return NULL;
  struct ifreq index, mtu, hardware;
  if (!ask(fd, name, SIOCGIFINDEX, &index) || !ask(fd, name, SIOCGIFMTU, &mtu) ||
      !ask(fd, name, SIOCGIFHWADDR, &hardware)) {
    return NULL;
  }
  napi_value description = NULL;
  napi_create_object(env, &description);
  napi_set_named_property(env, description, "index", make_number(env, index.ifr_ifindex));
  napi_set_named_property(env, description, "mtu", make_number(env, mtu.ifr_mtu));
  if (hardware.ifr_hwaddr.sa_family == ARPHRD_ETHER) {
    napi_set_named_property(env, description, "mac", make_buffer(env, hardware.ifr_hwaddr.sa_data, ETH_ALEN));
  }
  return description;
}

ADDON_FUNCTION(is_running) {
  int32_t fd;
  text_t name;
  if (!read_arguments(env, info, "is", &fd, name)) return NULL;
  struct ifreq flags;
  napi_value answer = NULL;
  napi_get_boolean(env, ask(fd, name, SIOCGIFFLAGS, &flags) && (flags.ifr_flags & IFF_RUNNING), &answer);
  return answer;
}
