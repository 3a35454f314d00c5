"""didauth setup, on Debian's Dovecot and Postfix with their stock configuration."""
import json

import pytest

from support import dovecot
from support.installed import Users
from support.mail_site import NAME, OTHER_NAME, MailSite
from support.processes import run, wait_until
from support.system import PASSWORD

CONF = "/etc/didauthd/didauthd.conf"
CONF_D = "/etc/dovecot/conf.d"
JOURNAL = "/var/lib/didauthd-setup"
BOB = "bob@example.org"

DATABASE = f"""
CREATE TABLE users (id INTEGER PRIMARY KEY, name, password, active);
INSERT INTO users VALUES (1, 'gone@example.org', '{{PLAIN}}x', 0),
                         (2, '{BOB}', '{{PLAIN}}{PASSWORD}', 1);
"""
SQL = {"2.3": {
    "/etc/dovecot/dovecot-sql.conf.ext": """
driver = sqlite
connect = /etc/dovecot/users.db
password_query = SELECT name AS user, password FROM users WHERE name = '%u' AND active = 1
user_query = SELECT '/home/alice/bob' AS home, 'alice' AS uid, 'alice' AS gid, \\
  'maildir:~' AS mail FROM users WHERE name = '%u'
iterate_query = SELECT name AS user FROM users
""", "/etc/dovecot/local.conf": """
auth_default_realm = example.org
auth_failure_delay = 0
auth_mechanisms = plain login
!include conf.d/auth-sql.conf.ext
"""}, "2.4": {"/etc/dovecot/local.conf": """
auth_default_domain = example.org
auth_failure_delay = 0
auth_mechanisms = plain login
mail_driver = maildir
mail_path = ~
mail_inbox_path =
sql_driver = sqlite
sqlite_path = /etc/dovecot/users.db
passdb sql {
  query = SELECT name AS user, password FROM users WHERE name = '%{user}' AND active = 1
}
userdb sql {
  query = SELECT '/home/alice/bob' AS home, 'alice' AS uid, 'alice' AS gid \\
    FROM users WHERE name = '%{user}'
  iterate_query = SELECT name AS user FROM users
}
"""}}
POSTFIX_SOCKET = """
service auth {
  unix_listener /var/spool/postfix/private/auth {
    user = postfix
  }
}
"""
SUBMISSION = "submission inet n - y - - smtpd\n  -o smtpd_tls_security_level=encrypt\n"
WITH_LOGINS = SUBMISSION + "  -o smtpd_sasl_auth_enable=yes\n"


@pytest.fixture(scope="module")
def machine(root, module_servers, module_scratch):
    return MailSite(module_servers, module_scratch)


@pytest.fixture
def site(machine):
    machine.reset()
    return machine


def run_setup(site, *flags, status=0):
    """All that it prints."""
    done = site.run("didauth", "setup", *flags, status=None)
    assert done.returncode == status, done.stdout + done.stderr + site.shell("cat /run/units/*.log")
    return done.stdout + done.stderr


def append(site, path, text):
    site.run("tee", "-a", path, input=text)


def hook(site, words, action):
    """Runs `action` once, when setup says `systemctl WORDS`. Setup's pid is $1."""
    site.write("/run/hook", f'#!/bin/sh\n[ "$2 $3" = "{words}" ] || exit 0\nrm $0\n{action}\n')
    site.run("chmod", "+x", "/run/hook")


def check_every_login(site, scratch, account):
    person = Users(scratch, *site.enter, "didauth").alice
    append(site, "/etc/didauthd/accounts", f"{account} {person.did}\n")
    reloads = site.read("/run/units/didauthd.log").count("reloaded")
    site.run("systemctl", "reload", "didauthd")
    wait_until(lambda: site.read("/run/units/didauthd.log").count("reloaded") > reloads, "a reload")
    for url in f"imaps://{NAME}", f"imaps://{OTHER_NAME}", f"smtp://{NAME}":
        person.run("login", url, "--ca-file", site.authority.cert)
    token = site.run("didauth", "device", account, "--name", "phone").stdout
    for protocol in "imap", "smtp":
        assert site.password_login(protocol, account, token) == "OK"
        assert site.password_login(protocol, account, PASSWORD) == "OK"
    site.run("sed", "-i", "$d", "/etc/didauthd/accounts")


