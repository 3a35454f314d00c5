"""An address that fills its share of something is refused, and nobody else is."""
import contextlib
import signal
import socket
import time

import pytest

from support import dids, logins, tls
from support.daemon import Daemon
from support.logins import log_in
from support.portal import Visitor, start_portal
from support.processes import wait_until
from support.web import Web
from support.wire import plain

ALICE, KEY = "alice@example.org", dids.Key()
STRANGER, NEIGHBOUR = "192.0.2.1", "192.0.2.2"


@pytest.fixture
def launch(servers, scratch):
    return lambda settings=None: Daemon(servers, scratch, {ALICE: KEY.did_key}, settings)


def leave_unfinished(api, address, size):
    return api.answer(api.begin("DID-CHALLENGE", address=address), b"+" + bytes(size))


def log_in_in_pieces(api, address):
    step = api.begin("DID-CHALLENGE", address=address)
    whole = logins.response(KEY, step.challenge)
    for piece in (b"+" + whole[:9], b"+" + whole[9:20], b"." + whole[20:]):
        step = api.answer(step, piece)
    return step


@pytest.mark.parametrize("setting, capacity", [
    ("limits.pieces_memory", 1 << 20), ("store.memory", 1 << 18)])
def test_unfinished_pieces_refuse_only_their_address(launch, setting, capacity):
    api = launch({setting: "1MiB"}).api()
    steps = [leave_unfinished(api, STRANGER, 4000) for _ in range(277)]
    held = sum(step.status == "continue" for step in steps)
    assert capacity / 5 < held * 4000 < capacity / 4
    assert [step.code for step in steps[held:]] == ["overloaded"] * (277 - held)
    assert leave_unfinished(api, NEIGHBOUR, 4000).status == "continue"
    assert log_in_in_pieces(api, NEIGHBOUR).account == ALICE
    assert log_in(api, KEY, address=STRANGER).account == ALICE
    for step in steps[:held]:
        api.abort(step)
    assert log_in_in_pieces(api, STRANGER).account == ALICE


@pytest.mark.parametrize("flood, held, other", [
    ("192.0.2.1", 31, "192.0.2.2"),
    ("192.0.2.{}", 61, "192.0.3.1"),
    ("2001:db8::{}", 31, "2001:db8:0:1::1"),
    ("2001:db8:0:{:x}::1", 41, "2001:db8:0:100::1"),
    ("2001:db8:0:{:x}00::1", 61, "2001:db8:1::1"),
    ("2001:db8:{:x}::1", 91, "2001:db9::1"),
    ("", 106, "192.0.2.1"),
])
def test_each_network_has_its_share_of_open_exchanges(launch, flood, held, other):
    api = launch({"limits.open_exchanges": 120}).api()
    steps = [api.begin("DID-CHALLENGE", address=flood.format(n)) for n in range(1, 131)]
    assert [step.code for step in steps] == [None] * held + ["overloaded"] * (130 - held)
    assert log_in(api, KEY, address=other).account == ALICE


def test_an_office_is_charged_only_for_what_is_open(launch):
    api = launch({"limits.open_exchanges": 8, "limits.pieces_memory": "8KiB"}).api()
    assert {log_in_in_pieces(api, STRANGER).account for _ in range(60)} == {ALICE}


def test_rounds_under_way_refuse_only_their_address(servers, scratch):
    with Web(tls.Authority(scratch)) as web:
        did = web.publish(None, KEY)
        daemon = Daemon(servers, scratch, {ALICE: KEY.did_key, "slow": did}, {
            "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1",
            "server.workers": 1, "limits.open_exchanges": 12})
        web.hold()
        with daemon.dovecot() as host:
            for _ in range(20):
                host.send_auth("PLAIN", plain("slow", logins.token(KEY, iss=did)), address=STRANGER)
            daemon.logged(address=STRANGER, code="overloaded")
            assert log_in(daemon.api(), KEY, address=NEIGHBOUR).account == ALICE
            web.release()


def test_tokens_that_wait_for_their_date_refuse_only_their_address(launch):
    daemon = launch({"server.workers": 1, "limits.address_rate": 0, "limits.clock_skew": "7s"})
    with daemon.dovecot() as host:
        for _ in range(11):
            early = plain(ALICE, logins.token(KEY, iat=int(time.time()) + 6))
            for _ in range(100):
                host.send_auth("PLAIN", early, address=STRANGER)
        assert "too many logins waiting" in daemon.logged(code="overloaded")["detail"]
        token = logins.token(KEY, iat=int(time.time()) + 1)
        assert daemon.api().begin("PLAIN", plain(ALICE, token), address=NEIGHBOUR).account == ALICE
    daemon.stop(signal.SIGKILL)  # A gentle stop would wait for the tokens.


def test_a_visitor_has_its_share_of_the_portals_sign_ins(servers, scratch):
    visitor = Visitor(start_portal(servers, scratch, {
        "portal.trusted_proxies": "127.0.0.1", "portal.sign_in_rate": 4,
        "portal.sign_in_burst": 40}))

    def begin(address):
        return visitor.send("sign-in/begin", headers={"X-Forwarded-For": address})
    statuses = [begin(f"2001:db8:0:{n:x}::1") for n in range(60)]
    assert statuses[:14] == [200] * 14 and statuses.count(429) > 20
    assert [begin(NEIGHBOUR) for _ in range(10)] == [200] * 10


@pytest.mark.parametrize("proxies, held", [("192.0.2.1", 4), ("127.0.0.2", 12)])
def test_a_client_has_its_share_of_the_portals_connections(servers, scratch, proxies, held):
    daemon = start_portal(servers, scratch, {
        "server.workers": 1, "limits.connections": 12, "portal.trusted_proxies": proxies})
    port = daemon.portal_port

    def is_served(stack, source):
        client = stack.enter_context(socket.create_connection(("127.0.0.1", port), 10, (source, 0)))
        with contextlib.suppress(ConnectionError):
            client.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            return client.recv(12) == b"HTTP/1.1 200"
        return False
    with contextlib.ExitStack() as stack:
        assert sum(is_served(stack, "127.0.0.2") for _ in range(14)) == held
        assert is_served(stack, "127.0.0.3") == (held < 12)
    with contextlib.ExitStack() as stack:
        wait_until(lambda: is_served(stack, "127.0.0.2"), "the share to be given back")
