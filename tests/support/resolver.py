"""Drives tests/probes/probe_did.c."""
import json
import subprocess

from . import paths
from .processes import environment

PROGRAM = paths.program(paths.PROJECT / "tests/probes/probe_did.c")
# A burst above zero turns that limit on, at one fetch a second.
DEFAULTS = {"store": "", "methods": "key jwk web", "did_size": 8192, "document_size": 262144,
            "keys": 32, "cache_ms": 300000, "failure_ms": 300000, "ca_file": "", "allow": "",
            "timeout_ms": 30000, "host_burst": 0, "total_burst": 0}


def outcome(answer):
    return answer.get("code", "ok")


class Resolver:
    def __init__(self, web=None, env=None, **settings):
        """With `web`, it trusts that server's authority and may reach its address."""
        trust = {"ca_file": web.authority.cert, "allow": "127.0.0.1"} if web else {}
        self.process = subprocess.Popen(
            [PROGRAM, json.dumps({**DEFAULTS, **trust, **settings}, default=str)], text=True,
            env=environment(env), stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.greeting = self.receive()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            self.process.kill()
        self.process.communicate(timeout=60)
        assert failure or self.process.returncode == 0

    def send(self, op, **request):
        print(json.dumps({"op": op, **request}), file=self.process.stdin, flush=True)

    def receive(self):
        return json.loads(self.process.stdout.readline())

    def ask(self, op, **request):
        self.send(op, **request)
        return self.receive()

    def outcome(self, op, **request):
        return outcome(self.ask(op, **request))

    def rest(self):
        """The answers to a lookup that have not been received yet."""
        return list(iter(self.receive, {}))

    def lookup(self, *dids):
        self.send("lookup", dids=dids)
        return self.rest()
