"""Both tasks through Prosody, and the ways round a required one."""
import hmac
import types

import pytest

from support import logins, paths, presentations as vp
from support.accounts import PASSKEYS, enrol, fresh_name, operate
from support.daemon import Daemon
from support.dids import Key
from support.password_mock import Mock, as_saslauthd
from support.prosody import SASL, SASL2, UPGRADE, Client, Prosody
from support.wire import b64, plain

BOSS, PROMOTED = "boss@example.org", "promoted@example.org"
BIND_DID = "UPGR-DID-CHALLENGE"
ASK_TO_UPGRADE = f"<upgrade xmlns='{UPGRADE}'>{BIND_DID}</upgrade>"
FAST, FAST_MECHANISM = "urn:xmpp:fast:0", "HT-SHA-256-NONE"
AGENT = "<user-agent id='2f1c7a52-8f0e-4c0b-9d55-6a3f1b7e9c10'/>"
USE_TOKEN = f"{AGENT}<fast xmlns='{FAST}'/>"
ASK_FOR_TOKEN = f"{AGENT}<request-token xmlns='{FAST}' mechanism='{FAST_MECHANISM}'/>"


def with_fast(example):
    return example.replace('"sasl2_bind2"', '"sasl2_bind2", "fast_on_0_12", "sasl2_fast"').replace(
        "plugin_paths = {", f'plugin_paths = {{ "{paths.PROJECT}/tests/support",')


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    daemon = Daemon(module_servers, module_scratch, settings={
        **PASSKEYS, "tasks.passkey_accounts": BOSS, "tasks.did_upgrade": "yes",
        "passwords.backend": "saslauthd",
        "passwords.server": Mock(module_servers, as_saslauthd).endpoint})
    prosody = Prosody(module_servers, module_scratch, daemon, edit=with_fast)
    yield types.SimpleNamespace(daemon=daemon, prosody=prosody, passkey=enrol(daemon, BOSS))
    assert "Traceback" not in prosody.log, prosody.log


@pytest.fixture
def client(site):
    with Client(site.prosody) as client:
        yield client


def by_password(client, account, more=""):
    return client.authenticate("PLAIN", plain(account.split("@")[0], "right"), more)


def show(client, passkey):
    return client.answer_task(passkey.answer(client.begin_task("PASSKEY").data))


def test_a_client_completes_both_tasks_and_then_uses_its_did(site, client):
    key = Key()
    assert client.features.texts("upgrade", UPGRADE) == [BIND_DID]
    step = by_password(client, BOSS, ASK_TO_UPGRADE + "<bind xmlns='urn:xmpp:bind:0'/>")
    assert (step.name, step.texts("task")) == ("continue", ["PASSKEY"])
    assert show(client, site.passkey).texts("task") == [BIND_DID]
    step = client.answer_task(logins.response(key, client.begin_task(BIND_DID).data))
    assert step.outcome == BOSS and step.texts("bound")
    with Client(site.prosody) as later:
        step = later.respond(logins.response(key, later.authenticate("DID-CHALLENGE").data))
        assert step.texts("task") == ["PASSKEY"]
        assert show(later, site.passkey).outcome == BOSS


def test_the_upgrade_runs_only_if_this_attempt_asks_for_it(client):
    assert client.authenticate("PLAIN", plain("x", "wrong"), ASK_TO_UPGRADE).name == "failure"
    assert by_password(client, name := fresh_name()).outcome == name


def asking_by_attribute(upgrade, account):
    return (f"<authenticate xmlns='{SASL2}' mechanism='PLAIN' upgrade='{upgrade}'>"
            f"<initial-response>{b64(plain(account, 'right'))}</initial-response></authenticate>")


def test_an_attribute_may_ask_for_the_upgrade(client):
    step = client.ask(asking_by_attribute(BIND_DID, fresh_name()))
    assert (step.name, step.texts("task")) == ("continue", [BIND_DID])


@pytest.mark.parametrize("upgrade", ["UPGR-SCRAM-SHA-256", "PASSKEY", ""])
def test_an_upgrade_that_is_not_on_offer_fails_the_login(client, upgrade):
    assert client.ask(asking_by_attribute(upgrade, fresh_name())).outcome == "invalid-mechanism"
    assert by_password(client, fresh_name(), ASK_TO_UPGRADE + ASK_TO_UPGRADE.replace(
        BIND_DID, upgrade)).outcome == "invalid-mechanism"


def test_a_failed_login_binds_no_resource_then_or_later(client):
    failure = client.authenticate("PLAIN", plain("x", "wrong"), "<bind xmlns='urn:xmpp:bind:0'/>")
    assert (failure.outcome, failure.texts("bound")) == ("not-authorized", [])
    assert by_password(client, name := fresh_name()).texts("authorization-identifier") == [name]


def test_a_task_cannot_change_the_account(site, client):
    by_password(client, BOSS)
    assert show(client, enrol(site.daemon, fresh_name())).outcome == "not-authorized"
    assert by_password(client, BOSS).outcome == "stream policy-violation"


def test_classic_sasl_cannot_skip_the_task(site, client):
    assert client.classic("PLAIN", plain("boss", "wrong")).outcome == "not-authorized"
    assert client.classic("PLAIN", plain("boss", "right")).outcome == "mechanism-too-weak"
    by_password(client, BOSS)
    assert client.ask(f"<abort xmlns='{SASL2}'/>").outcome == "aborted"
    site.daemon.logged(code="aborted")
    assert client.classic("PLAIN", plain("boss", "right")).outcome == "mechanism-too-weak"


