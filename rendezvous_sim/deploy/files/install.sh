#!/bin/sh
# Installs robot @NAME@ on this machine and starts it, now and at every boot:  sudo ./install.sh
# To install it in a folder of your choice, with no service:                  ./install.sh FOLDER
# Needs Python 3.11 or later with venv. With no network, put the wheels of requirements.txt in wheels/.
set -eu

fail() { echo "error: $*" >&2; exit 2; }

here=$(cd "$(dirname "$0")" && pwd)
home=${1:-/opt/robot-agent/@NAME@}
[ $# -gt 0 ] || [ "$(id -u)" = 0 ] || fail "run this with sudo, or name a folder to install in"
python3 -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2> /dev/null ||
    fail "Python 3.11 or later with venv is needed: sudo apt install python3-venv"
mkdir -p "$home"
home=$(cd "$home" && pwd)
[ "$home" != "$here" ] || fail "name a folder other than the one that holds this script"
if [ -e "$home/bundle/state.sqlite" ] && ! cmp -s "$here/robot.key" "$home/bundle/robot.key"; then
    fail "$home holds the state of another deployment; to begin anew, stop that robot and move the folder away"
fi

python3 -m venv "$home/venv"
[ ! -d "$here/wheels" ] || export PIP_NO_INDEX=1 PIP_FIND_LINKS=wheels
(cd "$here" && "$home/venv/bin/pip" install --quiet --disable-pip-version-check --only-binary :all: -r requirements.txt)

rm -rf "$home/code"
cp -R "$here/code" "$home/code"
"$home/venv/bin/python" -m compileall -q "$home/code"
mkdir -p "$home/bundle"
install -m 644 "$here/brief.json" "$here/bundle.json" "$home/bundle"
install -m 600 "$here/robot.key" "$home/bundle"
cat > "$home/robot-agent" << 'END'
#!/bin/sh
home=$(dirname "$(readlink -f "$0")")
export PYTHONPATH="$home/code${PYTHONPATH:+:$PYTHONPATH}" OPENBLAS_NUM_THREADS=1
exec "$home/venv/bin/python" -P -m robot_agent.runtime "$home/bundle" "$@"
END
chmod 755 "$home/robot-agent"
chmod -R a+rX "$home/code" "$home/venv"

if [ $# -gt 0 ]; then
    echo "installed; start the robot with $home/robot-agent"
    exit 0
fi
id robot-agent > /dev/null 2>&1 || useradd --system --no-create-home --shell /usr/sbin/nologin robot-agent
chmod a+rx /opt/robot-agent "$home"
chown -R robot-agent: "$home/bundle"
install -m 644 "$here/robot-agent-@NAME@.service" /etc/systemd/system
systemctl daemon-reload
systemctl enable --quiet robot-agent-@NAME@
systemctl restart robot-agent-@NAME@
echo "@NAME@ is running: see 'journalctl -fu robot-agent-@NAME@' and 'sudo $home/robot-agent --status'"
