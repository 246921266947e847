/*
 * Source and sink in one loop, on loopback only. It uses sendmmsg and recvmmsg without GSO or GRO, so a
 * subject gets one datagram at a time, as from any sender.
 *
 *   generator PAYLOAD EVERY_BYTE ENTRY_PORT ENTRY_NETNS EXIT_PORT EXIT_NETNS     (a namespace's file, or -)
 *
 * Each line on stdin is answered with the counts so far, in JSON. It ends when stdin does.
 *   run WINDOW RATE COUNT MILLISECONDS     sends until the count or the time is reached; rate 0 is unpaced
 *   count
 */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "bundle.h"

#define BATCH 64
#define MOST_BUNDLES (1ull << 31)
#define SOCKET_BUFFER (16 << 20)
/* How many of the latest bundles have their time of sending kept. */
#define TIMED (1 << 20)
/* Latencies are kept to 1%. */
#define BUCKETS_AN_E 100
#define BUCKETS 2400
/* After this long without an arrival, what is on its way no longer holds the window shut. */
#define STALL_US 2000000
/* A sink that sleeps on its socket makes the subject pay for a wake-up with each datagram. So with a
   window of this size or more it naps instead. */
#define NAPPING_WINDOW 32
#define NAP_US 200
#define BUSY_AFTER_US 100000

static int source, sink;
static bool every_byte;
static struct mmsghdr outgoing[BATCH], incoming[BATCH];
static struct iovec outgoing_bytes[BATCH], incoming_bytes[BATCH];
static uint8_t *seen;
static uint64_t sent_at[TIMED], latencies[BUCKETS];
static uint64_t sent, intact, damaged, repeated, arrived_at;
static uint64_t on_the_way, given_up_below, progress_at;
static struct {
  uint64_t window, rate, first, last, started_at, ends_at;
} run;

static void fail(const char *what) {
  perror(what);
  exit(1);
}

static uint64_t microseconds(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec * 1000000ull + now.tv_nsec / 1000;
}

static uint64_t least(uint64_t a, uint64_t b) { return a < b ? a : b; }

static int open_socket(const char *port, const char *namespace, bool is_sink) {
  if (strcmp(namespace, "-") && setns(open(namespace, O_RDONLY), CLONE_NEWNET)) fail(namespace);
  int fd = socket(AF_INET, SOCK_DGRAM, 0), size = SOCKET_BUFFER;
  if (is_sink && setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof size))
    setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof size);
  struct sockaddr_in at = {.sin_family = AF_INET, .sin_port = htons(atoi(port))};
  at.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  if (is_sink ? bind(fd, (void *)&at, sizeof at) : connect(fd, (void *)&at, sizeof at)) fail(port);
  return fd;
}

static bool is_sending(uint64_t now) { return sent < run.last && now < run.ends_at; }

static int send_batch(uint64_t now) {
  if (!is_sending(now)) return 0;
  if (now - progress_at > STALL_US) on_the_way = 0, given_up_below = sent, progress_at = now;
  uint64_t count = least(least(BATCH, run.last - sent), run.window - least(on_the_way, run.window));
  if (run.rate) count = least(count, run.first + 1 + (now - run.started_at) * run.rate / 1000000 - sent);
  if (!count) return 0;
  for (uint64_t i = 0; i < count; i++) {
    stamp(outgoing_bytes[i].iov_base, sent + i);
    sent_at[(sent + i) % TIMED] = now;
  }
  int taken = sendmmsg(source, outgoing, count, 0);
  if (taken < 0 && errno != ECONNREFUSED && errno != ENOBUFS) fail("sendmmsg");
  if (taken < 0) return 0;
  sent += taken, on_the_way += taken;
  return taken;
}

static void take(int64_t number, uint64_t now) {
  if (number < 0 || (uint64_t)number >= sent) damaged++;
  else if (seen[number / 8] & 1 << number % 8) repeated++;
  else {
    seen[number / 8] |= 1 << number % 8;
    intact++;
    arrived_at = progress_at = now;
    if ((uint64_t)number >= given_up_below) on_the_way--;
    if (sent - number + BATCH > TIMED) return;
    latencies[least(log(now - sent_at[number % TIMED] + 1) * BUCKETS_AN_E, BUCKETS - 1)]++;
  }
}

