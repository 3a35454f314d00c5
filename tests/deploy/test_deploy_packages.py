"""The Debian packages, made of what is built, and installed on a throwaway machine."""
import re
import shutil

import pytest

from support import paths, wire
from support.daemon import REALM
from support.installed import ALICE, Machine, Users
from support.processes import run
from support.system import PASSWORD, UNIX_STACK, crypt, status_of
from support.unit_file import Unit

CONF = "/etc/didauthd/didauthd.conf"
TOKENS = ["/etc/didauthd/api-token", "/etc/didauthd/admin-token"]
SETUP_FILE = "/usr/share/didauthd/dovecot/2.3/05-didauthd.conf"
PRIVATE = "/var/spool/postfix/private"


@pytest.fixture(scope="module")
def debs(module_scratch):
    made = run("make", "-C", paths.PROJECT, "deb-as-built", timeout=900).stdout
    return {name: shutil.copy(paths.PROJECT / path, module_scratch)
            for path, name in re.findall(r"DEB (build/(.+?)_.*)", made)}


def install(machine, *debs):
    return machine.run("dpkg", "--install", "--no-triggers", *debs, timeout=300)


@pytest.fixture
def machine(root, debs, servers, scratch):
    machine = Machine(servers, scratch)
    # It is a copy of this one, which may have didauthd already.
    machine.run("dpkg", "--purge", "--force-depends", "--no-triggers", "didauthd", timeout=300)
    machine.run("rm", "-rf", "/etc/didauthd", "/var/lib/didauthd")
    install(machine, debs["didauthd"])
    return machine


def unit_of(machine, *drop_ins):
    return Unit(*map(machine.read, ["/lib/systemd/system/didauthd.service", *drop_ins]))


def start(machine, unit, servers, scratch, env):
    daemon = servers.start([*machine.enter, *unit.command(scratch / "trace")], scratch / "log",
                           env=env)
    daemon.wait_for_log(" is ready")
    return daemon


def test_lintian_finds_no_errors(debs):
    run("lintian", "--fail-on", "error", *debs.values(), timeout=900)


def test_each_part_has_its_package(debs):
    def files(name):
        return run("dpkg-deb", "--contents", debs[name]).stdout
    parts = {"libdidauth0": "/libdidauth.so.0\n", "libdidauth-dev": "/pkgconfig/didauth.pc",
             "didauthd-cyrus": "/sasl2/libdidauth.so",
             "didauthd-dovecot": "/dovecot/modules/auth/libdidauthd.so"}
    if (paths.PROJECT / "auth-protocols/prosody").exists():
        parts["didauthd-prosody"] = "/mod_auth_didauthd.lua"
    assert set(debs) == {"didauthd", *parts}
    main = files("didauthd")
    for name, file in parts.items():
        assert file in files(name) and file not in main
    assert SETUP_FILE in files("didauthd-dovecot") and SETUP_FILE not in main
    assert "/docs/deployment.md" in main and not re.search(r"-token$", main, re.MULTILINE)


def test_the_dovecot_plugin_depends_on_the_abi_of_its_headers(debs):
    abi = (paths.HOSTS / "usr/share/dovecot/dovecot-abi").read_text().strip()
    depends = run("dpkg-deb", "--field", debs["didauthd-dovecot"], "Depends").stdout
    assert f"dovecot-abi-{abi}" in depends.strip().split(", ")


def test_install_upgrade_and_purge(machine, debs):
    tokens = [machine.read(path) for path in TOKENS]
    assert all(re.fullmatch(r"[0-9a-f]{64}\n", token) for token in tokens) and len(set(tokens)) == 2
    assert machine.run("stat", "-c", "%U:%G %a", *TOKENS, "/var/lib/didauthd").stdout.splitlines() \
        == ["root:didauthd 640", "root:didauthd 640", "didauthd:didauthd 700"]
    assert machine.run("find", "/etc/systemd", "-name", "didauthd*").stdout == ""

    machine.write(CONF, "# the site's own\n")
    machine.write("/var/lib/didauthd/lasting.db", "passkeys")
    install(machine, debs["didauthd"])
    assert [machine.read(path) for path in [*TOKENS, CONF]] == [*tokens, "# the site's own\n"]

    machine.run("dpkg", "--purge", "--no-triggers", "didauthd", timeout=300)
    machine.run("test", "-e", "/etc/didauthd", status=1)
    assert machine.read("/var/lib/didauthd/lasting.db") == "passkeys"


