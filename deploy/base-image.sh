#!/bin/sh
# Makes a base image from Debian's packages, for a machine that can pull none.
# After `make offline-base`:  RENDEZVOUS_BASE=robot-rendezvous-base:bookworm docker compose up
set -eu
base=robot-rendezvous-base:bookworm

if ! docker image inspect "$base" > /dev/null 2>&1; then
    archive=$(mktemp --suffix=.tar)
    trap 'rm -f "$archive"' EXIT
    mmdebstrap --quiet --variant=essential --include=python3,python3-venv,libstdc++6 \
        --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/man/*' \
        --dpkgopt='path-exclude=/usr/share/locale/*' bookworm "$archive"
    docker import "$archive" "$base"
fi
