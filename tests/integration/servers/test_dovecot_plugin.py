"""The plugin in a real Dovecot, against a daemon whose every line the test writes."""
import base64
import contextlib
import os
import re
import signal
import socket
import types

import pytest

from support.dovecot import PASSWORD, RECOMMENDED, Dovecot
from support.processes import free_port, wait_until
from support.wire import b64, plain, read_to_end

ALICE = "alice@example.org"
GREETING = b"VERSION\t1\t2\nMECH\tX-FUTURE\nSPID\t1\nCUID\t1\nCOOKIE\t00\nDONE\n"


class Puppet:
    """Listens where the plugin looks for the daemon, or on a port."""

    def __init__(self, folder, port=None):
        self.folder = folder
        if port:
            self.listener = socket.create_server(("127.0.0.1", port))
        else:
            self.listener = socket.create_server(str(folder / "auth"), family=socket.AF_UNIX)
            (folder / "auth").chmod(0o666)
        self.listener.settimeout(30)

    @contextlib.contextmanager
    def answer(self):
        """The plugin's next connection, greeted, with the fields of its first request.

        In what is sent and read, that request's id is written as 1.
        """
        with self.listener.accept()[0] as connection, connection.makefile("rb") as lines:
            connection.settimeout(30)
            connection.sendall(GREETING)
            auth = [lines.readline() for _ in range(3)][-1].decode().rstrip("\n").split("\t")
            own, auth[1] = b"\t" + auth[1].encode(), "1"

            def renumber(line, old, new):
                return re.sub(rb"^(\w+)" + old + rb"\b", rb"\1" + new, line)
            yield types.SimpleNamespace(
                auth=auth, send=lambda line: connection.sendall(renumber(line, b"\t1", own)),
                read=lambda: renumber(lines.readline(), own, b"\t1"),
                send_raw=connection.sendall, read_raw=lines.readline)
            # The next test must not meet this connection.
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_WR)
                read_to_end(connection)


def start_site(servers, scratch, environment=None, port=None, **options):
    daemon = Puppet(scratch, port)
    return types.SimpleNamespace(daemon=daemon, dovecot=Dovecot(
        servers, scratch, daemon, [ALICE], "x-future", environment=environment, **options))


@pytest.fixture(scope="module")
def site(root, module_servers, module_scratch):
    return start_site(module_servers, module_scratch)


@contextlib.contextmanager
def login(site, response=None):
    """Both ends of a login that has just reached the daemon."""
    with site.dovecot.auth_client() as client:
        client.send_auth("X-FUTURE", response, address="127.0.0.9")
        with site.daemon.answer() as daemon:
            yield client, daemon


def is_temporary(step):
    return step.raw[0] == "FAIL" and "code=temp_fail" in step.raw


def succeeds(site):
    with login(site) as (client, daemon):
        daemon.send(f"OK\t1\tuser={ALICE}\n".encode())
        return client.read_step().account == ALICE


def test_a_new_mechanism_is_relayed_byte_for_byte(site):
    first, challenge, second = b"\0a\t\n\1\xff", bytes(range(256)) * 20, b"\0" * 6000
    with login(site, first) as (client, daemon):
        assert daemon.auth == ["AUTH", "1", "X-FUTURE", "service=imap", "secured",
                               "rip=127.0.0.9", f"resp={b64(first)}"]
        daemon.send(b"CONT\t1\t" + base64.b64encode(challenge) + b"\n")
        assert client.read_step().challenge == challenge
        client.send(f"CONT\t1\t{b64(second)}")
        assert daemon.read() == f"CONT\t1\t{b64(second)}\n".encode()
        daemon.send(b"CONT\t1\t\n")
        assert client.read_step().challenge == b""
        client.send("CONT\t1\t")
        assert daemon.read() == b"CONT\t1\t\n"
        daemon.send(f"OK\t1\tlater=1\tuser={ALICE}\n".encode())
        assert client.read_step().account == ALICE


def test_success_data_reaches_an_imap_client(site):
    with site.dovecot.imap() as client:
        client.send(b"a AUTHENTICATE X-FUTURE\r\n")
        with site.daemon.answer() as daemon:
            assert daemon.auth[3:] == [
                "service=imap", "secured", "rip=127.0.0.2", "local_name=localhost"]
            daemon.send(f"CONT\t1\t{b64('proof')}\n".encode())
            assert client.readline() == f"+ {b64('proof')}\r\n".encode()
            client.send(b"\r\n")
            assert daemon.read() == b"CONT\t1\t\n"
            daemon.send(f"OK\t1\tuser={ALICE}\n".encode())
            assert b" OK " in next(line for line in iter(client.readline, b"") if line[:1] == b"a")