def test_it_tells_a_running_systemd_to_restart_and_stop_but_never_to_start(machine, debs):
    machine.run("mkdir", "-p", "/run/systemd/system")
    for program in "/usr/bin/systemctl", "/usr/bin/deb-systemd-invoke":
        machine.write(program, '#!/bin/sh\necho "$*" >>/run/asked\n')
    install(machine, debs["didauthd"])
    machine.run("dpkg", "--remove", "--no-triggers", "didauthd", timeout=300)
    assert re.findall(r"(?m)^(\S*(?:start|stop)) didauthd", machine.read("/run/asked")) \
        == ["try-restart", "stop"]


def test_neither_package_is_removed_while_dovecot_needs_it(machine, debs):
    machine.run("dpkg", "--install", "--force-depends", debs["didauthd-dovecot"], timeout=300)
    machine.run("install", "-D", "/dev/null", "/var/lib/didauthd-setup/applied.json")
    machine.run("install", "/dev/stdin", "/usr/bin/doveconf",
                input=f"#!/bin/sh\ncat {SETUP_FILE}\n")
    for name in "didauthd", "didauthd-dovecot":
        assert "setup --undo" in machine.run("dpkg", "--remove", name, status=1).stderr


def test_logins_under_the_units_limits_with_a_socket_in_postfixs_chroot(machine, servers, scratch):
    users = Users(scratch, *machine.enter, "didauth")
    machine.write("/etc/didauthd/accounts", users.accounts)
    machine.run("install", "-d", "-o", "mail", "-m", "700", PRIVATE)
    machine.run("sed", "-i", CONF, "-e", "s/^#realm/realm/", "-e", "s/^#audit_file/audit_file/",
                "-e", "s/^#socket_owner.*/socket_owner = mail/",
                "-e", f"s|^listen = unix:.*|& unix:{PRIVATE}/didauthd|")
    unit = unit_of(machine)
    daemon = start(machine, unit, servers, scratch, users.environment)

    status = status_of(daemon.process.pid)
    assert set(status["Uid"]) == {machine.run("id", "-u", "didauthd").stdout.strip()}
    assert int(status["CapPrm"][0], 16) == 0
    assert machine.run("stat", "-c", "%U %a", f"{PRIVATE}/didauthd").stdout == "mail 660\n"
    users.log_in(f"dovecot:{PRIVATE}/didauthd")
    users.alice.run("login", "http://127.0.0.1:8470", "--realm", REALM, "--service", "smtp",
                    "--token-file", TOKENS[0])
    assert machine.run("didauth", "health").stdout == "ready\n"

    def reload(status):
        script = " && ".join(unit.lines["ExecReload"])
        return machine.run("setpriv", "--reuid=didauthd", "--regid=didauthd", "--init-groups",
                           "sh", "-c", script, env={"MAINPID": daemon.process.pid}, status=status)
    machine.write("/etc/didauthd/accounts", f"{ALICE} not-a-did\n")
    assert "accounts:1" in reload(1).stderr
    machine.write("/etc/didauthd/accounts", users.accounts)
    reload(0)
    daemon.wait_for_log(" info reloaded")
    assert daemon.stop() == 0 and "reload failed" not in daemon.log
    unit.check_trace(scratch / "trace")

    # The first one could not remove its socket from Postfix's folder.
    (scratch / "log").unlink()
    start(machine, unit, servers, scratch, {})


@pytest.mark.parametrize("backend", ["pam", "shadow"])
def test_passwords_with_the_drop_in(machine, servers, scratch, backend):
    machine.write("/etc/pam.d/didauthd", UNIX_STACK)
    machine.run("useradd", "--password", crypt(PASSWORD), "carol")
    unit = unit_of(machine, "/usr/share/doc/didauthd/deploy/systemd/pam.conf")
    daemon = start(machine, unit, servers, scratch, {
        "DIDAUTHD_SERVER_REALM": REALM, "DIDAUTHD_SASLAUTHD_LISTEN": "unix:/run/didauthd/mux",
        "DIDAUTHD_PASSWORDS_BACKEND": backend, "DIDAUTHD_PASSWORDS_SERVICE": "didauthd"})
    mux = f"/proc/{daemon.process.pid}/root/run/didauthd/mux"
    assert wire.saslauthd(mux, "carol", PASSWORD, "imap", "").startswith("OK")
    assert wire.saslauthd(mux, "carol", "wrong", "imap", "").startswith("NO")
    assert daemon.stop() == 0
    unit.check_trace(scratch / "trace")
