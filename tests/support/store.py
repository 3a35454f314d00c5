"""The store on its own, through tests/probes/probe_store.c."""
import collections
import os
import select
import signal
import subprocess
import time
import urllib.parse

from . import paths
from .processes import environment, wait_until

PROBE = paths.program(paths.PROJECT / "tests/probes/probe_store.c")
EXCHANGES, CACHE = 0, 1
OK = "ok="
DOWN = "store-unavailable"

Token = collections.namedtuple("Token", "key dated expires")
Facts = collections.namedtuple("Facts", "primaries replicas evicts forgets clock_ahead_ms")


def mint(ahead=0, life=300):
    """Dated as a client does, in whole seconds."""
    dated = int(time.time()) + ahead
    return Token(os.urandom(12), dated * 1000, (dated + life) * 1000)


def found(value):
    return "ok" + encode(value)


def encode(word):
    return "=" + urllib.parse.quote(word, safe="") if isinstance(word, bytes) else str(word)


def arguments(url="", user="", password="", prefix="test:", state_dir="", timeout_ms=20000,
              memory=64 << 20, workers=3, **more):
    words = [PROBE, url, user, password, prefix, state_dir, timeout_ms, memory, workers]
    return [str(word) for word in words] + [f"{name}={value}" for name, value in more.items()]


class Probe:
    """A process with an open store, once all its workers have settled."""

    def __init__(self, log_path, command):
        self.log_path = log_path
        self.workers = int(command[8])
        with open(log_path, "wb") as log:
            self.process = subprocess.Popen(command, env=environment(), text=True, stderr=log,
                                            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.outcomes()

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def begin(self, *words, workers=1, repeats=1):
        print(workers, repeats, *map(encode, words), file=self.process.stdin, flush=True)

    def outcomes(self):
        assert select.select([self.process.stdout], [], [], 60)[0], f"no answer:\n{self.log}"
        line = self.process.stdout.readline()
        assert line, self.log
        return collections.Counter(line.split())

    def many(self, *words, **counts):
        self.begin(*words, **counts)
        return self.outcomes()

    def one(self, *words):
        (outcome,) = self.many(*words).elements()
        return outcome

    def put(self, key, value=b"v", space=EXCHANGES, ttl_ms=300000):
        return self.one("put", key, space, value, ttl_ms)

    def get(self, key, space=EXCHANGES):
        return self.one("get", key, space)

    def take(self, key, space=EXCHANGES):
        return self.one("take", key, space)

    def use(self, token):
        return self.one("use", *token)

    def load(self, key):
        return self.one("load", key)

    def swap(self, key, expected, value, expires_ms=0):
        return self.one("swap", key, expires_ms, expected, value)

    def tag(self, key):
        return urllib.parse.unquote_to_bytes(self.one("tag", key).removeprefix(OK))

    def facts(self):
        return Facts(*map(int, self.one("inspect").split(",")))

    def kill(self):
        self.process.kill()
        self.process.wait()

    def all_say(self, readiness):
        return self.many("ready", workers=self.workers) == {readiness: self.workers}

    def wait_ready(self):
        wait_until(lambda: self.all_say("yes"), "the store to be ready")

    def wait_unready(self):
        wait_until(lambda: self.all_say("no"), "the store to be missed")

    def close(self):
        self.process.stdin.close()
        try:
            assert self.process.wait(30) in (0, -signal.SIGKILL), self.log
        finally:
            self.process.kill()
            self.process.stdout.close()


def decided(attempt):
    """The first outcome that is not a temporary failure."""
    return wait_until(lambda: (outcome := attempt()) != DOWN and outcome, "the store's verdict")


def probes(scratch):
    """For a fixture: yields a function that starts probes, and closes them afterwards."""
    started = []

    def start(*words, **options):
        started.append(Probe(scratch / f"probe{len(started)}.log", arguments(*words, **options)))
        return started[-1]

    yield start
    for probe in started:
        probe.process.stdin.close()
    for probe in started:
        probe.close()
