"""The identity domain's node, as a foreign server sees it."""
import contextlib
import itertools
import signal
import struct

import pytest

from support import dids, logins, paths, tls, wire
from support.daemon import ini
from support.diameter import (AAR, ASR, CER, DPR, DWR, ERROR, FOREIGN, HOME, REQUEST, VENDOR,
                              Client, avp, avps, backend_at, frame, read_avps)
from support.processes import connect, run

ALICE, BARE, OUTSIDER = dids.Key(), dids.Key(), dids.Key()
ACCOUNTS = {f"alice@{HOME}": ALICE.did_key, "bare": BARE.did_key,
            "out@elsewhere.example": OUTSIDER.did_key}
SETTINGS = {"diameter.trusted_peers": f"{FOREIGN} second.example +3120",
            "diameter.peers": "*.guests.example"}
DID = "DID-CHALLENGE"

serial = itertools.count()


@pytest.fixture(scope="module")
def home(module_realms):
    return module_realms.home(ACCOUNTS, SETTINGS)


@pytest.fixture
def client(module_realms, home):
    with contextlib.closing(module_realms.client(home)) as connected:
        yield connected


@pytest.fixture
def session():
    return f"auth.{FOREIGN};1;{next(serial)}"


def log_in(client, session, key=ALICE):
    challenge = client.aa(session, mechanism=DID)
    assert challenge.result == 1001
    return client.aa(session, token=logins.response(key, challenge["token"]))


def test_a_login_gives_the_user_without_the_realm(home, client, session):
    answer = log_in(client, session)
    assert (answer.result, answer["user"], answer["session"]) == (2001, b"alice", session.encode())
    assert answer["token"] is None
    outcome = home.logged(result="ok", account=f"alice@{HOME}")
    assert (outcome["peer"], outcome["service"]) == (f"auth.{FOREIGN}", "diameter")


@pytest.mark.parametrize("key, result, user", [
    (BARE, 2001, b"bare"), (OUTSIDER, 4001, None), (dids.Key(), 4001, None)],
    ids=["no domain", "another domain", "no account"])
def test_only_accounts_of_the_realm_are_vouched_for(client, session, key, result, user):
    answer = log_in(client, session, key)
    assert (answer.result, answer["user"]) == (result, user)


def test_an_absent_token_differs_from_an_empty_one(client, session):
    prompt = client.aa(session, mechanism="PLAIN")
    assert (prompt.result, prompt["token"]) == (1001, b"")
    assert client.aa(session + "b", mechanism="PLAIN", token=b"").result == 4001
    plain = wire.plain(f"alice@{HOME}", logins.token(ALICE, aud=HOME))
    assert client.aa(session, token=plain).result == 2001


def test_a_session_may_list_mechanisms_and_then_log_in(client, session):
    listing = client.aa(session, mechanism="")
    assert listing.result == 1001 and listing["mechanism"].startswith(b"DID-CHALLENGE PLAIN ")
    assert log_in(client, session).result == 2001


def test_a_token_needs_a_mechanism_before_it(client, session):
    assert client.aa(session, token="x").result == 5002
    client.aa(session, mechanism="")
    assert client.aa(session, token="x").result == 5005


def test_the_sasl_avps_are_not_mandatory(client, session):
    assert client.aa(session, mechanism="").flags_of("mechanism") == [VENDOR]
    assert client.aa(session, mechanism=DID).flags_of("token") == [VENDOR]


def test_a_user_name_in_a_request_is_passed_over(client, session):
    challenge = client.aa(session, mechanism=DID, user="bare")
    answer = client.aa(session, token=logins.response(ALICE, challenge["token"]), user="bare")
    assert (answer.result, answer["user"]) == (2001, b"alice")


def test_a_peer_may_be_listed_by_its_number(module_realms, home, session):
    with contextlib.closing(module_realms.client(home, "0.2.1.3.e164.arpa")) as peer:
        assert log_in(peer, session).result == 2001


def test_a_session_makes_one_attempt(client, session):
    assert log_in(client, session).result == 2001
    assert client.aa(session, mechanism=DID).result == 5008
    assert client.aa(session, token="x").result == 5002


@pytest.mark.parametrize("values, result, blamed", [
    (dict(mechanism=DID), 5008, "mechanism"),
    (dict(binding="tls-exporter:x"), 5008, "binding"),
    (dict(password="secret"), 5008, "password")])
def test_a_request_out_of_turn_ends_the_session(client, session, values, result, blamed):
    challenge = client.aa(session, mechanism=DID)
    response = logins.response(ALICE, challenge["token"])
    answer = client.aa(session, token=response, **values)
    assert (answer.result, list(read_avps(answer["failed"]))) == (result, [blamed])
    assert client.aa(session + "b", token=response, state=challenge["state"]).result == 4001