@pytest.mark.parametrize("element", [
    "<iq type='set' id='b'><bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'/></iq>",
    "<message to='alice@example.org'/>", f"<response xmlns='{SASL}'/>",
    f"<auth xmlns='{SASL}' mechanism='PLAIN'/>",
    f"<authenticate xmlns='{SASL2}' mechanism='PLAIN'/>"])
def test_other_traffic_in_the_middle_closes_the_stream(client, element):
    by_password(client, BOSS)
    assert client.ask(element).outcome == "stream policy-violation"


def test_an_element_that_only_servers_send_closes_the_stream(client):
    by_password(client, BOSS)
    assert client.ask(f"<success xmlns='{SASL2}'/>").outcome == "stream unsupported-stanza-type"


@pytest.mark.parametrize("begun, step, condition", [
    (False, lambda client: client.respond(""), "malformed-request"),
    (False, lambda client: client.answer_task(""), "malformed-request"),
    (False, lambda client: client.begin_task(BIND_DID), "invalid-mechanism"),
    (True, lambda client: client.respond(""), "malformed-request"),
    (True, lambda client: client.begin_task("PASSKEY"), "malformed-request"),
    (True, lambda client: client.ask(f"<task-data xmlns='{SASL2}'/>"), "malformed-request"),
    (True, lambda client: client.answer_task(""), "not-authorized")])
def test_a_step_out_of_turn_fails_the_login(client, begun, step, condition):
    by_password(client, BOSS, ASK_TO_UPGRADE)
    assert not begun or client.begin_task("PASSKEY").name == "task-data"
    assert step(client).outcome == condition
    assert client.begin_task("PASSKEY").outcome == "malformed-request"


def token_of(success):
    return success.xml.find(f"{{{FAST}}}token").get("token")


def proof_of(account, token):
    return account.split("@")[0].encode() + b"\0" + hmac.digest(
        token.encode(), b"Initiator", "sha256")


def by_fast(site, account, token, sender=None):
    with Client(site.prosody, sender or account) as client:
        return client.authenticate(FAST_MECHANISM, proof_of(account, token), USE_TOKEN).outcome


def test_a_fast_token_does_not_stand_in_for_the_task(site, client):
    by_password(client, BOSS, ASK_FOR_TOKEN)
    assert by_fast(site, BOSS, token_of(show(client, site.passkey))) == "credentials-expired"


def test_classic_sasl_cannot_finish_a_fast_login(site, servers, scratch):
    """On a Prosody of its own, since mod_sasl2_fast raises an error when it gets no message."""
    prosody = Prosody(servers, scratch, site.daemon, edit=with_fast)
    with Client(prosody) as first, Client(prosody, BOSS) as second:
        by_password(first, BOSS, ASK_FOR_TOKEN)
        proof = proof_of(BOSS, token_of(show(first, site.passkey)))
        second.send(f"<authenticate xmlns='{SASL2}' mechanism='{FAST_MECHANISM}'>"
                    f"{USE_TOKEN}</authenticate>")
        assert second.respond(proof, SASL).name == "failure"


def test_a_fast_token_stops_once_a_task_is_required(site, client):
    token = token_of(by_password(client, PROMOTED, ASK_FOR_TOKEN))
    assert by_fast(site, PROMOTED, token) == PROMOTED
    assert site.daemon.reload(None, {"tasks.passkey_accounts": f"{BOSS} {PROMOTED}"})
    assert by_fast(site, PROMOTED, token) == "credentials-expired"


def test_a_similar_name_stops_a_fast_token_but_not_a_key_or_its_messages(site, client):
    passkey = enrol(site.daemon, name := fresh_name())
    token = token_of(by_password(client, name, ASK_FOR_TOKEN))
    assert by_fast(site, name, token) == name
    operate(site.daemon, "disable", name.partition("@")[0])
    assert by_fast(site, name, token) == "credentials-expired"
    client.bind()
    assert not client.bounces(name)
    with Client(site.prosody) as later:
        assert by_password(later, name).outcome == "not-authorized"
        assert later.respond(passkey.answer(later.authenticate("PASSKEY", "").data)).outcome == name


def test_a_fast_token_stops_once_a_credential_is_required(site, client):
    token = token_of(by_password(client, name := fresh_name(), ASK_FOR_TOKEN))
    section = vp.section("xmpp", vp.Party())
    assert site.daemon.reload(None, section)
    outcome = by_fast(site, name, token)
    assert site.daemon.reload(None, dict.fromkeys(section))
    assert (outcome, by_fast(site, name, token)) == ("credentials-expired", name)


def test_a_fast_token_outlives_its_passkey_but_not_the_account(site, client):
    passkey = enrol(site.daemon, name := fresh_name())
    challenge = client.authenticate("PASSKEY", "", ASK_FOR_TOKEN).data
    token = token_of(client.respond(passkey.answer(challenge)))
    operate(site.daemon, "remove", name, "--all")
    assert by_fast(site, name, token) == name
    assert by_fast(site, name, token, sender=BOSS) == "invalid-authzid"
    operate(site.daemon, "disable", name)
    assert by_fast(site, name, token) == "credentials-expired"
    operate(site.daemon, "enable", name)
    site.daemon.stop()
    assert by_fast(site, name, token) == "temporary-auth-failure"
    site.daemon.start()
    enrol(site.daemon, name)  # Prosody 13 deletes only users who exist.
    assert by_fast(site, name, token) == name
    site.prosody.control("deluser", name)
    assert by_fast(site, name, token) == "not-authorized"