def test_system_users_on_the_stock_configuration(site, scratch):
    stock, port_25 = site.snapshot(), site.shell("postconf -n; postconf -M smtp/inet")
    shown = run_setup(site)
    assert f"+ realm = {NAME} {OTHER_NAME}\n" in shown and "+ source = dovecot\n" in shown
    assert site.snapshot() == stock

    shown = run_setup(site, "--apply")
    assert "Logged in as alice with a trial key, for IMAP and for Postfix" in shown
    assert site.shell("postconf -n; postconf -M smtp/inet") == port_25
    for name in "05-didauthd.conf", "95-didauthd.conf":
        assert site.read(f"{CONF_D}/{name}") == (dovecot.DEPLOY / name).read_text()
    site.run("cmp", "/etc/dovecot/dovecot.conf", "/home/dovecot/dovecot.conf")
    site.run("cmp", "/etc/didauthd/accounts", "/home/didauthd/accounts")
    site.run("test", "-e", "/home/alice/mail", status=1)
    assert "alice" not in site.run("didauth", "export", "-").stdout

    applied = site.snapshot()
    site.write("/run/units/asked", "")
    assert "Nothing to change" in run_setup(site, "--apply")
    assert all(line.startswith("is-") for line in site.read("/run/units/asked").splitlines())
    assert site.snapshot() == applied and "active\nenabled\n" in applied
    check_every_login(site, scratch, "alice")

    assert "device tokens and DIDs are kept" in run_setup(site, "--undo")
    assert site.snapshot() == stock
    assert site.shell(f"ls {JOURNAL}") == ""
    assert site.password_login("imap", "alice", PASSWORD) == "OK"
    assert len(json.loads(site.run("didauth", "account", "alice", "--json", "--set",
                                   f"server.realm={NAME}").stdout)["tokens"]) == 1
    assert "Nothing to undo" in run_setup(site, "--undo")


def test_virtual_users_in_sql_with_postfix_on_dovecot_already(site, scratch):
    """Its passdb is in local.conf, which Dovecot reads after conf.d. Its first user is locked."""
    run("sqlite3", scratch / "users.db", input=DATABASE)
    site.run("cp", scratch / "users.db", "/etc/dovecot")
    site.run("sed", "-i", "/^!include auth-system/d", f"{CONF_D}/10-auth.conf")
    for path, text in SQL[dovecot.SERIES].items():
        site.write(path, text)
    append(site, "/etc/dovecot/local.conf", POSTFIX_SOCKET)
    append(site, "/etc/postfix/master.cf",
           WITH_LOGINS + "  -o smtpd_sasl_type=dovecot\n  -o smtpd_sasl_path=private/auth\n")
    site.shell(f"""
        mv {CONF} /etc/didauthd/real.conf; ln -s real.conf {CONF}
        chown root:didauthd {CONF} /etc/didauthd/accounts; chmod 640 {CONF} /etc/didauthd/accounts
        systemctl restart dovecot; postfix reload""")
    before = site.snapshot()

    shown = run_setup(site, "--apply")
    assert f"Logged in as {BOB} " in shown and "+ default_domain = example.org" in shown
    assert "master.cf" not in shown and "Edit /etc/dovecot/dovecot.conf" in shown
    assert "Nothing to change" in run_setup(site)
    check_every_login(site, scratch, BOB)
    run_setup(site, "--undo")
    assert site.snapshot() == before


def test_undo_does_not_destroy_a_later_edit(site):
    append(site, "/etc/postfix/master.cf", SUBMISSION)
    before = site.snapshot()
    run_setup(site, "--apply", "--account", "alice")
    assert site.password_login("smtp", "alice", PASSWORD) == "OK"
    for path in CONF, f"{CONF_D}/95-didauthd.conf":
        append(site, path, "# mine\n")
    edited = site.snapshot()
    assert "Nothing to change" in run_setup(site, "--apply")
    assert f"edited after setup: {CONF} {CONF_D}/95-" in run_setup(site, "--undo", status=1)
    assert site.snapshot() == edited

    # Dovecot is not restarted on a file that it refuses, and so still needs the daemon.
    site.write(f"{CONF_D}/90-test.conf", "nonsense\n")
    shown = run_setup(site, "--undo", "--force", status=2)
    assert shown.count("Your version of") == 2 and "going back is unfinished" in shown
    site.shell("systemctl is-active dovecot; systemctl is-active didauthd")
    site.run("rm", f"{CONF_D}/90-test.conf")
    run_setup(site, "--undo")
    assert site.snapshot() == before
    assert site.shell(f"tail -qn1 {JOURNAL}/edited-*") == "# mine\n" * 2


def test_a_failed_login_takes_everything_back(site):
    append(site, f"{CONF_D}/90-test.conf", "auth_failure_delay = 0\n")
    stock = site.snapshot()
    shown = run_setup(site, "--apply", "--account", "no-such-user", status=1)
    assert "the site is as it was: the trial login as no-such-user failed" in shown
    assert site.snapshot() == stock and site.shell(f"ls {JOURNAL}") == ""
    assert site.password_login("imap", "alice", PASSWORD) == "OK"


def test_a_checker_that_objects_comes_before_any_start(site):
    append(site, CONF, "[server]\nworkers = many\n")
    before = site.snapshot()
    assert "--check failed" in run_setup(site, "--apply", "--postfix", "no", status=2)
    assert "restart" not in site.read("/run/units/asked")
    assert site.snapshot() == before


@pytest.mark.parametrize("action, status, cause", [
    ("echo broken >&2; exit 1", 2, "systemctl restart dovecot failed: broken"),
    ("kill -INT $1", 1, "interrupted"),
    ("rm /usr/lib/dovecot/modules/auth/libdidauthd.so", 75, "auth process does not answer")],
    ids=["restart", "signal", "plugin"])
