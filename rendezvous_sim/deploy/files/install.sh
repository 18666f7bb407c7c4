#!/bin/sh
# Installs or upgrades robot @NAME@. Its state and its environment file are kept.
#
#   sudo ./install.sh               as a service, started now and at every boot
#   sudo ./install.sh --user USER   the same, run as USER and not as robot-agent
#   ./install.sh FOLDER             in a folder of your choice, with no service
#
# With --replace first, the state of a robot with another key is set aside, and this one begins anew.
#
# Needs Python 3.11 or later with venv; PYTHON=/path/to/python chooses one.
# With no network, put the wheels of requirements.txt in wheels/.
set -eu
umask 022
# A sourced ROS sets these, and pip would take its libraries for installed ones.
unset PYTHONPATH PYTHONHOME

unit=robot-agent-@NAME@
units=/etc/systemd/system
hardware_groups="dialout uucp plugdev gpio i2c spi video render"
# Ubuntu 22.04's python3.11 is a release candidate, so the next few are tried before it.
pythons="python3 python3.12 python3.13 python3.14 python3.11 python3.15 python3.16 python3.17 python3.18"
start_tries=120  # A second or more apart. A Pi takes a while to load the libraries.
steady_seconds=10  # Long enough for a driver to start and ROS to find its peers.

note() { echo "$*" >&2; }
fail() { note "error: $*"; exit 2; }

read_arguments() {
    here=$(cd "$(dirname "$0")" && pwd)
    service=yes user="" home=/opt/robot-agent/@NAME@ replace=""
    if [ "${1:-}" = --replace ]; then
        replace=yes
        shift
    fi
    case $#:${1:-} in
        0:) ;;
        2:--user) user=$2 ;;
        1:-h | 1:--help) sed -n '2,11s/^# \{0,1\}//p' "$0"; exit 0 ;;
        1:[!-]*) service="" home=$1 ;;
        *) fail "usage: sudo ./install.sh [--replace] [--user USER], or ./install.sh [--replace] FOLDER" ;;
    esac
    [ -z "$service" ] || [ "$(id -u)" = 0 ] || fail "run this with sudo, or name a folder to install in"
}

prepare_user() {
    current=$(systemctl show --property User --value $unit) ||
        fail "systemd is not running here; name a folder to install in, with no service"
    user=${user:-${current:-robot-agent}}
    if ! id "$user" > /dev/null 2>&1; then
        [ "$user" = robot-agent ] || fail "there is no user $user; name another with --user"
        useradd --system --no-create-home --home-dir /var/lib/robot-agent --shell /usr/sbin/nologin "$user"
    fi
}

prepare_folder() {
    mkdir -p "$home" || fail "cannot make $home; name another folder"
    home=$(cd "$home" && pwd)
    [ "$home" != "$here" ] || fail "name a folder other than the one that holds this script"
    state=$home/bundle
    if [ -e "$state/state.sqlite" ] && ! cmp -s "$here/robot.key" "$state/robot.key"; then
        [ -n "$replace" ] || fail "$home holds the state of another deployment, or of a robot that this one" \
            "replaces; to set that aside and begin anew, run this again with --replace first"
        [ -n "$service" ] || require_stopped
        state=""
    fi
    [ -z "$service" ] || chmod a+rx /opt/robot-agent "$home"
    venv=$home/venv staging=$home/staging
    discard_staging
    mkdir "$staging"
    trap discard_staging EXIT
    trap 'exit 130' HUP INT TERM
}

require_stopped() {
    if "$home/robot-agent" --status 2> /dev/null | head -n 1 | grep -q ': running,'; then
        fail "the robot in $home is running; stop it first"
    fi
}

# Whatever ends an installation early, the venv that was there is put back.
discard_staging() {
    if [ -d "$staging/venv" ]; then
        rm -rf "$venv"
        mv "$staging/venv" "$venv"
    fi
    rm -rf "$staging"
}

# Python

identify() { "$1" -c 'import sys; print(sys.base_prefix, sys.version)' 2> /dev/null; }

is_suitable() {
    version=$("$1" -c 'import sys; print("%d.%d" % sys.version_info[:2])' 2> /dev/null) || return 1
    case $version in
        2.* | 3.? | 3.10) note "$1 is Python $version, which is too old"; return 1 ;;
    esac
    "$1" -c 'import ensurepip, venv' 2> /dev/null && return
    note "$1 has no venv: sudo apt install python$version-venv"
    return 1
}

