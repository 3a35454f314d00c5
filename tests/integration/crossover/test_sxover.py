"""SXOVER-PLUS at the home realm, against a client that shares no code or cipher library with it."""
import base64
import contextlib
import json
import time
import types

import pytest

from support import der, kerberos, logins, presentations as vp, sxover
from support.accounts import PASSKEYS, create_token, enrol, operate
from support.client import didauth
from support.daemon import Daemon
from support.diasasl import DiaSasl
from support.dids import Key
from support.redis import Redis
from support.sxover import BINDING, C2S_CONT, C2S_INIT, NAME, Client, c2s_cont
from support.wire import plain

ALICE, BOB, CAROL = (f"{name}@example.org" for name in ("alice", "bob", "carol"))
KEY, BOBS, HR, HOLDER = Key(), Key(), vp.Party(), vp.Party()
ACCOUNTS = {ALICE: KEY.did_key, BOB: BOBS.did_key}
PEPPERS = ["SXOVER-PLUS/GSS-API/SIGN-C2S-KEY", "another"]
OCTETS = der.value(der.OCTETS, bytes(32))


@pytest.fixture(scope="module")
def home(module_servers, module_scratch):
    keys, socket = sxover.new_realm_keys(module_scratch), module_scratch / "diasasl"
    daemon = Daemon(module_servers, module_scratch, ACCOUNTS, {
        **PASSKEYS, **vp.section("staff", HR), "passkey.issue_tokens": "imap",
        "tasks.passkey_services": "guarded", "external.enabled": "yes",
        "sxover.key_file": keys, "sxover.derived_keys": " ".join(PEPPERS),
        "sxover.derived_key_bytes": 100, "diasasl.listen": f"unix:{socket}"})
    keymap = sxover.issue_keymap(keys)
    return types.SimpleNamespace(
        daemon=daemon, api=daemon.api(), keymap=keymap, socket=socket,
        client=lambda **options: Client(daemon.api(), keymap, **options))


@pytest.fixture(params=["http", "dovecot", "diasasl"])
def front(request, home):
    with {"http": lambda: contextlib.nullcontext(home.api), "dovecot": home.daemon.dovecot,
          "diasasl": lambda: DiaSasl(home.socket)}[request.param]() as opened:
        yield opened


@pytest.fixture
def own(servers, scratch):
    """Starts a daemon for one test, and gives it with its realm keys."""
    keys = sxover.new_realm_keys(scratch)
    return lambda settings={}: (
        Daemon(servers, scratch, ACCOUNTS, {"sxover.key_file": keys, **settings}), keys)


@pytest.mark.parametrize("encalg, start", [(18, "693e3c888b03f85a255623de402c4fea98ca9dd4"),
                                           (19, "ce30a30dc75f793458e5ed319f71155b"),
                                           (20, "d5e753f9b88cb8261e4112a39859bb02996a159d")])
def test_the_python_ciphers_give_the_values_of_mit_kerberos(encalg, start):
    key = kerberos.Key(encalg, bytes(range(kerberos.PROFILES[encalg][1])))
    assert key.prf_plus(PEPPERS[0].encode(), key.size).hex().startswith(start)


def test_a_login_on_each_front_end(home, front):
    assert logins.log_in(Client(front, home.keymap), KEY).account == ALICE


def test_a_changed_channel_binding_fails_on_each_front_end(home, front):
    client = Client(front, home.keymap, host_binding=BINDING[:-1] + b"x")
    assert client.begin("DID-CHALLENGE").status == "fail"
    assert "channel binding" in home.daemon.logged(code="bad-signature", mechanism=NAME)["detail"]


def test_one_log_line_names_both_mechanisms(home):
    logins.log_in(home.client(), KEY, service="once", address="192.0.2.1")
    home.daemon.logged(service="once")
    assert home.daemon.logins(service="once") == [{
        "result": "ok", "address": "192.0.2.1", "code": "ok", "proof": "did", "service": "once",
        "mechanism": "DID-CHALLENGE", "tunnel": NAME, "account": ALICE, "did": KEY.did_key}]


