#!/bin/sh
# Installs the last commit as a user would, from a wheel and from a git URL, and runs it outside the checkout.
set -eu
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

for kind in wheel git; do
    "${PYTHON:-python3}" -m venv $kind
    source="git+file://$repository"
    if [ $kind = wheel ]; then
        wheel/bin/pip wheel --quiet --no-deps --wheel-dir built "$source"
        source=$(ls built/*.whl)
    fi
    $kind/bin/pip install --quiet --disable-pip-version-check "$source"
    $kind/bin/rendezvous run twelve-robots --out $kind-run | tail -n 4
    $kind/bin/rendezvous verify $kind-run
    $kind/bin/rendezvous deploy hosts triangle --out $kind-hosts > /dev/null
    $kind/bin/rendezvous deploy compose triangle --out $kind-compose > /dev/null
done
cmp wheel-run/trace.jsonl git-run/trace.jsonl
