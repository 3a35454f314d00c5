"""The saslauthd protocol."""
import contextlib
import socket
import time

import pytest

from support import dids, logins
from support.client import didauth, write_key_file
from support.daemon import REALM, Daemon
from support.processes import connect, wait_until
from support.redis import Redis
from support.wire import counted, read_to_end

KEY = dids.Key()
EMPTY = counted("")


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, {"alice": KEY.did_key},
                  {"limits.address_rate": 1, "limits.address_burst": 3})


def ask(daemon, *writes):
    with connect(daemon.mux) as connection:
        for data in writes:
            connection.sendall(data)
            time.sleep(0.002)
        connection.shutdown(socket.SHUT_WR)
        return read_to_end(connection)


def test_a_request_may_come_in_parts(daemon):
    request = counted("alice", logins.token(KEY), "smtp", "")
    assert ask(daemon, *(request[i:i + 7] for i in range(0, len(request), 7))) == counted("OK")


def test_a_fifth_field_gives_the_address(daemon):
    request = counted("alice", logins.token(KEY), "fifth", "", "127.1.2.3;4567")
    assert ask(daemon, request) == counted("OK")
    assert daemon.logged(service="fifth")["address"] == "127.1.2.3"


def test_a_request_cut_short_gets_an_empty_reply(daemon):
    assert ask(daemon, counted("alice", logins.token(KEY), "smtp")) == EMPTY


@pytest.mark.parametrize("fields", [
    ("", "", "", ""), ("alice", "", "smtp", ""), ("x" * 65535,) * 4])
def test_empty_and_huge_fields_are_refused(daemon, fields):
    assert daemon.saslauthd(*fields) == "NO authentication failed"


def test_a_temporary_failure_is_an_empty_reply(daemon):
    replies = [ask(daemon, counted("alice", "x", "smtp", "", "127.9.9.9;1")) for _ in range(20)]
    assert replies[0] == counted("NO authentication failed") and EMPTY in replies


def test_a_client_that_stalls_gets_an_empty_reply(servers, scratch):
    daemon = Daemon(servers, scratch, settings={"limits.request_timeout": "200ms"})
    with connect(daemon.mux) as silent, connect(daemon.mux) as unfinished:
        unfinished.sendall(b"\xff\xff" + bytes(1000))
        assert [read_to_end(silent), read_to_end(unfinished)] == [EMPTY, EMPTY]


def test_the_connection_limit_and_a_shutdown_give_empty_replies(servers, scratch):
    daemon = Daemon(servers, scratch, settings={
        "server.workers": 1, "limits.connections": 1, "limits.request_timeout": "5m",
        "server.drain_timeout": "200ms"})
    with connect(daemon.mux) as held:
        wait_until(lambda: daemon.metric('didauthd_connections{front_end="saslauthd"}'), "a place")
        with connect(daemon.mux) as extra:
            with contextlib.suppress(BrokenPipeError):
                extra.sendall(counted("alice", "x", "smtp", ""))
            assert read_to_end(extra) == EMPTY
        daemon.stop()
        assert read_to_end(held) == EMPTY


def test_our_own_clients_take_an_empty_reply_for_an_outage(servers, scratch):
    redis = Redis(servers, scratch)
    back = Daemon(servers, scratch, {"alice": KEY.did_key}, {
        "store.url": redis.url, "passwords.backend": "saslauthd",
        "passwords.server": f"unix:{scratch}/absent"})
    front = Daemon(servers, scratch, settings={
        "passwords.backend": "saslauthd", "passwords.server": f"unix:{back.mux}"})
    redis.kill()
    assert ask(front, counted("bob", "secret", "smtp", "")) == EMPTY
    assert front.logged(service="smtp")["code"] == "backend-unavailable"
    assert "try later" in didauth(
        "login", f"saslauthd:{back.mux}", "--realm", REALM, "--user", "alice",
        "--key", write_key_file(scratch / "key", KEY), status=75).stderr
