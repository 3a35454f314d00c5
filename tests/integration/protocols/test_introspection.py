"""Token introspection, by hand and as Dovecot's oauth2 passdb uses it."""
import json
import types
import urllib.parse

import pytest

from support import dids, dovecot, logins
from support.daemon import ADMIN_TOKEN, API_TOKEN, Daemon
from support.dovecot import Dovecot, passwd_file, smtp_sasl
from support.redis import Redis
from support.wire import b64

ALICE, BOB, DENIED = "alice@example.org", "bob@example.org", "denied@example.org"
KEY, DENIED_KEY = dids.Key(), dids.Key()
ACCOUNTS = {ALICE: KEY.did_key, DENIED: DENIED_KEY.did_key}


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, ACCOUNTS)


def post(daemon, body, authorization=f"Bearer {API_TOKEN}", path="/v1/introspect", **headers):
    reply = daemon.api(None).request("POST", path, body, {
        "Authorization": authorization, "Content-Type": "application/x-www-form-urlencoded",
        **headers})
    return reply.status, json.loads(reply.body)


def form(token, **fields):
    return urllib.parse.urlencode({"token": token, "service": "imap", **fields})


def test_a_token_is_active_once_and_each_outcome_is_logged_once(daemon):
    body = form(logins.token(KEY), remote_ip="::1", token_type_hint="access_token")
    assert post(daemon, body) == (200, {"active": True, "username": ALICE, "sub": KEY.did_key})
    assert post(daemon, body) == (200, {"active": False})
    daemon.logged(address="::1", code="replayed")
    assert [outcome["result"] for outcome in daemon.logins(address="::1")] == ["ok", "fail"]


def test_an_introspected_token_is_spent_for_other_front_ends(daemon):
    token = logins.token(KEY)
    assert post(daemon, form(token + " "))[1]["active"]
    assert daemon.saslauthd(ALICE, token).startswith("NO")


@pytest.mark.parametrize("token", [
    lambda: "a password", lambda: logins.token(dids.Key()),
    lambda: logins.token(KEY, aud="elsewhere.example.org"),
    lambda: logins.token(dids.Key(), iss=KEY.did_key)], ids=["text", "stranger", "realm", "forged"])
def test_a_refusal_says_nothing_more(daemon, token):
    assert post(daemon, form(token())) == (200, {"active": False})


@pytest.mark.parametrize("body", [
    "", "service=imap", "token=&service=imap", "token={}", "token={}&token=b&service=imap",
    "token={}%2&service=imap", "token={}&service=imap&remote_ip=localhost"])
def test_a_bad_request_spends_nothing(daemon, body):
    token = logins.token(KEY)
    assert post(daemon, body.format(token))[0] == 400
    assert post(daemon, form(token))[1]["active"]


def test_dovecots_headers_outrank_the_form(daemon):
    headers = {"X-Dovecot-Auth-Protocol": "submission", "X-Dovecot-Auth-Remote": "[::2]:4000"}
    post(daemon, form(logins.token(KEY), remote_ip="::3"), **headers)
    daemon.logged(result="ok", service="smtp", address="::2")


def test_basic_takes_the_api_token_and_only_on_this_route(daemon):
    body, good = form(logins.token(KEY)), "Basic " + b64(f"any:{API_TOKEN}")
    for wrong in (f"any:{ADMIN_TOKEN}", f"any:{API_TOKEN}x", "any:", API_TOKEN):
        assert post(daemon, body, "Basic " + b64(wrong))[0] == 401
    for wrong in ("", "Basic !", good.replace("Basic", "Digest")):
        assert post(daemon, body, wrong)[0] == 401
    assert post(daemon, "{}", good, "/v1/exchanges")[0] == 401
    assert post(daemon, body, good)[1]["active"]


def start_dovecot(servers, scratch, daemon, api_token=API_TOKEN, conf=""):
    """Without the plugin. The files of deploy/dovecot get their token, port and folder."""
    for path in dovecot.DEPLOY.glob("*tokens.conf*"):
        (scratch / path.name).write_text(
            path.read_text().replace("API-TOKEN", api_token).replace(":8470", f":{daemon.port}")
            .replace("/etc/dovecot", str(scratch)))
    return Dovecot(servers, scratch, daemon, [ALICE, BOB, DENIED], plugin=False,
                   before=passwd_file(scratch / "denied", {DENIED: ""}, "deny = yes"),
                   conf=f"!include {scratch}/tokens.conf\n{conf}")


def bearer(token, name=ALICE):
    messages = iter([f"n,a={name},\1auth=Bearer {token}\1\1".encode()])
    return "OAUTHBEARER", lambda _: next(messages, b"\1")


@pytest.fixture(scope="module")
def site(root, daemon, module_servers, module_scratch):
    host = start_dovecot(module_servers, module_scratch, daemon, conf="auth_cache_size = 1M\n")
    return types.SimpleNamespace(dovecot=host, daemon=daemon)


def test_dovecot_takes_a_token_once_even_with_its_cache_on(site):
    token = logins.token(KEY)
    assert site.dovecot.log_in(*bearer(token)) == "OK"
    site.daemon.logged(result="ok", service="imap", address="127.0.0.2", account=ALICE)
    assert "AUTHENTICATIONFAILED" in site.dovecot.log_in(*bearer(token))
    assert site.dovecot.log_in(*bearer(logins.token(KEY))) == "OK"


def test_submission_takes_a_token_by_xoauth2(site):
    site.dovecot.start_relay()
    message = f"user={ALICE}\1auth=Bearer {logins.token(KEY)}\1\1".encode()
    with site.dovecot.submission() as client:
        assert smtp_sasl(client, "XOAUTH2", lambda _: message) == 235
    site.daemon.logged(result="ok", service="smtp", address="127.0.0.1")


def test_a_token_opens_neither_another_account_nor_a_denied_one(site):
    for login in (bearer(logins.token(KEY), BOB), bearer(logins.token(DENIED_KEY), DENIED)):
        assert site.dovecot.log_in(*login) != "OK"


def test_passwords_do_not_reach_the_daemon(site):
    def logins_up_to(marker):
        post(site.daemon, form("no token", remote_ip=marker))
        site.daemon.logged(address=marker)
        return len(site.daemon.logins())
    before = logins_up_to("::4")
    with site.dovecot.imap() as client:
        assert "AUTHENTICATIONFAILED" in client.password(BOB, "mistyped")
        assert client.password(BOB) == "OK"
    assert logins_up_to("::5") == before + 1


def is_deferred(host):
    mechanism, respond = bearer(logins.token(KEY))
    challenges = []
    verdict = host.log_in(mechanism, lambda data: challenges.append(data) or respond(data))
    # Dovecot 2.4.1 tells the client of a temporary failure only in the mechanism's own error.
    return "[UNAVAILABLE]" in verdict or (
        dovecot.SERIES == "2.4" and b'"internal_failure"' in challenges[-1])


def test_an_outage_is_a_temporary_failure(root, servers, scratch):
    redis = Redis(servers, scratch)
    daemon = Daemon(servers, scratch, ACCOUNTS, {"store.url": redis.url})
    host = start_dovecot(servers, scratch, daemon)
    redis.kill()
    assert post(daemon, form(logins.token(KEY)))[0] == 503
    assert is_deferred(host)
    daemon.stop()
    assert is_deferred(host)


def test_a_wrong_api_token_lets_nobody_in(root, servers, scratch, daemon):
    host = start_dovecot(servers, scratch, daemon, api_token="mistyped")
    token = logins.token(KEY)
    assert host.log_in(*bearer(token)) != "OK"
    assert post(daemon, form(token))[1]["active"]
