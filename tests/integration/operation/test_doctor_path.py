"""didauth doctor follows a login through the password back end, Dovecot and Postfix."""
import json
import os
import re
import shutil
import stat
import types

import pytest

from support import dids, dovecot, namespace, paths, postfix
from support.daemon import Daemon
from support.processes import free_port, run
from support.slapd import ADMIN, ADMIN_PASSWORD, PEOPLE, Slapd

PLUGIN = "usr/lib/dovecot/modules/auth/libdidauthd.so"
ABI = (dovecot.ROOT / "usr/share/dovecot/dovecot-abi").read_text().strip()


class Machine:
    """What doctor sees: `layers` lie over /usr, and the files that it is given over all."""

    def __init__(self, daemon, scratch, mail_servers="", layers=()):
        self.daemon, self.folder, self.mail_servers = daemon, scratch / "machine", mail_servers
        self.layers = [self.folder / "usr", *layers]
        self.write("etc/apt/apt.conf", 'Dir::Etc::sourcelist "/dev/null";\n'
                   'Dir::Etc::sourceparts "/dev/null";\n')
        self.write("var/lib/dpkg/status", "")
        (self.folder / "usr").mkdir()

    def write(self, path, text):
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / path).write_bytes(text if isinstance(text, bytes) else text.encode())

    def hide(self, path):
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        os.mknod(self.folder / path, stat.S_IFCHR, 0)  # how an overlay marks a removed file

    def doctor(self, *settings):
        """Findings and warnings, as {code: all its problems}."""
        script = 'mount -n -t overlay -o "ro,lowerdir=$0/etc:/etc" overlay /etc && exec "$@"'
        report = json.loads(run(*namespace.command(
            self.layers, self.daemon.folder, "sh", "-c", script, self.folder, paths.DIDAUTH,
            "doctor", "--json", "--config", self.daemon.config,
            *(f"--set={setting}" for setting in settings),
            binds={"/var/lib/dpkg": self.folder / "var/lib/dpkg"}),
            status=None, env={"DIDAUTH_DOCTOR_SERVERS": self.mail_servers}).stdout)
        found = {}
        for each in report["findings"] + report.get("warnings", []):
            found[each["code"]] = found.get(each["code"], "") + each["problem"] + "\n"
        found.pop("setting", None)
        return found


def only(code, found):
    assert list(found) == [code], found
    return found[code]


def healthy(servers, scratch, settings):
    daemon = Daemon(servers, scratch, {"alice": dids.Key().did_key}, {
        "server.user": "nobody", "http.listen": None, "http.token_file": None,
        "http.admin_token_file": None, "dovecot.socket_mode": None, "saslauthd.socket_mode": None,
        **settings})
    daemon.folder.chmod(0o755)
    return daemon


@pytest.fixture(scope="module")
def site(root, module_servers, module_scratch):
    daemon = healthy(module_servers, module_scratch, {
        "dovecot.socket_owner": "mail", "dovecot.socket_group": "uucp",
        "saslauthd.socket_owner": "nobody"})
    sockets = "".join(f"unix_listener {owner} {{\nuser = {owner}\nmode = 0600\n}}\n"
                      for owner in ("nobody", "root"))
    host = dovecot.Dovecot(module_servers, module_scratch, daemon, ["alice"],
                           conf=f"service auth {{\n{sockets}}}\n")
    return types.SimpleNamespace(daemon=daemon, dovecot=host)


@pytest.fixture
def machine(site, scratch):
    return Machine(site.daemon, scratch)


def test_a_machine_without_mail_servers_has_no_finding(site, scratch):
    machine = Machine(site.daemon, scratch, "dovecot postfix")
    for path in ("usr/bin/doveconf", "usr/sbin/postconf"):
        machine.hide(path)
    assert machine.doctor() == {}
    machine.mail_servers = "exim"
    assert "exim" in only("unchecked", machine.doctor())


def test_back_ends_on_sockets_are_asked_as_the_daemons_user(site, machine):
    def ask(backend, path):
        return machine.doctor(f"passwords.backend={backend}", f"passwords.server=unix:{path}")
    run_dir = site.dovecot.folder / "run"
    assert ask("dovecot", run_dir / "nobody") == {}
    assert "Permission denied" in only("backend-unavailable", ask("dovecot", run_dir / "root"))
    other = Daemon(site.daemon.servers, machine.folder)
    assert ask("saslauthd", other.mux) == {}
    other.stop()
    assert str(other.mux) in only("backend-unavailable", ask("saslauthd", other.mux))
    assert "alice" not in site.dovecot.log and not site.daemon.logins(code="bad-password")


