"""didauth login against the daemon, and against Postfix in front of it."""
import json
import os
import re

import pytest

from support import dids, paths
from support.client import PASSPHRASE, didauth, start_agent, write_key_file, write_ssh_key
from support.daemon import API_TOKEN, REALM, Daemon
from support.dids import Key
from support.postfix import Postfix
from support.processes import run

KEYS = {kind: Key(kind) for kind in dids.TYPES}
ACCOUNTS = {"alice": [did for key in KEYS.values() for did in (key.did_key, key.did_jwk)]}
TOKEN_MECHANISMS = ["PLAIN", "LOGIN", "OAUTHBEARER"]


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, ACCOUNTS)


@pytest.fixture
def login(daemon, scratch):
    def log_in(socket, *flags, key=KEYS["Ed25519"], realm=REALM, **options):
        place = {"dovecot": [f"dovecot:{daemon.auth}"], "saslauthd": [f"saslauthd:{daemon.mux}"],
                 "http": [daemon.url, "--token-file", daemon.token_file]}[socket]
        return didauth("login", *place, "--realm", realm, "--json", "-v", *flags,
                       "--key", write_key_file(scratch / "key", key), **options)
    return log_in


@pytest.mark.parametrize("kind", dids.TYPES)
def test_each_type_of_key(login, kind):
    key = KEYS[kind]
    assert json.loads(login("dovecot", key=key).stdout)["account"] == "alice"
    login("saslauthd", "--user", "alice", "--did", key.did_jwk, key=key)


@pytest.mark.parametrize("socket", ["dovecot", "http"])
@pytest.mark.parametrize("mechanism", ["DID-CHALLENGE", *TOKEN_MECHANISMS])
def test_each_mechanism(login, socket, mechanism):
    flags = ("--mechanism", mechanism, "--user", "alice")
    done = login(socket, *flags)
    assert json.loads(done.stdout)["account"] == "alice" and API_TOKEN not in done.stderr
    assert json.loads(login(socket, *flags, key=Key(), status=1).stdout)["code"] == "login-refused"


@pytest.mark.parametrize("socket", ["dovecot", "http"])
def test_a_key_of_another_account_than_the_named_one_fails(login, socket):
    assert json.loads(login(socket, "--user", "bob", status=1).stdout)["code"] == "wrong-account"
    assert "may not be" not in login(socket, "--user", "Alice").stderr


def test_saslauthd_refuses_another_account(login):
    assert "login-refused" in login("saslauthd", "--user", "bob", status=1).stderr


@pytest.mark.parametrize("socket", ["dovecot", "http"])
def test_another_realm_is_aborted(login, daemon, socket):
    done = login(socket, "--service", f"via-{socket}", realm="elsewhere", status=1)
    assert f'realm is "{REALM}", not "elsewhere"' in done.stderr
    daemon.logged(service=f"via-{socket}", code="aborted")


def test_postfix_takes_mail_from_an_agent_key_and_logins_by_token(root, servers, scratch):
    postfix = Postfix(servers, scratch)
    daemon = Daemon(servers, scratch, ACCOUNTS, postfix.daemon_settings)
    postfix.start()
    env = {**start_agent(servers, scratch, write_ssh_key(scratch / "id", KEYS["RSA"])),
           "DIDAUTH_CA_FILE": postfix.authority.cert}
    url = f"smtp://localhost:{postfix.port}"
    didauth("login", url, "--from", "alice@example.org", "--to", "bob@example.org", env=env,
            input="Subject: dots\n\n.\n..two\nend\n")
    message = postfix.delivered("Subject: dots")
    assert message.endswith("\n.\n..two\nend\n") and "Authenticated sender: alice" in message
    for mechanism in TOKEN_MECHANISMS:
        didauth("login", f"smtps://localhost:{postfix.tls_port}", "--mechanism", mechanism,
                "--user", "alice", env=env)
    assert "may not be bob" in didauth("login", url, "--user", "bob", env=env).stderr
    daemon.stop()
    didauth("login", url, env=env, status=75)


@pytest.mark.parametrize("kind", ["Ed25519", "RSA"])
def test_msmtp_sends_with_the_settings_of_the_manual(root, servers, scratch, kind):
    postfix = Postfix(servers, scratch)
    Daemon(servers, scratch, {"alice@example.org": KEYS[kind].did_key}, postfix.daemon_settings)
    postfix.start()
    manual = (paths.PROJECT / "docs/client.md").read_text()
    settings = re.search("account default\n[^`]*", manual)[0].replace(REALM, "localhost")
    (scratch / "msmtprc").write_text(settings.replace("587", str(postfix.port)))
    run(paths.HOSTS / "usr/bin/msmtp", "--file", scratch / "msmtprc", "--tls-trust-file",
        postfix.authority.cert, "bob@example.org", input="Subject: by msmtp\n\nhello\n",
        env={"PATH": f"{paths.CHECKED}:{os.environ['PATH']}", "DIDAUTH_PASSPHRASE": PASSPHRASE,
             "DIDAUTH_KEY": write_key_file(scratch / "key", KEYS[kind])})
    assert "Authenticated sender: alice@example.org" in postfix.delivered("by msmtp")
