"""[server] user, and the helper that stays root for PAM and shadow."""
import concurrent.futures
import os
import pathlib
import re
import shutil
import signal
import time

import pytest

from support import paths, wire
from support.daemon import Daemon, ini
from support.installed import Machine
from support.processes import run, wait_until
from support.system import (MAIL_GROUP, PASSWORD, SERVICE_ID, UNIX_STACK, System, children_of,
                            crypt, is_running, shadow, status_of)
from support.unit_file import Unit

STACKS = {
    "hang": "auth required pam_access.so nodefgroup accessfile=/etc/fifo\n",
    "slow": "auth optional pam_faildelay.so delay=3000000\nauth required pam_deny.so\n",
    "away": "auth required pam_debug.so auth=authinfo_unavail\n",
    "near": "auth requisite pam_succeed_if.so rhost = 192.0.2.7\n" + UNIX_STACK,
    # pam_ftp renames the users that it lists to the first of them.
    "rename": "auth optional pam_ftp.so users=carol,caz\nauth required pam_permit.so\n"
              "account required pam_permit.so\n",
}
FAILLOCK = """auth requisite pam_faillock.so preauth deny=3
auth [success=1 default=ignore] pam_unix.so nodelay
auth [default=die] pam_faillock.so authfail deny=3
auth sufficient pam_faillock.so authsucc deny=3
account required pam_unix.so
"""


def start(servers, scratch, **settings):
    system = System(servers, scratch, {"alice": shadow(), "carol": shadow()}, STACKS)
    os.mkfifo(system.etc / "fifo")
    return Daemon(servers, scratch, {"carol": "keys-only"},
                  {"passwords.backend": "pam", **settings}, program=system.wrap(paths.DIDAUTHD))


@pytest.fixture(scope="module")
def daemon(root, module_servers, module_scratch):
    return start(module_servers, module_scratch, **{"server.user": "service"})


def plain(daemon, name="alice", password=PASSWORD, **origin):
    step = daemon.api().begin("PLAIN", wire.plain(name, password), **origin)
    return step.account or step.code


def helper_of(daemon):
    (helper,) = children_of(daemon.server.process.pid)
    return helper


def test_every_thread_has_left_root_for_good(daemon):
    assert plain(daemon) == "alice"
    pid = daemon.server.process.pid
    for thread in os.listdir(f"/proc/{pid}/task"):
        status = status_of(pid, thread)
        assert status["Uid"] == status["Gid"] == [str(SERVICE_ID)] * 4
        assert status["Groups"] == [str(SERVICE_ID), str(MAIL_GROUP)]
        assert status["NoNewPrivs"] == ["1"] and int(status["CapPrm"][0], 16) == 0
    assert re.search(r"core file size +0 +0 ", pathlib.Path(f"/proc/{pid}/limits").read_text())
    assert os.stat(f"/proc/{pid}/mem").st_uid == 0
    assert (daemon.folder / "state/lock").stat().st_uid == SERVICE_ID
    helper = status_of(helper_of(daemon))
    assert helper["Uid"] == ["0"] * 4 and helper["Threads"] == ["1"]
    wait_until(lambda: len(os.listdir(f"/proc/{helper_of(daemon)}/fd")) == 4, "four descriptors")


def test_a_reload_names_the_file_that_the_user_cannot_read(daemon):
    daemon.token_file.chmod(0o600)
    assert not daemon.reload()
    assert re.search(r"as user service: .*/token: Permission denied", daemon.log)
    daemon.token_file.chmod(0o644)
    assert daemon.reload()
    assert plain(daemon) == "alice"


def test_what_pam_is_told_and_tells(daemon):
    assert plain(daemon, service="near", address="192.0.2.7") == "alice"
    assert plain(daemon, service="near", address="192.0.2.8") == "bad-password"
    assert plain(daemon, service="away") == "backend-unavailable"
    assert plain(daemon, service="../pam.d/imap") == "malformed"
    assert [plain(daemon, name, service="rename") for name in ("caz", "dave")] \
        == ["keys-only", "dave"]


def test_hung_modules_hold_up_nobody_and_are_killed(daemon):
    assert daemon.reload(settings={"passwords.timeout": "5s"})
    helper = helper_of(daemon)
    with concurrent.futures.ThreadPoolExecutor(8) as threads:
        hung = [threads.submit(plain, daemon, service="hang") for _ in range(8)]
        checkers = wait_until(lambda: len(found := children_of(helper)) >= 8 and found, "checkers")
        assert plain(daemon) == "alice"
        assert [outcome.result() for outcome in hung] == ["timeout"] * 8
    wait_until(lambda: not any(map(is_running, checkers)), "their end")
    assert daemon.reload(settings={"passwords.timeout": None})
    assert plain(daemon) == "alice"


