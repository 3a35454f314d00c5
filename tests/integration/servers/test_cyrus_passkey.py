"""PASSKEY and REMEMBERME in the Cyrus plugin: what it asks a key and a program, and ldapwhoami."""
import json

import pytest

from support import cyrus, namespace, paths, slapd
from support.accounts import create_token, enrol, fresh_name
from support.authenticator import Passkey
from support.client import Echoed, on_terminal
from support.ctap import PIN, Hub
from support.cyrus import BADAUTH, BADPROT, CONTINUE, ENCRYPT, NOMECH, OK
from support.daemon import Daemon
from support.dids import b64url
from support.processes import run

RP_ID, HOST = "example.test", "ldap.example.test"
ALICE = "alice@example.org"
OPTIONS = {"challenge": b64url(bytes(16)), "rpId": RP_ID}
LISTED = {"type": "public-key", "id": "AQ"}


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch,
                  settings={"passkey.rp_id": RP_ID, "passkey.issue_tokens": "ldap"})


@pytest.fixture
def hub(scratch):
    with Hub(scratch) as hub:
        yield hub


def program(env, **arguments):
    return cyrus.Probe("client", env, **{"host": HOST, **arguments})


def host(daemon, **arguments):
    return cyrus.Probe("server", didauthd_path=daemon.auth, didauthd_passkeys="yes", **arguments)


def answer(probe, options):
    assert probe.start("PASSKEY").data == b""
    return probe.step(options if isinstance(options, bytes) else json.dumps(options).encode())


@pytest.mark.parametrize("interacts", [0, 1])
def test_both_halves_log_in_with_one_pin_and_one_touch(daemon, hub, interacts):
    key, names = hub.plug_in(), [fresh_name(), fresh_name()]
    for name in names:
        key.store(RP_ID, name, enrol(daemon, name))
    with program(hub.env, pin=PIN, choice=2, interacts=interacts) as client, host(daemon) as server:
        empty = server.start("PASSKEY", client.start("PASSKEY").data).data
        signed = client.step(server.step(client.step(empty).data).data)
        assert server.step(signed.data).user == names[0]
        assert client.step().result == OK
    assert "8 tries left" in signed.asked[0] and f"[2] {names[0]}" in signed.asked[1]
    assert signed.log == [f"Touch the security key to log in to {RP_ID}."]
    assert key.unplug() == ["open", "pin", "touch"]


@pytest.mark.parametrize("interacts", [0, 1])
def test_a_wrong_pin_ends_the_exchange(hub, interacts):
    key = hub.plug_in()
    with program(hub.env, pin="0000", interacts=interacts) as probe:
        failed = answer(probe, OPTIONS)
        assert (failed.result, len(failed.asked)) == (BADAUTH, 1)
        assert "wrong PIN; 7 tries left" in failed.error
        assert probe.step(json.dumps(OPTIONS).encode()).result == BADPROT
    assert key.unplug() == ["open", "pin"]


def test_the_user_whom_the_program_names_is_sent(hub):
    hub.plug_in()
    with program({**hub.env, "DIDAUTH_USER": ALICE}, authid="info@example.org") as probe:
        assert probe.start("PASSKEY").data == b"info@example.org"


def test_a_program_s_password_is_never_tried_as_the_pin(hub):
    key = hub.plug_in()
    with program(hub.env, password="secret") as probe:
        failed = answer(probe, OPTIONS)
    assert "none could be asked for" in failed.error and failed.asked == []
    assert key.unplug() == ["open"]


@pytest.mark.parametrize("server, allowed, refused", [
    ("a.b.example.co.uk", ["a.b.example.co.uk", "b.example.co.uk", "example.co.uk"],
     ["co.uk", "uk", "ample.co.uk", "c.example.co.uk", "x.a.b.example.co.uk", "example.org"]),
    ("Evil.S3.amazonaws.com.", ["evil.s3.amazonaws.com"], ["s3.amazonaws.com", "amazonaws.com"]),
    ("192.0.2.1", [], ["192.0.2.1", "2.1"])], ids=["suffix", "shared host", "address"])
def test_the_rp_id_is_the_host_or_a_registered_parent(hub, server, allowed, refused):
    key = hub.plug_in(pin=None)
    with program({**hub.env, "DIDAUTH_REALM": "example.org"}, host=server) as probe:
        for rp_id in refused:
            assert answer(probe, {**OPTIONS, "rpId": rp_id}).result == BADPROT
        assert key.events == []
        for rp_id in allowed:
            assert f"no passkey for the account at {rp_id}" in answer(
                probe, {**OPTIONS, "rpId": rp_id}).error


