"""The PASSKEY mechanism and enrolment by the admin routes: each rule of WebAuthn's procedures."""
import base64
import json
import time

import pytest

from support.accounts import PASSKEYS, admin, describe, enrol, fresh_name, try_to_enrol
from support.authenticator import AT, BE, BS, ED, UP, UV, Passkey, Raw, cbor, unb64url
from support.daemon import API_TOKEN, Daemon
from support.dids import b64url

ALICE = "alice@example.org"
ANDROID = "android:apk-key-hash:" + "A" * 43
HUGE_ARRAY = Raw(b"\x9a\x02\x00\x00\x00")


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, settings={
        **PASSKEYS, "passkey.origins": f"https://example.org {ANDROID}",
        "portal.url": "https://login.example.org:8443/keys/"})


@pytest.fixture(scope="module")
def lenient(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, settings={
        **PASSKEYS, "passkey.require_user_verification": "no", "passkey.passkeys_per_account": 2,
        "passkey.top_origins": "https://example.com"})


@pytest.fixture(scope="module")
def key(daemon):
    return enrol(daemon, ALICE)


def member(name, value):
    return lambda credential: credential.update({name: value})


def response_member(name, value):
    return lambda credential: credential["response"].update({name: value})


def nested(depth):
    return Raw(b"\x81" * depth + b"\x00")


def test_the_mechanisms_are_offered_only_with_an_rp_id(daemon, servers, scratch):
    def offered(by):
        return set(json.loads(by.api().request("GET", "/v1/mechanisms").body)["mechanisms"])
    without = Daemon(servers, scratch)
    assert offered(daemon) - offered(without) == {"PASSKEY", "REMEMBERME"}
    assert "rp_id" in try_to_enrol(without, ALICE, Passkey())[1]["detail"]


@pytest.mark.parametrize("name", ["", ALICE, ALICE + "\n", ALICE + "\r\n"])
def test_named_and_discoverable_logins(daemon, key, name):
    assert key.log_in(daemon.api(), name).raw == {
        "status": "ok", "account": ALICE, "identity": f"passkey:{key.listed}"}
    with daemon.dovecot() as host:
        assert key.log_in(host, name).account == ALICE


def test_the_name_may_wait_for_an_empty_challenge(daemon, key):
    with daemon.dovecot() as host:
        step = host.begin("PASSKEY")
        assert step.challenge == b""
        step = host.answer(step, "")
        assert host.answer(step, key.answer(step.challenge)).account == ALICE


@pytest.mark.parametrize("name", [b"a\nb", b"a\n\n", b"a\0", b"\xff", b"a" * 257])
def test_a_name_is_printable_text(daemon, name):
    step = daemon.api().begin("PASSKEY", name)
    assert (step.code, step.raw["message"][:21]) == ("malformed", "e=invalid-encoding,m=")


@pytest.mark.parametrize("name", ["", ALICE, "nobody@example.org"])
def test_the_challenge_is_the_same_kind_for_everyone(daemon, key, name):
    options = json.loads(daemon.api().begin("PASSKEY", name).challenge)
    assert len(unb64url(options.pop("challenge"))) == 32
    assert options == {"rpId": "example.org", "timeout": 120000, "userVerification": "required"}


@pytest.mark.parametrize("algorithm", ["ES256", "ES384", "ES512", "Ed25519", "Ed448", "RSA-2048",
                                       "RSA-3072"])
def test_every_algorithm_with_and_without_extensions(daemon, algorithm):
    name, api = fresh_name(), daemon.api()
    key = enrol(daemon, name, Passkey(algorithm), flags=UP | UV | AT | ED,
                tail=cbor({"credProtect": 2}))
    for changes in {}, {"flags": UP | UV | ED, "tail": cbor({"zz": 1, "hmac-secret": bytes(32)})}:
        assert key.log_in(api, **changes).account == name
        other = key.get({"rpId": "example.org", "challenge": "AA"})["response"]["signature"]
        for wrong in other, "AA":
            step = key.log_in(api, edit=response_member("signature", wrong), **changes)
            assert step.code == "bad-signature"


@pytest.mark.parametrize("changes", [
    {"client": {"other_keys_can_be_added_here": "x", "crossOrigin": None}},
    {"client": {"origin": ANDROID}},
    {"client": {"origin": "https://login.example.org:8443"}},
    {"edit": response_member("userHandle", "")},
    {"edit": response_member("userHandle", None)},
    {"edit": member("unheard-of", [1])},
    {"user_handle": b""}])
