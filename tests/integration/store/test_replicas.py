"""Two daemons on one Redis."""
import concurrent.futures
import types

import pytest

from support import dids, logins
from support.daemon import Daemon
from support.processes import connect, wait_until
from support.redis import Redis, encode, read_reply
from support.wire import plain

ALICE = "alice@example.org"
KEY = dids.Key()


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    redis = Redis(module_servers, module_scratch)

    def replica(**settings):
        return Daemon(module_servers, module_scratch, {ALICE: KEY.did_key},
                      {"store.url": redis.url, **settings})
    one, two = replica(), replica()
    return types.SimpleNamespace(redis=redis, replica=replica, daemons=(one, two),
                                 one=one.api(), two=two.api())


def race(site, attempt):
    with concurrent.futures.ThreadPoolExecutor(32) as pool:
        return sorted(pool.map(lambda api: attempt(api).status, [site.one, site.two] * 16))


def decided(attempt):
    """The first answer that is not "try again": each worker reconnects in its own time."""
    return wait_until(lambda: (step := attempt()).status != "retry" and step, "a verdict")


def test_each_round_may_go_to_another_replica(site):
    step = site.one.begin("DID-CHALLENGE")
    whole = logins.response(KEY, step.challenge)
    step = site.two.answer(step, b"+" + whole[:40])
    step = site.one.answer(step, b"+" + whole[40:80])
    assert site.two.answer(step, b"." + whole[80:]).account == ALICE


def test_of_racing_responses_one_wins(site):
    for _ in range(5):
        step = site.one.begin("DID-CHALLENGE")
        good = logins.response(KEY, step.challenge)
        assert race(site, lambda api: api.answer(step, good)) == ["fail"] * 31 + ["ok"]


def test_of_racing_tokens_one_wins(site):
    for _ in range(5):
        message = plain(ALICE, logins.token(KEY))
        assert race(site, lambda api: api.begin("PLAIN", message)) == ["fail"] * 31 + ["ok"]


def test_a_site_with_another_realm_cannot_finish_an_exchange(site):
    other = site.replica(**{"server.realm": "other.example"})
    step = site.one.begin("DID-CHALLENGE")
    assert other.api().answer(step, logins.response(KEY, step.challenge)).code == "unknown-exchange"
    other.stop()


def test_a_replica_whose_clock_is_ahead_is_noticed(site):
    step = site.one.begin("DID-CHALLENGE")
    (key,) = site.redis.command("KEYS", f"*{step.id}")
    record = site.redis.command("GET", key)
    issued_at = record.index(b"imap") + len(b"imap") + 5
    ahead = (int.from_bytes(record[issued_at:issued_at + 8], "big") + 20000).to_bytes(8, "big")
    site.redis.command("SETRANGE", key, issued_at, ahead)
    assert site.two.answer(step, logins.response(KEY, step.challenge)).code == "not-yet-valid"


def test_an_outage_and_an_older_snapshot(site):
    def readiness():
        return {api.request("GET", "/readyz").status for api in (site.one, site.two)}
    step, open_step = site.one.begin("DID-CHALLENGE"), site.one.begin("DID-CHALLENGE")
    good, message = logins.response(KEY, step.challenge), plain(ALICE, logins.token(KEY))
    snapshot = site.redis.snapshot()
    assert site.two.answer(step, good).status == site.two.begin("PLAIN", message).status == "ok"

    site.redis.kill()
    wait_until(lambda: readiness() == {503}, "/readyz to fail")
    assert site.one.request("GET", "/livez").status == 200
    assert site.one.begin("DID-CHALLENGE").code == "store-unavailable"
    assert site.one.answer(open_step, logins.response(KEY, open_step.challenge)).status == "retry"
    assert site.one.begin("PLAIN", plain(ALICE, logins.token(KEY))).status == "retry"
    assert site.daemons[0].saslauthd(ALICE, logins.token(KEY)) is None

    site.redis.restore(snapshot)
    wait_until(lambda: readiness() == {200}, "/readyz to pass")
    for api in (site.one, site.two):
        assert decided(lambda: logins.log_in(api, KEY)).status == "ok"
        assert decided(lambda: api.answer(step, good)).code == "unknown-exchange"
        assert decided(lambda: api.begin("PLAIN", message)).code == "predates-store"
        assert decided(lambda: api.begin("PLAIN", plain(ALICE, logins.token(KEY)))).status == "ok"


def test_a_daemon_is_ready_only_when_every_worker_is(servers, scratch):
    redis = Redis(servers, scratch)
    daemon = Daemon(servers, scratch, {}, {"store.url": redis.url, "server.workers": 4})

    def on_each_worker(ask):
        """Each request has a connection of its own, and the workers get those in turn."""
        return {ask(daemon.api()) for _ in range(8)}

    def exchanges():
        return on_each_worker(lambda api: api.begin("DID-CHALLENGE").status)

    def readiness():
        return on_each_worker(lambda api: api.request("GET", "/readyz").status)

    with connect(redis.address) as operator, operator.makefile("rb") as replies:
        def command(*words):
            operator.sendall(encode(words))
            return read_reply(replies)
        command("CONFIG", "SET", "maxclients", 3)  # room for two of the workers
        command("CLIENT", "KILL", "TYPE", "normal")
        wait_until(lambda: exchanges() == {"continue", "retry"}, "some workers to reconnect")
        assert readiness() == {503}
        command("CONFIG", "SET", "maxclients", 100)
        wait_until(lambda: daemon.api().request("GET", "/readyz").status == 200, "readiness")
        assert exchanges() == {"continue"}