def test_an_imap_back_end_gets_no_failed_login(site, machine):
    def ask(port, *settings):
        return machine.doctor("passwords.backend=rimap", f"passwords.server=localhost:{port}",
                              *settings)
    assert ask(site.dovecot.port) == {}
    site.dovecot.wait_for_log("no auth attempts")
    only("backend-unavailable", ask(free_port()))
    only("backend-unavailable", ask(site.dovecot.submission_port))
    assert "certificate" in only("backend-unavailable",
                                 ask(site.dovecot.tls_port, "passwords.imap_tls=yes"))


def test_an_ldap_back_end(machine, servers, scratch):
    slapd = Slapd(servers, scratch)

    def ask(password):
        path = scratch / "saslauthd.conf"
        path.write_text(f"ldap_servers: {slapd.url}\nldap_search_base: {PEOPLE}\n"
                        f"ldap_bind_dn: {ADMIN}\nldap_password: {password}\n")
        path.chmod(0o600)
        shutil.chown(path, "nobody")
        return machine.doctor("passwords.backend=ldap", f"passwords.ldap_file={path}")
    assert ask(ADMIN_PASSWORD) == {}
    only("backend-unavailable", ask("outdated"))
    slapd.stop()
    only("backend-unavailable", ask(ADMIN_PASSWORD))


def test_the_systems_back_ends(machine):
    assert machine.doctor("passwords.backend=shadow") == {}
    for service in ("smtp", "imap"):
        machine.write(f"etc/pam.d/{service}", "auth required pam_deny.so\n")
    assert machine.doctor("passwords.backend=pam") == {}
    machine.write("etc/pam.d/imap", "auth required pam_uninstalled.so\n")
    only("backend-unavailable", machine.doctor("passwords.backend=pam"))


def test_the_userdb_is_asked_as_the_daemons_user(site, machine, servers, scratch):
    users = dovecot.Mailboxes(scratch)
    users.sql("INSERT INTO users (name) VALUES ('alice')")
    dovecot.Dovecot(servers, scratch, site.daemon, None, before=users.conf, plugin=False,
                    static_userdb=False)
    settings = "accounts.source=dovecot", f"accounts.userdb=unix:{users.userdb}"
    assert "Permission denied" in only("source-unavailable", machine.doctor(*settings))
    shutil.chown(users.userdb, "nobody")
    assert machine.doctor(*settings) == {}


@pytest.fixture
def with_dovecot(site, scratch):
    """Its configure() adds to the settings that the site's Dovecot is running with."""
    machine = Machine(site.daemon, scratch, "dovecot",
                      [site.dovecot.folder / "usr", dovecot.ROOT / "usr"])
    machine.configure = lambda text: machine.write(
        "etc/dovecot/dovecot.conf", (site.dovecot.folder / "dovecot.conf").read_text() + text)
    machine.configure("")
    return machine


def test_dovecot_is_followed_as_the_user_of_its_auth_process(site, with_dovecot):
    assert with_dovecot.doctor() == {}
    with_dovecot.configure("service auth {\nuser = $%sdefault_login_user\n}\n"
                           % ("SET:" if dovecot.SERIES == "2.4" else ""))
    assert re.search("user news.*Permission denied", only("dovecot-socket", with_dovecot.doctor()))
    with_dovecot.configure("service auth {\nuser = news\nextra_groups = lp uucp\n}\n")
    assert with_dovecot.doctor() == {}


def test_dovecot_with_another_socket_stopped_or_unreadable(with_dovecot, scratch):
    with_dovecot.configure({
        "2.3": "import_environment = $import_environment DIDAUTHD_SOCKET=/run/old\n",
        "2.4": "import_environment {\nDIDAUTHD_SOCKET = /run/old\n}\n"}[dovecot.SERIES])
    assert "/run/old" in only("dovecot-socket", with_dovecot.doctor())
    with_dovecot.configure(f"base_dir = {scratch}\n")
    only("dovecot-no-answer", with_dovecot.doctor())
    with_dovecot.configure("nonsense {\n")
    only("unchecked", with_dovecot.doctor())


def test_a_dovecot_that_runs_without_the_plugin(site, with_dovecot, servers, scratch):
    host = dovecot.Dovecot(servers, scratch, site.daemon, ["alice"], plugin=False)
    with_dovecot.configure(f"base_dir = {host.folder}/run\n")
    assert "does not offer" in only("dovecot-no-answer", with_dovecot.doctor())
    with_dovecot.hide(PLUGIN)
    only("plugin-missing", with_dovecot.doctor())
    with_dovecot.write("etc/dovecot/dovecot.conf", (host.folder / "dovecot.conf").read_text())
    assert with_dovecot.doctor() == {}


