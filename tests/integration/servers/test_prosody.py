"""Logins to Debian's Prosody, over SASL2 and classic SASL."""
import json
import types

import pytest

from support import logins, presentations as vp, sxover
from support.accounts import PASSKEYS, enrol, fresh_name, operate
from support.daemon import REALM, Daemon
from support.password_mock import Mock, as_saslauthd
from support.presentations import Party
from support.processes import peer
from support.prosody import DEPLOY, SASL, SASL2, Client, Prosody
from support.tls import Authority
from support.web import Web
from support.wire import b64, plain

ALICE, BOB, SLOW = "alice@example.org", "bob@example.org", "slow@example.org"
NOT_JIDS = ["carol@example.net", "carol", "ｆrank@example.org", "straße@example.org",
            "o'neil@example.org", "a@example.org@example.org", "alice@example.org."]
KEYS = {name: Party() for name in [ALICE, BOB, SLOW, "Dave@Example.ORG", "zoë@example.org",
                                   *NOT_JIDS]}
OTHER_HOST = '''
VirtualHost "example.net"
    authentication = "anonymous"
'''


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    with Web(Authority(module_scratch)) as web:
        accounts = {name: key.did for name, key in KEYS.items()}
        daemon = Daemon(module_servers, module_scratch, {
            **accounts, SLOW: web.publish("slow", KEYS[SLOW])}, {
            **PASSKEYS, "external.enabled": "yes", "passwords.backend": "saslauthd",
            "passwords.server": Mock(module_servers, as_saslauthd).endpoint,
            "sxover.key_file": sxover.new_realm_keys(module_scratch),
            "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"})
        prosody = Prosody(module_servers, module_scratch, daemon,
                          'disable_sasl_mechanisms = { "LOGIN" }\n'
                          + (DEPLOY / "external.cfg.lua").read_text() + OTHER_HOST)
        yield types.SimpleNamespace(daemon=daemon, prosody=prosody, web=web)
        assert "Traceback" not in prosody.log, prosody.log


@pytest.fixture
def client(site):
    with Client(site.prosody) as client:
        yield client


def prove(client, key, did=None):
    return client.respond(logins.response(key, client.authenticate("DID-CHALLENGE").data, did))


def prove_classically(client, key):
    return client.respond(logins.response(key, client.classic("DID-CHALLENGE").data), SASL)


def test_users_of_an_independent_client_log_in_and_exchange_messages(site):
    users = [json.dumps({"jid": name, **KEYS[name].for_peer()}) for name in (ALICE, BOB)]
    done = peer("xmpp_chat.mjs", site.prosody.port, REALM, *users,
                env={"NODE_EXTRA_CA_CERTS": site.prosody.authority.cert})
    assert done.stdout.splitlines() == [
        f"{ALICE} logged in by {SASL2}", f"{BOB} logged in by {SASL2}",
        f"{ALICE}: Hello", f"{BOB}: Hello yourself"]
    site.daemon.logged(result="ok", service="xmpp", address="127.0.0.1", account=BOB)


def test_classic_sasl(client):
    assert prove_classically(client, Party()).outcome == "not-authorized"
    assert prove_classically(client, KEYS[ALICE]).outcome == "success"
    client.open()
    assert client.features.texts("bind")


def test_both_profiles_offer_what_the_daemon_has_and_prosody_allows(client):
    for xmlns in (SASL, SASL2):
        assert sorted(client.features.texts("mechanism", xmlns)) \
            == ["DID-CHALLENGE", "OAUTHBEARER", "PASSKEY", "PLAIN", "REMEMBERME"]
    assert not client.features.texts("upgrade")
    for name in ("LOGIN", "SCRAM-SHA-1", "SXOVER-PLUS", "EXTERNAL", "plain", ""):
        assert client.authenticate(name).outcome == "invalid-mechanism", name
    assert client.ask(f"<authenticate xmlns='{SASL2}'/>").outcome == "invalid-mechanism"


def test_nothing_is_offered_or_taken_before_tls(site):
    with Client(site.prosody, tls=None) as client:
        assert not client.features.texts("mechanism")
        assert client.authenticate("PLAIN", plain("bob", "right")).outcome == "encryption-required"