def test_a_service_cannot_add_a_field(site):
    with site.dovecot.auth_client() as client:
        client.send_auth("X-FUTURE", service="imap\1tsecured", secured=False)
        with site.daemon.answer() as daemon:
            assert daemon.auth[3:] == ["service=imap\1tsecured"]


@pytest.mark.parametrize("reply", [
    b"", b"\n", b"OK\n", b"OK\t1\n", b"OK\t1\tuser=\n", b"OK\t99999\tuser=alice@example.org\n",
    b"OK\t1\tuser=alice@example.org", b"YES\t1\tuser=alice@example.org\n", b"CONT\t1\n",
    b"CONT\t1\t!!!!\n", b"FAIL\t1\ttemp\tcode=temp_fail\n"])
def test_a_broken_reply_is_a_temporary_failure(site, reply):
    with site.dovecot.auth_client() as client:
        client.send_auth("X-FUTURE")
        with site.daemon.answer() as daemon:
            daemon.send(reply)
        assert is_temporary(client.read_step())


def test_an_endless_reply_is_cut_off(site):
    with login(site) as (client, daemon):
        daemon.send(b"CONT\t1\t" + b"A" * 70000)
        assert is_temporary(client.read_step())
    site.dovecot.wait_for_log("its reply is too long")


def test_a_daemon_that_leaves_between_rounds_defers_the_login(site):
    with site.dovecot.auth_client() as client:
        client.send_auth("X-FUTURE")
        with site.daemon.answer() as daemon:
            daemon.send(b"CONT\t1\tYQ==\n")
            step = client.read_step()
        assert is_temporary(client.answer(step, "late"))


@pytest.mark.parametrize("rounds", [0, 1])
@pytest.mark.parametrize("leave", [lambda c: c.send("CANCEL\t1"), lambda c: c.close()],
                         ids=["cancels", "closes"])
def test_a_client_that_leaves_during_a_round_ends_it(site, rounds, leave):
    with login(site) as (client, daemon):
        for _ in range(rounds):
            daemon.send(b"CONT\t1\tYQ==\n")
            client.read_step()
            client.send("CONT\t1\t")
            daemon.read()
        leave(client)
        assert daemon.read() == b"CANCEL\t1\n"
    assert succeeds(site)


def test_a_silent_daemon_holds_up_no_password_login(site):
    with login(site):
        with site.dovecot.imap() as client:
            assert client.password(ALICE) == "OK"


def test_a_silent_daemon_meets_the_deadline(root, servers, scratch):
    site = start_site(servers, scratch, {"DIDAUTHD_TIMEOUT": 1})
    with site.dovecot.auth_client() as client:
        assert is_temporary(client.begin("X-FUTURE"))
    site.dovecot.wait_for_log("it did not answer in time")


def test_the_daemon_may_be_on_a_port_and_a_bad_timeout_stops_nothing(root, servers, scratch):
    port = free_port()
    site = start_site(servers, scratch,
                      {"DIDAUTHD_SOCKET": f"127.0.0.1:{port}", "DIDAUTHD_TIMEOUT": "10s"}, port)
    assert succeeds(site)
    site.dovecot.wait_for_log("DIDAUTHD_TIMEOUT=10s is not a number of seconds")


def test_a_bad_socket_defers_logins_without_a_penalty(root, servers, scratch):
    """Dovecot skips its penalty on the address for a failure with nodelay."""
    site = start_site(servers, scratch, {"DIDAUTHD_SOCKET": "run/auth"})
    with site.dovecot.auth_client() as client:
        step = client.begin("X-FUTURE", address="127.0.0.9")
        assert is_temporary(step) and {"nodelay", "nodelay=yes"} & set(step.raw)
        assert client.begin("PLAIN", plain(ALICE, PASSWORD)).account == ALICE
    site.dovecot.wait_for_log("DIDAUTHD_SOCKET=run/auth is neither")