def test_a_plugin_for_another_dovecot(with_dovecot):
    with_dovecot.write(PLUGIN, re.sub(rb"\.ABIv\d", b".ABIv9", dovecot.PLUGIN.read_bytes()))
    assert f"Dovecot has {ABI}," in only("plugin-abi", with_dovecot.doctor())
    with_dovecot.write(PLUGIN, b"\x00.ABIv\x002.3")
    assert "no ABI" in only("plugin-abi", with_dovecot.doctor())


@pytest.mark.parametrize("is_packaged, next_abi, code, text", [
    (True, ABI, None, ""), (True, "2.9.abiv0", "dovecot-upgrade", "keeps Dovecot back"),
    (False, ABI, "plugin-unpackaged", PLUGIN), (False, "2.9.abiv0", "dovecot-upgrade", PLUGIN)])
def test_the_dovecot_that_apt_would_install(with_dovecot, is_packaged, next_abi, code, text):
    def package(name, version, *fields):
        return "\n".join([f"Package: {name}", f"Version: {version}", "Architecture: all",
                          "Maintainer: nobody", "Description: none", *fields, "\n"])
    installed = "Status: install ok installed"
    status = package("dovecot-core", 1, installed, f"Provides: dovecot-abi-{ABI}")
    with_dovecot.write("var/lib/dpkg/info/dovecot-core.list", "/usr/sbin/dovecot\n")
    if is_packaged:
        status += package("didauthd-dovecot", 1, installed, f"Depends: libc6, dovecot-abi-{ABI}")
        with_dovecot.write("var/lib/dpkg/info/didauthd-dovecot.list", f"/{PLUGIN}\n")
    with_dovecot.write("var/lib/dpkg/status", status)
    with_dovecot.write("Packages", package(
        "dovecot-core", 2, f"Provides: dovecot-abi-{next_abi}, dovecot-common"))
    with_dovecot.write("etc/apt/apt.conf.d/00offer",
                       f'APT::Sources::With:: "{with_dovecot.folder}/Packages";\n')
    found = with_dovecot.doctor()
    assert found == {} if code is None else text in only(code, found)


@pytest.fixture
def with_postfix(root, servers, scratch):
    """Postfix need not run: its settings say who connects to what."""
    host = postfix.Postfix(servers, scratch)
    daemon = healthy(servers, scratch, {**host.daemon_settings, "saslauthd.socket_owner": "mail"})
    machine = Machine(daemon, scratch, "postfix", [paths.HOSTS / "usr"])

    def configure(main="", master=""):
        for name, text in (("main.cf", main), ("master.cf", master)):
            machine.write(f"etc/postfix/{name}", (host.folder / name).read_text() + text)
    machine.configure, machine.queue = configure, host.folder / "queue"
    configure()
    return machine


def test_postfix_is_followed_into_its_chroot(with_postfix):
    assert with_postfix.doctor() == {}
    outside = (" inet n - %s - - smtpd -o smtpd_sasl_auth_enable=yes\n"
               "  -o smtpd_sasl_path=$queue_directory/private/didauthd\n")
    with_postfix.configure(master=f"2525{outside % 'y'}2526{outside % 'n'}2527{outside % '-'}")
    assert re.findall(r"(\S+)/inet", only("postfix-socket", with_postfix.doctor())) == ["2525"]
    with_postfix.configure("mail_owner = lp\n")
    assert re.search("user lp.*Permission denied", only("postfix-socket", with_postfix.doctor()))


def test_logins_on_port_25(with_postfix):
    with_postfix.configure("smtpd_sasl_auth_enable = yes\n", "smtpd pass - - y - - smtpd\n")
    assert re.findall(r"'s (\S+)", only("logins-on-port-25", with_postfix.doctor())) == [
        "smtp/inet", "smtpd/pass"]


def test_postfix_with_saslauthds_socket(with_postfix):
    with_postfix.configure("smtpd_sasl_type = cyrus\nsmtpd_sasl_path = smtpd\n")
    with_postfix.write("etc/postfix/sasl/smtpd.conf", "pwcheck_method: saslauthd\n")
    assert "/var/run/saslauthd/mux" in only("postfix-socket", with_postfix.doctor())
    (with_postfix.queue / "var/run/saslauthd").mkdir(parents=True)
    os.link(with_postfix.daemon.mux, with_postfix.queue / "var/run/saslauthd/mux")
    assert with_postfix.doctor() == {}