def test_what_real_clients_send(daemon, key, changes):
    assert key.log_in(daemon.api(), ALICE, **changes).account == ALICE


def test_a_long_id_in_padded_standard_base64(daemon):
    name = fresh_name()
    key = enrol(daemon, name, Passkey(id_size=1022))
    raw = member("rawId", base64.b64encode(key.id).decode())
    assert key.log_in(daemon.api(), edit=raw).account == name
    assert enrol(daemon, name, Passkey(id_size=1023)).log_in(daemon.api()).account == name
    assert try_to_enrol(daemon, name, Passkey(id_size=1024))[1]["code"] == "malformed"


BOTH_CEREMONIES = [
    ("wrong-type", {"client": {"type": None}}),
    ("wrong-challenge", {"client": {"challenge": b64url(bytes(32))}}),
    ("wrong-challenge", {"client": {"challenge": None}}),
    *(("wrong-origin", {"client": {"origin": origin}}) for origin in (
        None, "", "http://example.org", "https://example.org/", "https://example.org.example.com",
        "https://www.example.org", "https://login.example.org", f"https://example.org {ANDROID}")),
    ("wrong-origin", {"client": {"crossOrigin": True}}),
    ("wrong-origin", {"client": {"topOrigin": "https://example.org"}}),
    ("malformed", {"client": {"crossOrigin": "false"}}),
    ("malformed", {"client": b"not JSON"}),
    ("malformed", {"client": b'{"type":"a","type":"b"}'}),
    ("too-large", {"client": {"padding": "x" * 33000}}),
    ("wrong-realm", {"rp_id": "example.com"}),
    ("user-not-verified", {"flags": UV}),
    ("user-not-verified", {"flags": UP}),
    ("malformed", {"flags": UP | UV | BS}),
    ("malformed", {"tail": b"\xa0"}),
    ("malformed", {"flags": UP | UV | ED}),
    *((code, {"flags": UP | UV | ED, "tail": tail}) for code, tail in (
        ("malformed", cbor({"a": HUGE_ARRAY})), ("too-large", cbor({"a": nested(64)})),
        ("malformed", cbor([])), ("malformed", b"\xbf\xff"), ("malformed", b"\xa1\x00\xc0\x00"),
        ("malformed", b"\xa2\x01\x00\x18\x01\x00"),
        ("too-large", cbor(dict.fromkeys(range(65), 0))))),
    ("malformed", {"edit": member("type", "password")}),
    ("malformed", {"edit": member("rawId", "AAAA")}),
    ("malformed", {"edit": member("response", [])}),
    ("malformed", {"edit": response_member("clientDataJSON", "?")})]


@pytest.mark.parametrize("code, changes", BOTH_CEREMONIES + [
    ("wrong-type", {"client": {"type": "webauthn.create"}}),
    ("malformed", {"flags": UP | UV | AT, "tail": bytes(18) + b"\xa0"}),
    ("malformed", {"edit": response_member("signature", "")}),
    ("malformed", {"edit": response_member("userHandle", 1)}),
    ("unknown-passkey", {"user_handle": b""}),
    ("unknown-passkey", {"user_handle": bytes(32)})])
def test_an_assertion_that_breaks_a_rule(daemon, key, code, changes):
    step = key.log_in(daemon.api(), **changes)
    assert (step.status, step.code) == ("fail", code)
    assert step.raw["message"].startswith(("e=other-error,m=", "e=invalid-encoding,m="))


ES256 = Passkey().cose


@pytest.mark.parametrize("code, changes", BOTH_CEREMONIES + [
    ("wrong-type", {"client": {"type": "webauthn.get"}}),
    ("malformed", {"edit": lambda credential: credential.update(id="AAAA", rawId="AAAA")}),
    ("malformed", {"attestation": {"attStmt": {"sig": b""}}}),
    ("malformed", {"attestation": {"fmt": 1}}),
    ("malformed", {"attestation": {"fmt": "packed", "attStmt": HUGE_ARRAY}}),
    ("unsupported", {"cose": {**ES256, 3: -47}}),
    ("malformed", {"cose": {**ES256, 1: 1}}),
    ("malformed", {"cose": {**ES256, -1: 2}}),
    ("malformed", {"cose": {**ES256, -3: bytes(32)}}),
    ("malformed", {"cose": {**ES256, -2: ES256[-2] + ES256[-3][:1], -3: ES256[-3][1:]}}),
    ("malformed", {"cose": {**ES256, 99: bytes(2000)}}),
    ("malformed", {"cose": {1: 1, 3: -8, -1: 6, -2: b"\1" + bytes(31)}}),
    ("unsupported", {"cose": Passkey("RSA-1024").cose})])
