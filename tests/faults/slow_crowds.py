"""Very many connections and open exchanges, beside good logins."""
import collections
import contextlib
import os
import resource
import time

import pytest

from support import logins, paths
from support.journeys import ALICE, KEY, Site, assert_sound
from support.processes import connect, wait_until
from support.system import status_of

CROWD, OPEN_EXCHANGES, BATCH = 10000, 100000, 500
OPENINGS = [
    ("auth", None), ("auth", b"VERSION\t1\t2\nAUTH\t1\t"), ("mux", None), ("mux", b"\xff\xff"),
    ("port", None), ("port", b"GET /"), ("port", b"GET /livez HTTP/1.1\r\nX: "),
    ("port", b"POST /v1/exchanges HTTP/1.1\r\nHost: x\r\nContent-Length: 9999\r\n\r\n")]


def peak_mib(daemon):
    return int(status_of(daemon.server.process.pid)["VmHWM"][0]) // 1024


def descriptors(daemon):
    return len(os.listdir(f"/proc/{daemon.server.process.pid}/fd"))


@pytest.fixture
def many_files():
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < CROWD + 1000:
        pytest.skip(f"needs {CROWD + 1000} open files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


def gather(site, stack):
    """Opens the connections, and gives those that are to drip."""
    dripping = []
    for socket, opening in OPENINGS * (CROWD // len(OPENINGS)):
        connection = stack.enter_context(connect(getattr(site, socket)))
        if opening:
            connection.sendall(opening)
            dripping.append(connection)
    return dripping


@pytest.mark.parametrize("program", [paths.DIDAUTHD, paths.BUILD / "didauthd"],
                         ids=["checked", "release"])
def test_idle_and_dripping_connections(many_files, servers, scratch, program):
    site = Site(servers, scratch, {"limits.request_timeout": "30s"}, program=program)
    assert_sound(site)
    with contextlib.ExitStack() as stack:
        dripping = gather(site, stack)
        wait_until(lambda: descriptors(site) > CROWD, "the crowd")

        def drip_and_log_in():
            for connection in dripping:
                with contextlib.suppress(ConnectionError):
                    connection.send(b"x")
            assert_sound(site)
            return descriptors(site)
        assert drip_and_log_in() > CROWD
        wait_until(lambda: time.sleep(2) or drip_and_log_in() < 100, "the crowd to be sent off", 90)
    print(f"peak: {peak_mib(site)} MiB")
    assert program == paths.DIDAUTHD or peak_mib(site) < 200
    assert site.stop() == 0


def begin_many(host, count):
    statuses = collections.Counter()
    for _ in range(count // BATCH):
        for _ in range(BATCH):
            host.send_auth("DID-CHALLENGE")
        statuses.update(host.read_step().status for _ in range(BATCH))
    return statuses


def test_open_exchanges(servers, scratch):
    site = Site(servers, scratch, {"limits.challenge_timeout": "300s"},
                program=paths.BUILD / "didauthd")
    resource.prlimit(site.server.process.pid, resource.RLIMIT_DATA, (256 << 20, 256 << 20))
    resource.prlimit(site.server.process.pid, resource.RLIMIT_CPU, (30, 30))
    with site.dovecot() as host:
        first = host.begin("DID-CHALLENGE")
        share = OPEN_EXCHANGES * 7 // 8  # of all logins without an address
        assert begin_many(host, 3 * OPEN_EXCHANGES) == {
            "continue": share, "retry": 3 * OPEN_EXCHANGES - share}
        assert host.answer(first, logins.response(KEY, first.challenge)).account == ALICE
        assert logins.log_in(host, KEY).account == ALICE
    print(f"peak: {peak_mib(site)} MiB")
    assert peak_mib(site) < 100
    wait_until(lambda: site.metric("didauthd_open_exchanges") == 0, "the exchanges to end")
    assert_sound(site)