def test_a_passkey_logs_in(site, client):
    passkey = enrol(site.daemon, name := fresh_name())
    assert client.respond(passkey.answer(client.authenticate("PASSKEY", "").data)).outcome == name


def test_plain_takes_the_local_part_as_clients_send_it(site, client):
    assert client.authenticate("PLAIN", plain("alice", logins.token(KEYS[ALICE]))).outcome == ALICE
    with Client(site.prosody) as client:
        assert client.authenticate("PLAIN", plain("bob", "right", BOB)).outcome == BOB


def test_an_absent_initial_response_differs_from_an_empty_one(client):
    assert client.authenticate("DID-CHALLENGE", "").outcome == "malformed-request"
    assert client.authenticate("PLAIN").data == b""
    assert client.respond(plain("bob", "right")).outcome == BOB


def test_refusals_are_alike_and_leave_the_stream_usable(site, client):
    operate(site.daemon, "disable", "gone@example.org")
    refusals = [prove(client, Party()), prove(client, Party(), KEYS[ALICE].did),
                client.authenticate("PLAIN", plain("bob", "wrong")),
                client.authenticate("PLAIN", plain("gone", "right"))]
    assert {(each.outcome, *each.texts("text")) for each in refusals} \
        == {("not-authorized", "Authentication failed")}
    assert client.respond("late").name == "failure"
    assert prove(client, KEYS[ALICE]).outcome == ALICE


@pytest.mark.parametrize("account", NOT_JIDS)
def test_an_account_must_be_a_jid_of_the_host_as_it_stands(site, client, account):
    assert prove(client, KEYS[account]).outcome == "not-authorized"
    site.daemon.logged(result="ok", did=KEYS[account].did)


@pytest.mark.parametrize("account", ["Dave@Example.ORG", "zoë@example.org"])
def test_case_and_accents_are_no_obstacle(client, account):
    assert prove(client, KEYS[account]).outcome == account.lower()


@pytest.mark.parametrize("tls", ["starttls", "direct"])
def test_the_account_must_be_the_one_that_the_stream_is_from(site, tls):
    for sender in (BOB, "alice@example.net", "@"):
        with Client(site.prosody, sender, tls=tls) as client:
            assert prove(client, KEYS[ALICE]).outcome == "invalid-authzid"
            assert prove_classically(client, KEYS[ALICE]).outcome == "invalid-authzid"
    with Client(site.prosody, "Alice@example.org/phone", tls=tls) as client:
        assert prove(client, KEYS[ALICE]).outcome == ALICE


def test_no_host_judges_the_logins_of_another(site, client):
    assert client.ask(f"<auth xmlns='{SASL}' to='example.net' mechanism='PLAIN'/>").data == b""
    assert client.ask(f"<auth xmlns='{SASL}' to='example.net' mechanism='ANONYMOUS'/>").outcome \
        == "invalid-mechanism"
    with Client(site.prosody, host="example.net") as other:
        assert other.ask(
            f"<authenticate xmlns='{SASL2}' to='example.org' mechanism='PLAIN'><initial-response>"
            f"{b64(plain('bob', 'right'))}</initial-response></authenticate>").name == "failure"


def aborted(daemon):
    return len(daemon.logins(code="aborted"))


@pytest.mark.parametrize("xmlns", [SASL, SASL2])
def test_abort_ends_the_daemons_exchange_and_keeps_the_stream(site, client, xmlns):
    before = aborted(site.daemon)
    (client.classic if xmlns == SASL else client.authenticate)("DID-CHALLENGE")
    assert client.ask(f"<abort xmlns='{xmlns}'/>").outcome == "aborted"
    site.daemon.server.wait_until(lambda: aborted(site.daemon) > before, "the abort")
    assert prove(client, KEYS[ALICE]).outcome == ALICE


def test_hanging_up_ends_the_daemons_exchange(site):
    with Client(site.prosody) as client:
        client.authenticate("OAUTHBEARER")
    site.daemon.logged(code="aborted", mechanism="OAUTHBEARER")


