"""Replicas behind Debian's haproxy, and steady logins through it that keep their evidence."""
import collections
import http.client
import json
import threading
import time

from . import dids, logins, paths, wire
from .daemon import API_TOKEN, Daemon
from .processes import free_port, wait_until
from .redis import libraries

ALICE = "alice@example.org"
KEY = dids.Key()
CLIENTS, MOST_ROUNDS, PAUSE = 3, 3000, 0.02

HAPROXY = """
global
    nbthread 1
    maxconn 200
defaults
    mode http
    timeout connect 5s
    timeout client 60s
    timeout server 60s
    retries 3
    option redispatch 1
listen didauthd
    bind 127.0.0.1:{port}
    balance roundrobin
    option httpchk GET /readyz
    timeout check 30s
    default-server check inter 100ms fall 2 rise 1
"""


class Replicas:
    def __init__(self, servers, scratch, url, **settings):
        self.daemons = [Daemon(servers, scratch, {ALICE: KEY.did_key},
                               {"store.url": url,
                                "limits.challenge_timeout": "300s", **settings})
                        for _ in range(3)]
        self.port = free_port()
        config = scratch / "haproxy.cfg"
        config.write_text(HAPROXY.format(port=self.port) + "".join(
            f"    server d{daemon.port} 127.0.0.1:{daemon.port}\n" for daemon in self.daemons))
        self.haproxy = servers.start([paths.HOSTS / "usr/sbin/haproxy", "-db", "-f", config],
                                     scratch / "haproxy.log", env=libraries()).wait_for(self.port)
        self.api = Balanced(self.port, API_TOKEN)

    def wait_for_state(self, daemon, state):
        """Until the latest that haproxy has said of the replica is UP or DOWN."""
        def latest():
            return self.haproxy.log.rpartition(f"/d{daemon.port} is ")[2]
        wait_until(lambda: latest().startswith(state), f"haproxy to find a replica {state}")


class Balanced(wire.Api):
    """What haproxy answers by itself, or leaves unanswered, is a temporary failure to a host."""

    def step(self, path, body):
        try:
            return super().step(path, body)
        except (json.JSONDecodeError, http.client.HTTPException, ConnectionError):
            return wire.Step("retry", code="balancer")


def challenge(api):
    """Begins a login. Gives a function that sends its answer, or None after a temporary failure."""
    step = api.begin("DID-CHALLENGE")
    assert step.status in ("continue", "retry"), step
    if step.status == "retry":
        return None
    response = logins.response(KEY, step.challenge)
    return lambda: api.answer(step, response)


def token(api):
    message = wire.plain(ALICE, logins.token(KEY))
    return lambda: api.begin("PLAIN", message)


class Traffic:
    """On leaving, it sends every login again and checks that none was refused or accepted twice."""

    def __init__(self, api):
        self.api, self.ending = api, False
        self.statuses, self.sent, self.errors = [], [], []
        self.threads = [threading.Thread(target=self.run) for _ in range(CLIENTS)]

    def log_in(self, kind):
        second = int(time.time())
        send = kind(self.api)
        step = send() if send else wire.Step("retry")
        # The store refuses a token of the second before it began, which this one may have left.
        outrun = step.code == "predates-store" and int(time.time()) > second
        assert step.status != "fail" or outrun, f"a good login was refused: {step}"
        self.statuses.append(step.status)
        if step.status == "ok":
            self.sent.append(send)
            assert send().status != "ok", "a replay was accepted"

    def run(self):
        try:
            for _ in range(MOST_ROUNDS):
                if self.ending:
                    return
                self.log_in(challenge)
                self.log_in(token)
                time.sleep(PAUSE)
        except Exception as error:
            self.errors.append(error)

    def wait_for_service(self, in_a_row=30):
        """Gives the seconds that it took for a run of successes to begin."""
        began, start = time.monotonic(), len(self.statuses)
        failed_at = began

        def is_back():
            nonlocal start, failed_at
            assert not self.errors, self.errors
            recent = self.statuses[start:]
            if set(recent) - {"ok"}:
                start, failed_at = start + len(recent), time.monotonic()
                return False
            return len(recent) >= in_a_row
        wait_until(is_back, "logins to succeed")
        return failed_at - began

    @property
    def counts(self):
        return collections.Counter(self.statuses)

    def __enter__(self):
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, failure, *_):
        self.ending = True
        for thread in self.threads:
            thread.join()
        if failure is None:
            assert not self.errors, self.errors
            for send in self.sent:
                assert verdict(send).status == "fail", "a replay was accepted"


def verdict(send):
    return wait_until(lambda: (step := send()).status != "retry" and step, "a verdict")
