"""Device links and adding a key, by the portal's actions, on two replicas in turn."""
import concurrent.futures
import plistlib
import types

import pytest

from support import logins, tls, wire
from support.accounts import describe, fresh_name, operate
from support.dids import Key
from support.portal import Visitor, start_portal
from support.redis import Redis
from support.web import Web

MAIL = {"mail.domains": "example.org", "mail.imap": "imaps://imap.example.org",
        "mail.smtp": "smtp://smtp.example.org"}
LISTED = {"lister@example.org": Key(), "other@example.org": Key()}


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    redis = Redis(module_servers, module_scratch)
    with Web(tls.Authority(module_scratch)) as web:
        settings = {**MAIL, "store.url": redis.url, "portal.url": "http://localhost:1",
                    "tasks.dids_per_account": 2, "passkey.tokens_per_account": 2,
                    "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"}
        daemons = [start_portal(module_servers, module_scratch, settings) for _ in range(2)]
        for daemon in daemons:
            assert daemon.reload({name: key.did_key for name, key in LISTED.items()})
        yield types.SimpleNamespace(redis=redis, web=web, daemons=daemons, daemon=daemons[0])


def joined(site, account=None):
    visitor = Visitor(*site.daemons)
    visitor.account = account or fresh_name()
    visitor.passkey = visitor.join(visitor.account)
    return visitor


@pytest.fixture
def user(site):
    return joined(site)


@pytest.fixture
def phone(site):
    return Visitor(*site.daemons)


def new_link(user, name="Phone"):
    return user.ask("device-link/create", name=name)["link"]


def profile_of(phone, link):
    return plistlib.loads(phone.ask("device-link/redeem", id=link)["profile"].encode())


def temporary_keys(site):
    return set(site.redis.command("KEYS", "*@1:*"))


def test_a_link_makes_one_token_and_only_when_it_is_redeemed(site, user, phone):
    link = new_link(user)
    for method in ("GET", "HEAD"):
        page = wire.Api(site.daemon.portal_port, None).request(method, "/profile")
        assert page.status == 200
        assert phone.ask("device-link/describe", id=link) == {
            "account": user.account, "name": "Phone"}
    assert user.ask("account")["tokens"] == []

    mail, = profile_of(phone, link)["PayloadContent"]
    assert phone.cookie is None and phone.reply.headers["Cache-Control"] == "no-store"
    password = mail["IncomingPassword"]
    assert site.daemon.saslauthd(user.account, password).startswith("OK")
    assert {name: value for name, value in mail.items() if "MailServer" in name} == {
        f"{direction}MailServer{member}": value
        for direction, host, port in [("Incoming", "imap", 993), ("Outgoing", "smtp", 587)]
        for member, value in [("HostName", f"{host}.example.org"), ("PortNumber", port),
                              ("UseSSL", True), ("Authentication", "EmailAuthPassword"),
                              ("Username", user.account)]}
    for action in ("redeem", "describe"):
        assert phone.refusal(f"device-link/{action}", id=link) == "unknown-exchange"
    token, = user.ask("account")["tokens"]
    assert (token["name"], token["passkey"]) == ("Phone", user.passkey.listed)


def test_the_store_and_the_log_hold_no_secret_and_the_link_expires(site, user, phone):
    def everything():
        site.redis.command("CONFIG", "SET", "rdbcompression", "no")
        return site.redis.snapshot() + "".join(it.log for it in site.daemons).encode()
    before = temporary_keys(site)
    link = new_link(user)
    key, = temporary_keys(site) - before
    assert 0 < site.redis.command("TTL", key) <= 300
    waiting = everything()
    password = profile_of(phone, link)["PayloadContent"][0]["IncomingPassword"]
    held = waiting + everything()
    assert user.account.encode() in waiting
    for secret in (link, password, password.replace("-", ""), user.cookie.split("=")[1]):
        assert secret.encode() not in held


