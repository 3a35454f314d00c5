"""Device tokens as passwords in a real Dovecot, by the Lua passdb of deploy/dovecot."""
import types

import pytest

from support import dovecot
from support.accounts import PASSKEYS, admin, create_token
from support.daemon import Daemon
from support.dovecot import passwd_file, smtp_sasl
from support.portal import dovecot_for_tokens, imap_login
from support.wire import plain

ALICE, BOB = "alice@example.org", "bob@example.org"
USERS = {ALICE: "", BOB: "", "al@example.org": "", "ali@example.org": "", "denied": "",
         "suspended": "nologin", "far": "allow_nets=127.0.0.3/32"}
REFUSED = "[AUTHENTICATIONFAILED]"


@pytest.fixture(scope="module")
def site(root, module_servers, module_scratch):
    daemon = Daemon(module_servers, module_scratch, settings=PASSKEYS)
    host = dovecot_for_tokens(
        module_servers, module_scratch, daemon, USERS, plugin=False, conf="auth_cache_size = 1M\n",
        before=passwd_file(module_scratch / "denied", {"denied": ""}, "deny = yes"))
    return types.SimpleNamespace(dovecot=host, daemon=daemon)


@pytest.mark.parametrize("name", [ALICE, "al@example.org", "ali@example.org"])
def test_a_token_works_until_it_is_revoked_even_with_the_cache_on(site, name):
    token, listed = create_token(site.daemon, name)
    assert imap_login(site.dovecot, name, token.replace("-", " ").upper()) == "OK"
    assert imap_login(site.dovecot, name, token) == "OK"
    site.daemon.logged(result="ok", service="imap", address="127.0.0.2", account=name)
    assert admin(site.daemon, "/v1/revocations", {"account": name, "id": listed})[0] == 200
    assert REFUSED in imap_login(site.dovecot, name, token)


def test_the_cache_keeps_no_token_for_a_client_without_session_ids(site):
    token, listed = create_token(site.daemon, BOB)
    with site.dovecot.auth_client() as client:
        def verdicts(*passwords):
            return [client.begin("PLAIN", plain(BOB, password)).status for password in passwords]
        assert verdicts(token, dovecot.PASSWORD, dovecot.PASSWORD, token, token) == ["ok"] * 5
        admin(site.daemon, "/v1/revocations", {"account": BOB, "id": listed})
        assert verdicts(token, token) == ["fail"] * 2


def test_submission_is_the_service_smtp(site):
    token, _ = create_token(site.daemon, BOB, "smtp")
    site.dovecot.start_relay()
    assert REFUSED in imap_login(site.dovecot, BOB, token)
    with site.dovecot.submission() as client:
        assert smtp_sasl(client, "PLAIN", lambda _: plain(BOB, token)) == 235


def test_a_short_token_is_recognised_and_keeps_to_its_network(site):
    def log_in(network):
        return imap_login(site.dovecot, BOB, admin(site.daemon, "/v1/tokens", {
            "account": BOB, "name": "Printer", "short": True, "networks": [network]})[1]["secret"])
    assert log_in("127.0.0.2") == "OK"
    assert REFUSED in log_in("127.0.0.3")


def test_a_token_opens_no_other_account(site):
    assert REFUSED in imap_login(site.dovecot, BOB, create_token(site.daemon, ALICE)[0])


@pytest.mark.parametrize("name", ["denied", "suspended", "far", "unlisted"])
def test_dovecots_rules_on_accounts_still_hold(site, name):
    assert imap_login(site.dovecot, name, create_token(site.daemon, name)[0]) != "OK"


def test_a_token_needs_a_protected_connection(site):
    with site.dovecot.auth_client() as client:
        message = plain(ALICE, create_token(site.daemon, ALICE)[0])
        assert client.begin("PLAIN", message, secured=False).status == "fail"
        site.daemon.logged(code="insecure-connection")
        assert client.begin("PLAIN", message).status == "ok"


def test_passwords_stay_with_dovecot_and_an_outage_defers_only_tokens(site):
    token, _ = create_token(site.daemon, ALICE)
    site.daemon.stop()
    try:
        assert "[UNAVAILABLE]" in imap_login(site.dovecot, ALICE, token)
        assert REFUSED in imap_login(site.dovecot, ALICE, "mistyped")
        assert imap_login(site.dovecot, ALICE, dovecot.PASSWORD) == "OK"
    finally:
        site.daemon.start()
    assert imap_login(site.dovecot, ALICE, token) == "OK"


def test_a_passdb_that_cannot_look_accounts_up_can_be_skipped(site, servers, scratch):
    skipped = passwd_file(scratch / "skipped", {ALICE: "nologin"}, "skip = authenticated")
    host = dovecot_for_tokens(servers, scratch, site.daemon, None, plugin=False,
                              conf=f"{skipped}!include {dovecot.DEPLOY}/any-account.conf\n")
    assert imap_login(host, ALICE, create_token(site.daemon, ALICE)[0]) == "OK"
    for password in ("mistyped", "dadt-mistyped", "*"):
        assert REFUSED in imap_login(host, BOB, password)
