"""DID-CHALLENGE and the rules of the exchange, on both front ends that have rounds."""
import hashlib
import re
import time

import pytest

from support import dids, logins, tls
from support.daemon import REALM, Daemon
from support.logins import log_in, response
from support.web import Web, answer

ALICE = "alice@example.org"
KEYS = {kind: dids.Key(kind) for kind in dids.TYPES}
KEY = KEYS["Ed25519"]


@pytest.fixture(scope="module")
def web(module_scratch):
    with Web(tls.Authority(module_scratch)) as server:
        yield server


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch, web):
    listed = [did for key in KEYS.values() for did in (key.did_key, key.did_jwk)]
    listed += [web.did(name) for name in (None, "down", "slow", "asserts")] + ["did:example:1"]
    return Daemon(module_servers, module_scratch, {ALICE: listed},
                  {"fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"})


@pytest.fixture(params=["api", "dovecot"])
def front(request, daemon):
    connection = getattr(daemon, request.param)()
    yield connection
    connection.close()


def code_for(daemon, front, make_response):
    """The logged code of an exchange that must fail."""
    service = f"s{time.monotonic_ns()}"
    step = front.begin("DID-CHALLENGE", service=service)
    assert front.answer(step, make_response(step.challenge)).status == "fail"
    return daemon.logged(service=service)["code"]


def test_challenges_are_fresh_and_well_formed(front):
    before = int(time.time() * 1000)
    found = [re.fullmatch(rf"<([0-9a-f]{{32}})\.([1-9]\d+)@{REALM}>",
                          front.begin("DID-CHALLENGE").challenge.decode()) for _ in range(20)]
    assert len({match[1] for match in found}) == 20
    assert all(before <= int(match[2]) <= time.time() * 1000 for match in found)


@pytest.mark.parametrize("kind", dids.TYPES)
@pytest.mark.parametrize("form", ["did_key", "did_jwk"])
def test_each_key_type_logs_in(front, kind, form):
    step = log_in(front, KEYS[kind], getattr(KEYS[kind], form))
    assert (step.status, step.account) == ("ok", ALICE)


def test_a_did_that_is_not_percent_encoded_is_taken_literally(front, web):
    did = web.publish(None, dids.Key(), KEY)
    step = front.begin("did-challenge")
    assert front.answer(step, f"{did} {dids.b64url(KEY.sign(step.challenge))}").account == ALICE


def test_a_did_is_decoded_exactly_once(daemon, front, web):
    did = web.publish(None, dids.Key(), KEY)
    assert log_in(front, KEY, did).account == ALICE
    under_encoded = did.replace(":", "%3A")
    assert code_for(daemon, front, lambda c: f"{under_encoded} {dids.b64url(KEY.sign(c))}") \
        == "no-account"


@pytest.mark.parametrize("change, code", [
    (lambda r: b"", "malformed"),
    (lambda r: b" " + r, "malformed"),
    (lambda r: r + b" ", "malformed"),
    (lambda r: r + b"\n", "malformed"),
    (lambda r: r + b"==", "malformed"),
    (lambda r: r.replace(b" ", b"  "), "malformed"),
    (lambda r: r.replace(b" ", b"\t"), "malformed"),
    (lambda r: r.split()[0] + b" ", "malformed"),
    (lambda r: r + b"AAAA" * 400, "malformed"),
    (lambda r: r.replace(b"%3A", b"%3"), "malformed"),
    (lambda r: r.replace(b"%3A", b"%253A"), "invalid-did"),
    (lambda r: r.replace(b" ", b"%23key "), "invalid-did"),
    (lambda r: r.replace(b" ", b"%00 "), "invalid-did"),
    (lambda r: r.replace(b" ", b"a" * 9000 + b" "), "too-large"),
    (lambda r: b"did:example:1 " + r.split()[1], "method-not-allowed"),
    (lambda r: r[:-2], "bad-signature"),
])
def test_a_changed_response_is_refused(daemon, front, change, code):
    assert code_for(daemon, front, lambda challenge: change(response(KEY, challenge))) == code


@pytest.mark.parametrize("make_response, code", [
    (lambda c: response(dids.Key(), c, KEY.did_key), "bad-signature"),
    (lambda c: response(KEY, c[1:-1]), "bad-signature"),
    (lambda c: response(KEY, c.replace(REALM.encode(), b"other.example")), "bad-signature"),
    (lambda c: response(dids.Key(), c), "no-account"),
])
def test_the_wrong_key_or_text_is_refused(daemon, front, make_response, code):
    assert code_for(daemon, front, make_response) == code


def test_only_an_authentication_key_logs_in(daemon, front, web):
    did = web.did("asserts")
    web.serve(web.path("asserts"), {**dids.document(did, KEY), "authentication": []})
    assert code_for(daemon, front, lambda c: response(KEY, c, did)) == "no-key"