def test_a_stream_that_is_closed_during_a_round_leaves_no_exchange(site, client):
    assert client.ask(f"<authenticate xmlns='{SASL2}' mechanism='PASSKEY'/><presence/>").outcome \
        == "stream policy-violation"
    site.daemon.logged(code="aborted", mechanism="PASSKEY")


@pytest.mark.parametrize("then", [Client.read, Client.bind])
def test_a_stream_cannot_log_in_twice(client, then):
    assert prove(client, KEYS[ALICE]).outcome == ALICE
    then(client)
    assert client.authenticate("PLAIN", plain("bob", "right")).outcome == "stream policy-violation"


def test_the_stanza_limit_rises_after_sasl2(client):
    prove(client, KEYS[ALICE])
    client.bind()
    assert not client.bounces(BOB, "x" * 200_000)


def test_a_slow_did_delays_no_other_user(site, client):
    site.web.hold()
    challenge = client.authenticate("DID-CHALLENGE").data
    answer = logins.response(KEYS[SLOW], challenge, site.web.did("slow"))
    client.send(f"<response xmlns='{SASL2}'>{b64(answer)}</response>")
    site.daemon.server.wait_until(site.web.count, "the fetch")
    with Client(site.prosody) as other:
        assert prove(other, KEYS[BOB]).outcome == BOB
    assert not site.daemon.logins(account=SLOW)
    site.web.release()
    assert client.read().outcome == SLOW


def test_external_takes_a_certificate_of_the_configured_authority(site):
    certificate = site.prosody.client_certificate(BOB, ALICE)
    for sender, outcome in ((None, BOB), (ALICE, ALICE), (SLOW, "invalid-authzid")):
        with Client(site.prosody, sender, certificate=certificate) as client:
            assert "EXTERNAL" in client.features.texts("mechanism")
            assert client.authenticate("EXTERNAL", SLOW).outcome == "not-authorized"
            assert client.authenticate("EXTERNAL", "").outcome == outcome


def test_external_takes_no_other_certificate(site):
    certificate = site.prosody.client_certificate(BOB, authority=site.prosody.authority)
    with Client(site.prosody, certificate=certificate) as client:
        assert "EXTERNAL" not in client.features.texts("mechanism")
        assert client.authenticate("EXTERNAL", "").outcome == "invalid-mechanism"


def test_messages_wait_for_users_who_exist_and_bounce_for_others(site, client):
    enrol(site.daemon, enrolled := fresh_name())
    enrol(site.daemon, disabled := fresh_name())
    operate(site.daemon, "disable", disabled)
    prove(client, KEYS[ALICE])
    client.bind()
    assert [client.bounces(to) for to in (SLOW, enrolled, disabled, fresh_name())] \
        == [False, False, True, True]


def test_a_large_credential_logs_in_and_its_holder_exists_from_then_on(servers, scratch):
    issuer, holder, colleague = Party(), Party(), Party()
    daemon = Daemon(servers, scratch, settings=vp.section("xmpp", issuer))
    prosody = Prosody(servers, scratch, daemon)

    def present(client, key, email, by=issuer):
        credential = vp.with_jcs_proof(
            vp.credential(by, key, {"email": email, "photo": "x" * 60_000}), by)
        challenge = prove(client, key).data.decode()
        return client.respond(json.dumps(vp.presented(key, credential)(challenge))).outcome

    visitors = prosody.folder / "data/example%2eorg/didauthd_visitors"
    visitors.mkdir(parents=True)
    (visitors / "earlier.dat").write_text('return {\n\t["version"] = 1;\n};\n')
    with Client(prosody) as first, Client(prosody) as second:
        assert present(first, holder, ALICE, by=holder) == "not-authorized"
        assert present(first, holder, ALICE) == ALICE
        first.bind()
        assert first.bounces(BOB) and not first.bounces("earlier@example.org")
        assert present(second, colleague, BOB) == BOB
        prosody.server.wait_until((visitors / "bob.dat").exists, "the note of the visit")
        assert not first.bounces(BOB)
        prosody.control("deluser", BOB)
        assert first.bounces(BOB)