def test_only_hosts_that_know_channel_binding_see_the_offer(home, servers, scratch):
    listed = json.loads(home.api.request("GET", "/v1/mechanisms").body)
    assert listed["with_channel_binding"] == [NAME] and NAME not in listed["mechanisms"]
    with home.daemon.dovecot() as host:
        assert [line[1] for line in host.handshake if line[0] == "MECH"] == listed["mechanisms"]
    client = home.client()
    client.open()
    assert client.mechanisms == listed["mechanisms"] and len(client.salt) == 32

    off = Daemon(servers, scratch).api()
    assert list(json.loads(off.request("GET", "/v1/mechanisms").body)) == ["mechanisms"]
    assert Client(off, home.keymap).open().code == "unknown-mechanism"


def test_the_host_must_give_a_binding_of_the_type_that_the_client_names(home):
    assert home.api.begin(NAME).code == "channel-binding"
    for binding in (b"tls-unique:abc", b"tls-exporter:", b"tls-exporter", b":abc"):
        assert home.client(host_binding=binding).open().code == "channel-binding"
    assert home.client().open(secured=False).code == "insecure-connection"
    assert home.api.request("POST", "/v1/exchanges", {
        "mechanism": NAME, "service": "imap", "channel_binding": "not base64"}).status == 400


def test_the_first_message_may_wait_for_an_empty_challenge(home):
    client = home.client()
    client.step = home.api.answer(sxover.begin(home.api, NAME, None, BINDING), client.first)
    client.take_init(client.step.challenge)
    assert client.send(c2s_cont("PLAIN", plain(ALICE, logins.token(KEY)))).account == ALICE


def test_every_other_mechanism_runs_inside(home):
    assert home.client().begin("plain", plain(ALICE, logins.token(KEY))).account == ALICE
    assert home.client().begin(
        "OAUTHBEARER", f"n,,\1auth=Bearer {logins.token(KEY)}\1\1").account == ALICE
    assert home.client().begin("EXTERNAL", b"", external_identity=ALICE).account == ALICE
    client = home.client()
    assert client.answer(client.begin("LOGIN"), ALICE).challenge == b"Password:"
    assert client.answer(None, logins.token(KEY)).account == ALICE


def test_success_data_is_encrypted_and_flagged(home, front):
    client = Client(front, home.keymap)
    step = enrol(home.daemon, ALICE).log_in(client)
    assert client.succeeded and step.challenge
    last = client.send_raw(b"") if step.status == "continue" else step
    assert last.account == ALICE
    assert home.client().begin("REMEMBERME", step.challenge).account == ALICE


def test_an_explained_refusal_stands_and_is_logged_once(home):
    for service, end in (("answered", lambda c: c.answer(None, "\1")),
                         ("left", lambda c: home.api.abort(c.step))):
        client = home.client()
        step = client.begin("OAUTHBEARER", "n,,\1auth=Bearer no\1\1", service=service)
        assert json.loads(step.challenge)["status"] and not client.succeeded
        last = end(client)
        assert last is None or last.status == "fail"
    logins.log_in(home.api, KEY, service="afterwards")
    home.daemon.logged(service="afterwards")
    assert [len(home.daemon.logins(service=name)) for name in ("answered", "left")] == [1, 1]


def test_a_failure_tells_the_host_nothing_of_the_inner_mechanism(home):
    assert home.api.begin("REMEMBERME", "wrong").raw["message"].startswith("e=")
    assert home.client().begin("REMEMBERME", "wrong").raw["message"] == "Authentication failed"


def test_a_keymap_alone_admits_nobody(home):
    assert logins.log_in(home.client(), Key(), KEY.did_key).code == "bad-signature"


def test_admission_judges_the_inner_mechanism(home):
    shown = vp.presented(HOLDER, vp.with_jcs_proof(vp.credential(HR, HOLDER, {"email": CAROL}), HR))
    assert vp.log_in(home.client(), HOLDER, shown, service="staff").account == CAROL
    assert home.client().begin("PLAIN", plain(ALICE, logins.token(KEY)),
                               service="staff").code == "credential-required"
    create_token(home.daemon, BOB, "imap")
    operate(home.daemon, "disable", BOB)
    assert logins.log_in(home.client(), BOBS).code == "account-disabled"


