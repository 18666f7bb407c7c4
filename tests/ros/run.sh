#!/bin/sh
# Runs a command with the ROS in FOLDER, where DDS can reach nothing:  run.sh FOLDER COMMAND...
# It gets a network with only loopback, and shared memory of its own. All its processes end with it.
set -eu
ROS_FOLDER=$(cd "$1" && pwd)
export ROS_FOLDER OPENBLAS_NUM_THREADS=1
shift
[ "$(id -u)" = 0 ] && as_root= || as_root=--map-root-user
exec unshare $as_root --net --mount --pid --fork --kill-child --mount-proc \
    sh -ec 'ip link set lo up; mount -t tmpfs tmpfs /dev/shm; "$@"; exit' sh "$@"
