#!/bin/sh
# Installs one robot from its folder in an arm64 Debian tree, which has no Spot and no compiler, and runs it
# under qemu in a fleet. Needs root, Linux 6.7 or later, mmdebstrap and qemu-user-static.
set -eu
cd "$(dirname "$0")/.."
bin=$PWD/.venv/bin
work=$(mktemp -d)
started=""
trap 'kill $started 2> /dev/null || true; wait; rm -rf "$work"' EXIT
tree=$work/tree

# The handler for arm64 programs lives in a private namespace, so this machine is left as it was.
in_arm64() {
    exec unshare --user --map-root-user --mount sh -ec '
        mount -t binfmt_misc binfmt_misc /proc/sys/fs/binfmt_misc
        cat /usr/lib/binfmt.d/qemu-aarch64.conf > /proc/sys/fs/binfmt_misc/register
        mount --rbind /dev "$0/dev"
        exec env -i PATH=/usr/bin:/bin /usr/sbin/chroot "$0" "$@"' "$tree" "$@"
}

mmdebstrap --quiet --variant=extract --architectures=arm64 \
    --include=base-files,coreutils,dash,diffutils,libstdc++6,python3,python3-venv bookworm "$tree"
port=$("$bin/python" -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
"$bin/rendezvous" deploy hosts triangle --out "$work/fleet" --simulator "127.0.0.1:$port" --speed 10 > /dev/null
mv "$work/fleet/r1" "$tree/r1"
"$bin/pip" download --quiet --disable-pip-version-check --only-binary :all: --python-version 3.11 \
    --platform manylinux_2_28_aarch64 --platform manylinux_2_27_aarch64 --platform manylinux2014_aarch64 \
    --dest "$tree/r1/wheels" --requirement "$tree/r1/requirements.txt"

(in_arm64 /r1/install.sh /opt/r1)
(in_arm64 /opt/r1/venv/bin/python -c '
import importlib.util, platform
assert (platform.machine(), importlib.util.find_spec("spot")) == ("aarch64", None)
print("r1 runs on", platform.machine(), "without Spot")')

in_arm64 /opt/r1/robot-agent &
started="$!"
for robot in r2 r3; do
    "$bin/robot-agent" "$work/fleet/$robot" 2> /dev/null &
    started="$started $!"
done
timeout 600 "$bin/rendezvous" simulate "$work/fleet/simulator" --rounds 3
[ "$(grep -c '"event":"meet","robot":"r1"' "$work/fleet/simulator/run/trace.jsonl")" -ge 6 ]