def test_a_required_task_fails_the_login_unless_the_inner_mechanism_is_a_passkey(home):
    assert logins.log_in(home.api, KEY, service="guarded", tasks=True).status == "task"
    assert logins.log_in(home.client(), KEY, service="guarded", tasks=True).code == "task-required"
    assert enrol(home.daemon, ALICE).log_in(home.client(), service="guarded").account == ALICE


def test_the_host_gets_the_keys_that_the_client_derives(home):
    client = home.client()
    keys = logins.log_in(client, KEY).raw["keys"]
    assert {name: base64.b64decode(key) for name, key in keys.items()} == {
        name: client.k2.prf_plus(name.encode(), 100) for name in PEPPERS}
    assert "keys" not in logins.log_in(home.api, KEY).raw


def test_a_recorded_login_cannot_be_replayed(home):
    client = home.client()
    assert logins.log_in(client, KEY).status == "ok"
    assert home.api.answer(client.open(), client.sent[0]).code == "bad-signature"


def test_pieces_pass_but_a_message_cannot_come_twice(home):
    client = home.client()
    whole = logins.response(KEY, client.begin("DID-CHALLENGE").challenge)
    assert client.answer(None, b"+" + whole[:9]).challenge == b"+"
    assert client.answer(None, b"." + whole[9:]).account == ALICE

    client.begin("DID-CHALLENGE")
    client.answer(None, b"+a")
    assert client.send_raw(client.sent[-1]).code == "replayed"


def test_a_reflected_message_fails(home):
    client = home.client()
    assert client.send_raw(client.open().challenge).code == "bad-signature"
    client.begin("LOGIN")
    assert client.send_raw(client.heard[-1]).code == "malformed"


def test_a_changed_or_cut_message_fails(home):
    client = home.client()
    for change in (lambda m: bytes([m[0] ^ 1]) + m[1:], lambda m: m[:-1], lambda m: m[:40],
                   lambda m: b""):
        client.open()
        message = client.k2.encrypt(sxover.MESSAGE, c2s_cont("LOGIN", None))
        assert client.send_raw(change(message)).code == "bad-signature"


def test_a_tunnel_takes_a_limited_number_of_messages(home):
    with home.daemon.dovecot() as host:
        client = Client(host, home.keymap)
        client.begin("DID-CHALLENGE")
        statuses = [client.answer(None, b"+a").status for _ in range(256)]
    assert statuses == ["continue"] * 255 + ["fail"]
    home.daemon.logged(code="too-large", tunnel=NAME)


def test_mechsel_comes_first_and_once(home):
    assert home.client().begin(None, b"").code == "malformed"
    client = home.client()
    client.begin("LOGIN")
    assert client.send(c2s_cont("LOGIN", ALICE)).code == "malformed"


@pytest.mark.parametrize("name", [NAME, NAME.lower(), "CRAM-MD5", "X" * 5000],
                         ids=lambda name: name[:12])
def test_no_tunnel_or_unknown_mechanism_runs_inside(home, name):
    assert home.client().begin(name, home.client().first).code == "unknown-mechanism"


def test_an_empty_token_differs_from_none(home):
    assert home.client().begin("DID-CHALLENGE", b"").code == "unexpected-response"


@pytest.mark.parametrize("hexed", [
    "6307 16054c4f47494e", "630a 16054c4f47494e 050100", "630b 16054c4f47494e 0500 0500",
    "6309 16054c4f47494e 0500 00", "638109 16054c4f47494e 0500", "6380 16054c4f47494e 0500 0000",
    "3009 16054c4f47494e 0500", "4309 16054c4f47494e 0500", "7f0309 16054c4f47494e 0500",
    "6309 16054c4f4749ce 0500", "6309 16054c4f47494e 2400", "630a 16054c4f47494e 0500"])
def test_a_continuation_is_strict_der(home, hexed):
    client = home.client()
    client.open()
    assert client.send(bytes.fromhex(hexed)).code == "malformed"


def test_an_empty_mechsel_is_not_an_absent_one(home):
    client = home.client()
    client.begin("LOGIN")
    assert client.send(der.value(C2S_CONT, der.value(der.IA5), der.value(der.OCTETS, ALICE))
                       ).code == "malformed"


