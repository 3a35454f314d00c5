"""Warnings about settings go where the log goes, and doctor shows them."""
import json
import socket

from support import paths
from support.daemon import Daemon
from support.processes import run

UNUSED = "--set=dovecot.allow_from=192.0.2.1"
VARIABLE = {"DIDAUTHD_REALM": "x"}


def command(scratch, *more):
    return [paths.DIDAUTHD, "--set=server.realm=x", f"--set=dovecot.listen=unix:{scratch}/auth",
            UNUSED, *more]


def test_in_json(servers, scratch):
    server = servers.start(command(scratch, "--set=log.format=json"), scratch / "log", env=VARIABLE)
    server.wait_for_log("is ready")
    server.stop()
    warnings = "".join(line["message"] for line in map(json.loads, server.log.splitlines())
                       if line["level"] == "warning")
    assert "DIDAUTHD_REALM" in warnings and "allow_from has no effect" in warnings


def test_to_syslog(root, servers, scratch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        (scratch / "dev").mkdir()
        (scratch / "dev/null").touch()
        receiver.bind(str(scratch / "dev/log"))
        receiver.settimeout(30)
        script = 'mount -B /dev/null "$0/null" && mount -R "$0" /dev && exec "$@"'
        server = servers.start(["unshare", "--mount", "sh", "-c", script, scratch / "dev",
                                *command(scratch, "--set=log.target=syslog")], scratch / "log")
        assert b"allow_from has no effect" in receiver.recv(4096)
        while b"is ready" not in receiver.recv(4096):
            pass
        assert server.stop() == 0 and server.log == ""


def test_a_check_speaks_to_whoever_ran_it(scratch):
    done = run(*command(scratch, "--check", "--set=log.format=json", "--set=log.target=syslog"))
    assert " warning " in done.stderr and "allow_from has no effect" in done.stderr


def test_doctor_shows_them_and_succeeds(servers, scratch):
    daemon = Daemon(servers, scratch, settings={
        "dovecot.socket_mode": None, "saslauthd.socket_mode": None})
    for path in (daemon.token_file, daemon.admin_token_file):
        path.chmod(0o600)
    doctor = (paths.DIDAUTH, "doctor", "--config", daemon.config, UNUSED)
    report = json.loads(run(*doctor, "--json").stdout)
    [note] = (warning["problem"] for warning in report["warnings"])
    assert report["status"] == "ok" and "[dovecot] allow_from has no effect" in note
    assert run(*doctor).stdout.startswith(f"warning: setting: {note}\n")
