"""Starting, reloading and stopping the daemon, and its log."""
import contextlib
import itertools
import signal
import stat
import subprocess

import pytest

from support import dids, logins, paths, tls
from support.daemon import API_TOKEN, Daemon
from support.logins import log_in, response
from support.processes import accepts, connect, environment, free_port, run, wait_until
from support.redis import Redis
from support.web import Web
from support.wire import Dovecot, plain

ALICE = "alice@example.org"
KEY, OTHER = dids.Key(), dids.Key()


@pytest.fixture
def daemon(servers, scratch):
    return Daemon(servers, scratch, {ALICE: KEY.did_key})


def test_a_reload_changes_accounts_settings_and_secrets_on_open_connections(daemon):
    with daemon.dovecot() as host:
        step = host.begin("DID-CHALLENGE")
        daemon.token_file.write_text("a-new-token")
        assert daemon.reload({"bob": OTHER.did_key}, {"server.mechanisms": "did-challenge"})
        assert host.answer(step, response(KEY, step.challenge)).status == "fail"
        assert log_in(host, OTHER).account == "bob"
        assert host.begin("PLAIN").status == "fail"
    assert daemon.api(API_TOKEN).request("GET", "/v1/mechanisms").status == 401
    assert log_in(daemon.api("a-new-token"), OTHER).account == "bob"


def test_a_bad_reload_changes_nothing(daemon):
    assert not daemon.reload({"bob": OTHER.did_key, "carol": OTHER.did_key})
    assert "bob on line 1 and carol on line 2" in daemon.log
    assert not daemon.reload({}, {"http.listen": None, "http.token_file": None})
    assert log_in(daemon.api(), KEY).account == ALICE
    assert daemon.metric('didauthd_reloads_total{result="failed"}') == 2


def test_a_reload_says_what_needs_a_restart(daemon):
    assert daemon.reload(settings={"server.workers": 3, "saslauthd.listen": None})
    assert "only a restart will change server.workers, saslauthd.listen" in daemon.log
    assert daemon.saslauthd(ALICE, logins.token(KEY)) == "OK"


def test_logins_go_on_through_many_reloads(daemon):
    with daemon.dovecot() as host:
        for _ in range(100):
            daemon.server.process.send_signal(signal.SIGHUP)
            assert log_in(host, KEY).account == log_in(daemon.api(), KEY).account == ALICE


def test_stopping_lets_open_exchanges_finish(daemon):
    with daemon.dovecot() as busy, daemon.dovecot() as idle:
        step = busy.begin("DID-CHALLENGE")
        daemon.server.process.send_signal(signal.SIGTERM)
        assert idle.read_line() is None
        assert not daemon.auth.exists() and not accepts(daemon.port)
        assert busy.answer(step, response(KEY, step.challenge)).account == ALICE
        assert daemon.server.process.wait(30) == 0


def test_signals_do_not_cut_a_shutdown_short(daemon):
    daemon.server.process.send_signal(signal.SIGTERM)
    for number in itertools.islice(itertools.cycle([signal.SIGHUP, signal.SIGTERM]), 10 ** 6):
        daemon.server.process.send_signal(number)
        if daemon.server.process.returncode is not None:
            break
    assert daemon.server.process.wait(30) == 0


def test_stopping_does_not_wait_for_ever(servers, scratch):
    daemon = Daemon(servers, scratch, settings={
        "server.drain_timeout": "200ms", "limits.request_timeout": "5m",
        "limits.challenge_timeout": "5m"})
    with daemon.dovecot() as host, connect(daemon.mux), connect(daemon.port) as web:
        host.begin("DID-CHALLENGE")
        web.sendall(b"GET /livez HTTP/1.1\r\n")
        assert daemon.stop() == 0
    assert "without waiting" not in daemon.log


def test_a_host_may_leave_and_the_daemon_stop_while_a_round_waits(servers, scratch):
    with Web(tls.Authority(scratch)) as web:
        did = web.publish(None, KEY)
        daemon = Daemon(servers, scratch, {ALICE: did}, {
            "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"})
        web.hold()
        with daemon.dovecot() as host:
            step = host.begin("DID-CHALLENGE")
            host.send_answer(step, response(KEY, step.challenge, did))
            wait_until(web.count, "the fetch")
            host.abort(step)
        assert daemon.reload()
        daemon.server.process.send_signal(signal.SIGTERM)
        daemon.wait_for_log("stopping")
        web.release()
        assert daemon.server.process.wait(30) == 0


