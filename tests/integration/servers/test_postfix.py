"""A real Postfix hands its logins to the daemon."""
import base64
import json
import re
import smtplib
import types

import pytest
from cryptography.hazmat.primitives import serialization

from support import dids, logins, paths
from support.daemon import Daemon
from support.postfix import Postfix
from support.processes import peer, run, wait_until
from support.redis import Redis
from support.wire import b64, plain

ALICE = "alice@example.org"
KEY = dids.Key()


def start_site(servers, scratch, **settings):
    postfix = Postfix(servers, scratch)
    daemon = Daemon(servers, scratch, {ALICE: [KEY.did_key, KEY.did_jwk]},
                    {**postfix.daemon_settings, **settings})
    return types.SimpleNamespace(postfix=postfix.start(), daemon=daemon)


@pytest.fixture(scope="module")
def site(root, module_servers, module_scratch):
    return start_site(module_servers, module_scratch)


def authenticate(client, key=KEY):
    code, text = client.docmd("AUTH", "DID-CHALLENGE")
    if code != 334:
        return code
    return client.docmd(b64(logins.response(key, base64.b64decode(text))))[0]


def test_an_independent_client_sends_mail(site):
    seed = KEY.private.private_bytes(
        serialization.Encoding.Raw, serialization.PrivateFormat.Raw, serialization.NoEncryption())
    peer("smtp_client.mjs", site.postfix.port, site.postfix.authority.cert,
         json.dumps({**KEY.jwk, "d": dids.b64url(seed)}), "from node")
    assert f"(Authenticated sender: {ALICE})" in site.postfix.delivered("Subject: from node")
    site.daemon.logged(result="ok", address="127.0.0.1", service="smtp", account=ALICE,
                       mechanism="DID-CHALLENGE", did=KEY.did_jwk)


def test_didauth_sends_mail(site, scratch):
    env = {"DIDAUTH_KEY": scratch / "key", "DIDAUTH_PASSPHRASE": "a passphrase for a test"}
    did = run(paths.DIDAUTH, "keygen", "--key", scratch / "key", env=env).stdout.strip()
    assert site.daemon.reload({ALICE: [KEY.did_key, KEY.did_jwk], "carol@example.org": did})
    run(paths.DIDAUTH, "login", f"smtp://localhost:{site.postfix.port}",
        "--ca-file", site.postfix.authority.cert, "--from", "carol@example.org",
        "--to", "bob@example.org", input="Subject: from didauth\n\nHello.\n", env=env)
    message = site.postfix.delivered("Subject: from didauth")
    assert "(Authenticated sender: carol@example.org)" in message


def test_a_stranger_is_refused_and_cannot_send(site):
    with site.postfix.connect() as client:
        assert authenticate(client, dids.Key()) == 535
        with pytest.raises(smtplib.SMTPRecipientsRefused):
            client.sendmail(ALICE, "bob@example.org", "Subject: no\n\n")


def test_a_login_works_after_one_that_was_aborted(site):
    with site.postfix.connect() as client:
        assert client.docmd("AUTH", "DID-CHALLENGE")[0] == 334
        assert client.docmd("*")[0] == 501
        assert authenticate(client) == 235


@pytest.mark.parametrize("mechanism", ["PLAIN", "LOGIN"])
def test_a_token_serves_as_a_password_once(site, mechanism):
    token = logins.token(KEY, aud="localhost")

    def log_in():
        with site.postfix.connect() as client:
            client.user, client.password = ALICE, token
            return client.auth(mechanism, getattr(client, f"auth_{mechanism.lower()}"))[0]
    assert log_in() == 235
    with pytest.raises(smtplib.SMTPAuthenticationError, match="535"):
        log_in()


def test_without_tls_the_daemon_refuses_even_if_postfix_would_not(root, servers, scratch):
    postfix = Postfix(servers, scratch, "smtpd_tls_auth_only = no\nsmtpd_sasl_auth_enable = yes\n")
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, postfix.daemon_settings)
    with postfix.start().connect(starttls=False, port=postfix.inbound_port) as client:
        assert authenticate(client) == 535
    daemon.logged(code="insecure-connection")


def test_mail_is_deferred_while_redis_is_down(root, servers, scratch):
    redis = Redis(servers, scratch)
    site = start_site(servers, scratch, **{"store.url": redis.url})

    def attempt():
        with site.postfix.connect() as client:
            return authenticate(client)

    def readiness():
        return site.daemon.api().request("GET", "/readyz").status
    assert attempt() == 235
    redis.kill()
    assert attempt() == 454
    wait_until(lambda: readiness() == 503, "/readyz to fail")
    redis.start()
    wait_until(lambda: attempt() == 235, "logins to resume")
    wait_until(lambda: readiness() == 200, "/readyz to pass")


def readme_commands():
    blocks = re.findall(r"```sh\n(.*?)```", (paths.PROJECT / "README.md").read_text(), re.DOTALL)
    (commands,) = (block for block in blocks if "postconf" in block)
    return commands


@pytest.mark.parametrize("source", ["README", "deploy"])
def test_users_log_in_on_submission_and_inbound_mail_outlives_the_daemon(
        root, servers, scratch, source):
    postfix = Postfix(servers, scratch, deployed=source == "deploy")
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, postfix.daemon_settings)
    postfix.start()
    if source == "README":
        postfix.administer(readme_commands())
    postfix.server.wait_for(postfix.port)
    with postfix.connect() as client:
        assert authenticate(client) == 235
    daemon.stop()
    for starttls in False, True:
        with postfix.connect(starttls, postfix.inbound_port) as client:
            assert not client.has_extn("auth")
            client.sendmail("carol@example.net", ALICE, f"Subject: inbound {starttls}\n\n")
        postfix.delivered(f"Subject: inbound {starttls}")


def test_the_readme_keeps_the_options_of_an_existing_submission_service(root, servers, scratch):
    postfix = Postfix(servers, scratch).start()
    option = "submission/inet/syslog_name"
    postfix.administer(f"postconf -P {option}=mine\n" + readme_commands())
    assert postfix.administer(f"postconf -Ph {option}") == "mine\n"


def test_through_cyrus_and_the_saslauthd_socket_an_outage_defers_logins(root, servers, scratch):
    redis = Redis(servers, scratch)
    postfix = Postfix(servers, scratch, "smtpd_sasl_type = cyrus\nsmtpd_sasl_path = smtpd\n"
                      "cyrus_sasl_config_path = $config_directory/sasl\n")
    (postfix.folder / "sasl").mkdir()
    (postfix.folder / "sasl/smtpd.conf").write_text(
        "pwcheck_method: saslauthd\nmech_list: PLAIN\nsaslauthd_path: /private/mux\n")
    Daemon(servers, scratch, {ALICE: KEY.did_key}, {
        "store.url": redis.url, "saslauthd.listen": f"unix:{postfix.folder}/queue/private/mux"})

    def attempt(password):
        with postfix.connect() as client:
            return client.docmd("AUTH", "PLAIN " + b64(plain(ALICE, password)))[0]
    postfix.start()
    assert [attempt(logins.token(KEY)), attempt("wrong")] == [235, 535]
    redis.kill()
    assert attempt(logins.token(KEY)) == 454
