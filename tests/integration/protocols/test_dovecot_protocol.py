"""The Dovecot auth protocol, in each host's dialect."""
import random
import socket

import pytest

from support import dids, logins, wire
from support.daemon import Daemon
from support.logins import log_in, response
from support.processes import free_port

ALICE = "alice@example.org"
KEY = dids.Key()
PORT = free_port()


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    daemon = Daemon(module_servers, module_scratch, {ALICE: KEY.did_key}, {
        "dovecot.listen": f"unix:{module_scratch}/auth 127.0.0.1:{PORT}",
        "limits.address_rate": 1, "limits.address_burst": 3})
    daemon.auth = module_scratch / "auth"
    return daemon


@pytest.fixture
def host(daemon):
    with daemon.dovecot() as connection:
        yield connection


def test_the_handshake_comes_unasked_and_in_the_order_that_postfix_needs(daemon):
    with daemon.dovecot(minor=None) as host:
        assert host.handshake[:5] == [
            ["VERSION", "1", "2"], ["MECH", "DID-CHALLENGE"], ["MECH", "PLAIN", "plaintext"],
            ["MECH", "LOGIN", "plaintext"], ["MECH", "OAUTHBEARER", "plaintext"]]
        assert [line[0] for line in host.handshake[5:]] == ["SPID", "CUID", "COOKIE"]


def test_tcp_works_too(daemon):
    with wire.Dovecot(PORT) as host:
        assert log_in(host, KEY).account == ALICE


@pytest.mark.parametrize("parameters", [
    "service=smtp\tnologin\tlip=127.0.0.1\trip=unknown\tsecured",
    "service=smtp\tsecured\trip=fe80::1%lo\tnologin\tresp=",
    "service=xmpp\tsecured\tresp==",
    "protocol=imap\tfinal-resp-ok\tsecured=tls\tsession=x\trip=::1",
])
def test_each_dialect_logs_in(host, parameters):
    host.send(f"AUTH\t7\tDid-Challenge\t{parameters}")
    step = host.read_step()
    assert host.answer(step, response(KEY, step.challenge)).raw == ["OK", "7", f"user={ALICE}"]


def test_many_requests_interleave(host):
    for _ in range(300):
        host.send_auth("DID-CHALLENGE")
    steps = [host.read_step() for _ in range(300)]
    random.Random(1).shuffle(steps)
    for step in steps:
        host.send_answer(step, response(KEY, step.challenge if int(step.id) % 3 else b"other"))
    verdicts = {int(step.id): step.status for step in (host.read_step() for _ in steps)}
    assert verdicts == {n: "ok" if n % 3 else "fail" for n in range(1, 301)}


def test_a_connection_cannot_answer_the_request_of_another(daemon, host):
    step = host.begin("DID-CHALLENGE")
    with daemon.dovecot() as other:
        assert other.answer(step, response(KEY, step.challenge)).status == "fail"
    assert host.answer(step, response(KEY, step.challenge)).status == "ok"


def test_text_after_resp_cannot_add_a_parameter(host):
    message = wire.b64(wire.plain(ALICE, logins.token(KEY)))
    host.send(f"AUTH\t1\tPLAIN\tservice=smtp\tresp={message}\tsecured")
    assert host.read_step().status == "fail"


def test_only_a_local_doveadm_counts_as_secured(host):
    assert host.begin("LOGIN", service="doveadm", secured=False).status == "continue"
    assert host.begin("LOGIN", service="doveadm", secured=False, address="::1").status == "fail"


def test_bad_base64_fails_one_request_and_says_nothing_of_why(host):
    host.send("AUTH\t1\tPLAIN\tservice=smtp\tsecured\tresp=not base64")
    assert host.read_line() == ["FAIL", "1", "reason=Authentication failed"]
    step = host.begin("DID-CHALLENGE")
    host.send(f"CONT\t{step.id}\t*")
    assert host.read_line() == ["FAIL", step.id, "reason=Authentication failed"]
    assert log_in(host, KEY).status == "ok"


@pytest.mark.parametrize("minor, last", [(0, "closed"), (1, "retry")])
def test_not_now_is_said_in_the_terms_of_the_host(daemon, minor, last):
    with daemon.dovecot(minor) as host:
        for _ in range(100):
            step = host.begin("DID-CHALLENGE", address=f"127.9.9.{minor}")
            if step.status != "continue":
                break
    assert step.status == last
    assert minor == 0 or step.raw[2:4] == ["temp", "code=temp_fail"]


@pytest.mark.parametrize("minor, lines", [
    (None, "AUTH\t1\tPLAIN\tservice=smtp"),
    (None, "VERSION\t2\t0"),
    (2, "VERSION\t1\t2"),
    (2, "USER\t1\talice"),
    (2, "AUTH\tx\tPLAIN"),
    (2, "AUTH\t4294967296\tPLAIN"),
    (2, "CONT"),
    (2, "\0\xff"),
    (2, "AUTH\t1\tLOGIN\tsecured\nAUTH\t1\tLOGIN\tsecured"),
])
def test_a_breach_of_protocol_closes_the_connection(daemon, host, minor, lines):
    with daemon.dovecot(minor) as bad:
        bad.send(lines)
        bad.socket.settimeout(8)
        while (step := bad.read_step()).status == "continue":
            pass
        assert step.status == "closed"
    assert log_in(host, KEY).status == "ok"


def test_an_endless_line_closes_the_connection(daemon, host):
    with pytest.raises(ConnectionError):
        for _ in range(200):
            host.socket.sendall(b"x" * 65536)
    daemon.wait_for_log("a line over")


def test_a_half_closed_connection_still_gets_its_answer(host):
    host.send_auth("PLAIN", wire.plain(ALICE, logins.token(KEY)))
    host.socket.shutdown(socket.SHUT_WR)
    assert [host.read_step().status for _ in range(2)] == ["ok", "closed"]


def test_a_closed_connection_ends_its_exchanges(daemon):
    with daemon.dovecot() as host:
        host.begin("DID-CHALLENGE", service="left")
    assert daemon.logged(service="left")["code"] == "aborted"


def test_a_host_that_cannot_say_secured_has_a_setting(servers, scratch):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {"dovecot.assume_secured": "yes"})
    with daemon.dovecot() as host:
        assert log_in(host, KEY, secured=False).account == ALICE
    assert log_in(daemon.api(), KEY, secured=False).code == "insecure-connection"
