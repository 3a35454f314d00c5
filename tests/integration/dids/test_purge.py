"""didauth purge and its admin route."""
import concurrent.futures
import json
import types

import pytest

from support import dids, logins, paths
from support.daemon import ADMIN_TOKEN, Daemon
from support.processes import run, wait_until
from support.redis import Redis
from support.tls import Authority
from support.web import Web, answer

NAMES = ("command", "route", "flight", "lost", "stored", "bystander", "alone")
OLD, NEW = dids.Key(), dids.Key()


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    with Web(Authority(module_scratch)) as web:
        redis = Redis(module_servers, module_scratch)

        def daemon(settings):
            return Daemon(module_servers, module_scratch, {name: web.did(name) for name in NAMES}, {
                "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1",
                "fetch.timeout": "30s", "limits.round_timeout": "30s", **settings})
        # The second replica resolves differently, and so has cache entries of its own.
        replicas = [daemon({"store.url": redis.url, "limits.keys_per_did": n}) for n in (32, 8)]
        yield types.SimpleNamespace(web=web, redis=redis, daemon=daemon, replicas=replicas)


def purge(daemon, *words, status=0):
    return run(paths.DIDAUTH, "purge", "--config", daemon.config, *words, status=status)


def verdicts(daemons, key, did):
    return [logins.log_in(daemon.api(), key, did).code or "ok" for daemon in daemons]


def rotated(site, daemons, name):
    """A DID whose old key is gone from its document, and still in the daemons' cache."""
    did = site.web.publish(name, OLD)
    assert set(verdicts(daemons, OLD, did)) == {"ok"}
    site.web.publish(name, NEW)
    assert set(verdicts(daemons, OLD, did)) == {"ok"}
    return did


def test_one_purge_holds_on_every_replica_and_for_one_did(site):
    did, other = (rotated(site, site.replicas, name) for name in ("command", "bystander"))
    assert purge(site.replicas[0], did).stdout == f"Purged {did}\n"
    assert verdicts(site.replicas, OLD, did) == ["bad-signature"] * 2
    assert verdicts(site.replicas, NEW, did) == ["ok"] * 2
    assert site.web.count(Web.path("command")) == 4
    assert verdicts(site.replicas, OLD, other) == ["ok"] * 2

    site.web.publish("command", OLD)
    assert json.loads(purge(site.replicas[1], did, "--json").stdout) == {"status": "ok", "did": did}
    assert verdicts(site.replicas, NEW, did) == ["bad-signature"] * 2


def test_the_route_is_for_admins(site):
    did = rotated(site, site.replicas, "route")
    one = site.replicas[0]
    assert one.api().request("POST", "/v1/purges", {"did": did}).status == 401
    for body in ("[", {}, {"did": 1}, {"did": "alice"}, {"did": OLD.did_key}):
        assert one.api(ADMIN_TOKEN).request("POST", "/v1/purges", body).status == 400
    assert verdicts(site.replicas, OLD, did) == ["ok"] * 2
    assert one.api(ADMIN_TOKEN).request("POST", "/v1/purges", {"did": did}).status == 200
    assert verdicts(site.replicas, OLD, did) == ["bad-signature"] * 2


def test_a_fetch_under_way_is_neither_joined_nor_kept(site):
    one, two = site.replicas
    did, go_on = site.web.did("flight"), concurrent.futures.Future()
    begun = []

    def slowly(handler):
        begun.append(True)
        go_on.result(60)
        answer(dids.document(did, OLD))(handler)
    site.web.serve(Web.path("flight"), slowly)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        early = pool.submit(verdicts, [two], OLD, did)
        try:
            wait_until(lambda: begun, "the fetch")
            site.web.publish("flight", NEW)
            purge(one, did)
            assert verdicts([two], OLD, did) == ["bad-signature"]
        finally:
            go_on.set_result(None)
        assert early.result() == ["ok"]
    assert verdicts(site.replicas, OLD, did) == ["bad-signature"] * 2


def test_losing_the_mark_does_not_bring_the_entry_back(site):
    one = site.replicas[0]
    did = rotated(site, [one], "lost")
    purge(one, did)
    assert site.redis.command("DEL", f"didauthd:v1:cache:purged/{did}") == 1
    assert verdicts([one], OLD, did) == ["bad-signature"]


def test_a_stored_mark_of_version_1_holds(site):
    did = rotated(site, site.replicas, "stored")
    site.redis.command("SET", f"didauthd:v1:cache:purged/{did}",
                       site.redis.epoch() + "q3Zb1nXk0pTu8LwA")
    assert verdicts(site.replicas, OLD, did) == ["bad-signature"] * 2


def test_a_did_that_holds_its_own_key_is_not_called_purged(site):
    assert "take it off its account" in purge(site.replicas[0], OLD.did_key, status=1).stderr


def test_an_unreachable_redis_is_a_temporary_failure(site, scratch):
    purge(site.replicas[0], site.web.did(), "--set", f"store.url=unix:{scratch}/none", status=75)


def test_the_embedded_store_is_purged_through_the_daemon(site):
    alone = site.daemon({})
    did = rotated(site, [alone], "alone")
    assert "admin_token_file" in purge(alone, did, "--set", "http.listen=", status=2).stderr
    assert "401" in purge(alone, did, "--set", "http.admin_token=wrong", status=1).stderr
    purge(alone, did)
    assert verdicts([alone], OLD, did) == ["bad-signature"]
    alone.stop()
    assert "the daemon at 127.0.0.1" in purge(alone, did, status=75).stderr