def test_a_registration_that_breaks_a_rule(daemon, code, changes):
    name = fresh_name()
    changes = {**changes, "flags": changes.get("flags", UP | UV) | AT}
    status, problem = try_to_enrol(daemon, name, Passkey(), **changes)
    assert (status, problem["code"]) == (400, code)
    assert describe(daemon, name)["passkeys"] == []


def test_a_registration_needs_a_credential(daemon):
    assert try_to_enrol(daemon, ALICE, Passkey(), flags=UP | UV)[1]["code"] == "malformed"


def test_failures_do_not_tell_who_has_an_account(daemon, key):
    bob = enrol(daemon, "bob@example.org")
    stranger, forger = Passkey(), Passkey()
    forger.id = key.id
    attempts = [(stranger, ALICE), (stranger, "nobody@example.org"), (forger, ALICE), (bob, ALICE),
                (bob, "nobody@example.org"), (key, "\u00e0" + ALICE[1:])]
    with daemon.dovecot() as host:
        (reply,) = {tuple(who.log_in(host, name).raw[2:]) for who, name in attempts}
    assert "reason=e=other-error,m=This passkey cannot log in" in "\t".join(reply)
    assert bob.log_in(daemon.api(), ALICE).code == "wrong-account"
    assert key.log_in(daemon.api(), ALICE, user_handle=bob.user_handle).code == "unknown-passkey"
    assert {who.log_in(daemon.api(), ALICE, flags=UP).code
            for who in (stranger, forger)} == {"user-not-verified"}


def test_a_response_is_good_once_and_for_its_own_challenge(daemon, key):
    api = daemon.api()
    step, other = api.begin("PASSKEY", ""), api.begin("PASSKEY", "")
    response = key.answer(step.challenge)
    assert api.answer(step, response).status == "ok"
    assert api.answer(step, response).code == "unknown-exchange"
    assert api.answer(other, response).code == "wrong-challenge"


def test_the_counter(daemon):
    key = enrol(daemon, fresh_name())
    codes = [key.log_in(daemon.api(), counter=counter).code
             for counter in (0, 0, 5, 5, 4, 0, 6, 2 ** 32 - 1, 7)]
    assert codes == [None] * 3 + ["cloned-passkey"] * 3 + [None] * 2 + ["cloned-passkey"]
    counted = Passkey()
    counted.counter = 9
    assert enrol(daemon, fresh_name(), counted).log_in(daemon.api()).code == "cloned-passkey"


def test_backup_flags_may_change_and_are_recorded(daemon):
    name = fresh_name()
    key = enrol(daemon, name)
    for flags in BE, BE | BS, 0:
        assert key.log_in(daemon.api(), flags=UP | UV | flags).account == name
        (listed,) = describe(daemon, name)["passkeys"]
        assert (listed["backup_eligible"], listed["backed_up"]) == (flags != 0, flags == BE | BS)
        assert abs(listed["last_used"] - time.time()) < 600


def test_verification_and_framing_can_be_allowed(lenient):
    key, api = enrol(lenient, ALICE, flags=UP | AT), lenient.api()
    assert json.loads(api.begin("PASSKEY", "").challenge)["userVerification"] == "preferred"
    assert key.log_in(api, flags=UP).account == ALICE
    assert key.log_in(api, flags=0).code == "user-not-verified"
    for top, code in ("https://example.com", None), ("https://example.net", "wrong-origin"):
        assert key.log_in(api, client={"crossOrigin": True, "topOrigin": top}).code == code


def test_late_answers(servers, scratch):
    daemon = Daemon(servers, scratch, settings=PASSKEYS)
    key, api = enrol(daemon, ALICE), daemon.api()
    assert daemon.reload(settings={"passkey.login_timeout": "100ms",
                                   "passkey.enrolment_timeout": "100ms"})
    step = api.begin("PASSKEY", "")
    assert try_to_enrol(daemon, ALICE, Passkey(),
                        edit=lambda _: time.sleep(0.2))[1]["code"] == "unknown-exchange"
    assert api.answer(step, key.answer(step.challenge)).code in ("expired", "unknown-exchange")


