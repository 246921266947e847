#!/bin/sh
# Makes the Compose stack's secrets under the given folder, each readable by its one user.
# Those that exist are kept.
set -eu
cd "$1"

secret() {
  [ -s "$1" ] && return
  rm -f "$1.new"
  bibegw keygen --out "$1.new"
  chown "$2" "$1.new"
  mv "$1.new" "$1"
}

secret tunnel/k1.hex 1000
secret redis-a/password 1000
secret redis-b/password 1000
secret grafana/password 472
