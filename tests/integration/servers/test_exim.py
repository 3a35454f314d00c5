"""A real Exim hands its logins to the daemon."""
import smtplib
import types

import pytest

from support import dids, logins, paths
from support.daemon import Daemon
from support.dovecot import did_challenge, smtp_sasl
from support.exim import Exim
from support.redis import Redis
from support.wire import b64, plain

ALICE = "alice@example.org"
KEY = dids.Key()
BY_SASLAUTHD = """
by_saslauthd:
  driver = plaintext
  public_name = PLAIN
  server_condition = ${if saslauthd{{$auth2}{$auth3}{smtp}}}
"""


def start_site(servers, scratch, settings=None):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, settings)
    tokens = (paths.PROJECT / "deploy/exim/tokens.conf").read_text()
    return types.SimpleNamespace(daemon=daemon, exim=Exim(servers, scratch, daemon, tokens))


@pytest.fixture(scope="module")
def site(root, module_servers, module_scratch):
    return start_site(module_servers, module_scratch)


def test_a_did_logs_in_and_sends_mail(site):
    with site.exim.connect() as client:
        assert smtp_sasl(client, *did_challenge(KEY)) == 235
        client.sendmail(ALICE, "bob@example.org", "Subject: by key\r\n\r\n")
    site.exim.wait_for_log(f"A=didauthd_did_challenge:{ALICE}")
    site.daemon.logged(result="ok", service="smtp", address="127.0.0.2", account=ALICE)


@pytest.mark.parametrize("did", [None, KEY.did_key], ids=["stranger", "forger"])
def test_another_key_is_refused_and_cannot_send(site, did):
    with site.exim.connect() as client:
        assert smtp_sasl(client, *did_challenge(dids.Key(), did)) == 535
        with pytest.raises(smtplib.SMTPRecipientsRefused):
            client.sendmail(ALICE, "bob@example.org", "Subject: no\r\n\r\n")


def test_a_login_works_after_one_that_was_aborted(site):
    with site.exim.connect() as client:
        assert smtp_sasl(client, "DID-CHALLENGE", lambda _: None) == 501
        assert smtp_sasl(client, *did_challenge(KEY)) == 235


def test_nothing_is_offered_without_tls(site):
    with site.exim.connect(starttls=False) as client:
        assert not client.has_extn("auth")
        assert smtp_sasl(client, *did_challenge(KEY)) == 503


def test_a_token_serves_as_a_password_once(site):
    token = logins.token(KEY)
    with site.exim.connect() as client:
        assert client.login(ALICE, token)[0] == 235
    with site.exim.connect() as client, pytest.raises(smtplib.SMTPAuthenticationError, match="535"):
        client.login(ALICE, token)


def test_an_outage_of_the_daemon_or_its_store_defers_logins(root, servers, scratch):
    redis = Redis(servers, scratch)
    site = start_site(servers, scratch, {"store.url": redis.url})

    def attempt():
        with site.exim.connect() as client:
            return smtp_sasl(client, *did_challenge(KEY))
    site.daemon.stop()
    assert attempt() == 435
    site.daemon.start()
    assert attempt() == 235
    redis.kill()
    assert attempt() == 435


def test_the_inbound_port_offers_no_login_and_outlives_the_daemon(root, servers, scratch):
    site = start_site(servers, scratch)
    site.daemon.stop()
    with site.exim.connect(port=site.exim.inbound_port) as client:
        assert not client.has_extn("auth")
        assert client.sendmail("carol@example.net", ALICE, "Subject: inbound\r\n\r\n") == {}


def test_on_the_saslauthd_socket_an_outage_defers_logins(root, servers, scratch):
    redis = Redis(servers, scratch)
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {"store.url": redis.url})
    exim = Exim(servers, scratch, daemon, BY_SASLAUTHD)

    def attempt(password):
        with exim.connect() as client:
            return client.docmd("AUTH", "PLAIN " + b64(plain(ALICE, password)))[0]
    assert [attempt(logins.token(KEY)), attempt("wrong")] == [235, 535]
    redis.kill()
    assert attempt(logins.token(KEY)) == 435
