// Many messages for one system call. A message is one datagram or, with UDP's segmentation offload,
// a run of datagrams of one size, of which only the last may be shorter.
#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <netinet/udp.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#include "addon.h"

// These layouts are also in addon.ts.
#define MAX_MESSAGES 64
#define SLOT_SIZE 65536
#define SENDER_SIZE 48

typedef struct {
  int32_t length;
  int32_t segment;        // The size of each datagram in a run; 0 for a single datagram.
  int32_t sender_length;  // On receipt; 0 when the sender is that of the message before.
} row_t;

typedef union {
  struct sockaddr any;
  struct sockaddr_in ipv4;
  struct sockaddr_in6 ipv6;
  struct sockaddr_ll packet;
} address_t;

typedef struct {
  _Alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(int))];
} control_t;

// An ICMP error about one destination fails the next send to any. A true error fails every time.
#define SEND_ATTEMPTS 8

static size_t least(size_t a, size_t b) { return a < b ? a : b; }

static size_t row_count(table_t table) { return least(table.length * sizeof(int32_t) / sizeof(row_t), MAX_MESSAGES); }

static int segment_of(struct msghdr *message) {
  int segment = 0;
  struct cmsghdr *control = CMSG_FIRSTHDR(message);
  if (control && control->cmsg_level == SOL_UDP && control->cmsg_type == UDP_GRO) {
    memcpy(&segment, CMSG_DATA(control), sizeof segment);
  }
  return segment;
}

static int write_sender(const address_t *sender, char *text) {
  const unsigned char *mac = sender->packet.sll_addr;
  switch (sender->any.sa_family) {
    case AF_INET:
      return strlen(inet_ntop(AF_INET, &sender->ipv4.sin_addr, text, SENDER_SIZE));
    case AF_INET6:
      return strlen(inet_ntop(AF_INET6, &sender->ipv6.sin6_addr, text, SENDER_SIZE));
    default:
      return snprintf(text, SENDER_SIZE, "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3], mac[4], mac[5]);
  }
}

ADDON_FUNCTION(receive_batch) {
  int32_t fd;
  bytes_t slots, names;
  table_t table;
  if (!read_arguments(env, info, "ibtb", &fd, &slots, &table, &names)) return NULL;
  size_t room = least(slots.length / SLOT_SIZE, row_count(table));
  bool wants_senders = names.length >= room * SENDER_SIZE;

  struct mmsghdr messages[MAX_MESSAGES];
  struct iovec vectors[MAX_MESSAGES];
  address_t senders[MAX_MESSAGES];
  control_t controls[MAX_MESSAGES];
  memset(senders, 0, room * sizeof *senders);
  for (size_t i = 0; i < room; i++) {
    vectors[i] = (struct iovec){slots.data + i * SLOT_SIZE, SLOT_SIZE};
    messages[i].msg_hdr = (struct msghdr){
        .msg_name = wants_senders ? &senders[i] : NULL,
        .msg_namelen = wants_senders ? sizeof senders[i] : 0,
        .msg_iov = &vectors[i],
        .msg_iovlen = 1,
        .msg_control = &controls[i],
        .msg_controllen = sizeof controls[i],
    };
  }

  // A failed read has only taken a pending error. What is queued wakes the poll again.
  int count = recvmmsg(fd, messages, room, MSG_DONTWAIT, NULL);
  row_t *rows = (row_t *)table.data;
  for (int i = 0; i < count; i++) {
    rows[i] = (row_t){messages[i].msg_len, segment_of(&messages[i].msg_hdr), 0};
    if (wants_senders && (i == 0 || memcmp(&senders[i], &senders[i - 1], sizeof *senders) != 0)) {
      rows[i].sender_length = write_sender(&senders[i], (char *)names.data + i * SENDER_SIZE);
    }
  }
  return make_number(env, count < 0 ? 0 : count);
}

static void set_segment(struct msghdr *message, control_t *room, uint16_t segment) {
  memset(room, 0, sizeof *room);
  message->msg_control = room;
  message->msg_controllen = CMSG_SPACE(sizeof segment);
  struct cmsghdr *control = CMSG_FIRSTHDR(message);
  control->cmsg_level = SOL_UDP;
  control->cmsg_type = UDP_SEGMENT;
  control->cmsg_len = CMSG_LEN(sizeof segment);
  memcpy(CMSG_DATA(control), &segment, sizeof segment);
}

ADDON_FUNCTION(send_batch) {
  int32_t fd, count;
  bytes_t destination, bytes;
  table_t table;
  if (!read_arguments(env, info, "ibbti", &fd, &destination, &bytes, &table, &count)) return NULL;
  if (count < 1 || (size_t)count > row_count(table)) return throw_errno(env, ERANGE);

  struct mmsghdr messages[MAX_MESSAGES];
  struct iovec vectors[MAX_MESSAGES];
  control_t controls[MAX_MESSAGES];
  const row_t *rows = (row_t *)table.data;
  size_t offset = 0;
  for (int i = 0; i < count; i++) {
    if (rows[i].length < 0 || (size_t)rows[i].length > bytes.length - offset) return throw_errno(env, ERANGE);
    vectors[i] = (struct iovec){bytes.data + offset, rows[i].length};
    offset += rows[i].length;
    messages[i].msg_hdr = (struct msghdr){
        .msg_name = destination.data,
        .msg_namelen = destination.length,
        .msg_iov = &vectors[i],
        .msg_iovlen = 1,
    };
    if (rows[i].segment > 0) set_segment(&messages[i].msg_hdr, &controls[i], rows[i].segment);
  }

  for (int attempt = 1;; attempt++) {
    int sent = sendmmsg(fd, messages, count, MSG_DONTWAIT);
    if (sent >= 0) return make_number(env, sent);
    int error = errno;
    if (error == EAGAIN || error == ENOBUFS || attempt == SEND_ATTEMPTS) return make_number(env, -error);
    clear_errors(fd);
  }
}