static int receive_batch(void) {
  int count = recvmmsg(sink, incoming, BATCH, MSG_DONTWAIT, NULL);
  uint64_t now = microseconds(CLOCK_MONOTONIC);
  for (int i = 0; i < count; i++) take(number_of(incoming_bytes[i].iov_base, incoming[i].msg_len, every_byte), now);
  return count < 0 ? 0 : count;
}

static double percentile(double share) {
  uint64_t total = 0, below = 0;
  for (int i = 0; i < BUCKETS; i++) total += latencies[i];
  for (int i = 0; i < BUCKETS && total; i++)
    if ((below += latencies[i]) >= total * share) return exp((i + 0.5) / BUCKETS_AN_E) - 1;
  return 0;
}

static void obey(void) {
  char line[128];
  if (!fgets(line, sizeof line, stdin)) exit(0);
  uint64_t now = microseconds(CLOCK_MONOTONIC), count, duration;
  if (sscanf(line, "run %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64, &run.window, &run.rate, &count, &duration) == 4) {
    run.first = given_up_below = sent, run.last = least(sent + count, MOST_BUNDLES);
    run.started_at = progress_at = now, run.ends_at = now + duration * 1000;
    on_the_way = 0;
    memset(latencies, 0, sizeof latencies);
  }
  printf("{\"now\":%" PRIu64 ",\"sent\":%" PRIu64 ",\"intact\":%" PRIu64 ",\"damaged\":%" PRIu64
         ",\"repeated\":%" PRIu64 ",\"arrivedAt\":%" PRIu64 ",\"cpu\":%" PRIu64 ",\"p50\":%.1f,\"p99\":%.1f}\n",
         now, sent, intact, damaged, repeated, arrived_at, microseconds(CLOCK_PROCESS_CPUTIME_ID),
         percentile(0.5), percentile(0.99));
  fflush(stdout);
}

/* Gives whether a command waits. */
static bool rest(uint64_t now, bool has_work) {
  struct pollfd watched[] = {{.fd = STDIN_FILENO, .events = POLLIN}, {.fd = sink, .events = POLLIN}};
  bool naps = run.window >= NAPPING_WINDOW && now < progress_at + BUSY_AFTER_US;
  struct timespec limit = {.tv_nsec = has_work ? 0 : naps ? NAP_US * 1000 : 1000000};
  ppoll(watched, naps ? 1 : 2, has_work || naps || is_sending(now) ? &limit : NULL, NULL);
  return watched[0].revents;
}

int main(int count, char **words) {
  size_t payload = count == 7 ? atoi(words[1]) : 0;
  if (payload < 24 || payload > 65000) return fputs("The payload must have 24 to 65000 bytes.\n", stderr), 2;
  every_byte = atoi(words[2]);
  source = open_socket(words[3], words[4], false);
  sink = open_socket(words[5], words[6], true);
  seen = calloc(MOST_BUNDLES / 8, 1);
  size_t size = make_template(payload, microseconds(CLOCK_REALTIME) / 1000 - 946684800000ull);
  for (int i = 0; i < BATCH; i++) {
    outgoing_bytes[i] = (struct iovec){copy_template(), size};
    incoming_bytes[i] = (struct iovec){malloc(payload + MOST_OVERHEAD), payload + MOST_OVERHEAD};
    outgoing[i].msg_hdr = (struct msghdr){.msg_iov = &outgoing_bytes[i], .msg_iovlen = 1};
    incoming[i].msg_hdr = (struct msghdr){.msg_iov = &incoming_bytes[i], .msg_iovlen = 1};
  }
  /* Otherwise a second command could wait in stdio's buffer, unseen by ppoll. */
  setvbuf(stdin, NULL, _IONBF, 0);
  for (;;) {
    int received = receive_batch();
    uint64_t now = microseconds(CLOCK_MONOTONIC);
    if (rest(now, send_batch(now) + received > 0)) obey();
  }
}
