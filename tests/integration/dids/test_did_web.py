"""did:web from the URL to the cache, and `didauth resolve`."""
import json

import pytest

from support import paths
from support.dids import Key, document
from support.processes import run, wait_until
from support.redis import Redis
from support.resolver import Resolver, outcome
from support.tls import Authority
from support.web import Web, answer

KEY = Key()


@pytest.fixture
def web(scratch):
    with Web(Authority(scratch)) as server:
        yield server


@pytest.fixture(params=["embedded", "redis"])
def store(request, servers, scratch):
    return Redis(servers, scratch).url if request.param == "redis" else ""


def outcomes(answers):
    return [outcome(answer) for answer in answers]


def test_urls():
    """Only derived: nothing is fetched."""
    with Resolver() as resolver:
        for id, url in {"Example.ORG": "example.org/.well-known",
                        "example.org%3a8443": "example.org:8443/.well-known",
                        "example.org:8443": "example.org/8443",
                        "example.org:Users:a%40b": "example.org/Users/a%40b"}.items():
            assert resolver.ask("url", did="did:web:" + id) == {"url": f"https://{url}/did.json"}
        hosts = ["192.0.2.1", "3221225985", "0xc0.0x201", "%5B2001%3Adb8%3A%3A1%5D", "a..example",
                 "example.", "-a.example", "a" * 64 + ".example", "a." * 124 + "example", ":a",
                 "a%40example.org", "example.org%2Fa", "a_b.example"]
        tails = ["%3A", "%3A0", "%3A0443", "%3A65536", "%3A1%3A2", "::a", ":..", ":.", ":%2e%2E",
                 ":a%2Fb", ":a%5Cb", ":%252e", ":..%3B", ":a%00", ":a%0A", ":" + "a" * 2000]
        for id in hosts + ["example.org" + tail for tail in tails]:
            assert resolver.outcome("url", did="did:web:" + id) == "invalid-did", id


def test_what_a_server_may_answer(web):
    good = json.dumps(document(web.did(), KEY))
    with Resolver(web, document_size=2000) as resolver:
        for what, expected in (
                (good.encode(), "ok"), (good.encode("utf-8-sig"), "ok"),
                (good.encode("utf-16"), "ok"), (good.encode() + b" " * 2000, "too-large"),
                (b"<html>", "invalid-document"), (b"[]", "invalid-document"),
                (b'{"id": "x", ' + good[1:].encode(), "invalid-document"),
                (document(web.did("bob"), KEY), "invalid-document"),
                (answer(status=404), "not-found"), (answer(good.encode(), 410), "deactivated")):
            web.serve(web.path(), what)
            assert resolver.outcome("keys", did=web.did()) == expected


def test_a_flood_makes_one_fetch(web, store):
    did = web.publish("users:alice", KEY, Key("P-384"))
    with Resolver(web, store=store) as resolver:
        answers = resolver.lookup(*[did] * 600) + resolver.lookup(did)
        assert web.count() == 1
        assert 'lookups_total{cache="did",result="miss"} 1\n' in resolver.ask("metrics")["text"]
        assert answers == [resolver.ask("keys", did=did)] * 601
        assert answers[0]["keys"][0]["multikey"] == KEY.multikey


def test_an_expired_entry_is_never_served(web, store):
    did = web.publish("alice", KEY)
    with Resolver(web, store=store, cache_ms=200) as resolver:
        assert outcomes(resolver.lookup(did)) == ["ok"]
        web.serve(web.path("alice"), answer(status=503))
        wait_until(lambda: outcomes(resolver.lookup(did)) == ["fetch-failed"], "the entry's end")


def test_failures_are_cached_for_their_own_time(web, store):
    with Resolver(web, store=store) as resolver:
        first = resolver.lookup(web.did("a"))
        web.publish("a", KEY)
        assert resolver.lookup(web.did("a")) == first and outcomes(first) == ["not-found"]
    with Resolver(web, store=store, failure_ms=200) as resolver:
        assert outcomes(resolver.lookup(web.did("b"))) == ["not-found"]
        did = web.publish("b", KEY)
        wait_until(lambda: outcomes(resolver.lookup(did)) == ["ok"], "the failure's end")


def test_caching_can_be_turned_off(web):
    did = web.publish("alice", KEY)
    with Resolver(web, cache_ms=0) as resolver:
        assert outcomes(resolver.lookup(did) + resolver.lookup(did)) == ["ok", "ok"]
    assert web.count() == 2


def test_replicas_share_entries_and_need_the_store(web, servers, scratch):
    redis, did = Redis(servers, scratch), web.publish("alice", KEY)
    with Resolver(web, store=redis.url) as one, Resolver(web, store=redis.url) as other:
        assert outcomes(one.lookup(did) + other.lookup(did)) == ["ok", "ok"]
        redis.kill()
        assert outcomes(one.lookup(did)) == ["store-unavailable"]
    assert web.count() == 1


def test_a_slow_host_delays_only_its_own(web):
    with Web(web.authority) as slow, Resolver(web) as resolver:
        slow.hold()
        waiting = [slow.publish(f"user{n}", KEY) for n in range(24)]
        resolver.send("lookup", dids=[*waiting, web.publish("alice", KEY)])
        assert resolver.receive()["keys"][0]["id"] == web.did("alice") + "#key-1"
        wait_until(lambda: slow.count() >= 8, "the slow host's share of fetches")
        assert slow.connections == 8
        slow.release()
        assert outcomes(resolver.rest()) == ["ok"] * 24


def resolve(web, did, *flags, status=0):
    return run(paths.DIDAUTH, "resolve", "--ca-file", web.authority.cert, *flags, did,
               status=status)


def test_resolve_prints_the_document_and_judges_its_keys(web):
    published = document(web.did(), KEY)
    published["authentication"].append(KEY.method("#old\x1b[2J", revoked="2001-01-01T00:00:00Z"))
    web.serve(web.path(), published)
    done = resolve(web, web.did(), "--allow-networks", "127.0.0.1")
    assert json.loads(done.stdout) == published
    assert f"Can log in: {web.did()}#key-1 (Ed25519)" in done.stderr
    assert "Cannot log in: #old" in done.stderr and "revoked" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr


def test_resolve_explains_failures(web):
    assert "not a public address" in resolve(web, web.did(), status=1).stderr
    web.serve(web.path(), answer(status=503))
    done = resolve(web, web.did(), "--allow-networks", "127.0.0.1", "--json", status=75)
    assert json.loads(done.stdout)["code"] == "fetch-failed"
    assert "/.well-known/did.json: HTTP status 503" in done.stderr
    assert "nowhere" in resolve(web, KEY.did_key, "--allow-networks", "nowhere", status=2).stderr