install_libraries() {
    chmod -R a+rX "$venv"
    if [ -n "$service" ] && ! runuser -u "$user" -- "$venv/bin/python" -c '' 2> /dev/null; then
        note "the user $user may not run $1; a Python in someone's home folder often cannot serve"
        return 1
    fi
    [ ! -d "$here/wheels" ] || export PIP_NO_INDEX=1 PIP_FIND_LINKS=wheels
    (cd "$here" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --only-binary :all: -r requirements.txt) && return
    note "pip could not install the libraries for $1"
    pip_failed=yes
    return 1
}

# A venv that still works is kept, as it may hold the user's own driver.
can_keep_venv() {
    is_suitable "$venv/bin/python" 2> /dev/null || return 1
    "$venv/bin/python" -m pip --version > /dev/null 2>&1 || return 1
    [ -z "${PYTHON:-}" ] || [ "$(identify "$PYTHON")" = "$(identify "$venv/bin/python")" ]
}

make_venv() {
    is_suitable "$1" || return 1
    if [ -d "$venv" ] && [ ! -e "$staging/replacing" ]; then
        mv "$venv" "$staging/venv" || exit 2
    fi
    touch "$staging/replacing"
    rm -rf "$venv"
    "$1" -m venv "$venv" && install_libraries "$1" && return
    rm -rf "$venv"
    return 1
}

prepare_venv() {
    pip_failed=""
    if can_keep_venv && install_libraries "$venv/bin/python"; then
        return
    fi
    if [ -n "${PYTHON:-}" ]; then
        identify "$PYTHON" > /dev/null || fail "PYTHON is $PYTHON, which cannot be run"
        make_venv "$PYTHON" && return
    else
        for python in $pythons; do
            make_venv "$python" && return
        done
    fi
    [ -z "$pip_failed" ] || fail "the libraries could not be installed, as pip says above. With no network," \
        "put their wheels for this Python in wheels/. They exist for 64-bit systems only (this is $(uname -m))," \
        "and a very new Python may have none yet: choose another with PYTHON=python3.12"
    fail "Python 3.11 or later with venv is needed. $(how_to_get_python)"
}

how_to_get_python() {
    # shellcheck source=/dev/null
    [ ! -r /etc/os-release ] || . /etc/os-release
    case ${ID:-}:${UBUNTU_CODENAME:-${VERSION_CODENAME:-}} in
        *:jammy)
            echo "On Ubuntu 22.04 this adds one, and leaves ROS its own 3.10:"
            echo "  sudo apt install software-properties-common"
            echo "  sudo add-apt-repository ppa:deadsnakes/ppa"
            echo "  sudo apt install python3.12-venv" ;;
        *:bionic | *:focal | *:buster | *:bullseye)
            echo "This system is too old to have one. Upgrade it, or install uv and run:"
            echo "  uv python install --install-dir /opt/python 3.12   (as root)"
            echo "  sudo PYTHON=\"\$(echo /opt/python/cpython-3.12.*/bin/python3)\" ./install.sh" ;;
        ubuntu:* | debian:* | raspbian:*)
            echo "To get it:"
            echo "  sudo apt install python3-venv" ;;
        *)
            echo "Install it with this system's package manager. If it is not on the PATH, name it:"
            echo "  sudo PYTHON=/path/to/python3 ./install.sh" ;;
    esac
}

# The agent

# The new code must load, and read the new bundle and the old store, before it replaces anything.
stage_agent() {
    cp -R "$here/code" "$staging/code"
    "$venv/bin/python" -m compileall -q -d "$home/code" "$staging/code"
    chmod -R a+rX "$staging/code"
    PYTHONPATH="$staging/code" "$venv/bin/python" -P - "$here" "${state:-$staging}" << 'END' ||
import sys
from pathlib import Path

import robot_agent.runtime.cli
import robot_agent.runtime.launch
from robot_agent.errors import RendezvousError
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.storage.store import look_into

folder, state = map(Path, sys.argv[1:])
try:
    bundle = read_bundle(folder)
    if (state / "state.sqlite").exists():
        look_into(state, bundle.digest)
except RendezvousError as error:
    sys.exit(f"error: {error}")
END
        fail "the agent was not installed, and $home/bundle is as it was"
    cat > "$staging/robot-agent" << 'END'
#!/bin/sh
home=$(dirname "$(readlink -f "$0")")
if [ -r "$home/agent.env" ]; then
    set -a
    . "$home/agent.env"
    set +a
fi
export PYTHONPATH="$home/code${PYTHONPATH:+:$PYTHONPATH}" OPENBLAS_NUM_THREADS=1
# PYTHONPATH may hold ROS's libraries for another Python. Drivers need it, but the agent searches it last.
exec "$home/venv/bin/python" -I -c 'import os, sys
code, *others = os.environ["PYTHONPATH"].split(":")
sys.path = [code, *sys.path, *filter(None, others)]
from robot_agent.runtime.__main__ import main
main()' "$home/bundle" "$@"
END
    chmod 755 "$staging/robot-agent"
}

