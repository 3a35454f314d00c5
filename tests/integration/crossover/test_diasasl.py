"""Quick-DiaSASL as a front end."""
import signal
import socket
import types

import pytest

from support import der, logins
from support.daemon import Daemon
from support.diasasl import (AUTHN, AUTHN_ANSWER, CLOSE, COMERR, DOMAIN, MECHANISM, OPEN,
                             OPEN_ANSWER, PROTO, REALM, SESSION, TOKEN, USER, DiaSasl, message)
from support.dids import Key
from support.processes import free_port, wait_until
from support.redis import Redis
from support.wire import plain

ALICE = "alice@example.org"
KEY, BARE = Key(), Key()
OPENING = message(OPEN, {REALM: "a.b"})


def start(servers, scratch, settings):
    port = free_port()
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key, "bob": BARE.did_key}, {
        "diasasl.listen": f"127.0.0.1:{port}", "diasasl.assume_secured": "yes", **settings})
    return types.SimpleNamespace(daemon=daemon, connect=lambda: DiaSasl(port))


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    return start(module_servers, module_scratch, {"diasasl.max_sessions": 20})


@pytest.fixture
def host(site):
    with site.connect() as opened:
        yield opened


def test_the_python_host_encodes_as_libtasn1_does():
    assert OPENING.hex() == "6a07a1050c03612e62"
    assert message(AUTHN_ANSWER, {COMERR: b"\0", SESSION: b"\1", USER: "u", DOMAIN: "a.b"}).hex() \
        == "6e16a003020100a203040101a6030c0175a7050c03612e62"


def test_opening_repeats_the_realm_and_lists_the_mechanisms(host):
    answer = host.open()
    assert answer == {REALM: b"example.org", SESSION: answer[SESSION],
                      MECHANISM: b"DID-CHALLENGE PLAIN LOGIN OAUTHBEARER"}
    assert host.open()[SESSION] != answer[SESSION]


def test_the_account_comes_in_two_parts(site, host):
    step = logins.log_in(host, KEY, service="xmpp")
    assert step.raw == {COMERR: b"\0", SESSION: step.id, USER: b"alice", DOMAIN: b"example.org"}
    site.daemon.logged(service="xmpp", account=ALICE)
    step = logins.log_in(host, BARE, service=None)
    assert step.raw == {COMERR: b"\0", SESSION: step.id, USER: b"bob"}
    site.daemon.logged(service="diasasl", account="bob")


def test_a_refusal_names_nobody_and_ends_the_session(host):
    step = logins.log_in(host, BARE, KEY.did_key)
    assert step.raw == {COMERR: b"\x0d", SESSION: step.id}
    assert host.authn(step.id, "LOGIN").status == "fail"


def test_an_empty_token_differs_from_none(host):
    step = host.begin("PLAIN")
    assert (step.status, step.challenge) == ("continue", b"")
    assert host.answer(step, plain(ALICE, logins.token(KEY))).account == ALICE
    assert host.begin("DID-CHALLENGE", b"").status == "fail"


def test_sessions_interleave_and_belong_to_their_connection(site, host):
    steps = [host.begin("DID-CHALLENGE") for _ in range(10)]
    with site.connect() as other:
        assert other.answer(steps[0], logins.response(KEY, steps[0].challenge)).status == "fail"
    host.socket.sendall(b"".join(
        message(AUTHN, {SESSION: step.id, TOKEN: logins.response(KEY, step.challenge)})
        for step in steps))
    ends = [host.read_step() for _ in steps]
    assert {end.id: end.account for end in ends} == {step.id: ALICE for step in steps}


def test_a_request_may_come_byte_by_byte(host):
    host.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in message(OPEN, {REALM: "é" * 127}):
        host.socket.sendall(bytes([byte]))
    assert host.read(OPEN_ANSWER)[REALM].decode() == "é" * 127


def test_the_mechanism_and_binding_come_first_and_once(host):
    assert host.begin(None).status == "fail"
    for again in ({"mechanism": "LOGIN"}, {"binding": b"tls-unique:a"}):
        assert host.authn(host.begin("LOGIN").id, token=ALICE, **again).status == "fail"


