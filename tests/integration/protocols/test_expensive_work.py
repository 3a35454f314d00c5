"""Expensive verification leaves the workers, and each address has an allowance of it."""
import json
import os
import pathlib

import pytest

from support import floods, logins, wire
from support import presentations as vp
from support.accounts import PASSKEYS, enrol
from support.daemon import Daemon
from support.dids import Key
from support.tls import Authority
from support.web import Web

ISSUER, HOLDER, SLOW_KEY = vp.Party(), vp.Party(), Key("P-384")
SHOWING = vp.presented(HOLDER, vp.with_jcs_proof(vp.credential(ISSUER, HOLDER), ISSUER))
SLOW_ANSWER = floods.slow_did_answer()
DONE = 'didauthd_expensive_jobs_total{result="done"}'
BURST = 50  # logins, and so 100 ms of work
SETTINGS = {**vp.section("staff", ISSUER), **PASSKEYS, "accounts.admit_any": "yes",
            "accounts.admit_any_domain": "guests.example.org",
            "limits.address_rate": 1, "limits.address_burst": BURST}


@pytest.fixture(scope="module")
def web(module_scratch):
    with Web(Authority(module_scratch)) as running:
        yield running


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch, web):
    return Daemon(module_servers, module_scratch, {}, {
        **SETTINGS, "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"})


def jobs_of(daemon, log_in):
    before = daemon.metric(DONE)
    assert log_in(daemon.api()).status == "ok"
    return daemon.metric(DONE) - before


def send_slow_did(front, address):
    return front.answer(front.begin("DID-CHALLENGE", address=address), SLOW_ANSWER)


def use_up(daemon, addresses, send=send_slow_did):
    """Sends from each address in turn until one is refused. Gives the reason in the log."""
    with daemon.dovecot() as host:
        for address in addresses:
            if send(host, address).status == "retry":
                return daemon.logged(address=address, code="rate-limited")["detail"]
    return "never refused"


@pytest.mark.parametrize("kinds, jobs", [
    (["Ed25519"], 0), (["P-256"], 0), (["Ed25519", "P-256"], 0), (["Ed25519"] * 3, 1),
    (["P-384"], 1), (["P-521"], 1), (["secp256k1"], 1), (["RSA"], 1), (["Ed25519"] * 12, 2)])
def test_only_one_or_two_fast_keys_are_tried_by_the_worker(daemon, kinds, jobs):
    keys = [Key(kind) for kind in kinds]
    did = floods.peer_did(keys)
    assert jobs_of(daemon, lambda api: logins.log_in(api, keys[-1], did)) == jobs


@pytest.mark.parametrize("key, size, jobs", [(HOLDER, 0, 0), (SLOW_KEY, 0, 1), (HOLDER, 4096, 2)])
def test_a_large_or_slow_token_leaves_the_worker(daemon, key, size, jobs):
    message = f"n,,\1auth=Bearer {logins.token(key, x=floods.padding(size))}\1\1"
    assert jobs_of(daemon, lambda api: api.begin("OAUTHBEARER", message)) == jobs


def test_a_password_with_a_large_header_is_not_parsed_by_the_worker(daemon):
    before = daemon.metric(DONE)
    password = HOLDER.jws({}, x=floods.padding(8192))
    assert daemon.api().begin("PLAIN", wire.plain("alice", password)).code == "not-a-token"
    assert daemon.metric(DONE) == before + 1


def test_a_large_assertion_leaves_the_worker(daemon):
    passkey = enrol(daemon, "bob@example.org")
    assert jobs_of(daemon, passkey.log_in) == 0
    assert jobs_of(daemon, lambda api: passkey.log_in(
        api, edit=lambda credential: credential.update(x=floods.padding(4096)))) == 1


def test_an_oversized_token_or_assertion_is_not_parsed(daemon):
    api, before = daemon.api(), daemon.metric(DONE)
    for mechanism, limit, send in (
            ("PLAIN", 32768, lambda text: api.begin("PLAIN", wire.plain("alice", text))),
            ("PASSKEY", 16384, lambda text: api.answer(api.begin("PASSKEY", ""), text))):
        text = logins.token(HOLDER) + "." * limit
        assert send(text[:limit]).code == "malformed", mechanism
        assert send(text[:limit + 1]).code == "too-large", mechanism
    assert daemon.metric(DONE) == before + 2


def test_jobs_may_outlast_their_deadline_a_reload_and_a_stop(servers, scratch):
    daemon = Daemon(servers, scratch, {}, {**SETTINGS, "limits.address_rate": 0})
    clique = floods.clique(HOLDER)
    with daemon.dovecot() as host:
        def begin_flood():
            return [host.begin("DID-CHALLENGE", address=f"203.0.113.{n % 4}") for n in range(40)]
        steps = [host.begin("DID-CHALLENGE", service="staff") for _ in range(4)]
        steps = [host.answer(step, logins.response(HOLDER, step.challenge)) for step in steps]
        answers = [(step, clique(step.challenge.decode())) for step in steps]
        answers += [(step, SLOW_ANSWER) for step in begin_flood()]
        last = begin_flood()
        assert daemon.reload(settings={"limits.round_timeout": "100ms"})
        for step, answer in answers:
            host.send_answer(step, answer)
        assert daemon.reload()
        assert "ok" not in [host.read_step().status for _ in answers]
        daemon.logged(code="timeout")
        for step in last:
            host.send_answer(step, SLOW_ANSWER)
        host.read_step()
        assert daemon.stop() == 0