def test_it_goes_back_by_itself(site, action, status, cause):
    stock = site.snapshot()
    site.shell("cp /usr/lib/dovecot/modules/auth/libdidauthd.so /run")
    hook(site, "restart dovecot", action)
    try:
        assert cause in run_setup(site, "--apply", "--postfix", "no", status=status)
    finally:
        site.shell("cp /run/libdidauthd.so /usr/lib/dovecot/modules/auth")
    assert site.snapshot() == stock


def test_the_next_run_takes_back_one_that_was_killed(site):
    stock = site.snapshot()
    hook(site, "restart dovecot", "kill -KILL $1; exit 1")
    site.shell("didauth setup --apply --postfix no || true")
    assert site.snapshot() != stock
    assert "was cut short" in run_setup(site, status=1)
    assert "Taking back an earlier run" in run_setup(site, "--undo")
    assert site.snapshot() == stock


def test_a_daemon_in_use_keeps_its_settings(site):
    mine = ("[server]\nrealm = mine.example.org\n[accounts]\nfile = /etc/didauthd/accounts\n"
            "[dovecot]\nlisten = unix:/run/other\nsocket_owner = postfix")
    site.write(CONF, mine)
    shown = run_setup(site)
    assert "+ listen = unix:/run/didauthd/auth (dovecot) unix:/run/other\n" in shown
    assert "source stays unset" in shown and "+ source" not in shown and "+ realm" not in shown
    assert "already" in run_setup(site, "--realm", NAME, status=1)


def test_postfix_gets_no_submission_if_dovecot_serves_it(site):
    site.write(f"{CONF_D}/90-test.conf", "protocols = imap submission\nlocal_name c.example {\n"
               "ssl_min_protocol = TLSv1.3\n}\n")
    shown = run_setup(site)
    assert "since Dovecot serves submission" in shown and "master.cf" not in shown
    assert f"+ realm = {NAME} {OTHER_NAME} c.example\n" in shown


def test_it_asks_before_it_moves_passwords_from_cyrus_sasl(site):
    append(site, "/etc/postfix/master.cf", WITH_LOGINS)
    assert "Answer with --postfix" in run_setup(site, "--apply", status=2)
    assert "master.cf" not in run_setup(site, "--postfix", "no")
    assert "smtpd_sasl_type=dovecot" in run_setup(site, "--postfix", "yes")


def test_it_asks_for_the_realm_if_the_certificate_leaves_it_open(site):
    site.shell("postconf myhostname=mx1.example.com; touch -d @0 /etc/postfix/main.cf")
    assert "Answer with --realm" in run_setup(site, status=2)
    assert "+ realm = a.example b.example\n" in run_setup(site, "--realm", " a.example\nb.example")
    assert "is not a host name" in run_setup(site, "--realm", "a#b", status=2)
    typed = site.run("script", "-qec", "didauth setup", "/dev/null", input="c.example\n").stdout
    assert "+ realm = c.example" in typed


@pytest.mark.parametrize("prepare, status, message", [
    (f"echo '# mine' >{CONF_D}/95-didauthd.conf", 1, "connected by hand"),
    (f"sed -i /^file/d {CONF}", 1, "needs an accounts file"),
    (f"sed -i 's|^listen = \\(unix.*\\)|listen = \"\\1\"|' {CONF}", 1, "take the quotes off"),
    ("sed -i /^smtpd_tls_cert/d /etc/postfix/main.cf; touch -d @0 /etc/postfix/main.cf", 1,
     "Postfix has no certificate"),
    (f"echo nonsense >{CONF_D}/90-test.conf", 2, "doveconf -n failed"),
    (f"touch {CONF_D}/90-test.conf; systemctl stop dovecot", 1, "not running Dovecot"),
    (f"printf 'service imap-login {{\\ninet_listener x {{\\nport = 587\\n}}\\n}}\\n' "
     f">{CONF_D}/90-test.conf; systemctl restart dovecot", 1, "another program has port 587")],
    ids=["by-hand", "accounts", "quotes", "certificate", "broken", "stopped", "port"])
def test_it_says_what_it_cannot_handle(site, prepare, status, message):
    site.shell(prepare)
    before = site.snapshot()
    assert message in run_setup(site, "--apply", status=status)
    assert site.snapshot() == before


@pytest.mark.parametrize("script, message", [
    ("echo 2.2.36", "this is Dovecot 2.2.36"), ("exec yes", "printed more than")])
def test_an_unknown_dovecot(site, scratch, script, message):
    (scratch / "dovecot").write_text(f"#!/bin/sh\n{script}\n")
    (scratch / "dovecot").chmod(0o755)
    assert message in site.run("env", f"PATH={scratch}", "/usr/bin/didauth", "setup",
                               status=1).stderr


def test_wrong_use(site):
    assert "goes with --undo" in run_setup(site, "--force", status=2)
    assert "only with --force" in run_setup(site, "--undo", "--apply", status=2)
    assert "yes or no" in run_setup(site, "--postfix", "maybe", status=2)
    assert "as root" in site.run("setpriv", "--reuid=alice", "didauth", "setup", status=2).stderr
    assert "another didauth setup" in site.run("flock", JOURNAL, "didauth", "setup",
                                               status=1).stderr
