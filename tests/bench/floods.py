"""How long good logins take while one address floods the daemon, within every limit.

An argument names another didauthd to measure, and any further ones choose among the floods.
"""
import collections
import itertools
import json
import multiprocessing
import os
import pathlib
import re
import statistics
import sys
import time

from support import bench, floods, logins, paths, wire
from support import presentations as vp
from support.accounts import PASSKEYS
from support.daemon import Daemon

STRANGER = "203.0.113.66"
CONNECTIONS = 8
AT_ONCE, EACH_SECOND = 400, 48
SECONDS, INTERVAL = 3, 0.01
PATIENCE = 6  # seconds, after which the logins that are still due count as failed
TARGET_MS = 100
LARGE = 240 * 1024

ISSUER, USER, ATTACKER = vp.Party(), vp.Party(), vp.Party()
CREDENTIAL = vp.with_jcs_proof(vp.credential(ISSUER, USER), ISSUER)
SETTINGS = {**vp.section("staff", ISSUER), **PASSKEYS, "accounts.admit_any": "yes",
            "accounts.admit_any_domain": "guests.example.org"}


def always(message):
    return lambda challenge: message


def make_floods():
    """For each flood: the mechanism, the service, and a function for each answer."""
    def signed(challenge):
        return logins.response(ATTACKER, challenge)

    def token(size):
        return always(wire.plain("x", logins.token(
            ATTACKER, {"x": floods.padding(size * 3 // 4)}, aud="other.example")))

    def assertion(size):
        return [always(""), always(json.dumps({"x": floods.padding(size)}))]

    return {
        "none": None,
        "did:peer:2 of 32 P-384 keys":
            ("DID-CHALLENGE", "imap", [always(floods.slow_did_answer())]),
        "clique of 12 blank nodes": ("DID-CHALLENGE", "staff", [signed, floods.clique(ATTACKER)]),
        "largest login tokens": ("PLAIN", "imap", [token(31 * 1024)]),
        "oversized login tokens": ("PLAIN", "imap", [token(LARGE)]),
        "largest passkey assertions": ("PASSKEY", "imap", assertion(15 * 1024)),
        "oversized passkey assertions": ("PASSKEY", "imap", assertion(LARGE)),
        "large DIDs, for the log": ("DID-CHALLENGE", "imap", [always(f"did:{'A' * LARGE}. AA")]),
        "1,000 fragments each": ("DID-CHALLENGE", "imap", [always("+" + "x" * 250)] * 1000),
        "unfinished exchanges": ("DID-CHALLENGE", "imap", [always("+" + "x" * LARGE)]),
    }


def send_wave(hosts, count, mechanism, service, answers):
    """Takes `count` exchanges through each round together."""
    waiting = list(itertools.islice(itertools.cycle(hosts), count))
    for host in waiting:
        host.send_auth(mechanism, service=service, address=STRANGER)
    for answer in answers:
        steps = [(host, host.read_step()) for host in waiting]
        steps = [(host, step) for host, step in steps if step.status == "continue"]
        for host, step in steps:
            host.send_answer(step, answer(step.challenge.decode()))
        waiting = [host for host, _ in steps]
    for host in waiting:
        host.read_step()


def send_flood(daemon, flood):
    hosts = [daemon.dovecot() for _ in range(CONNECTIONS)]
    send_wave(hosts, AT_ONCE, *flood)
    for _ in range(SECONDS):
        time.sleep(1)
        send_wave(hosts, EACH_SECOND, *flood)


def time_good_logins(daemon):
    """Each login is timed from when it was due, so a stall counts against all that it holds up."""
    hosts = [daemon.dovecot() for _ in range(2)]
    kinds = {"imap": [], "staff": [vp.presented(USER, CREDENTIAL)]}
    times, failed = {service: [] for service in kinds}, 0
    begun = time.monotonic()
    for n, service in zip(range(int(SECONDS / INTERVAL)), itertools.cycle(kinds)):
        due = begun + n * INTERVAL
        time.sleep(max(0, due - time.monotonic()))
        succeeded = time.monotonic() < begun + PATIENCE and vp.log_in(
            hosts[n // 2 % 2], USER, *kinds[service], service=service,
            address=f"198.51.100.{n % 250}").status == "ok"
        times[service].append(1000 * (time.monotonic() - due))
        failed += not succeeded
    for host in hosts:
        host.close()
    return times.values(), failed


def loop_cpu_ms(daemon):
    """The CPU time of all but the threads of low priority. It varies less than latency does."""
    pid = daemon.server.process.pid
    return sum(int((thread / "schedstat").read_text().split()[0]) / 1e6
               for thread in pathlib.Path(f"/proc/{pid}/task").iterdir()
               if os.getpriority(os.PRIO_PROCESS, int(thread.name))
               == os.getpriority(os.PRIO_PROCESS, pid))


def measure(program, name, flood):
    with bench.site() as site:
        daemon = Daemon(*site, {}, SETTINGS, program=program)
        stranger = multiprocessing.get_context("fork").Process(
            target=send_flood if flood else None, args=(daemon, flood))
        idle_ms = loop_cpu_ms(daemon)
        stranger.start()
        times, failed = time_good_logins(daemon)
        busy_ms = loop_cpu_ms(daemon) - idle_ms
        assert not stranger.exitcode, "the flood failed"
        stranger.kill()
        stranger.join()
        codes = collections.Counter(re.findall(f"address={STRANGER} code=(\\S+)", daemon.log))
    figures = [(statistics.median(each), statistics.quantiles(each, n=100)[98]) for each in times]
    is_met = not failed and all(p99 < TARGET_MS for _, p99 in figures)
    print(f"{name:28}", *(f"{median:8.1f} {p99:8.1f}" for median, p99 in figures), f"{failed:6}",
          f"{busy_ms:9.0f} {'meets ' if is_met else 'MISSES'} {TARGET_MS} ",
          ", ".join(f"{count} {code}" for code, count in codes.most_common()), flush=True)


if __name__ == "__main__":
    print(f"\nGood logins beside a flood, in ms; two workers; load average {os.getloadavg()[0]:.1f}"
          f"\n{'':28} {'Ed25519':>17} {'a presentation':>17}"
          f"\n{'':28}{'   median      99%' * 2} failed loops' CPU{'':13}the flood's outcomes")
    for name, flood in make_floods().items():
        if not sys.argv[2:] or any(word in name for word in sys.argv[2:]):
            measure(sys.argv[1] if sys.argv[1:] else paths.BUILD / "didauthd", name, flood)