@pytest.mark.parametrize("header", [
    "", "n,,example.org,", "y,,example.org,", "p=,,example.org,", "p=tls-exporter,,,",
    "p=tls-exporter,a=bob,example.org,", "p=tls-exporter,,example.org\n,", "p=tls-exporter,,+a,"])
def test_a_header_has_one_form(home, header):
    client = home.client()
    client.first = header.encode() + der.value(C2S_INIT, *client.fields)
    assert client.open().code == "malformed"


@pytest.mark.parametrize("at, field", [
    (0, der.value(der.OCTETS, bytes(15))), (0, der.value(der.OCTETS, bytes(1025))),
    (1, der.integer(-1)), (1, der.integer(2**32 + 1)), (1, der.value(der.INTEGER, b"\0\1")),
    (1, der.value(der.INTEGER)), (2, der.integer(2**32 + 20)), (3, b""), (3, OCTETS * 2)],
    ids=lambda each: str(each)[:20])
def test_the_fields_of_c2s_init_are_checked(home, at, field):
    client = home.client()
    client.fields[at] = field
    client.first = client.header + der.value(C2S_INIT, *client.fields)
    assert client.open().code == "malformed"


@pytest.mark.parametrize("change, code", [
    ({"domain": "other.example"}, "wrong-realm"), ({"keyno": 2}, "no-key"),
    ({"encalg": 18}, "no-key"), ({"keymap": "00" * 72}, "bad-signature"),
    ({"domain": "EXAMPLE.org"}, None)])
def test_the_keymap_must_be_ours(home, change, code):
    assert home.client(**change).open().code == code


def test_the_address_rate_is_counted_once_and_answers_expire(own):
    daemon, keys = own({"limits.address_rate": 1, "limits.address_burst": 1})
    keymap = sxover.issue_keymap(keys)
    assert logins.log_in(Client(daemon.api(), keymap), KEY, address="192.0.2.1").status == "ok"

    assert daemon.reload(settings={"limits.challenge_timeout": "200ms"})
    client = Client(daemon.api(), keymap)
    client.open()
    time.sleep(0.3)
    assert client.send(c2s_cont("LOGIN", None)).code == "expired"


def test_keys_rotate_on_reload_and_old_keymaps_last_until_retired(own):
    daemon, keys = own()
    keymaps = [sxover.issue_keymap(keys)]
    for encalg in ("18", "19"):
        didauth("realm-key", keys, "--rotate", "--encalg", encalg)
        keymaps.append(sxover.issue_keymap(keys))

    def outcomes():
        return [logins.log_in(Client(daemon.api(), keymap), KEY).code for keymap in keymaps]
    assert outcomes() == [None, "no-key", "no-key"]
    assert daemon.reload() and outcomes() == [None] * 3

    under_way = Client(daemon.api(), keymaps[0])
    under_way.open()
    didauth("realm-key", keys, "--retire", "1")
    assert daemon.reload() and outcomes() == ["no-key", None, None]
    assert under_way.send(c2s_cont("LOGIN", None)).code == "policy-changed"

    keys.write_text("damaged")
    assert not daemon.reload() and outcomes() == ["no-key", None, None]


def test_replicas_take_turns_and_the_store_learns_nothing(own, servers, scratch):
    redis = Redis(servers, scratch)
    (one, keys), (two, _) = own({"store.url": redis.url}), own({"store.url": redis.url})
    client = Client(one.api(), sxover.issue_keymap(keys))

    def stored():
        return b"".join(redis.command("GET", key) for key in redis.command("KEYS", "*")
                        if client.step.id.encode() in key)
    client.open()
    client.front = two.api()
    challenge = client.send(c2s_cont("DID-CHALLENGE", None)).challenge
    whole = logins.response(KEY, challenge)
    client.front = one.api()
    client.answer(None, b"+" + whole[:40])
    assert NAME.encode() in stored()
    for secret in (client.k2.secret, challenge, whole[:40], b"DID-CHALLENGE", BINDING):
        assert secret not in stored()
    client.front = two.api()
    assert client.answer(None, b"." + whole[40:]).account == ALICE
