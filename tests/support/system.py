"""Users, PAM stacks and a syslog that exist only for the programs of one test. Needs root."""
import base64
import contextlib
import ctypes
import itertools
import os
import pathlib
import shlex
import shutil
import signal
import socket
import threading
import time

from . import paths

SASLAUTHD = paths.CHECKED / "saslauthd"
CYRUS_SASLAUTHD = paths.HOSTS / "usr/sbin/saslauthd"
PASSWORD = "correct horse"
SERVICE_ID, MAIL_GROUP = 901, 902
TODAY = int(time.time() // 86400)
UNIX_STACK = "auth required pam_unix.so nullok nodelay\naccount required pam_unix.so\n"

SCRIPT = """#!/bin/sh
exec unshare --mount --propagation private sh -ec '
for device in null urandom; do mount -n --bind /dev/$device "$0/dev/$device"; done
mount -n --rbind "$0/dev" /dev
mount -n --bind "$0/etc" /etc
exec "$@"' {folder} {program} "$@"
"""

serial = itertools.count()


def crypt(password, setting="$6$rounds=1000$salt"):
    function = ctypes.CDLL("libcrypt.so.1").crypt
    function.restype = ctypes.c_char_p
    return function(password.encode(), setting.encode()).decode()


def shadow(password=PASSWORD, hashed=None, changed=TODAY - 10, lasts=99999, expires=""):
    """What follows the name on a line of the shadow file."""
    return f"{crypt(password) if hashed is None else hashed}:{changed}:0:{lasts}:7::{expires}:"


def ldif_line(attribute, value):
    return f"{attribute}:: {base64.b64encode(value.encode()).decode()}"


def children_of(pid):
    return [int(child) for task in pathlib.Path(f"/proc/{pid}/task").glob("*/children")
            for child in task.read_text().split()]


def status_of(pid, thread=None):
    text = pathlib.Path(f"/proc/{pid}/task/{thread or pid}/status").read_text()
    return {name: value.split() for name, value in
            (line.split(":", 1) for line in text.splitlines())}


@contextlib.contextmanager
def other_threads_held(pid):
    """Stops every thread that the process has, but its first."""
    seize, interrupt, detach, any_thread = 0x4206, 0x4207, 17, 0x40000000  # ptrace(2), __WALL
    ptrace = ctypes.CDLL(None).ptrace
    with contextlib.ExitStack() as held:
        for thread in {int(name) for name in os.listdir(f"/proc/{pid}/task")} - {pid}:
            assert ptrace(seize, thread, None, None) == ptrace(interrupt, thread, None, None) == 0
            held.callback(ptrace, detach, thread, None, None)
            os.waitpid(thread, any_thread)
        yield


def is_running(pid):
    """The first thread is a zombie while the others may still hold files."""
    try:
        status = status_of(pid)
    except OSError:
        return False
    return status["State"][0] != "Z" or status["Threads"] != ["1"]


class Killed:
    """Ends Cyrus's saslauthd with its workers. On SIGTERM it sometimes hangs."""

    def __init__(self, process):
        self.process = process

    def stop(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class System:
    """`users` maps a name to shadow(), and `stacks` a service to its PAM configuration.

    `in_passwd` maps more names to a hash in the passwd file. The user "service" exists too.
    """

    def __init__(self, servers, scratch, users, stacks=None, in_passwd=None):
        self.folder = scratch / f"system{next(serial)}"
        self.etc = self.folder / "etc"
        (self.etc / "pam.d").mkdir(parents=True)
        shutil.copy("/etc/ld.so.cache", self.etc)
        (self.etc / "nsswitch.conf").write_text(
            "".join(f"{name}: files\n" for name in ("passwd", "group", "shadow", "hosts")))
        (self.etc / "hosts").write_text("127.0.0.1 localhost\n")
        (self.etc / "group").write_text(
            f"root:x:0:\nservice:x:{SERVICE_ID}:\nmail:x:{MAIL_GROUP}:service\n")
        for service, stack in {"imap": UNIX_STACK, **(stacks or {})}.items():
            (self.etc / "pam.d" / service).write_text(stack)
        self.write_users(users, in_passwd)
        self.open_syslog()
        servers.started.append(self)

    def write_users(self, users, in_passwd=None):
        hashes = {**dict.fromkeys(users, "x"), **(in_passwd or {})}
        (self.etc / "passwd").write_text(
            f"root:*:0:0::/:/bin/false\nservice:*:{SERVICE_ID}:{SERVICE_ID}::/:/bin/false\n"
            + "".join(f"{name}:{hashed}:{uid}:100::/:/bin/false\n"
                      for uid, (name, hashed) in enumerate(hashes.items(), 2000)))
        (self.etc / "shadow").write_text("".join(f"{n}:{rest}\n" for n, rest in users.items()))
        (self.etc / "shadow").chmod(0o600)

    def open_syslog(self):
        devices = self.folder / "dev"
        devices.mkdir()
        for name in ("null", "urandom"):
            (devices / name).touch()
        self.syslog = []
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(devices / "log"))
        (devices / "log").chmod(0o666)
        self.reader = threading.Thread(target=self.read_syslog, daemon=True)
        self.reader.start()

    def read_syslog(self):
        while message := self.socket.recv(65536):
            self.syslog.append(message.decode(errors="replace"))

    def stop(self):
        self.socket.shutdown(socket.SHUT_RD)
        self.reader.join()
        self.socket.close()

    def wrap(self, program):
        """A program that becomes the given one, with this system's /etc and /dev."""
        script = self.folder / f"run{next(serial)}"
        script.write_text(SCRIPT.format(folder=shlex.quote(str(self.folder)),
                                        program=shlex.quote(str(program))))
        script.chmod(0o755)
        return script

    def saslauthd(self, servers, program, *flags):
        """Starts either saslauthd in the foreground, and gives its socket."""
        folder = self.folder / f"mux{next(serial)}"
        server = servers.start([self.wrap(program), "-d", "-m", folder, *flags],
                               folder.with_suffix(".log"))
        if program == CYRUS_SASLAUTHD:
            servers.started[-1] = Killed(server.process)
        server.wait_for(folder / "mux")
        return folder / "mux"