def test_creation_options(daemon, key):
    first, second = (admin(daemon, "/v1/passkeys/options", {"account": name})[1]["options"]
                     for name in (ALICE, fresh_name()))
    assert first["user"] == {"id": b64url(key.user_handle), "name": ALICE, "displayName": ALICE}
    assert first["user"]["id"] != second["user"]["id"]
    assert first["excludeCredentials"] == [{"type": "public-key", "id": b64url(key.id)}]
    assert [each["alg"] for each in first["pubKeyCredParams"]] == [-7, -8, -35, -36, -53, -257]
    assert first["attestation"] == "none"
    assert first["authenticatorSelection"] == {
        "residentKey": "required", "requireResidentKey": True, "userVerification": "required"}


def test_any_attempt_spends_the_id(daemon):
    _, offer = admin(daemon, "/v1/passkeys/options", {"account": fresh_name()})
    made = [Passkey().create(offer["options"], flags=flags) for flags in (UP | AT, UP | UV | AT)]
    codes = [admin(daemon, "/v1/passkeys", {"id": offer["id"], "credential": each})[1]["code"]
             for each in made]
    assert codes == ["user-not-verified", "unknown-exchange"]


def test_a_credential_id_has_one_owner(daemon, key):
    thief = Passkey()
    thief.id = key.id
    for name in ALICE, fresh_name():
        assert try_to_enrol(daemon, name, thief)[1]["code"] == "conflict"
    assert key.log_in(daemon.api()).account == ALICE


def test_an_account_has_one_spelling_and_a_limit(lenient):
    assert admin(lenient, "/v1/passkeys/options", {"account": "Carol"})[0] == 200
    enrol(lenient, "carol")
    assert admin(lenient, "/v1/accounts/Carol")[1]["account"] == "carol"
    status, problem = try_to_enrol(lenient, "carol", Passkey(),
                                   edit=lambda _: enrol(lenient, "carol"))
    assert (status, problem["code"]) == (400, "too-large")
    assert admin(lenient, "/v1/passkeys/options", {"account": "carol"})[1]["code"] == "too-large"


@pytest.mark.parametrize("path, body", [
    ("/v1/passkeys/options", {}), ("/v1/passkeys/options", {"account": ""}),
    ("/v1/passkeys/options", {"account": "../root"}), ("/v1/passkeys", {"id": "x"}),
    ("/v1/passkeys", {"id": "x", "credential": {}, "name": "a\u202eb"}),
    ("/v1/tokens", {"account": ALICE, "name": " "}),
    ("/v1/tokens", {"account": ALICE, "name": "é" * 65}),
    *(("/v1/tokens", {"account": ALICE, "name": "a", "services": services})
      for services in ("imap", [""], [1], ["imap,smtp"], ["a"] * 17))])
def test_bad_requests(daemon, path, body):
    status, problem = admin(daemon, path, body)
    assert (status, problem["code"]) == (400, "malformed")
    assert daemon.api(API_TOKEN).request("POST", path, body).status == 401


@pytest.mark.parametrize("settings, message", [
    ({"passkey.rp_id": "https://example.org"}, "expected a domain"),
    ({"passkey.rp_id": "Example.org"}, "lower case"),
    ({"passkey.rp_id": "127.0.0.1"}, "no IP address"),
    ({"passkey.rp_id": None}, "rp_id is not set"),
    *(({"passkey.origins": origin}, "is not an origin") for origin in (
        "https://example.org/", "example.org", "http://example.org", "https://example.org:443",
        "imap://example.org", "https://a.example.org, https://b.example.org")),
    ({"portal.url": "https://notexample.org"}, "browsers do not let"),
    ({"portal.url": "https://example.org/?a"}, "expected an address"),
    ({"passkey.rp_id": "a..example.org"}, "expected a domain"),
    ({"passkey.issue_tokens": "imap;smtp"}, "is not a name"),
    ({"passkey.issue_tokens": "yes"}, "expected services")])
def test_mistaken_settings_are_named(daemon, settings, message):
    good, logged = {name: daemon.settings.get(name) for name in settings}, len(daemon.log)
    assert not daemon.reload(settings=settings)
    daemon.write(settings=good)
    assert message in daemon.log[logged:]