set_state_aside() {
    number=1
    while [ -e "$home/bundle.replaced-$number" ]; do number=$((number + 1)); done
    mv "$home/bundle" "$home/bundle.replaced-$number"
    note "the old key, bundle.json and store are now in $home/bundle.replaced-$number"
}

install_agent() {
    if [ -d "$staging/venv" ]; then
        rm -rf "$home/venv.old"
        mv "$staging/venv" "$home/venv.old"
        note "made a new venv; whatever you had added to the old one, now $home/venv.old, must be installed again"
    fi
    [ ! -d "$home/code" ] || mv "$home/code" "$staging/code.old"
    mv "$staging/code" "$staging/robot-agent" "$home"
    [ -n "$state" ] || set_state_aside
    mkdir -p "$home/bundle"
    if [ -e "$home/bundle/bundle.json" ] && ! cmp -s "$here/bundle.json" "$home/bundle/bundle.json"; then
        cp "$home/bundle/bundle.json" "$home/bundle/bundle.json.old"
        note "bundle.json has changed; the one that was installed is now $home/bundle/bundle.json.old"
    fi
    install -m 644 "$here/brief.json" "$here/bundle.json" "$home/bundle"
    cmp -s "$here/robot.key" "$home/bundle/robot.key" || install -m 600 "$here/robot.key" "$home/bundle"
    for mask in keepout.yaml keepout.pgm; do
        rm -f "$home/$mask"
        [ ! -e "$here/$mask" ] || install -m 644 "$here/$mask" "$home"
    done
    mkdir -p "$(dirname "$environment")"
    [ -e "$environment" ] || install -m 644 "$here/agent.env" "$environment"
}

# The service

install_service() {
    for group in $hardware_groups; do
        if getent group "$group" > /dev/null; then
            usermod --append --groups "$group" "$user" || note "warning: $user could not join the group $group"
        fi
    done
    chown -R "$user:" "$home/bundle"
    install -m 644 "$here/$unit.service" $units
    mkdir -p $units/$unit.service.d
    printf '[Service]\nUser=%s\n' "$user" > $units/$unit.service.d/00-user.conf
    if grep -q '^ *export ' "$environment"; then
        note "warning: systemd skips the lines of $environment that begin with 'export'; remove that word"
    fi
    systemctl daemon-reload
    systemctl enable --quiet $unit
}

main_process() { systemctl show --property MainPID --value $unit; }

# systemd starts a failing agent again and again, so success is one process that opens its store and lasts.
stays_up() {
    process=$(main_process)
    [ "$process" != 0 ] || return 1
    until "$home/robot-agent" --status 2> /dev/null | head -n 1 | grep -q ': running,'; do
        start_tries=$((start_tries - 1))
        [ $start_tries -gt 0 ] && [ "$(main_process)" = "$process" ] || return 1
        sleep 1
    done
    sleep $steady_seconds
    [ "$(main_process)" = "$process" ]
}

start_service() {
    began=$(date +%s)
    if systemctl restart $unit && stays_up; then
        "$home/robot-agent" --status
        echo "@NAME@ is running as $user, with the environment in $environment"
        echo "see 'journalctl -fu $unit' and 'sudo $home/robot-agent --status'"
        return
    fi
    journalctl --unit $unit --since "@$began" --lines 20 --output cat --no-pager >&2 || true
    "$home/robot-agent" --status >&2 || true
    fail "@NAME@ does not stay up, for the reason above. Its state is kept." \
        "systemd goes on trying until you run: sudo systemctl stop $unit"
}

read_arguments "$@"
[ -z "$service" ] || prepare_user
prepare_folder
prepare_venv
stage_agent
if [ -n "$service" ]; then
    environment=/etc/robot-agent/@NAME@.env
    [ ! -e $units/$unit.service ] || systemctl stop $unit
    install_agent
    install_service
    start_service
else
    environment=$home/agent.env
    install_agent
    echo "installed; start the robot with $home/robot-agent, which reads its environment from $environment"
fi