def test_pams_delay_is_kept_and_occupies_no_checker(daemon):
    assert daemon.reload(settings={"passwords.concurrency": 1, "passwords.timeout": "4s"})
    began = time.monotonic()
    with concurrent.futures.ThreadPoolExecutor(6) as threads:
        assert list(threads.map(lambda _: plain(daemon, service="slow"), range(6))) \
            == ["bad-password"] * 6
    assert time.monotonic() - began > 1
    assert daemon.reload(settings={"passwords.concurrency": None, "passwords.timeout": None})


def test_a_checker_that_died_is_replaced(daemon):
    assert plain(daemon) == "alice"
    for checker in children_of(helper_of(daemon)):
        os.kill(checker, signal.SIGKILL)
    wait_until(lambda: not children_of(helper_of(daemon)), "their end")
    assert plain(daemon) == "alice"


def test_root_is_left_unasked_and_the_daemon_ends_with_its_helper(root, servers, scratch):
    daemon = start(servers, scratch, **{"passwords.backend": "shadow"})
    status = status_of(daemon.server.process.pid)
    assert status["Uid"] == status["Gid"] == ["65531"] * 4 and status["Groups"] == []
    assert plain(daemon) == "alice"
    os.kill(helper_of(daemon), signal.SIGKILL)
    assert daemon.server.process.wait(30) == 1
    assert "the helper process has died" in daemon.log
    daemon.start()
    assert plain(daemon) == "alice"
    left = [helper_of(daemon), *children_of(helper_of(daemon))]
    daemon.stop(signal.SIGKILL)
    wait_until(lambda: not any(map(is_running, left)), "the helper's end")


def test_pam_faillock_locks_under_the_unit_after_a_boot(root, servers, scratch):
    machine = Machine(servers, scratch)  # Its /run is empty.
    shutil.copy(paths.DIDAUTHD, scratch)
    text = "".join((paths.PROJECT / "deploy/systemd" / name).read_text()
                   for name in ("didauthd.service.in", "pam.conf"))
    unit = Unit(re.sub("@SBINDIR@|@SYSCONFDIR@/didauthd", str(scratch), text))
    (scratch / "didauthd.conf").write_text(ini({
        "server.realm": "a", "saslauthd.listen": "unix:/run/didauthd/mux",
        "passwords.backend": "pam", "passwords.service": "didauthd"}))
    machine.write("/etc/pam.d/didauthd", FAILLOCK)
    machine.run("sh", "-c", "getent passwd didauthd || useradd --system --user-group didauthd")
    machine.run("useradd", "--password", crypt(PASSWORD), "carol")

    def verdicts(*passwords):
        # LeakSanitizer cannot work under strace.
        server = servers.start([*machine.enter, *unit.command(scratch / "trace")],
                               scratch / f"log{len(passwords)}",
                               env={"ASAN_OPTIONS": "detect_leaks=0"})
        server.wait_for_log(" is ready")
        mux = f"/proc/{server.process.pid}/root/run/didauthd/mux"
        replies = [wire.saslauthd(mux, "carol", each, "imap", "")[:2] for each in passwords]
        assert server.stop() == 0
        return replies
    assert verdicts(PASSWORD, "a", "b", "c", PASSWORD) == ["OK"] + ["NO"] * 4
    assert machine.run("stat", "-c", "%U %a", "/run/faillock").stdout == "root 755\n"
    assert verdicts(PASSWORD) == ["NO"]
    machine.run("faillock", "--user", "carol", "--reset")
    assert verdicts("a", PASSWORD) == ["NO", "OK"]


@pytest.mark.parametrize("user, message", [
    ("no-such-user", 'no user named "no-such-user"'), ("4711", "run: chown -R 4711 ")])
def test_a_user_who_cannot_serve_is_named(root, scratch, user, message):
    (scratch / "conf").write_text(ini({
        "server.realm": "a", "server.user": user, "server.state_dir": scratch,
        "saslauthd.listen": f"unix:{scratch}/mux"}))
    assert message in run(paths.DIDAUTHD, "-c", scratch / "conf", status=1).stderr