@pytest.mark.parametrize("values, result", [
    (dict(token="x"), 5002),
    (dict(mechanism="PLAIN LOGIN"), 5004),
    (dict(mechanism="SXOVER-PLUS", token="x"), 5005),
    (dict(mechanism="", token="x"), 5008),
    (dict(mechanism="UNHEARD-OF"), 4001),
    (dict(mechanism=[DID, DID]), 5009),
    (dict(mechanism="PLAIN", token=["a", "b"]), 5009),
    (dict(mechanism=DID, request_type=2), 5004),
    (dict(mechanism=DID, request_type=b"\1"), 5014),
    (dict(mechanism=DID, request_type=None), 5005),
    (dict(mechanism=DID, to_realm="other.example"), 3003),
    (dict(mechanism=DID, to_host=f"other.{HOME}"), 3002),
    (dict(mechanism=DID, host=f"other.{FOREIGN}"), 5003),
    (dict(mechanism=DID, realm="second.example"), 5003),
    (dict(mechanism=DID, extra=avp(9999, "must be known")), 5001),
    (dict(mechanism=DID, extra=avp((32473, 9), "need not be")), 1001),
    (dict(mechanism=DID, extra=avp(25, "") * 256), 5012),
    (dict(mechanism=DID, extra=struct.pack(">II", 25, 7)), 5014),
    (dict(mechanism=DID, extra=struct.pack(">II", 25, 64)), 5014)], ids=lambda x: str(x)[-40:])
