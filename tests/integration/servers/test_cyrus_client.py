"""The plugin's client half, sanitized: when it is chosen, what it asks and what it signs."""
import time

import pytest

from support import cyrus
from support.client import PASSPHRASE, response_did, start_agent, write_key_file, write_ssh_key
from support.cyrus import BADPROT, CONTINUE, ENCRYPT, FAIL, MECHANISM, NOAUTHZ, NOMECH, OK
from support.daemon import REALM, Daemon
from support.dids import Key
from support.scripted import Scripted

KEY = Key()


def challenge(realm=REALM):
    return f"<{'n' * 24}.{int(time.time() * 1000)}@{realm}>".encode()


@pytest.fixture(scope="module")
def agent(module_servers, module_scratch):
    return start_agent(module_servers, module_scratch, write_ssh_key(module_scratch / "id", KEY))


@pytest.fixture
def locked(scratch):
    return {"DIDAUTH_KEY": write_key_file(scratch / "key", KEY)}


@pytest.fixture
def unlocked(locked):
    return {**locked, "DIDAUTH_PASSPHRASE": PASSPHRASE}


def program(env, **arguments):
    return cyrus.Probe("client", env, **arguments)


def signs(probe, realm=REALM):
    asked = challenge(realm)
    answer = probe.step(asked)
    return answer.result == CONTINUE and response_did(KEY, asked, answer.data) == KEY.did_key


def test_a_key_in_the_agent_signs_unasked_and_waits_for_the_verdict(agent):
    with program(agent, password="unused") as probe:
        first = probe.start()
        assert (first.result, first.data, first.asked) == (CONTINUE, None, [])
        assert signs(probe)
        done = probe.step()
    assert (done.result, done.user, done.asked) == (OK, KEY.did_key, [])


def test_a_program_without_initial_responses_starts_at_the_challenge(locked):
    with program(locked, no_initial=1, typed=PASSPHRASE) as probe:
        assert probe.start().asked == []
        assert signs(probe)


def test_both_halves_log_in_with_the_daemon(servers, scratch, unlocked):
    daemon = Daemon(servers, scratch, {"alice": KEY.did_key})
    with program(unlocked) as client, cyrus.Probe("server", didauthd_path=daemon.auth) as server:
        assert client.start(",".join([MECHANISM, "PLAIN"])).mechanism == MECHANISM
        assert server.step(client.step(server.start().data).data).user == "alice"
        assert client.step().result == OK


def test_a_long_response_goes_in_pieces(unlocked):
    did, asked = "did:web:example.org:" + "a" * 5000, challenge()
    with program({**unlocked, "DIDAUTH_DID": did}) as probe:
        probe.start()
        first, last = probe.step(asked).data, probe.step(b"+").data
        assert probe.step().result == OK
    assert first[:1] + last[:1] == b"+."
    assert response_did(KEY, asked, first[1:] + last[1:]) == did


@pytest.mark.parametrize("message", [None, b"", b"\0\xff%n", challenge("other.example"),
                                     b"<" * 100_000], ids=range(5))
def test_nothing_else_is_signed_or_taken_for_success(unlocked, message):
    with program(unlocked) as probe:
        probe.start()
        failed = probe.step(message)
        assert (failed.result, failed.data) == (BADPROT, None)
        assert probe.step(challenge()).result == BADPROT


def test_it_signs_once(unlocked):
    with program(unlocked) as probe:
        probe.start()
        assert signs(probe)
        assert probe.step(challenge()).result == BADPROT
        assert probe.step().result == BADPROT


def test_a_realm_may_be_set(unlocked):
    with program({**unlocked, "DIDAUTH_REALM": "example.org"}) as probe:
        probe.start()
        assert not signs(probe)
        probe.start()
        assert signs(probe, "example.org")


@pytest.mark.parametrize("channel, result", [
    ({"ssf": 0, "service": "ldap"}, ENCRYPT), ({"ssf": 1}, ENCRYPT),
    ({"ssf": 0, "security": cyrus.NOPLAINTEXT}, ENCRYPT),
    ({"ssf": 256, "security": cyrus.NOPLAINTEXT}, CONTINUE), ({"ssf": 0}, CONTINUE)])
def test_it_refuses_a_channel_known_to_be_in_the_clear(unlocked, channel, result):
    with program(unlocked, **channel) as probe:
        assert probe.start().result == result


@pytest.mark.parametrize("way", ["password", "typed"])
def test_the_passphrase_is_asked_for_once_before_the_challenge(locked, way):
    question = "callback" if way == "password" else f"Passphrase for {locked['DIDAUTH_KEY']}"
    with program(locked, **{way: PASSPHRASE}) as probe:
        assert probe.start().asked == [question]
        assert signs(probe)
    with program(locked, **{way: "wrong"}) as probe:
        failed = probe.start()
    assert (failed.result, failed.asked) == (FAIL, [question]) and "passphrase" in failed.error


