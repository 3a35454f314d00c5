"""Debian's mbsync, with the plugin and the file of deploy/mbsync, against a real Dovecot."""
import pytest

from support import cyrus, dovecot, paths
from support.client import PASSPHRASE, start_agent, write_key_file, write_ssh_key
from support.daemon import Daemon
from support.dids import Key
from support.processes import run

ALICE, KEY = "alice@example.org", Key()
INFO = "info@example.org"
BY_KEY = "AuthMechs DID-CHALLENGE\n"
SUBJECT = "Subject: fetched with a key"


@pytest.fixture(scope="module")
def server(root, module_servers, module_scratch):
    daemon = Daemon(module_servers, module_scratch, {ALICE: KEY.did_key},
                    {"server.realm": "localhost"})
    server = dovecot.Dovecot(module_servers, module_scratch, daemon, [ALICE, INFO])
    with server.imap() as client:
        assert client.password(ALICE) == "OK"
        client.append("INBOX", None, None, f"{SUBJECT}\r\n\r\nHello.\r\n".encode())
    return server


def sync(server, home, env, login=BY_KEY, **options):
    (home / "Mail").mkdir(exist_ok=True)
    (home / ".mbsyncrc").write_text(
        (paths.PROJECT / "deploy/mbsync/mbsyncrc").read_text().replace(BY_KEY, login).replace(
            "mail.example.org",
            f"localhost\nPort {server.tls_port}\nCertificateFile {server.authority.cert}"))
    done = run(paths.HOSTS / "usr/bin/mbsync", "-V", "inbox",
               env={**cyrus.WITH_PLUGIN, "HOME": home, **env}, **options)
    return done.stdout + done.stderr


def fetched(home):
    return [SUBJECT in path.read_text() for path in home.glob("Mail/Inbox/[nc]??/*")] == [True]


def test_a_key_in_the_agent_syncs_the_mailbox(server, servers, scratch):
    said = sync(server, scratch, start_agent(servers, scratch, write_ssh_key(scratch / "id", KEY)))
    assert fetched(scratch) and "mechanism DID-CHALLENGE" in said and "Warning" not in said


def test_passcmd_gives_the_passphrase(server, scratch):
    sync(server, scratch, {"DIDAUTH_KEY": write_key_file(scratch / "key", KEY)},
         BY_KEY + f'PassCmd "echo {PASSPHRASE}"\n')
    assert fetched(scratch)


def test_an_unknown_key_gets_nothing(server, scratch):
    env = {"DIDAUTH_KEY": write_key_file(scratch / "key", Key()), "DIDAUTH_PASSPHRASE": PASSPHRASE}
    assert "AUTHENTICATIONFAILED" in sync(server, scratch, env, status=1)
    assert not fetched(scratch)


@pytest.mark.parametrize("has_ssh_key", [False, True])
def test_a_password_login_goes_on_as_before(server, servers, scratch, has_ssh_key):
    env = start_agent(servers, scratch, write_ssh_key(scratch / "id", Key())) if has_ssh_key else {}
    sync(server, scratch, env, f'User {ALICE}\nPass "{dovecot.PASSWORD}"\n')
    assert fetched(scratch)


def test_a_named_user_logs_in_by_password_although_there_is_a_key(server, scratch):
    for part in "cur", "new", "tmp":
        (scratch / "Mail/Inbox" / part).mkdir(parents=True)
    (scratch / "Mail/Inbox/new/1").write_text("Subject: for info\n\nHello.\n")
    env = {"DIDAUTH_KEY": write_key_file(scratch / "key", KEY), "DIDAUTH_PASSPHRASE": PASSPHRASE}
    sync(server, scratch, env, f'User {INFO}\nPass "{dovecot.PASSWORD}"\n')
    for name, uploaded in (INFO, True), (ALICE, False):
        with server.imap() as client:
            assert client.password(name) == "OK"
            client.select("INBOX")
            assert bool(client.search(None, "SUBJECT", '"for info"')[1][0]) == uploaded
