"""did:webvh over HTTPS, in the daemon, and through Postfix."""
import base64
import concurrent.futures
import json
import re
import time

import pytest
from cryptography.hazmat.primitives import serialization

from support import dids, logins
from support.daemon import Daemon
from support.postfix import Postfix
from support.processes import peer, wait_until
from support.resolving import resolve, trusting
from support.tls import Authority
from support.web import Web, answer, dripping
from support.webvh import Log, witnesses
from support.wire import b64

KEY, NEW_KEY, WITNESS = dids.Key(), dids.Key(), dids.Key()


@pytest.fixture
def web(scratch):
    with Web(Authority(scratch)) as running:
        yield running


def log_on(web, path=":alice", **parameters):
    return Log(KEY, f"localhost%3A{web.port}{path}", parameters)


def witnessed_on(web):
    return log_on(web, witness=witnesses(1, WITNESS)).approve(WITNESS)


def settings(web):
    return {"fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"}


def test_the_witness_file_is_fetched_only_for_a_sound_log_that_needs_it(web):
    assert resolve(log_on(web, "").publish(web), *trusting(web)).logins == ["#key-1"]
    assert resolve(witnessed_on(web).add(signer=NEW_KEY).publish(web), *trusting(web)).code \
        == "invalid-document"
    assert resolve(witnessed_on(web).publish(web), *trusting(web)).logins == ["#key-1"]
    assert [request.path for request in web.requests] == [
        "/.well-known/did.jsonl", "/alice/did.jsonl", "/alice/did.jsonl", "/alice/did-witness.json"]


@pytest.mark.parametrize("name, reply, code", [
    ("did.jsonl", answer(status=404), "not-found"),
    ("did.jsonl", answer(status=410), "deactivated"),
    ("did.jsonl", answer(status=503), "fetch-failed"),
    ("did.jsonl", b"\n" * (1024 * 1024 + 1), "too-large"),
    ("did-witness.json", answer(status=410), "not-found"),
    ("did-witness.json", answer(status=503), "fetch-failed"),
    ("did-witness.json", b" " * (256 * 1024 + 1), "too-large"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_file_that_cannot_be_had(web, name, reply, code):
    did = witnessed_on(web).publish(web)
    web.serve(f"/alice/{name}", reply)
    assert resolve(did, *trusting(web)).code == code


def test_a_private_host_is_not_reached(web):
    did = log_on(web).publish(web)
    assert resolve(did, "--ca-file", web.authority.cert).code == "fetch-refused"
    assert web.connections == 0


def test_both_fetches_share_one_deadline(web):
    log = witnessed_on(web)

    def slowly(handler):
        time.sleep(3)
        answer(log.files["did.jsonl"])(handler)
    web.serve("/alice/did.jsonl", slowly)
    web.serve("/alice/did-witness.json", dripping)
    result = resolve(log.did, *trusting(web), "--set", "fetch.timeout=4s")
    assert result.code in ("fetch-failed", "timeout")
    if "did-witness.json" in result.text:  # On a busy machine the log may use up all the time.
        assert int(re.search(r"after (\d+) m", result.text)[1]) < 4000


def test_verifying_stops_at_the_deadline(scratch):
    log = Log(KEY)
    log.entries[0]["proof"] *= 2000
    result = resolve(log.did, "--log", log.save(scratch), "--set", "fetch.timeout=10ms",
                     "--set", "limits.document_size=1MiB")
    assert result.code == "timeout"


def test_a_flood_for_one_slow_did_causes_one_fetch_and_stalls_nobody(servers, scratch, web):
    did, flood = witnessed_on(web).publish(web), 40
    daemon = Daemon(servers, scratch, {"alice": did, "bob": NEW_KEY.did_key},
                    {**settings(web), "fetch.timeout": "1m", "limits.round_timeout": "1m"})
    shared = 'didauthd_cache_lookups_total{cache="did",result="shared"}'
    web.hold()
    with concurrent.futures.ThreadPoolExecutor(flood) as pool:
        steps = [pool.submit(logins.log_in, daemon.api(), KEY, did) for _ in range(flood)]
        wait_until(lambda: daemon.metric(shared) == flood - 1, "the logins to join one fetch")
        assert logins.log_in(daemon.api(), NEW_KEY).status == "ok"
        web.release()
    assert [step.result().status for step in steps] == ["ok"] * flood
    assert web.count("/alice/did.jsonl") == web.count("/alice/did-witness.json") == 1


def for_peer(key):
    seed = key.private.private_bytes(
        serialization.Encoding.Raw, serialization.PrivateFormat.Raw, serialization.NoEncryption())
    return json.dumps({**key.jwk, "d": dids.b64url(seed), "multikey": key.multikey})


def test_a_log_by_didwebvh_ts_through_postfix(root, servers, scratch, web):
    written = json.loads(peer("webvh_log.mjs", f"https://localhost:{web.port}/alice",
                              for_peer(KEY), for_peer(NEW_KEY)).stdout)
    did, (created, rotated, deactivated) = written["did"], written["logs"]
    postfix = Postfix(servers, scratch)
    daemon = Daemon(servers, scratch, {"alice@example.org": did},
                    {**postfix.daemon_settings, **settings(web), "did.cache_time": "500ms"})
    postfix.start()

    def log_in(key):
        with postfix.connect() as client:
            challenge = base64.b64decode(client.docmd("AUTH", "DID-CHALLENGE")[1])
            return client.docmd(b64(logins.response(key, challenge, did)))[0]

    def publish(log):
        web.serve("/alice/did.jsonl", log.encode())
        time.sleep(0.55)
    web.serve("/alice/did.jsonl", created.encode())
    assert (log_in(NEW_KEY), log_in(KEY)) == (535, 235)
    publish(rotated)
    assert (log_in(KEY), log_in(NEW_KEY)) == (535, 235)
    publish(deactivated)
    assert log_in(NEW_KEY) == 535
    daemon.logged(code="deactivated")
