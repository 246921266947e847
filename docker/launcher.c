// The image's `bibegw`: runs the gateway, with CAP_NET_RAW if the container was granted it.
//
// A runtime gives a user other than root no capability that outlasts exec. This file is marked
// cap_net_raw=p, which yields the capability only within the container's bounding set, and it passes
// that on as an ambient one. Marking node itself would need the "e" flag, and then nothing would start
// where the capability is dropped. Under no_new_privs a file yields no more than its caller had, so the
// runtime must run it directly, with no shell or init between.
#include <linux/capability.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef NODE
#define NODE "/usr/local/bin/node"
#endif
#ifndef MAIN
#define MAIN "/opt/bibe-gateway/dist/main.js"
#endif

static void pass_on_net_raw(void) {
  struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
  struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];
  if (syscall(SYS_capget, &header, sets) != 0 || !(sets[0].permitted & CAP_TO_MASK(CAP_NET_RAW))) return;
  sets[0].inheritable |= CAP_TO_MASK(CAP_NET_RAW);
  if (syscall(SYS_capset, &header, sets) != 0 ||
      prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_NET_RAW, 0, 0) != 0) {
    perror("bibegw: cannot pass on CAP_NET_RAW");
  }
}

int main(int count, char **words) {
  char *command[count + 3];
  int length = 0;
  command[length++] = NODE;
  command[length++] = MAIN;
  for (int i = 1; i < count; i++) command[length++] = words[i];
  command[length] = NULL;

  pass_on_net_raw();
  execv(NODE, command);
  perror("bibegw: cannot run " NODE);
  return 127;
}