def test_of_many_at_once_one_gets_the_profile(site, user):
    link = new_link(user)
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        statuses = list(pool.map(
            lambda daemon: Visitor(daemon).send("device-link/redeem", {"id": link}),
            site.daemons * 4))
    assert statuses.count(200) == 1 and len(user.ask("account")["tokens"]) == 1


@pytest.mark.parametrize("end, code", [
    ("cancel", "unknown-exchange"), ("revoke", "expired"), ("disable", "account-disabled"),
    ("disable enable", "expired")])
def test_a_link_ends(site, user, phone, end, code):
    link = new_link(user)
    if end == "cancel":
        user.ask("device-link/cancel", id=link)
    elif end == "revoke":
        user.enrol()
        user.ask("revoke", id=user.passkey.listed)
    else:
        for command in end.split():
            operate(site.daemon, command, user.account)
    for action in ("describe", "redeem"):
        assert phone.refusal(f"device-link/{action}", id=link) == code
    assert describe(site.daemon, user.account)["tokens"] == []


def test_who_may_make_a_link(site, user, phone):
    assert phone.refusal("device-link/create", name="Phone") == "expired"
    assert user.refusal("device-link/create", name="") == "malformed"
    assert user.refusal("device-link/create", name="Phone", account="x") == "wrong-account"
    links = [new_link(user) for _ in range(3)]
    phone.cookie = f"{user.cookie.split('=')[0]}={links[0]}"
    assert phone.refusal("account") == "expired"
    assert phone.refusal("device-link/redeem", id=user.cookie.split("=")[1]) == "unknown-exchange"
    first, second = (profile_of(phone, link) for link in links[:2])
    assert first["PayloadIdentifier"] == second["PayloadIdentifier"]
    assert first["PayloadUUID"] != second["PayloadUUID"]
    assert phone.refusal("device-link/redeem", id=links[2]) == "too-large"
    assert user.refusal("device-link/create", name="Phone") == "too-large"


def test_a_users_text_stays_text_in_the_profile(site, phone):
    name = "</string><key>x</key>&amp;\"']]> é📱"
    profile = profile_of(phone, new_link(joined(site, "o'b&é"), name))
    assert profile["PayloadDescription"] == name and "x" not in profile
    mail, = profile["PayloadContent"]
    assert mail["IncomingMailServerUsername"] == "o'b&é"
    assert mail["EmailAddress"] == "o'b&é@example.org"


def proof(user, key, **claims):
    audience = user.ask("key/begin")["audience"]
    return {"id": audience, "name": "Laptop",
            "token": logins.token(key, **{"aud": audience, **claims})}


def account_of(site, key, did=None):
    step = logins.log_in(site.daemons[1].api(), key, did)
    return step.account or step.code


def test_a_proved_key_logs_in_until_it_is_removed(site, user):
    """Here did_upgrade is off."""
    key = Key()
    assert account_of(site, key) == "no-account"
    added = user.ask("key/finish", **proof(user, key))["did"]
    assert user.ask("account")["dids"] == [added]
    assert (added["name"], added["did"]) == ("Laptop", key.did_key)
    operate(site.daemon, "passwords", "off", user.account)
    assert account_of(site, key) == user.account
    assert site.daemon.saslauthd(user.account, logins.token(key)).startswith("OK")
    log = "".join(daemon.log for daemon in site.daemons)
    assert f"action=bind-did address=127.0.0.1 code=ok via=portal account={user.account}" in log
    user.ask("revoke", id=added["id"])
    assert account_of(site, key) == "no-account"


@pytest.mark.parametrize("claims, code", [
    ({"aud": "mail.example.org"}, "wrong-realm"), ({"aud": "add-key:other"}, "wrong-realm"),
    ({"iat": 1000, "exp": 1060}, "expired"), ({"iss": Key().did_key}, "bad-signature"),
    ({"iss": "did:example:1"}, "method-not-allowed"), ({"jti": None}, "not-a-token")])
