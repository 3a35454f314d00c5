"""didauthd under the name saslauthd."""
import os
import shutil
import signal
import stat

import pytest

from support import paths, wire
from support.dids import Key
from support.logins import token
from support.processes import accepts, run, wait_until
from support.system import (CYRUS_SASLAUTHD, PASSWORD, SASLAUTHD, System, is_running, shadow,
                            status_of)


@pytest.fixture
def system(root, servers, scratch):
    return System(servers, scratch, {"alice": shadow(), "bob": shadow()})


class Background:
    """A saslauthd that has gone into the background, and is known by its pid file."""

    def __init__(self, servers, system, *flags, program=SASLAUTHD):
        self.folder = system.folder / "run"
        self.is_ours = program == SASLAUTHD
        self.mux = self.folder / "mux"
        self.started = run(system.wrap(program), "-m", self.folder, *flags)
        self.pid = int((self.folder / "saslauthd.pid").read_text())
        servers.started.append(self)

    def ask(self, login, password=PASSWORD):
        return wire.saslauthd(self.mux, login, password, "imap", "")[:2]

    def stop(self, how=signal.SIGTERM):
        if self.pid is not None:
            if self.is_ours:
                os.kill(self.pid, how)
            else:
                os.killpg(self.pid, signal.SIGKILL)
            wait_until(lambda: not is_running(self.pid), "its end")
        self.pid = None


def test_a_life_in_the_background_with_debians_flags(servers, system):
    daemon = Background(servers, system, "-a", "pam", "-c", "-n", 5)
    assert "Success" in run(paths.HOSTS / "usr/sbin/testsaslauthd", "-f", daemon.mux,
                            "-u", "alice", "-p", PASSWORD).stdout
    assert daemon.ask("alice", "wrong") == "NO"
    assert {path.name: stat.S_IMODE(path.stat().st_mode) for path in daemon.folder.iterdir()} \
        == {"mux": 0o777, "saslauthd.pid": 0o600}
    assert os.getsid(daemon.pid) == daemon.pid and "0" not in status_of(daemon.pid)["Uid"]
    assert daemon.started.stdout + daemon.started.stderr == ""
    wait_until(lambda: any(
        line.startswith("<38>") and f"saslauthd[{daemon.pid}]: login result=fail " in line
        for line in system.syslog), "the refusal in syslog")
    system.write_users({})
    assert daemon.ask("alice") == "OK"
    os.kill(daemon.pid, signal.SIGHUP)
    wait_until(lambda: daemon.ask("alice") == "NO", "the cache to be emptied")
    daemon.stop()
    assert list(daemon.folder.iterdir()) == []


@pytest.mark.parametrize("first, second", [
    (SASLAUTHD, SASLAUTHD), (SASLAUTHD, CYRUS_SASLAUTHD), (CYRUS_SASLAUTHD, SASLAUTHD)],
    ids=["ours-ours", "ours-theirs", "theirs-ours"])
def test_a_second_one_does_not_start(servers, system, first, second):
    daemon = Background(servers, system, "-a", "shadow", program=first)
    wait_until(lambda: accepts(daemon.mux), "the socket")
    refused = run(system.wrap(second), "-a", "shadow", "-m", daemon.folder, status=None)
    assert refused.returncode != 0 and "running" in refused.stderr
    assert int((daemon.folder / "saslauthd.pid").read_text()) == daemon.pid
    assert daemon.ask("alice") == "OK"


def test_it_starts_again_after_a_crash(servers, system):
    Background(servers, system, "-a", "shadow").stop(signal.SIGKILL)
    assert Background(servers, system, "-a", "shadow").ask("alice") == "OK"


def test_tokens_with_the_documented_file(servers, system):
    key = Key()
    (system.etc / "didauthd").mkdir()
    (system.etc / "didauthd/accounts").write_text(f"alice {key.did_key} keys-only\n")
    shutil.copy(paths.PROJECT / "deploy/saslauthd/didauthd.conf", system.etc / "didauthd")
    daemon = Background(servers, system, "-a", "pam", "-c", "--config",
                        "/etc/didauthd/didauthd.conf")
    once = token(key)
    assert [daemon.ask("alice", once), daemon.ask("alice", once), daemon.ask("alice"),
            daemon.ask("bob")] == ["OK", "NO", "NO", "OK"]


def test_forwarding_to_cyrus(servers, system):
    theirs = system.saslauthd(servers, CYRUS_SASLAUTHD, "-a", "shadow")
    daemon = Background(servers, system, "-a", "saslauthd", "-O", theirs)
    assert [daemon.ask("alice"), daemon.ask("alice", "wrong")] == ["OK", "NO"]


def test_the_foreground_has_no_pid_file(servers, system):
    mux = system.saslauthd(servers, SASLAUTHD, "-a", "PAM", "-l", "-V", "-n", 0, "-c", "-t", 1,
                           "-s", 8)
    assert wire.saslauthd(mux, "alice", PASSWORD, "imap", "") == "OK"
    assert {path.name for path in mux.parent.iterdir()} == {"mux", "saslauthd.pid.lock"}
    system.write_users({})
    wait_until(lambda: wire.saslauthd(mux, "alice", PASSWORD, "imap", "") != "OK", "-t to pass")
    assert servers.started[-1].stop() == 0
    assert list(mux.parent.iterdir()) == []


@pytest.mark.parametrize("flags, status, message", [
    ([], 1, "name a back end with -a"),
    (["-a", "sasldb"], 1, "-a saslauthd -O FOLDER/mux"),
    (["-a", "rimap"], 1, "needs a server"),
    (["-a", "rimap", "-O", "localhost/nonsense"], 1, "localhost:nonsense"),
    (["-a", "ldap", "-O", "/nonexistent"], 1, "/nonexistent: No such file"),
    (["-a", "pam", "-m", "relative"], 1, "-m needs an absolute path"),
    (["-a", "pam", "-n", "many"], 1, '"many" is not a whole number'),
    (["-a", "pam", "-a", "shadow"], 2, "usage: saslauthd"),
    (["-a", "pam", "-x"], 2, "usage: saslauthd"),
    (["-a", "pam", "shadow", "--check"], 0, 'ignoring the argument "shadow"'),
    (["-a", "rimap", "-O", "imap.example.org", "--check"], 0, "imap.example.org:143 unencrypted"),
    (["-h"], 0, "usage: saslauthd"),
    (["-v"], 0, "authentication mechanisms: pam ldap shadow getpwent rimap saslauthd dovecot\n"),
])
def test_what_does_not_start_says_why_and_leaves_nothing(scratch, flags, status, message):
    assert message in run(SASLAUTHD, "-m", scratch, *flags, status=status).stderr
    assert list(scratch.iterdir()) == []


def test_a_socket_that_cannot_be_made_fails_the_start(scratch):
    (scratch / "mux").write_text("precious")
    assert "in the way" in run(SASLAUTHD, "-m", scratch, "-a", "shadow", status=1).stderr
    assert [path.read_text() for path in scratch.iterdir()] == ["precious"]
