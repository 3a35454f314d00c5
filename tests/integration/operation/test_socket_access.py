"""Each socket can have its own owner, group and mode, and doctor judges it by them."""
import grp
import json
import pwd
import random
import shutil
import types

import pytest

from support import cyrus, dovecot, logins, paths, postfix, slapd
from support.client import PASSPHRASE, write_key_file
from support.daemon import Daemon
from support.dids import Key
from support.processes import run

ALICE, KEY = "alice@example.org", Key()
POSTFIX, DOVECOT, SLAPD = postfix.OWNER, "uucp", "proxy"  # users and groups of every Debian
FRONT_ENDS = ["dovecot", "saslauthd", "http", "portal", "diasasl", "diameter"]


def check(*settings, status=0):
    return run(paths.DIDAUTHD, "--check", "--set=server.realm=x",
               *(f"--set={setting}" for setting in settings), status=status).stderr


def access(path):
    status = path.stat()
    return status.st_uid, status.st_gid, status.st_mode & 0o777


def start(servers, scratch, settings):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {
        "dovecot.socket_mode": None, "saslauthd.socket_mode": None, **settings})
    for path in (daemon.token_file, daemon.admin_token_file):
        path.chmod(0o600)
    return daemon


def doctor(daemon, *settings):
    done = run(paths.DIDAUTH, "doctor", "--json", "--config", daemon.config,
               *(f"--set={setting}" for setting in settings), status=None)
    return "\n".join(f"{finding['code']}: {finding['problem']}"
                     for finding in json.loads(done.stdout)["findings"])


def private_directory(scratch):
    (scratch / "private").mkdir(0o700)
    shutil.chown(scratch / "private", POSTFIX)
    return scratch / "private"


def test_what_a_socket_leaves_out_comes_from_its_section(root, servers, scratch):
    rng, defaults = random.Random(1), (4000, 4001, 0o640)
    settings, expected = {}, {}
    for front in ("dovecot", "saslauthd", "http", "diasasl"):
        lines = []
        for given in range(8):
            own = [rng.randrange(5000, 6000), rng.randrange(5000, 6000), rng.randrange(0o1000)]
            own = [value if given >> i & 1 else None for i, value in enumerate(own)]
            text = ":".join("" if value is None else format(value, form)
                            for value, form in zip(own, ("d", "d", "04o"))).rstrip(":")
            path = scratch / f"{front}({given})"
            lines.append(f"unix:{path} ({text})" if text else f"unix:{path}")
            expected[path] = tuple(default if value is None else value
                                   for value, default in zip(own, defaults))
        settings |= {f"{front}.listen": "\n    ".join(lines), f"{front}.socket_owner": 4000,
                     f"{front}.socket_group": 4001, f"{front}.socket_mode": "0640"}
    assert " warning " not in start(servers, scratch, settings).log
    assert {path: access(path) for path in expected} == expected


@pytest.mark.parametrize("front", FRONT_ENDS)
def test_every_front_end_checks_a_sockets_owner(front):
    assert f'[{front}]: unix:a: there is no user named "no-such"' in check(
        f"{front}.listen=unix:a (no-such)", status=1)


@pytest.mark.parametrize("listen, words", [
    ("unix:a (:no-such)", "no group named"), ("(root) unix:a", "must follow a unix:PATH"),
    ("127.0.0.1:1 (root)", "must follow"), ("unix:a (root) (root)", "must follow"),
    ("unix:a (root root)", "is not (OWNER)"), ("unix:a ()", "is not (OWNER)"),
    ("unix:a (root), unix:b", "is not (OWNER)"), ("unix:a (::0680)", "is not a mode"),
    ("unix:a (::0660:)", "is not a mode"), ("unix:a (root:0660)", "a mode comes third"),
    (f"unix:a ({'x' * 256})", "at most 255")])
def test_mistakes_are_refused(listen, words):
    assert words in check(f"dovecot.listen={listen}", status=1)


@pytest.mark.parametrize("setting", ["socket_owner=0", "socket_group=0", "socket_mode=0600",
                                     "allow_from=192.0.2.1"])
def test_a_setting_that_no_socket_uses_draws_a_warning(setting):
    assert "has no effect" in check("dovecot.listen=unix:a (0:0:0660)", f"dovecot.{setting}")


def test_doctor_accepts_a_section_whose_owner_and_group_each_have_a_socket(root, servers, scratch):
    hidden = f"unix:{private_directory(scratch)}/auth"
    daemon = start(servers, scratch, {
        "dovecot.listen": f"unix:{scratch}/auth {hidden}",
        "dovecot.socket_owner": DOVECOT, "dovecot.socket_group": POSTFIX})
    assert doctor(daemon) == ""
    for change in (f"listen={hidden}", "socket_group=", f"socket_group={SLAPD}"):
        assert f"socket_owner {DOVECOT} cannot enter" in doctor(daemon, f"dovecot.{change}")
    assert f"the owner {DOVECOT} cannot enter" in doctor(
        daemon, f"dovecot.listen=unix:{scratch}/auth {hidden} ({DOVECOT})")
    assert doctor(daemon, f"dovecot.listen=unix:{scratch}/auth ({SLAPD})").startswith(
        "socket-access")


def test_postfix_dovecot_and_slapd_share_a_daemon_as_three_users(root, servers, scratch):
    mail = postfix.Postfix(servers, scratch)
    private = mail.folder / "queue/private"
    private.chmod(0o700)
    imap, ldap = (types.SimpleNamespace(folder=scratch / name) for name in ("imap", "ldap"))
    daemon = start(servers, scratch, {
        "server.realm": "localhost",
        "dovecot.listen": f"unix:{private}/didauthd ({POSTFIX})\n"
                          f"    unix:{imap.folder}/auth ({DOVECOT}::0600)\n"
                          f"    unix:{ldap.folder}/auth (:{SLAPD})"})
    assert access(imap.folder / "auth") == (pwd.getpwnam(DOVECOT).pw_uid, 0, 0o600)
    assert access(ldap.folder / "auth") == (0, grp.getgrnam(SLAPD).gr_gid, 0o660)
    assert doctor(daemon) == ""

    with mail.start().connect() as client:
        assert dovecot.smtp_sasl(client, "DID-CHALLENGE",
                                 lambda challenge: logins.response(KEY, challenge)) == 235
    server = dovecot.Dovecot(servers, scratch, imap, [ALICE],
                             conf=f"service auth {{\n  user = {DOVECOT}\n}}\n")
    assert server.log_in(*dovecot.did_challenge(KEY)) == "OK"
    directory = cyrus.start_slapd(servers, scratch, ldap, user=SLAPD)
    done = directory.tool("ldapwhoami", "-Y", cyrus.MECHANISM, env={
        **cyrus.WITH_PLUGIN, "LDAPCONF": cyrus.DEPLOY / "ldap.conf", "DIDAUTH_REALM": "localhost",
        "DIDAUTH_KEY": write_key_file(scratch / "key", KEY), "DIDAUTH_PASSPHRASE": PASSPHRASE})
    assert done.stdout.strip() == f"dn:uid=alice,{slapd.PEOPLE}"