def test_a_bad_token_adds_nothing_and_uses_the_request_up(site, user, claims, code):
    key = Key()
    body = proof(user, key, **claims)
    assert user.refusal("key/finish", **body) == code
    body["token"] = logins.token(key, aud=body["id"])
    assert user.refusal("key/finish", **body) == "unknown-exchange"
    assert "dids" not in user.ask("account")
    assert not any(daemon.logins(service="portal") for daemon in site.daemons)


def test_a_proof_serves_one_session_once_and_no_login(site, user, phone):
    key = Key()
    user.ask("key/finish", **proof(user, key))
    body = proof(user, key)
    assert site.daemon.saslauthd(user.account, body["token"]).startswith("NO")
    assert phone.refusal("key/finish", **body) == "expired"
    phone.sign_in(user.passkey)
    for other in (phone, joined(site)):
        assert other.refusal("key/finish", **body) == "unknown-exchange"
        own = other.ask("key/begin")["audience"]
        assert other.refusal("key/finish", **{**body, "id": own}) == "wrong-realm"
    assert user.refusal("key/finish", **body, account="x") == "wrong-account"
    assert user.refusal("key/finish", **{**body, "name": ""}) == "malformed"
    user.ask("key/finish", **body)
    assert user.refusal("key/finish", **body) == "unknown-exchange"
    assert len(user.ask("account")["dids"]) == 1


def test_a_did_that_is_listed_or_anothers_is_refused(site, user):
    bound, lister = Key(), joined(site, "lister@example.org")
    user.ask("key/finish", **proof(user, bound))
    for key in (bound, *LISTED.values()):
        assert lister.refusal("key/finish", **proof(lister, key)) == "conflict"
    assert "dids" not in lister.ask("account")
    assert account_of(site, bound) == user.account


def test_an_account_has_a_limit(user):
    *first, last = (proof(user, Key()) for _ in range(3))
    for body in first:
        user.ask("key/finish", **body)
    assert user.refusal("key/finish", **last) == "too-large"
    assert user.refusal("key/begin") == "too-large"


def test_only_a_session_with_a_request_causes_a_fetch(site, user, phone):
    key = Key()
    did = site.web.publish("user", key)
    body = proof(user, key, iss=did)
    assert phone.refusal("key/finish", **body) == "expired"
    assert user.refusal("key/finish", **{**body, "id": "add-key:x"}) == "unknown-exchange"
    assert site.web.count(site.web.path("user")) == 0
    user.ask("key/finish", **body)
    assert account_of(site, key, did) == user.account


def test_a_session_that_ends_during_the_fetch_adds_nothing(site, user):
    key = Key()
    body = proof(user, key, iss=site.web.publish("slow", key))
    site.web.hold()
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        refusal = pool.submit(user.refusal, "key/finish", **body)
        site.daemon.server.wait_until(lambda: site.web.count(site.web.path("slow")), "the fetch")
        Visitor(site.daemon).send("sign-out", headers={"Cookie": user.cookie})
        site.web.release()
    assert refusal.result() == "expired"
    assert "dids" not in describe(site.daemon, user.account)


def test_the_fetch_is_guarded_and_has_a_deadline(site, servers, scratch):
    daemon = start_portal(servers, scratch, {"fetch.ca_file": site.web.authority.cert})
    user, key = Visitor(daemon), Key()
    user.join(fresh_name())
    did = site.web.publish("private", key)
    assert user.refusal("key/finish", **proof(user, key, iss=did)) == "fetch-refused"
    assert site.web.count(site.web.path("private")) == 0
    daemon.wait_for_log("action=bind-did address=127.0.0.1 code=fetch-refused")

    assert daemon.reload(settings={"fetch.allow_networks": "127.0.0.1",
                                   "limits.round_timeout": "1s"})
    body = proof(user, key, iss=site.web.publish("late", key))
    site.web.hold()
    code = user.refusal("key/finish", **body)
    site.web.release()
    assert code == "timeout" and "dids" not in user.ask("account")
