"""Login tokens, by PLAIN, LOGIN, OAUTHBEARER and the saslauthd socket."""
import json
import time

import pytest

from support import dids
from support.daemon import REALM, Daemon
from support.logins import token
from support.processes import peer
from support.wire import plain

ALICE = "alice@example.org"
KEY, BOB, CURVED = dids.Key(), dids.Key(), dids.Key("P-256")
ACCOUNTS = {ALICE: [KEY.did_key, CURVED.did_key], "bob": BOB.did_key}


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, ACCOUNTS)


def bearer(text, header="n,,"):
    return f"{header}\1host=localhost\1auth=Bearer {text}\1\1"


def by_plain(daemon, name, text):
    return daemon.api().begin("PLAIN", plain(name, text)).status == "ok"


def by_plain_after_an_empty_challenge(daemon, name, text):
    with daemon.dovecot() as host:
        step = host.begin("PLAIN")
        assert step.challenge == b""
        return host.answer(step, plain(name, text, act_as=name)).status == "ok"


def by_login(daemon, name, text):
    with daemon.dovecot() as host:
        first = host.begin("LOGIN")
        second = host.answer(first, name)
        assert (first.challenge, second.challenge) == (b"Username:", b"Password:")
        return host.answer(second, text).status == "ok"


def by_login_with_an_initial_name(daemon, name, text):
    return daemon.api().answer(daemon.api().begin("LOGIN", name), text).status == "ok"


def by_oauthbearer(daemon, name, text):
    return daemon.api().begin("OAUTHBEARER", bearer(text, f"n,a={name},")).status == "ok"


def by_saslauthd(daemon, name, text):
    return daemon.saslauthd(name, text) == "OK"


WAYS = [by_plain, by_plain_after_an_empty_challenge, by_login, by_login_with_an_initial_name,
        by_oauthbearer, by_saslauthd]


@pytest.mark.parametrize("way", WAYS)
def test_a_token_works_once_and_only_for_its_account(daemon, way):
    text = token(KEY)
    assert not way(daemon, "bob", text)
    assert way(daemon, ALICE.upper(), token(KEY)) == (way is not by_saslauthd)
    assert way(daemon, ALICE, text)
    assert not any(other(daemon, ALICE, text) for other in WAYS)


def code_for(daemon, text):
    return daemon.api().begin("PLAIN", plain(ALICE, text)).code


@pytest.mark.parametrize("changes, code", [
    (lambda now: {"aud": "other.example"}, "wrong-realm"),
    (lambda now: {"aud": None}, "wrong-realm"),
    (lambda now: {"aud": [REALM, "other.example"]}, "wrong-realm"),
    (lambda now: {"aud": [REALM]}, None),
    (lambda now: {"iat": now, "exp": now + 300}, None),
    (lambda now: {"iat": now, "exp": now + 301}, "malformed"),
    (lambda now: {"iat": now + 2, "exp": now + 2}, "malformed"),
    (lambda now: {"iat": now - 100, "exp": now - 1}, "expired"),
    (lambda now: {"iat": now + 1}, None),
    (lambda now: {"iat": now + 60}, "not-yet-valid"),
    (lambda now: {"nbf": now + 60}, "not-yet-valid"),
    (lambda now: {"iat": now - 250, "exp": now + 50}, "predates-store"),
    (lambda now: {"iat": str(now)}, "malformed"),
    (lambda now: {"iat": None}, "malformed"),
    (lambda now: {"exp": None}, "malformed"),
    (lambda now: {"exp": 1e300}, "malformed"),
    (lambda now: {"jti": None}, "malformed"),
    (lambda now: {"jti": "j" * 257}, "malformed"),
    (lambda now: {"iss": None}, "invalid-did"),
    (lambda now: {"iss": dids.Key().did_key}, "no-account"),
    (lambda now: {"iss": BOB.did_key}, "wrong-account"),
    (lambda now: {"header": {"typ": "JWT"}}, "not-a-token"),
    (lambda now: {"header": {"typ": "application/did-login+JWT"}}, None),
    (lambda now: {"header": {"alg": "none"}}, "bad-signature"),
    (lambda now: {"header": {"kid": f"{KEY.did_key}#{KEY.multikey}"}}, None),
    (lambda now: {"header": {"kid": f"{KEY.did_key}#other"}}, "no-key"),
])
def test_each_claim_is_checked(daemon, changes, code):
    assert code_for(daemon, token(KEY, **changes(int(time.time())))) == code