def test_each_flaw_has_its_result(client, session, values, result):
    answer = client.aa(session, **values)
    assert (answer.result, bool(answer.flags & ERROR)) == (result, result // 1000 == 3)
    assert client.ask(DWR).result == 2001


def test_flaws_of_the_header_and_the_session_id(client):
    for message, result in ((frame(271, b""), 3001), (frame(AAR, b"", application=4), 3007),
                            (frame(DWR, b"", REQUEST | ERROR), 3008)):
        client.send(message)
        assert client.read().result == result
    assert client.aa(None, mechanism=DID).result == 5005
    assert client.aa("s" * 513, mechanism=DID).result == 5004


def test_proxy_info_comes_back(client, session):
    info = avp(280, "proxy.example") + avp(33, "state")
    assert client.aa(session, mechanism=DID, proxy_info=info)["proxy_info"] == info


@pytest.mark.parametrize("head", ["02000014", "01000010", "01000015", "01100000"])
def test_a_broken_or_oversized_frame_closes_the_connection(client, head):
    client.send(bytes.fromhex(head))
    assert client.read() is None


def test_ending_a_session_spends_its_challenge(home, client, session):
    challenge = client.aa(session, mechanism=DID)
    assert client.end(session).result == 2001
    home.logged(code="aborted", detail="the peer ended the session")
    assert client.aa(session + "b", state=challenge["state"],
                     token=logins.response(ALICE, challenge["token"])).result == 4001
    assert client.end("never begun").result == 5002


@pytest.mark.parametrize("realm, result", [(FOREIGN, 2001), ("second.example", 4001)])
def test_only_the_same_peer_goes_on_over_another_connection(module_realms, home, client, session,
                                                            realm, result):
    challenge = client.aa(session, mechanism=DID)
    response = logins.response(ALICE, challenge["token"])
    with contextlib.closing(module_realms.client(home, realm)) as other:
        assert other.aa(session, token=response).result == 5002
        assert other.aa(session, token=response, state=challenge["state"]).result == result


def test_a_peer_cannot_finish_a_local_exchange(home, client, session):
    step = home.api().begin(DID)
    response = logins.response(ALICE, step.challenge)
    assert client.aa(session, state=step.id, token=response).result == 4001


def test_a_peer_that_is_not_trusted_gets_no_unbound_mechanism(module_realms, home, session):
    with contextlib.closing(module_realms.client(home, "a.guests.example")) as guest:
        assert guest.aa(session, mechanism="")["mechanism"] == b""
        assert guest.aa(session, mechanism=DID).result == 4001


@pytest.mark.parametrize("names, claims, result", [
    (["a.other.example", FOREIGN], {}, 3010),
    ([f"auth.{FOREIGN}", "other.example"], {}, 3010),
    ([f"*.{FOREIGN}", FOREIGN], {}, 3010),
    (["a.unlisted.example", "unlisted.example"],
     dict(host="a.unlisted.example", realm="unlisted.example"), 3010),
    ([FOREIGN, f"auth.{FOREIGN}"], dict(application=4), 5010),
    ([FOREIGN, f"auth.{FOREIGN}"], dict(product=None), 5005)])
def test_claims_are_held_against_the_certificate(module_realms, home, scratch, names, claims,
                                                 result):
    identity = module_realms.authority.issue(f"n{next(serial)}.example", *names)
    with contextlib.closing(Client(home.diameter_port, module_realms.authority, identity)) as peer:
        assert peer.greet(**claims).result == result
        assert peer.read() is None


@pytest.mark.parametrize("signed", [True, False], ids=["by a stranger", "no certificate"])
def test_a_certificate_must_come_from_our_authorities(module_realms, home, scratch, signed):
    identity = signed and tls.Authority(scratch, "stranger").issue(f"auth.{FOREIGN}", FOREIGN)
    with contextlib.closing(Client(home.diameter_port, module_realms.authority, identity)) as peer:
        assert peer.greet() is None


@pytest.mark.parametrize("first", [frame(DWR, avps(host=f"auth.{FOREIGN}", realm=FOREIGN)),
                                   frame(CER, avp(25, bytes(8192)))], ids=["other", "long"])
def test_nothing_but_short_capabilities_may_come_first(module_realms, home, first):
    with contextlib.closing(Client(home.diameter_port, module_realms.authority,
                                   module_realms.identity(FOREIGN))) as peer:
        peer.send(first)
        assert peer.read() is None


def test_a_peer_may_disconnect(client):
    assert client.ask(DPR, disconnect_cause=0).result == 2001
    assert client.read() is None


def test_silent_peers_and_clients_are_let_go(realms, session):
    home = realms.home(ACCOUNTS, {"limits.challenge_timeout": "200ms"})
    client = realms.client(home)
    assert client.aa(session, mechanism=DID)["timeout"] == b"\0\0\0\1"
    abort = client.read()
    assert (abort.command, abort["session"]) == (ASR, session.encode())

    assert home.reload(settings={"diameter.watchdog": "2s"})
    client = realms.client(home)
    client.answer(client.read())
    assert client.read().command == DWR
    assert client.read() is None


def test_strangers_get_little_time_and_few_handshakes(realms):
    home = realms.home(settings={"limits.request_timeout": "300ms"})
    with connect(home.diameter_port) as silent:
        assert silent.recv(1) == b""
    assert home.reload(settings={"limits.request_timeout": "30s"})
    with pytest.raises(OSError):
        for _ in range(30):
            for _ in range(100):
                connect(home.diameter_port).close()
            realms.client(home).close()


def test_sessions_are_limited_in_number_and_rate(realms):
    home = realms.home(ACCOUNTS, {"diameter.sessions": 2})
    client = realms.client(home)
    assert [client.aa(name, mechanism=DID).result for name in "abc"] == [1001, 1001, 3004]
    assert client.end("a").result == 2001
    assert client.aa("c", mechanism=DID).result == 1001

    assert home.reload(settings={"diameter.sessions": 100, "diameter.peer_rate": 1,
                                 "diameter.peer_burst": 3})
    results = [client.aa(f"s{i}", mechanism=DID).result for i in range(40)]
    assert 3004 in results and 1001 in results


def test_a_reload_aborts_stale_lists_and_drops_unlisted_peers(realms, session):
    home = realms.home(ACCOUNTS)
    client = realms.client(home)
    client.aa(session, mechanism="")
    assert home.reload()
    assert client.ask(DWR).command == DWR
    assert home.reload(settings={"server.mechanisms": DID})
    abort = client.read()
    assert (abort.command, abort["session"]) == (ASR, session.encode())
    assert home.reload(settings={"diameter.trusted_peers": "second.example"})
    assert client.read().command == DPR


def test_a_stop_lets_a_login_finish_and_says_goodbye(realms, session):
    home = realms.home(ACCOUNTS)
    client = realms.client(home)
    challenge = client.aa(session, mechanism=DID)
    home.server.process.send_signal(signal.SIGTERM)
    home.wait_for_log("stopping")
    assert client.aa(session, token=logins.response(ALICE, challenge["token"])).result == 2001
    goodbye = client.read()
    assert goodbye.command == DPR
    client.answer(goodbye)
    assert home.server.process.wait(30) == 0


@pytest.mark.parametrize("changes, message", [
    ({"diameter.host": None}, "host is not set"),
    ({"diameter.host": "other.example"}, "must have both other.example and home.example"),
    ({"diameter.realm": "3120"}, "and 0.2.1.3.e164.arpa among"),
    ({"diameter.tls_key_file": None}, "tls_key_file must hold"),
    ({"diameter.tls_ca_file": None}, "tls_ca_file is not set"),
    ({"diameter.peers": None}, "list the realms"),
    ({"diameter.peers": "a.example, b.example"}, "with blanks alone"),
    ({"diameter.peers": "a.example."}, "without a last dot"),
    ({"diameter.token_avp": 1}, "must differ"),
    ({"diameter.vendor_id": 0}, "already taken"),
    (backend_at(1), "has accounts here"),
    ({"relay.realms": "a.example", "peer a.realm": "a.example"}, "both realm and servers"),
    ({"relay.realms": "*", "relay.dns_servers": "127.0.0.1:1",
      "relay.trust_anchor_file": __file__}, "must hold DS or DNSKEY records"),
    ({"relay.backend_for": "imap"}, "is not dovecot")])
def test_mistakes_in_the_settings_are_named(module_realms, scratch, changes, message):
    (scratch / "conf").write_text(ini({
        **module_realms.settings(HOME), "diameter.listen": "127.0.0.1:1", "diameter.peers": "*",
        **changes}))
    assert message in run(paths.DIDAUTHD, "--config", scratch / "conf", "--check", status=1).stderr