def test_closing_spends_the_challenge_and_is_not_answered(site, host):
    step = host.begin("DID-CHALLENGE", service="closed")
    host.abort(step)
    host.send(CLOSE, {SESSION: b"unknown"})
    assert host.answer(step, logins.response(KEY, step.challenge)).status == "fail"
    site.daemon.logged(service="closed", code="aborted")
    with site.connect() as leaving:
        leaving.begin("DID-CHALLENGE", service="left")
    site.daemon.logged(service="left", code="aborted")


def test_a_connection_has_a_limited_number_of_sessions(host):
    sessions = [host.open()[SESSION] for _ in range(20)]
    assert host.open() == {COMERR: b"\x0b", REALM: b"example.org", SESSION: b"", MECHANISM: b""}
    host.send(CLOSE, {SESSION: sessions[0]})
    assert COMERR not in host.open()


@pytest.mark.parametrize("sent", [
    b"GET / HTTP/1.1\r\nHost: example.org\r\n" * 3, b"\x6a\x84\x10\0\0\0\0", b"\x6a\x80" + bytes(9),
    b"\x6a\x81" + OPENING[1:], message(OPEN, {}), message(OPEN_ANSWER, {REALM: "a.b"}),
    message(OPEN, {REALM: b"\xff"}), message(OPEN, {REALM: "a" * 256}),
    message(OPEN, {PROTO: "imap", REALM: "a.b"}), message(OPEN, {REALM: "a.b", PROTO: "a" * 65}),
    message(OPEN, {REALM: "a.b", PROTO: "a\0"}), message(CLOSE, {SESSION: "a", TOKEN: ""}),
    message(AUTHN, {SESSION: "a", MECHANISM: ""}), der.value(OPEN, der.value(der.UTF8, "a.b"))],
    ids=lambda sent: sent[:12].hex())
def test_a_malformed_request_closes_the_connection(host, sent):
    host.socket.sendall(sent)
    assert host.read(OPEN_ANSWER) is None


def test_secured_takes_a_binding_or_the_setting_and_sessions_lapse(servers, scratch):
    site = start(servers, scratch, {"diasasl.assume_secured": "no"})
    with site.connect() as host:
        assert logins.log_in(host, KEY).status == "fail"
        site.daemon.logged(code="insecure-connection")
        assert logins.log_in(host, KEY, binding=b"tls-unique:a").account == ALICE

    assert site.daemon.reload(settings={"limits.challenge_timeout": "200ms"})
    with site.connect() as host:
        host.begin("LOGIN", binding=b"tls-unique:a")
        site.daemon.logged(code="expired")

    assert site.daemon.reload(
        settings={"diasasl.idle_timeout": "100ms", "diasasl.max_sessions": 1})
    with site.connect() as host:
        wait_until(lambda: host.open() and COMERR in host.open(), "the limit")
        wait_until(lambda: COMERR not in host.open(), "the session to lapse")


def test_rounds_that_wait_for_the_store(servers, scratch):
    redis = Redis(servers, scratch)
    site = start(servers, scratch, {"store.url": redis.url})
    with site.connect() as hasty, site.connect() as closing:
        request = message(AUTHN, {SESSION: hasty.open()[SESSION], MECHANISM: "LOGIN"})
        hasty.socket.sendall(request * 2)
        assert hasty.read_step().status == "closed"
        session = closing.open("closing")[SESSION]
        closing.socket.sendall(message(AUTHN, {SESSION: session, MECHANISM: "LOGIN"})
                               + message(CLOSE, {SESSION: session}))
        site.daemon.logged(service="closing", code="aborted")
        redis.kill()
        assert closing.begin("DID-CHALLENGE").status == "retry"


def test_a_drain_lets_a_login_finish(servers, scratch):
    site = start(servers, scratch, {})
    with site.connect() as host:
        host.open()
        step = host.begin("DID-CHALLENGE")
        site.daemon.server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: COMERR in host.open(), "the drain")
        assert host.answer(step, logins.response(KEY, step.challenge)).account == ALICE
        assert host.read_step().status == "closed"
    assert site.daemon.server.process.wait(30) == 0