def test_a_response_does_not_work_twice(daemon, front):
    step = front.begin("DID-CHALLENGE")
    good = response(KEY, step.challenge)
    assert front.answer(step, good).status == "ok"
    assert front.answer(step, good).status == "fail"
    assert code_for(daemon, front, lambda _: good) == "bad-signature"


def test_a_failed_attempt_spends_the_challenge(front):
    step = front.begin("DID-CHALLENGE")
    assert front.answer(step, "wrong").status == "fail"
    assert front.answer(step, response(KEY, step.challenge)).status == "fail"


def test_an_abort_spends_the_challenge(daemon, front):
    service = f"s{time.monotonic_ns()}"
    step = front.begin("DID-CHALLENGE", service=service)
    front.abort(step)
    assert front.answer(step, response(KEY, step.challenge)).status == "fail"
    assert daemon.logged(service=service)["code"] == "aborted"


def test_an_initial_response_is_refused_even_if_empty(daemon):
    for initial in (b"", b"x"):
        assert daemon.api().begin("DID-CHALLENGE", initial).code == "unexpected-response"


def test_an_unprotected_connection_gets_no_challenge(front):
    assert front.begin("DID-CHALLENGE", secured=False).status == "fail"


def test_an_unknown_mechanism_or_endless_service_name_is_refused(daemon):
    assert daemon.api().begin("CRAM-MD5").code == "unknown-mechanism"
    assert daemon.api().begin("DID-CHALLENGE", service="s" * 65).code == "too-large"


def send_pieces(front, step, pieces):
    for piece in pieces:
        step = front.answer(step, b"+" + piece)
        if step.status != "continue":
            break
        assert step.challenge == b"+"
    return step


@pytest.mark.parametrize("size", [1, 50, 1000])
def test_a_response_may_come_in_pieces(front, size):
    step = front.begin("DID-CHALLENGE")
    whole = response(KEY, step.challenge)
    *early, last = (whole[i:i + size] for i in range(0, len(whole), size))
    assert front.answer(send_pieces(front, step, early), b"." + last).account == ALICE


def test_pieces_follow_their_rules(daemon):
    api = daemon.api()

    def after(*pieces):
        return send_pieces(api, api.begin("DID-CHALLENGE"), pieces)
    assert after(b"").code == "malformed"
    step = api.begin("DID-CHALLENGE")
    assert api.answer(api.answer(step, b"+x"), response(KEY, step.challenge)).code == "malformed"
    assert api.answer(step, b"+x").code == "unknown-exchange"
    assert after(*[b"x" * 65536] * 4).status == "continue"
    assert after(*[b"x" * 65536] * 4, b"x").code == "too-large"
    assert api.answer(api.begin("DID-CHALLENGE"), b"x" * (256 * 1024 + 1)).code == "too-large"


def test_pieces_are_limited_in_number(daemon):
    with daemon.dovecot() as host:
        step = send_pieces(host, host.begin("DID-CHALLENGE"), [b"x"] * 1024)
        assert step.status == "continue"
        assert host.answer(step, b"+x").status == "fail"


def test_nothing_is_fetched_for_a_did_without_an_account(daemon, web):
    did = web.publish("stranger", KEY)
    assert log_in(daemon.api(), KEY, did).code == "no-account"
    assert daemon.api().begin("PLAIN", f"\0{ALICE}\0{logins.token(KEY, iss=did)}").code \
        == "no-account"
    assert web.count(web.path("stranger")) == 0


def test_a_failing_web_server_is_a_temporary_failure(front, web):
    web.serve(web.path("down"), answer(status=503))
    assert log_in(front, KEY, web.did("down")).status == "retry"


def test_a_slow_did_holds_up_no_other_login_and_is_fetched_once(daemon, web):
    did = web.publish("slow", KEY)
    web.hold()
    with daemon.dovecot() as one, daemon.dovecot() as other:
        for host in (one, other):
            for step in [host.begin("DID-CHALLENGE") for _ in range(10)]:
                host.send_answer(step, response(KEY, step.challenge, did))
        assert log_in(one, KEY).account == ALICE
        web.release()
        assert [host.read_step().account for host in (one, other) for _ in range(10)] \
            == [ALICE] * 20
    assert web.count(web.path("slow")) == 1


def test_any_did_can_be_admitted_under_a_name_of_its_own(servers, scratch):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {"accounts.admit_any": "yes"})
    stranger = dids.Key()
    name = hashlib.sha256(stranger.did_key.encode()).hexdigest()
    assert log_in(daemon.api(), stranger).account == name
    assert log_in(daemon.api(), KEY).account == ALICE
    assert log_in(daemon.api(), KEY, stranger.did_key).code == "bad-signature"
    assert daemon.reload(settings={"accounts.admit_any_domain": "guests.example"})
    assert log_in(daemon.api(), stranger).account == f"{name}@guests.example"
