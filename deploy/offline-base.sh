#!/bin/sh
# Prepares an image build on a machine that can pull no image: a base made from Debian's packages, and the
# wheels in wheels/. Afterwards:  RENDEZVOUS_BASE=robot-rendezvous-base:bookworm docker compose up
set -eu
cd "$(dirname "$0")/.."
base=robot-rendezvous-base:bookworm

if ! docker image inspect "$base" > /dev/null 2>&1; then
    archive=$(mktemp --suffix=.tar)
    trap 'rm -f "$archive"' EXIT
    mmdebstrap --quiet --variant=essential --include=python3,python3-venv,libstdc++6 \
        --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/man/*' \
        --dpkgopt='path-exclude=/usr/share/locale/*' bookworm "$archive"
    docker import "$archive" "$base"
fi
.venv/bin/pip download --quiet --disable-pip-version-check --only-binary :all: --python-version 3.11 \
    --dest wheels --requirement rendezvous_sim/deploy/files/requirements-operator.txt