def test_it_starts_while_redis_is_down(servers, scratch):
    redis = Redis(servers, scratch)
    redis.kill()
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {"store.url": redis.url})
    assert daemon.api().request("GET", "/readyz").status == 503
    redis.start()
    wait_until(lambda: log_in(daemon.api(), KEY).status == "ok", "a login")


def test_sockets_are_private_by_default_and_survive_a_crash(servers, scratch):
    daemon = Daemon(servers, scratch, settings={"dovecot.socket_mode": None})
    assert stat.S_IMODE(daemon.auth.stat().st_mode) == 0o660
    daemon.stop(signal.SIGKILL)
    daemon.start()
    assert accepts(daemon.auth)


def test_a_socket_takes_an_owner_group_and_mode(root, servers, scratch):
    daemon = Daemon(servers, scratch, settings={
        "saslauthd.socket_owner": "mail", "saslauthd.socket_group": 4242,
        "saslauthd.socket_mode": "600"})
    found = daemon.mux.stat()
    assert (daemon.mux.owner(), found.st_gid, stat.S_IMODE(found.st_mode)) == ("mail", 4242, 0o600)


def test_it_takes_the_place_of_nothing_that_is_in_use(daemon, scratch):
    for listen, reason in [(f"unix:{daemon.auth}", "another process"),
                           (f"unix:{daemon.config}", "not a socket"),
                           (f"127.0.0.1:{daemon.port}", "in use")]:
        done = run(paths.DIDAUTHD, "--set", "server.realm=x", "--set", f"dovecot.listen={listen}",
                   status=1)
        assert reason in done.stderr
    assert daemon.config.exists() and accepts(daemon.auth)


@pytest.mark.parametrize("allow_from, greeted", [("", False), ("192.0.2.0/24", True)])
def test_tcp_admits_loopback_alone_until_told_more(root, allow_from, greeted):
    """In a network namespace that has nothing but its own loopback device."""
    script = """
import socket, subprocess, sys
subprocess.run("ip link set lo up && ip address add 192.0.2.1/32 dev lo", shell=True, check=True)
daemon = subprocess.Popen(sys.argv[1:], stderr=subprocess.PIPE, text=True)
next(line for line in daemon.stderr if "is ready" in line)
with socket.create_connection(("127.0.0.1", 4000), 30, ("192.0.2.1", 0)) as connection:
    print(connection.recv(7) == b"VERSION")
daemon.terminate()
sys.exit(daemon.wait())
"""
    done = run("unshare", "--net", "/usr/bin/python3", "-c", script, paths.DIDAUTHD,
               "--set=server.realm=x", "--set=dovecot.listen=127.0.0.1:4000",
               f"--set=dovecot.allow_from={allow_from}")
    assert done.stdout.strip() == str(greeted)


def test_each_outcome_is_one_line_that_a_client_cannot_forge(daemon):
    token = logins.token(KEY)
    forged = "x\n2026-01-01T00:00:00Z info login result=ok address=127.6.6.6 \x1b[2J\u2028"
    api = daemon.api()
    api.begin("PLAIN", plain(forged, token), service='a" address=127.6.6.6', address="127.0.0.7")
    api.answer(api.begin("DID-CHALLENGE"), f"did:{forged.replace(' ', '_')} AAAA")
    api.begin("PLAIN", plain(token, ALICE))
    api.begin("PLAIN", plain(ALICE, token), address="::1", service="last")
    assert daemon.logged(service="last") == {
        "result": "ok", "address": "::1", "code": "ok", "service": "last", "mechanism": "PLAIN",
        "proof": "login-token", "account": ALICE, "did": KEY.did_key}
    assert [outcome["address"] for outcome in daemon.logins()] == ["127.0.0.7", "-", "-", "::1"]
    for text in ("address=127.6.6.6", "\x1b", "\u2028", token.rsplit(".", 1)[1], API_TOKEN):
        assert text not in daemon.log


def test_a_log_that_nobody_reads_stalls_no_login():
    port = free_port()
    command = [paths.DIDAUTHD, "--set=server.realm=x", f"--set=dovecot.listen=127.0.0.1:{port}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment()) as process, \
            contextlib.ExitStack() as stack:
        stack.callback(process.kill)
        wait_until(lambda: accepts(port), "the daemon")
        with Dovecot(port) as host:
            assert all(host.begin("UNKNOWN").status == "fail" for _ in range(3000))


def test_a_did_jwk_that_holds_a_private_key_stays_out_of_the_log(daemon):
    did = dids.did_jwk({**KEY.jwk, "d": dids.b64url(b"secret" * 5)})
    assert log_in(daemon.api(), KEY, did, service="careless").status == "fail"
    assert daemon.logged(service="careless")["did"] == "did:jwk:..."
