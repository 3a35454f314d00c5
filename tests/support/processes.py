"""Running programs, and servers that a test owns."""
import itertools
import os
import random
import signal
import socket
import subprocess
import time

from . import paths

SANITIZER_EXIT = 99
SANITIZER_ENV = {
    "ASAN_OPTIONS": f"exitcode={SANITIZER_EXIT}:handle_abort=1",
    "UBSAN_OPTIONS": f"exitcode={SANITIZER_EXIT}:print_stacktrace=1",
    "TSAN_OPTIONS": f"exitcode={SANITIZER_EXIT}:halt_on_error=1",
}


def environment(extra=None):
    """Little of the caller's environment, so that no agent, proxy or key of theirs is used."""
    base = {"PATH": os.environ["PATH"], "HOME": "/dev/null/home", "LANG": "C.UTF-8",
            "DIDAUTH_DOCTOR_SERVERS": ""}  # nor does doctor look at the machine's mail servers
    # Without make's switches, a test that runs make would rebuild what the others are using.
    base.update({name: value for name, value in os.environ.items() if name.startswith("WITH_")})
    return {**base, **SANITIZER_ENV, **{k: str(v) for k, v in (extra or {}).items()}}


def run(*command, env=None, status=0, timeout=60, input="", **options):
    """Runs to the end and checks the exit status; status=None takes any but a sanitizer's."""
    done = subprocess.run(
        [str(word) for word in command], env=environment(env), input=input, timeout=timeout,
        capture_output=True, text=isinstance(input, str), start_new_session=True, **options)
    output = f"{command} exited {done.returncode}:\n{done.stdout}\n{done.stderr}"
    assert done.returncode != SANITIZER_EXIT and done.returncode >= 0, output
    assert status is None or done.returncode == status, output
    return done


def peer(script, *arguments, **options):
    return run(*peer_command(script), *arguments, **options)


def peer_command(script):
    """Runs a script of tests/peers, where it can import the packages installed for it.

    Debian 12's Node.js is too old for them, so a newer one is among those packages.
    """
    link = paths.PEERS / "scripts"
    try:
        link.symlink_to(os.path.relpath(paths.PROJECT / "tests" / "peers", paths.PEERS))
    except FileExistsError:
        pass
    node = next(paths.PEERS.glob("node_modules/node-linux-*/bin/node"), "node")
    return [node, "--preserve-symlinks", "--preserve-symlinks-main", link / script]


def wait_until(condition, what, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def own_ports():
    """A port is bound some time after it is chosen, so each pytest worker has a share of its own.

    All lie below the ephemeral range, where no outgoing connection takes them.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    share = range(10000 + worker, 32000, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)))
    return itertools.cycle(random.SystemRandom().sample(share, len(share)))


PORTS = own_ports()


def free_port():
    for port in itertools.islice(PORTS, 100):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
                return port
            except OSError:
                continue
    raise AssertionError("no free port")


def connect(address, timeout=30):
    """Connects to a loopback port or to a socket's path."""
    if isinstance(address, int):
        return socket.create_connection(("127.0.0.1", address), timeout)
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(str(address))
    except OSError:
        connection.close()
        raise
    connection.settimeout(timeout)
    return connection


def accepts(address):
    try:
        connect(address).close()
        return True
    except OSError:
        return False


class Server:
    """A process in a session of its own, whose output goes to a file."""

    def __init__(self, command, log, env=None, stop_signal=signal.SIGTERM, **options):
        self.log_path, self.stop_signal = log, stop_signal
        with open(log, "ab") as output:
            self.process = subprocess.Popen(
                [str(word) for word in command], env=environment(env), stdin=subprocess.DEVNULL,
                stdout=output, stderr=output, **{"start_new_session": True, **options})

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_until(self, condition, what):
        def check():
            assert self.process.poll() is None, f"it exited early:\n{self.log}"
            return condition()
        return wait_until(check, what)

    def wait_for_log(self, text):
        self.wait_until(lambda: text in self.log, f"{text!r} in {self.log_path}")

    def wait_for(self, address):
        self.wait_until(lambda: accepts(address), f"a listener on {address}")
        return self

    def stop(self, how=None):
        """Ends the process, and checks that no sanitizer complained."""
        self.process.send_signal(how or self.stop_signal)
        try:
            status = self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.process.kill()
            raise
        assert status not in (SANITIZER_EXIT, -signal.SIGSEGV, -signal.SIGABRT), self.log[-8000:]
        return status


class Group:
    """Stops every server that it started, the newest first."""

    def __init__(self):
        self.started = []

    def start(self, command, log, **options):
        self.started.append(Server(command, log, **options))
        return self.started[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.started:
            try:
                self.started.pop().stop()
            finally:
                self.__exit__()
