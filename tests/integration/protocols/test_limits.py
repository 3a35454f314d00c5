"""Slow, abandoned and excessive input is cut off, and other logins go on."""
import contextlib
import time

import pytest

from support import dids, logins, tls
from support.daemon import Daemon
from support.logins import log_in, response
from support.processes import connect, wait_until
from support.web import Web
from support.wire import read_to_end

ALICE = "alice@example.org"
KEY = dids.Key()


@pytest.fixture(scope="module")
def shared(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, {ALICE: KEY.did_key})


@pytest.fixture
def limited(shared):
    """The daemon, with the settings given in force for this test."""
    before = dict(shared.settings)

    def limit(**settings):
        assert shared.reload(settings={f"limits.{key}": value for key, value in settings.items()})
        return shared
    yield limit
    shared.settings = before
    assert shared.reload()


def test_a_late_answer_is_refused_and_pieces_buy_no_time(limited):
    api = limited(challenge_timeout="1s").api()
    whole, split = api.begin("DID-CHALLENGE"), api.begin("DID-CHALLENGE")
    time.sleep(0.5)
    later = api.answer(split, b"+" + response(KEY, split.challenge))
    time.sleep(0.6)
    assert api.answer(whole, response(KEY, whole.challenge)).code == "expired"
    assert (later if later.code else api.answer(later, b".")).code == "expired"


def test_an_abandoned_request_expires_on_an_open_connection(limited):
    daemon = limited(challenge_timeout="200ms")
    with daemon.dovecot(minor=0) as host:
        step = host.begin("DID-CHALLENGE", service="abandoned", address="127.0.0.9")
        assert daemon.logged(service="abandoned", address="127.0.0.9")["code"] == "expired"
        assert host.answer(step, response(KEY, step.challenge)).status == "fail"
        assert host.begin("DID-CHALLENGE").status == "continue"


@pytest.mark.parametrize("socket, opening", [
    ("auth", b"VERSION\t1\t2\nAUTH\t1\t"),
    ("mux", b"\xff\xff"),
    ("port", b"GET /"),
    ("port", b"GET /livez HTTP/1.1\r\nX: "),
    ("port", b"POST /v1/exchanges HTTP/1.1\r\nHost: x\r\nContent-Length: 9999\r\n\r\n"),
])
def test_silent_and_dripping_connections_are_closed(limited, socket, opening):
    daemon = limited(request_timeout="400ms")
    with connect(getattr(daemon, socket)) as silent, connect(getattr(daemon, socket)) as dripping:
        with pytest.raises(ConnectionError):
            dripping.sendall(opening)
            for _ in range(150):
                dripping.sendall(b"x")
                time.sleep(0.05)
        silent.settimeout(8)
        assert b"OK" not in read_to_end(silent).split(b"DONE")[-1]


def test_an_idle_host_keeps_its_connection(limited):
    with limited(request_timeout="2s").dovecot() as host:
        time.sleep(2.5)
        assert log_in(host, KEY).account == ALICE


def test_a_host_that_never_reads_is_cut_off(limited):
    daemon = limited(request_timeout="2s")
    with daemon.dovecot() as host, pytest.raises(ConnectionError):
        for _ in range(2000):
            host.send("\n".join(["CONT\t1\t"] * 1000))
    assert log_in(daemon.api(), KEY).account == ALICE


def test_connections_are_capped_for_each_front_end_apart(limited):
    daemon = limited(connections=4)
    with contextlib.ExitStack() as stack:
        hosts = [stack.enter_context(daemon.dovecot(minor=None)) for _ in range(8)]
        assert sum(bool(host.handshake) for host in hosts) == 4
        assert daemon.saslauthd(ALICE, logins.token(KEY)) == "OK"
    assert daemon.metric('didauthd_connections_refused_total{front_end="dovecot"}') == 4


def test_open_exchanges_are_capped(servers, scratch):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {"limits.open_exchanges": 5})
    api = daemon.api()
    steps = [api.begin("DID-CHALLENGE") for _ in range(7)]
    assert [step.code for step in steps] == [None] * 5 + ["overloaded"] * 2
    assert daemon.metric("didauthd_open_exchanges") == 5
    assert api.answer(steps[0], response(KEY, steps[0].challenge)).account == ALICE
    assert log_in(api, KEY).account == ALICE


def test_pieces_cannot_crowd_out_ordinary_logins(limited):
    api = limited(pieces_memory="100KiB").api()
    steps = [api.answer(api.begin("DID-CHALLENGE"), b"+" * 40000) for _ in range(3)]
    assert [step.code for step in steps] == [None, None, "overloaded"]
    assert log_in(api, KEY).account == ALICE


def test_a_round_has_a_deadline(servers, scratch):
    with Web(tls.Authority(scratch)) as web:
        did = web.publish(None, KEY)
        daemon = Daemon(servers, scratch, {ALICE: did}, {
            "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1",
            "fetch.timeout": "60s", "limits.round_timeout": "300ms"})
        web.hold()
        assert log_in(daemon.api(), KEY, did, service="late").code == "timeout"
        web.release()
        wait_until(lambda: log_in(daemon.api(), KEY, did).status == "ok", "the document")
        assert daemon.stop() == 0
        assert [outcome["code"] for outcome in daemon.logins(service="late")] == ["timeout"]