def test_a_forged_token_neither_works_nor_spends_the_real_one(daemon):
    assert code_for(daemon, token(BOB, iss=KEY.did_key, jti="coveted")) == "bad-signature"
    assert by_plain(daemon, "bob", token(BOB, jti="coveted"))
    assert code_for(daemon, token(KEY, jti="coveted") + "\n") is None


def test_the_other_ecdsa_signature_of_a_spent_token_is_a_replay(daemon):
    order = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551
    text = token(CURVED)
    signed, signature = text.rsplit(".", 1)
    r, s = dids.unb64url(signature)[:32], int.from_bytes(dids.unb64url(signature)[32:], "big")
    assert code_for(daemon, text) is None
    assert code_for(daemon, f"{signed}.{dids.b64url(r + (order - s).to_bytes(32, 'big'))}") \
        == "replayed"


@pytest.mark.parametrize("alg", ["EdDSA", "Ed25519", "ES256", "ES384", "ES512", "RS256"])
def test_tokens_made_by_jose_work(daemon, alg):
    did, text = peer("mint_token.mjs", alg, REALM).stdout.split()
    assert daemon.reload({**ACCOUNTS, "carol": did})
    assert by_plain(daemon, "carol", text)


@pytest.mark.parametrize("message, code", [
    (lambda t: b"", "malformed"),
    (lambda t: f"{ALICE}\0{t}", "malformed"),
    (lambda t: plain(ALICE, t + "\0"), "malformed"),
    (lambda t: plain("", t), "malformed"),
    (lambda t: plain("a" * 257, t), "malformed"),
    (lambda t: plain(b"\xff", t), "malformed"),
    (lambda t: plain(ALICE, t, act_as="bob"), "wrong-account"),
    (lambda t: plain(ALICE, "a password"), "not-a-token"),
])
def test_plain_is_strict(daemon, message, code):
    assert daemon.api().begin("PLAIN", message(token(KEY))).code == code


def test_oauthbearer_needs_no_name(daemon):
    assert daemon.api().begin("OAUTHBEARER", bearer(token(KEY))).account == ALICE


@pytest.mark.parametrize("text, code", [
    (lambda: token(KEY, aud="other.example"), "wrong-realm"),
    (lambda: token(KEY, header={"typ": "JWT"}), "not-a-token"),
])
def test_oauthbearer_explains_a_refusal_and_then_stands_by_it(daemon, text, code):
    api, service = daemon.api(), f"explain-{code}"
    step = api.begin("OAUTHBEARER", bearer(text()), service=service)
    assert json.loads(step.challenge) == {"status": "invalid_token"}
    assert api.answer(step, bearer(token(KEY))).code == code
    api.begin("OAUTHBEARER", "", service=f"after-{code}")
    daemon.logged(service=f"after-{code}")
    assert len(daemon.logins(service=service)) == 1


@pytest.mark.parametrize("message", [
    lambda t: bearer(t, "p=tls-unique,,"),
    lambda t: bearer(t, "n,b=x,"),
    lambda t: bearer(t, "n,a=a=b,"),
    lambda t: bearer(t)[:-1],
    lambda t: bearer(t) + "x\1\1",
    lambda t: f"n,,\1auth=Bearer {t}\1auth=Bearer {t}\1\1",
    lambda t: "n,,\1host=localhost\1\1",
])
def test_oauthbearer_is_strict(daemon, message):
    assert daemon.api().begin("OAUTHBEARER", message(token(KEY))).code == "malformed"


@pytest.mark.parametrize("key, login, realm, verdict", [
    (KEY, "alice", "example.org", "OK"),
    (KEY, ALICE, "example.org", "OK"),
    (KEY, ALICE, REALM, "OK"),
    (KEY, "alice", "", "NO"),
    (KEY, "alice", "other.example", "NO"),
    (KEY, ALICE, "other.example", "NO"),
    (BOB, "bob", REALM, "OK"),
    (BOB, "bob", "example.org", "NO"),
    (BOB, "bob\0", "", "NO"),
])
def test_saslauthd_joins_login_and_realm(daemon, key, login, realm, verdict):
    assert daemon.saslauthd(login, token(key), realm=realm)[:2] == verdict


def test_a_restart_revives_no_token_and_refuses_no_new_one(servers, scratch):
    daemon = Daemon(servers, scratch, ACCOUNTS)
    spent = [token(KEY), token(KEY, iat=int(time.time()) + 1)]
    assert [code_for(daemon, text) for text in spent] == [None, None]
    daemon.stop()
    daemon.start()
    assert code_for(daemon, token(KEY)) is None
    assert [code_for(daemon, text) for text in spent] == ["predates-store"] * 2