def test_expensive_work_has_low_priority(daemon):
    assert jobs_of(daemon, lambda api: vp.log_in(api, HOLDER, SHOWING, service="staff")) > 0
    threads = pathlib.Path(f"/proc/{daemon.server.process.pid}/task").iterdir()
    own = os.getpriority(os.PRIO_PROCESS, 0)
    assert {os.getpriority(os.PRIO_PROCESS, int(thread.name)) for thread in threads} \
        == {own, min(own + 10, 19)}


def test_an_address_that_has_used_up_its_allowance_loses_only_expensive_logins(daemon):
    api, stranger = daemon.api(), "203.0.113.1"
    assert use_up(daemon, [stranger] * (BURST - 5)) == f"too much work for {stranger}"
    assert logins.log_in(api, HOLDER, address=stranger).status == "ok"
    assert logins.log_in(api, SLOW_KEY, address="203.0.113.2").status == "ok"
    assert vp.log_in(api, HOLDER, SHOWING, service="staff", address="203.0.113.3").status == "ok"
    assert daemon.metric('didauthd_expensive_jobs_total{result="rate-limited"}') > 0


def test_presentations_are_charged(daemon):
    def send(host, address):
        return vp.log_in(host, HOLDER, floods.clique(HOLDER), service="staff", address=address)
    assert "too much work for 203.0.113.4" in use_up(daemon, ["203.0.113.4"] * BURST, send)


def test_pieces_are_charged(servers, scratch):
    daemon = Daemon(servers, scratch, {}, {**SETTINGS, "limits.address_burst": 2})

    def send(host, address):
        step = host.begin("DID-CHALLENGE", address=address)
        while step.status == "continue":
            step = host.answer(step, "+" + "x" * 200)
        return step
    assert use_up(daemon, ["203.0.113.11"], send) == "too much work for 203.0.113.11"


@pytest.mark.parametrize("pattern, network, outside", [
    ("2001:db8:1:1::{:x}", "2001:db8:1:1::/64", "2001:db8:1:2::1"),
    ("2001:db8:2:{:x}::1", "2001:db8:2::/48", "2001:db8:3::1"),
    ("3fff:1:{:x}::1", "3fff:1::/32", "3fff:2::1")])
def test_ipv6_networks_have_allowances_too(servers, scratch, pattern, network, outside):
    daemon = Daemon(servers, scratch, {}, {**SETTINGS, "limits.address_burst": 10})
    assert use_up(daemon, map(pattern.format, range(1, 500))) == f"too much work for {network}"
    assert daemon.api().begin("OAUTHBEARER", f"n,,\1auth=Bearer {logins.token(SLOW_KEY)}\1\1",
                              address=outside).status == "ok"


def test_there_is_no_allowance_without_an_address_or_a_rate(servers, scratch):
    for address, rate in (None, 1), ("203.0.113.5", 0):
        api = Daemon(servers, scratch, {}, {
            **SETTINGS, "limits.address_rate": rate, "limits.address_burst": 1}).api()
        assert [send_slow_did(api, address).code for _ in range(3)] == ["bad-signature"] * 3


def test_queued_work_is_dropped_once_the_allowance_is_gone(daemon):
    with daemon.dovecot() as host:
        for step in [host.begin("DID-CHALLENGE", address="203.0.113.6") for _ in range(BURST)]:
            host.send_answer(step, SLOW_ANSWER)
        verdicts = [host.read_step().status for _ in range(BURST)]
    assert verdicts.count("retry") > BURST / 2


@pytest.mark.parametrize("stranger, user", [
    ("203.0.113.7", "203.0.113.8"), (None, "203.0.113.8"), ("2001:db8::1", "2001:db8:0:1::1"),
    ("2001:db8:0:{:x}::1", "2001:db8:1::1")])
def test_another_address_does_not_wait_for_a_whole_flood(servers, scratch, stranger, user):
    daemon = Daemon(servers, scratch, {}, {**SETTINGS, "limits.address_rate": 0})
    keys = [Key("P-384") for _ in range(6)]  # few enough to be one job each
    answer = logins.response(SLOW_KEY, "another challenge", floods.peer_did(keys))
    with daemon.dovecot() as host:
        flood = [host.begin("DID-CHALLENGE", address=stranger and stranger.format(n))
                 for n in range(24)]
        good = host.begin("DID-CHALLENGE", address=user)
        answers = [(step, answer) for step in flood]
        answers.append((good, logins.response(SLOW_KEY, good.challenge)))
        host.send("\n".join(f"CONT\t{step.id}\t{wire.b64(text)}" for step, text in answers))
        verdicts = [host.read_step().status for _ in answers]
    assert verdicts.index("ok") < len(flood) / 2


def test_fetches_are_charged_and_cached_documents_are_not(daemon, web):
    api, stranger = daemon.api(), "203.0.113.9"
    dids = [web.publish(f"user{n}", HOLDER) for n in range(8)]
    with daemon.dovecot() as host:
        verdicts = [logins.log_in(host, HOLDER, did, address=stranger).status for did in dids]
    assert verdicts[0] == "ok" and "retry" in verdicts
    assert web.count() == verdicts.count("ok")
    assert logins.log_in(api, HOLDER, dids[0], address=stranger).status == "ok"
    assert logins.log_in(api, HOLDER, dids[verdicts.index("retry")],
                         address="203.0.113.10").status == "ok"


def test_the_audit_log_names_the_key_that_signed(servers, scratch):
    keys = [Key("P-384") for _ in range(3)]
    daemon = Daemon(servers, scratch, {}, {**SETTINGS, "log.audit_file": scratch / "audit"})
    assert logins.log_in(daemon.api(), keys[1], floods.peer_did(keys)).status == "ok"
    daemon.stop()
    assert keys[1].multikey in json.loads((scratch / "audit").read_text()).values()