def test_a_program_that_cannot_ask_gets_the_remedy(locked):
    with program(locked) as probe:
        failed = probe.start()
    assert failed.result == FAIL and "DIDAUTH_PASSPHRASE_FILE" in failed.error


def test_a_missing_key_file_is_named(scratch):
    with program({"DIDAUTH_KEY": scratch / "gone"}) as probe:
        failed = probe.start()
        assert failed.result == FAIL and str(scratch / "gone") in failed.error
        assert probe.step(challenge()).result == BADPROT


@pytest.mark.parametrize("authzid, authid, result", [
    ("bob", "alice", NOAUTHZ), ("bob", None, NOAUTHZ), ("alice", "alice", CONTINUE),
    ("", "alice", CONTINUE)])
def test_an_authorization_identity_is_not_dropped(unlocked, authzid, authid, result):
    with program({**unlocked, "DIDAUTH_USER": "alice"}, authzid=authzid, authid=authid) as probe:
        assert probe.start().result == result


@pytest.mark.parametrize("mechanism", [MECHANISM, "REMEMBERME"])
@pytest.mark.parametrize("configured", ["", "alice"])
def test_a_named_user_is_not_dropped(unlocked, mechanism, configured):
    env = {**unlocked, "DIDAUTH_DEVICE_TOKEN": "dadt-x", "DIDAUTH_USER": configured}
    with program(env, authid="info") as probe:
        failed = probe.start(mechanism)
    assert (failed.result, failed.data) == (NOAUTHZ, None) and "the user info" in failed.error


def test_a_program_may_name_the_did_but_no_control_characters(unlocked):
    with program(unlocked, authid=KEY.did_key) as probe:
        assert probe.start().result == CONTINUE
    with program(unlocked, authid="a\x1bb") as probe:
        assert "must be printable" in probe.start().error


def test_the_login_name_that_libsasl2_supplies_is_not_a_named_user(unlocked):
    with program({**unlocked, "USER": "carol"}, names="none") as probe:
        assert probe.start().result == CONTINUE


def test_a_name_is_asked_for_only_where_the_question_is_harmless(unlocked):
    with program(unlocked, names="asked", typed="info", pin="1") as probe:
        assert probe.start().result == NOAUTHZ
    with program(unlocked, names="asked", typed="info") as probe:
        first = probe.start()
    assert (first.result, first.asked) == (CONTINUE, []) and "owner of the key" in first.log[-1]


def chosen(env, offer=f"{MECHANISM},PLAIN", **arguments):
    with program(env, authid="alice", password="secret", **arguments) as probe:
        return probe.start(offer).mechanism


def test_without_a_key_the_password_is_used(servers, scratch):
    folder = scratch / ".config/didauth"
    folder.mkdir(parents=True)
    (folder / "config").write_text("[client]\nrealm = example.org\n")
    assert chosen({"HOME": scratch}) == "PLAIN"
    assert chosen({"SSH_AUTH_SOCK": scratch / "gone"}) == "PLAIN"
    assert chosen(start_agent(servers, scratch)) == "PLAIN"


@pytest.mark.parametrize("script", [lambda peer: peer.hear_the_rest(),
                                    lambda peer: peer.send(b"\xff" * 64)], ids=["hung", "garbled"])
def test_a_faulty_agent_does_not_stop_a_password_login(scratch, script):
    with Scripted(script, path=scratch / "agent") as fake:
        assert chosen({"SSH_AUTH_SOCK": scratch / "agent"}) == "PLAIN"
    assert fake.was_called


@pytest.mark.parametrize("offer", ["PLAIN,LOGIN,DID-CHALLENGE", "DID-CHALLENGE,PLAIN",
                                   "DID-CHALLENGE,LOGIN", "DID-CHALLENGE,CRAM-MD5"])
def test_no_key_displaces_a_password(agent, unlocked, offer):
    for env in agent, unlocked:
        assert chosen(env, offer) != MECHANISM
        # Among equals, libsasl2 goes by the order of loading.
        assert chosen({**env, **cyrus.WITH_PLUGIN}, offer, shipped=1) != MECHANISM


def test_the_default_key_file_is_found(scratch):
    (scratch / ".config/didauth").mkdir(parents=True)
    write_key_file(scratch / ".config/didauth/key", KEY)
    with program({"HOME": scratch, "DIDAUTH_PASSPHRASE": PASSPHRASE}) as probe:
        assert probe.start(f"PASSKEY,{MECHANISM},PLAIN").mechanism == MECHANISM
        assert signs(probe)


def test_a_key_for_one_server_is_used_there_alone(scratch, locked):
    (scratch / ".config/didauth").mkdir(parents=True)
    (scratch / ".config/didauth/config").write_text(
        f"[server {REALM}]\nkey = {locked['DIDAUTH_KEY']}\n")
    with program({"HOME": scratch}, password=PASSPHRASE) as probe:
        probe.start()
        assert signs(probe)
    with program({"HOME": scratch}, host="other.example") as probe:
        assert probe.start().result == NOMECH