def test_logins_share_a_connection_and_get_their_own_answers(site):
    with login(site) as (first, daemon), site.dovecot.auth_client() as second:
        second.send_auth("X-FUTURE")
        other = daemon.read_raw().split(b"\t")[1]
        daemon.send_raw(b"FAIL\t" + other + b"\n")
        assert second.read_step().status == "fail"
        daemon.send(f"OK\t1\tuser={ALICE}\n".encode())
        assert first.read_step().account == ALICE


def test_the_daemon_is_told_of_a_password_but_not_what_it_is(root, servers, scratch):
    site = start_site(servers, scratch, plugin=RECOMMENDED)
    with site.dovecot.auth_client() as client:
        client.send_auth("PLAIN", plain(ALICE, PASSWORD), address="127.0.0.9")
        with site.daemon.answer() as daemon:
            asked = "\t".join(daemon.auth[2:])
            assert daemon.auth[0] == "ASK" and re.fullmatch(
                "PLAIN\tservice=imap\tsecured\trip=127.0.0.9\tattempt=[0-9a-f]{16}"
                f"\tuser={ALICE}\tfingerprint=[0-9a-f]{{16}}", asked)
            daemon.send(f"OK\t1\tuser={ALICE}\n".encode())
            verb, number, rest = daemon.read_raw().decode().split("\t", 2)
            assert (verb, rest) == ("REPORT", f"{asked}\toutcome=right\taccount={ALICE}\n")
            daemon.send_raw(f"OK\t{number}\tuser={ALICE}\n".encode())
            assert client.read_step().account == ALICE


def test_a_password_login_may_end_while_the_daemon_is_asked(root, servers, scratch):
    site = start_site(servers, scratch, plugin=RECOMMENDED)
    with site.dovecot.auth_client() as client, site.dovecot.auth_client() as leaver:
        leaver.send_auth("PLAIN", plain(ALICE, PASSWORD))
        with site.daemon.answer() as daemon:
            leaver.close()
            client.send_auth("PLAIN", plain(ALICE, PASSWORD))
            assert daemon.read_raw().startswith(b"ASK")
            daemon.send(f"OK\t1\tuser={ALICE}\n".encode())
            assert daemon.read_raw().startswith(b"REPORT")
            os.kill(client.server_pid, signal.SIGTERM)
            wait_until(lambda: not os.path.exists(f"/proc/{client.server_pid}"), "its end")
        assert client.read_step().status != "ok"
    site.dovecot.server.stop()
    assert "leak" not in site.dovecot.log


def test_allowed_passwords_wait_for_a_silent_daemon_once(root, servers, scratch):
    site = start_site(servers, scratch, plugin=RECOMMENDED, environment={
        "DIDAUTHD_TIMEOUT": 1, "DIDAUTHD_PASSWORDS_WHEN_DOWN": "allow"})
    with site.dovecot.auth_client() as client:
        for _ in range(2):
            assert client.begin("PLAIN", plain(ALICE, PASSWORD)).account == ALICE
    site.dovecot.wait_for_log("it has just failed to answer")


def test_misspelt_settings_are_logged_and_let_nobody_in(root, servers, scratch):
    site = start_site(servers, scratch, plugin=RECOMMENDED, environment={
        "DIDAUTHD_PASSWORDS_WHEN_DOWN": "yes", "DIDAUTHD_BEARER_MECHANISMS": "oauth",
        "DIDAUTHD_SOCKET": "/run/didauthd/nothing"})
    with site.dovecot.auth_client() as client:
        assert is_temporary(client.begin("PLAIN", plain(ALICE, PASSWORD)))
    site.dovecot.wait_for_log("DIDAUTHD_PASSWORDS_WHEN_DOWN=yes is neither")
    site.dovecot.wait_for_log("oauth is neither oauthbearer nor xoauth2")


def test_the_auth_process_ends_cleanly_during_a_round(root, servers, scratch):
    site = start_site(servers, scratch)
    with login(site) as (client, daemon):
        daemon.send(b"CONT\t1\tYQ==\n")
        client.read_step()
        client.send("CONT\t1\t")
        daemon.read()
        os.kill(client.server_pid, signal.SIGTERM)
        wait_until(lambda: not os.path.exists(f"/proc/{client.server_pid}"), "its end")
    assert succeeds(site)
    site.dovecot.server.stop()
    assert "leak" not in site.dovecot.log
