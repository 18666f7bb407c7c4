"""Cases that `test_isolated_network` runs in a network and mount namespace with nothing but loopback."""

import ctypes
import errno
import os
import platform
import socket
import struct
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from robot_agent.runtime.network.sockets import Caller, KeyPair, Listener, wait_for

SERVER, FRIEND = KeyPair.generate(), KeyPair.generate()
NO_NAMESPACES = 77
SOCKET_SYSCALL = {"x86_64": 41, "aarch64": 198}


def run(words):
    subprocess.run(words.split(), check=True)


def replace_file(path, text):
    with tempfile.NamedTemporaryFile("w") as file:
        file.write(text)
        file.flush()
        run(f"mount --bind {file.name} {path}")


def reach(listen, *hosts):
    with closing(Listener(f"tcp://{listen}:5870", SERVER, {"friend": FRIEND.public})) as listener:
        for host in hosts:
            with closing(Caller("it", f"tcp://{host}:5870", FRIEND, SERVER.public)) as caller:
                while ("friend", host.encode()) not in list(listener.receive()):
                    caller.send(host.encode())
                    wait_for(listener.sockets, 0.02)


def silent_name_server():
    """The process must get through, and end, while two lookups have minutes left to wait."""
    server = socket.socket(type=socket.SOCK_DGRAM)
    server.bind(("127.0.0.1", 53))
    absent = [Caller(name, f"tcp://{name}.invalid:5870", FRIEND, SERVER.public) for name in ("r2", "r3")]
    server.recv(512)
    reach("127.0.0.1", "127.0.0.1", "both.invalid")
    for caller in absent:
        caller.close()
    server.detach()  # Left open, so that the lookups do not fail early.


def both_families():
    run("ip address add fe80::2/64 dev lo nodad")
    for listen in "*", "0.0.0.0":
        reach(listen, "127.0.0.1", "[::1]", "[fe80::2%lo]", "both.invalid")


def ipv6_switched_off():
    Path("/proc/sys/net/ipv6/conf/all/disable_ipv6").write_text("1")
    reach("*", "127.0.0.1", "both.invalid")


def kernel_without_ipv6():
    """A seccomp filter fails `socket(AF_INET6, ...)` as such a kernel does."""
    load, jump_if_equal, finish = 0x20, 0x15, 0x06
    steps = [
        (load, 0, 0, 0),  # The number of the call.
        (jump_if_equal, 0, 3, SOCKET_SYSCALL[platform.machine()]),
        (load, 0, 0, 16),  # Its first argument.
        (jump_if_equal, 0, 1, socket.AF_INET6),
        (finish, 0, 0, 0x50000 | errno.EAFNOSUPPORT),
        (finish, 0, 0, 0x7FFF0000),  # Allow.
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    set_seccomp, filter_mode = 22, 2
    program = struct.pack("HP", len(steps), ctypes.addressof(code))
    assert ctypes.CDLL(None).prctl(set_seccomp, filter_mode, program, 0, 0) == 0
    for listen in "*", "0.0.0.0":
        reach(listen, "127.0.0.1", "both.invalid")


if __name__ == "__main__":
    # The script makes its own namespaces, so that however it is started it cannot touch the machine's.
    new_user, new_mounts, new_network = 0x10000000, 0x20000, 0x40000000
    user, group = os.getuid(), os.getgid()
    if ctypes.CDLL(None).unshare(new_user | new_mounts | new_network):
        sys.exit(NO_NAMESPACES)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"0 {user} 1")
    Path("/proc/self/gid_map").write_text(f"0 {group} 1")
    run("mount --make-rprivate /")
    run("ip link set lo up")
    replace_file("/etc/resolv.conf", "nameserver 127.0.0.1\noptions timeout:30 attempts:5\n")
    replace_file("/etc/nsswitch.conf", "hosts: files dns\n")
    replace_file("/etc/hosts", "::1 both.invalid\n127.0.0.1 both.invalid\n")
    globals()[sys.argv[1]]()