def test_a_bad_request_never_reaches_the_key(hub):
    key = hub.plug_in()
    changes = [
        ("rpId", "lower case", ["", 5, None, "Example.test", f"{RP_ID}.", f'{RP_ID}","x":"']),
        ("challenge", "challenge", [None, 5, "!" * 40, b64url(bytes(15)), b64url(bytes(1025))]),
        ("allowCredentials", "allowCredentials", [{}, [LISTED] * 65, [5], [{"type": "other"}]]),
        ("allowCredentials", "1023", [[{**LISTED, "id": b64url(bytes(n))}] for n in (0, 1024)])]
    with program(hub.env, pin=PIN) as probe:
        for name, message, values in changes:
            for value in values:
                failed = answer(probe, {**OPTIONS, name: value})
                assert failed.result == BADPROT and message in failed.error, value
        for text in b"[]", b"[" * 100_000, b"\xa1\xff%n", b'{"rpId":"a","rpId":"b"}':
            failed = answer(probe, text)
            assert "the server's request" in failed.error and failed.error.isprintable()
        assert answer(probe, b"e=unknown-user,m=Ask us.").error.endswith("refused: Ask us.")
        assert [answer(probe, b"").result, probe.step(b"").result] == [CONTINUE, BADPROT]
    assert key.unplug() == []


def test_neither_displaces_a_password_or_runs_in_the_clear(hub):
    key, env = hub.plug_in(), {**hub.env, "DIDAUTH_DEVICE_TOKEN": "dadt-x"}
    with program(env, authid="alice", password="secret") as probe:
        for other in "PLAIN", "LOGIN":
            assert probe.start(f"PASSKEY,REMEMBERME,{other}").mechanism == other
    with program(env, service="ldap", ssf=0) as probe:
        assert probe.start("PASSKEY").result == probe.start("REMEMBERME").result == ENCRYPT
    assert key.unplug() == []


def test_without_a_key_or_a_token_a_program_may_turn_to_its_password(hub):
    with program(hub.env) as probe:
        failed = probe.start("PASSKEY")
        assert failed.result == NOMECH and "no security key is plugged in" in failed.error
        assert "REMEMBERME" not in probe.mechanisms()


def test_a_server_offers_them_only_when_told_to(daemon):
    secret, _ = create_token(daemon, ALICE)
    with cyrus.Probe("server", didauthd_path=daemon.auth) as plain, host(daemon) as server, \
            program({"DIDAUTH_DEVICE_TOKEN": secret}) as client:
        assert set(server.mechanisms()) - set(plain.mechanisms()) == {"PASSKEY", "REMEMBERME"}
        assert server.start("REMEMBERME", client.start("REMEMBERME").data).user == ALICE
        assert client.step().result == OK


@pytest.fixture(scope="module")
def whoami(root, module_servers, module_scratch, daemon):
    """The words that run ldapwhoami where HOST is this machine, and its environment."""
    directory = cyrus.start_slapd(module_servers, module_scratch, daemon, "didauthd_passkeys: on\n")
    directory.stop()
    directory.authority.issue("localhost", HOST, "ldap.other.test")
    directory.start()
    directory.configure((cyrus.DEPLOY / "accounts.ldif").read_text())
    hosts = module_scratch / "hosts"
    hosts.write_text(f"127.0.0.1 localhost {HOST} ldap.other.test unproved.{RP_ID}\n")

    def command(mechanism, env, name=HOST):
        return namespace.command(
            [module_scratch / "usr"], daemon.folder, "env", f"LDAPCONF={cyrus.DEPLOY}/ldap.conf",
            f"LDAPTLS_CACERT={directory.authority.cert}",
            *(f"{key}={value}" for key, value in env.items()), paths.HOSTS / "usr/bin/ldapwhoami",
            "-H", f"ldaps://{name}:{directory.tls_port}", "-Y", mechanism,
            binds={"/etc/hosts": hosts})
    return command


def typing(command, *answers):
    return on_terminal(command[1:], answers, program=command[0])


def test_ldapwhoami_binds_by_passkey_and_then_by_its_token(whoami, daemon, hub, scratch):
    key, entry = hub.plug_in(), f"dn:uid=alice,{slapd.PEOPLE}"
    for name in ALICE, fresh_name():
        key.store(RP_ID, name, enrol(daemon, name))
    env = {**hub.env, "DIDAUTH_DEVICE_TOKEN_FILE": scratch / "token"}
    status, output, screen = typing(whoami("PASSKEY", env), PIN, Echoed("2"))
    assert (status, output) == (0, entry), screen
    assert "8 tries left" in screen and PIN.strip() not in screen
    assert "Touch the security key" in screen and f"now in {scratch}/token" in screen
    assert run(*whoami("REMEMBERME", env)).stdout.strip() == entry
    assert typing(whoami("PASSKEY", {**hub.env, "DIDAUTH_USER": ALICE}), PIN)[1] == entry


def test_ldapwhoami_says_why_it_failed(whoami, hub):
    key, stranger = hub.plug_in(), Passkey()
    stranger.user_handle = b"handle"
    assert "may not use the passkeys" in run(
        *whoami("PASSKEY", hub.env, "ldap.other.test"), status=None).stderr
    assert "Can't contact" in run(
        *whoami("PASSKEY", hub.env, f"unproved.{RP_ID}"), status=None).stderr
    assert key.events == []
    assert "wrong PIN; 7 tries left" in typing(whoami("PASSKEY", hub.env), "0000")[2]
    key.store(RP_ID, ALICE, stranger)
    status, _, screen = typing(whoami("PASSKEY", hub.env), PIN)
    assert status == 49 and "refused: This passkey cannot log in" in screen
