"""What the portal refuses, and how it guards its sessions: by plain HTTP."""
import contextlib
import http.client
import json
import re

import pytest

from support import paths, tls, wire
from support.accounts import describe, fresh_name, operate
from support.authenticator import Passkey
from support.daemon import ADMIN_TOKEN
from support.portal import Visitor, invite, start_portal
from support.processes import connect, run, wait_until
from support.redis import Redis

SIGNED_IN = ["account", "enrol/begin", "create-token", "rename", "revoke"]
ACTIONS = [*SIGNED_IN, "invitation", "enrol/finish", "sign-in/begin", "sign-in/finish", "sign-out"]


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return start_portal(module_servers, module_scratch)


@pytest.fixture(scope="module")
def member(daemon):
    visitor = Visitor(daemon)
    visitor.passkey = visitor.join(fresh_name())
    return visitor


def get(daemon, path, method="GET"):
    return wire.Api(daemon.portal_port, ADMIN_TOKEN).request(method, path)


@pytest.mark.parametrize("method, path, status", [
    ("GET", "/", 200), ("HEAD", "/invite", 200), ("GET", "/assets/portal.js", 200),
    ("GET", "/invite/", 303), ("GET", "/invited", 404), ("GET", "/invite/abc", 404),
    ("GET", "/assets/portal.html", 404), ("GET", "/assets/../portal.c", 404),
    ("GET", "/metrics", 404), ("GET", "/readyz", 404), ("GET", "/openapi.json", 404),
    ("POST", "/v1/exchanges", 404), ("POST", "/v1/invitations", 404), ("POST", "/api/invite", 404),
    ("GET", "/api/account", 405), ("OPTIONS", "/api/revoke", 405), ("POST", "/api/account", 403)])
def test_only_the_portal_is_served_and_every_reply_is_guarded(daemon, method, path, status):
    reply = get(daemon, path, method)
    (policy,) = reply.headers.get_all("Content-Security-Policy")
    assert reply.status == status
    assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert not re.search(r"unsafe|\*|http|data:", policy)
    assert [reply.headers[name] for name in (
        "X-Frame-Options", "X-Content-Type-Options", "Referrer-Policy", "Cache-Control",
        "Access-Control-Allow-Origin")] == ["DENY", "nosniff", "same-origin", "no-store", None]


@pytest.mark.parametrize("action", ACTIONS)
def test_a_request_from_another_page_is_refused(member, action):
    body = {"id": member.passkey.listed, "name": "Forged"}
    for origin in (None, "null", "https://localhost", "http://localhost", member.origin + "0",
                   member.origin.replace("//", "//sibling.")):
        assert member.send(action, body, {"Origin": origin}) == 403
    for kind in (None, "text/plain", "application/x-www-form-urlencoded"):
        assert member.send(action, body, {"Content-Type": kind}) == 415
    account = member.ask("account")
    assert ([passkey["name"] for passkey in account["passkeys"]], account["tokens"]) == (
        ["Passkey"], [])


@pytest.mark.parametrize("action", SIGNED_IN)
def test_a_stranger_has_no_session(daemon, member, action):
    stranger = Visitor(daemon)
    for stranger.cookie in (None, "didauth=", "didauth=" + "A" * 43, "x" + member.cookie):
        assert stranger.refusal(action, id=member.passkey.listed, name="Mine") == "expired"


def test_an_invitation_only_enrols_and_only_once(daemon):
    visitor, account = Visitor(daemon), fresh_name()
    secret = invite(daemon, account).split("#")[1]
    assert visitor.ask("invitation", invitation=secret) == {"account": account}
    for action in ("create-token", "rename", "revoke"):
        assert visitor.refusal(action, invitation=secret, name="Phone") == "unsupported"
    visitor.enrol(secret)
    assert visitor.refusal("enrol/begin", invitation=secret) == "expired"
    assert visitor.refusal("invitation") == "expired"


def test_one_account_cannot_touch_another(daemon, member):
    other = Visitor(daemon)
    other.join(fresh_name())
    for action in ("rename", "revoke"):
        assert other.refusal(action, id=member.passkey.listed, name="Mine") == "not-found"


@pytest.mark.parametrize("body, status", [
    ("", 400), ("[]", 400), (b'{"name": "\xff"}', 400), ({"name": 1}, 400),
    ({"name": "a", "services": ["imap"]}, 400), ({"name": "a\u202eb"}, 400),
    ({"name": "a", "padding": "x" * 16384}, 413)], ids=range(7))
def test_a_bad_body_makes_nothing(member, body, status):
    assert member.send("create-token", body) == status
    assert member.ask("account")["tokens"] == []


@pytest.mark.parametrize("credential", [None, {}, {"response": 1}])
def test_a_ceremony_needs_its_credential(member, credential):
    for ceremony in ("enrol", "sign-in"):
        offer = member.ask(f"{ceremony}/begin")
        assert member.refusal(
            f"{ceremony}/finish", id=offer["id"], credential=credential) == "malformed"


def test_the_session_is_only_in_the_cookie_and_ends_with_signing_out(daemon, member):
    visitor = Visitor(daemon)
    visitor.sign_in(member.passkey)
    cookie, *flags = visitor.reply.headers["Set-Cookie"].split("; ")
    secret = cookie.removeprefix("didauth=")
    assert set(flags) == {"Max-Age=900", "Path=/", "HttpOnly", "SameSite=Strict"}
    assert secret.encode() not in visitor.reply.body
    visitor.ask("sign-out")
    assert "Max-Age=0" in visitor.reply.headers["Set-Cookie"]
    visitor.cookie = cookie
    assert visitor.refusal("account") == "expired"
    assert secret not in daemon.log


@pytest.mark.parametrize("action", SIGNED_IN)
def test_an_action_is_only_for_the_account_and_state_that_it_names(daemon, action):
    visitor = Visitor(daemon)
    passkey = visitor.join(fresh_name())
    device = visitor.ask("create-token", name="Phone")
    shown = visitor.ask("account")
    body = {"account": shown["account"], "state": shown["state"], "id": device["token"]["id"],
            "name": "New"}
    assert visitor.refusal(action, **{**body, "account": fresh_name()}) == "wrong-account"
    visitor.ask("rename", id=passkey.listed, name="Laptop")
    assert visitor.refusal(action, **body) == "conflict"
    body["state"] = visitor.ask("account")["state"]
    assert daemon.saslauthd(shown["account"], device["secret"])[:2] == "OK"
    visitor.ask(action, **body)


@pytest.mark.parametrize("name", [
    "\U0001f469\u200d\U0001f4bb", "\u0644\u067e\u200c\u062a\u0627\u067e", "My\u00a0phone",
    "n\u202f1", "\u2764\ufe0f", "\u00e9" * 64], ids=range(6))
def test_a_name_may_be_in_any_script(daemon, name):
    visitor = Visitor(daemon)
    visitor.join(fresh_name())
    visitor.ask("enrol/begin", name=name)
    assert visitor.ask("create-token", name=name)["token"]["name"] == name


@pytest.mark.parametrize("name", [
    "\u3164", "\u2800", "\u200d", "\u00a0", "\u3000\u2003", "\ufe0f", "\u0301", "\U000e0041",
    "a\u200bb", "a\nb", "a" * 65], ids=range(11))
def test_an_invisible_or_long_name_is_refused_before_the_prompt_too(member, name):
    for action in ("enrol/begin", "create-token", "rename"):
        assert member.refusal(action, id=member.passkey.listed, name=name) == "malformed"


def begin_enrolment(visitor):
    """The body that finishes it."""
    offer = visitor.ask("enrol/begin")
    return {"id": offer["id"],
            "credential": Passkey(origin=visitor.origin).create(offer["options"])}


def test_an_enrolment_outlasts_expiry_but_not_a_sign_out_or_a_removal(member, servers, scratch):
    visitor = Visitor(*member.daemons)
    visitor.sign_in(member.passkey)
    body = begin_enrolment(visitor)
    visitor.ask("sign-out")
    assert visitor.refusal("enrol/finish", **body) == "expired"

    daemon = start_portal(servers, scratch, {"portal.session_lifetime": "3s"})
    visitor, account = Visitor(daemon), fresh_name()
    passkey = visitor.join(account)
    first, second = begin_enrolment(visitor), begin_enrolment(visitor)
    wait_until(lambda: visitor.send("account") != 200, "the end of the session")
    assert visitor.ask("enrol/finish", **first)["account"] == account
    assert visitor.refusal("account") == "expired"
    operate(daemon, "remove", account, "--id", passkey.listed)
    assert visitor.refusal("enrol/finish", **second) == "expired"


def test_a_new_session_ends_the_browsers_earlier_one(daemon):
    visitor = Visitor(daemon)
    passkey = visitor.join(fresh_name())
    for begin_another in (lambda: visitor.sign_in(passkey), lambda: visitor.join(fresh_name())):
        earlier = visitor.cookie
        begin_another()
        assert visitor.send("account", None, {"Cookie": earlier}) == 400
        assert visitor.send("account") == 200


@pytest.mark.parametrize("count, size", [(2, 3600), (5, 4000), (150, 60)])
def test_the_parent_domains_cookies_do_no_harm(member, count, size):
    others = "".join(f"c{number}={'x' * size}; " for number in range(count))
    assert member.send("account", None, {"Cookie": others + member.cookie}) == 200


def test_invite_warns_of_what_the_link_cannot_do(servers, scratch):
    daemon = start_portal(servers, scratch, {"passkey.passkeys_per_account": 2})
    account = fresh_name()

    def warnings(*words):
        said = operate(daemon, "invite", account, *words).stderr
        return [text for text in ("portal is off", "is full", "still work") if text in said]
    assert warnings() == []
    assert warnings("--json", "--set", "portal.listen=") == ["portal is off"]
    Visitor(daemon).join(account)
    assert warnings() == ["still work"]
    Visitor(daemon).join(account)
    assert warnings() == ["is full", "still work"]


def test_tls_a_path_and_an_expiring_session(servers, scratch):
    authority = tls.Authority(scratch)
    identity = authority.issue()
    daemon = start_portal(servers, scratch, {
        "portal.url": "https://localhost:8443/keys/", "portal.tls_cert_file": identity.cert,
        "portal.tls_key_file": identity.key})
    visitor = Visitor(daemon, tls=authority.client_context())
    passkey = visitor.join(fresh_name())
    for_path, for_host = visitor.reply.headers.get_all("Set-Cookie")
    assert re.fullmatch("__Secure-didauth=.*; Path=/keys/; .*; Secure", for_path)
    assert re.fullmatch("__Host-didauth=.*; Path=/; .*; Secure", for_host)
    session, digest = visitor.cookie.split("; ")
    other = Visitor(daemon, tls=visitor.tls)
    other.join(fresh_name())
    planted = other.cookie.split("; ")[0]
    for cookie in (session, digest, f"{planted}; {digest}"):
        assert visitor.send("account", None, {"Cookie": cookie}) == 400
    visitor.cookie = f"{planted}; {visitor.cookie}"
    assert visitor.ask("account")["current_passkey"] == passkey.listed

    pages = wire.Api(daemon.portal_port, None, visitor.tls)
    assert pages.request("GET", "/invite%23abc%0D%0Ax").headers["Location"] == "/keys/invite#abc"
    assert re.findall(rb'(?:href|src)="(?!/keys/)', pages.request("GET", "/a/b/c").body) == []

    assert daemon.reload(settings={"portal.session_lifetime": "1s"})
    wait_until(lambda: visitor.sign_in(passkey) and
               "Max-Age=1;" in visitor.reply.headers["Set-Cookie"], "the new lifetime")
    wait_until(lambda: visitor.send("account") != 200, "the end of the session")
    assert visitor.refusal("account") == "expired"


def test_any_replica_serves_any_request_and_an_outage_reveals_nothing(servers, scratch):
    redis, account = Redis(servers, scratch), fresh_name()
    settings = {"store.url": redis.url, "portal.url": "https://localhost"}
    replicas = [start_portal(servers, scratch, settings) for _ in range(2)]
    visitor = Visitor(*replicas)
    visitor.join(account)
    assert re.fullmatch("__Host-didauth=.*; Path=/; .*; Secure",
                        visitor.reply.headers["Set-Cookie"])
    assert visitor.send("account", None, {"Cookie": visitor.cookie.removeprefix("__Host-")}) == 400
    visitor.sign_in(visitor.enrol())
    token = visitor.ask("create-token", name="Phone")
    assert [replica.saslauthd(account, token["secret"])[:2] for replica in replicas] == ["OK"] * 2
    visitor.ask("revoke", id=token["token"]["id"])
    assert [replica.saslauthd(account, token["secret"])[:2] for replica in replicas] == ["NO"] * 2
    assert len(describe(replicas[1], account)["passkeys"]) == 2
    operate(replicas[0], "disable", account)
    assert visitor.refusal("account") == "account-disabled"

    redis.kill()
    assert visitor.send("account") == 503
    assert json.loads(visitor.reply.body)["detail"] == "try again later"
    assert visitor.send("sign-out") == 503
    assert visitor.reply.headers["Set-Cookie"] is None


def post_via(address, action, *forwarded):
    """The status, for a request with one X-Forwarded-For line for each of `forwarded`."""
    with contextlib.closing(http.client.HTTPConnection("localhost")) as connection:
        connection.sock = connect(address)
        connection.putrequest("POST", f"/api/{action}")
        for header in [("Origin", "https://localhost"), ("Content-Type", "application/json"),
                       ("Content-Length", 2), *(("X-Forwarded-For", line) for line in forwarded)]:
            connection.putheader(*header)
        connection.endheaders(b"{}")
        return connection.getresponse().status


def is_limited(send):
    """Whether a run of requests, each given its number, meets a limit of one a second."""
    return any(send(number) == 429 for number in range(1, 60))


def test_the_rate_is_by_the_address_that_a_trusted_proxy_saw(servers, scratch):
    daemon = start_portal(servers, scratch, {
        "portal.url": "https://localhost", "portal.address_rate": 1, "portal.address_burst": 3,
        "portal.trusted_proxies": "127.0.0.1 10.0.0.0/8"})

    def limited(*lines):
        return is_limited(lambda n: post_via(
            daemon.portal_port, "account", *(line.format(n) for line in lines)))
    # These come before any address is spent, since two addresses can share a slot of the limiter.
    assert not limited("192.0.2.{}")
    assert not limited("198.51.100.{}:4000, 10.0.0.1")
    assert not limited("2001:db8:{}::1")
    assert limited("2001:db8::{}")
    assert limited("203.0.113.{}, 192.0.2.200")
    assert limited("203.0.113.{}", "192.0.2.201")
    assert limited("203.0.113.{}, unknown")
    assert daemon.reload(settings={"portal.trusted_proxies": None})
    assert limited("198.18.0.{}")
    assert get(daemon, "/").status == 200


def test_sign_ins_have_a_limit_for_all_and_a_unix_socket_is_a_proxy(servers, scratch):
    socket = scratch / "portal"
    daemon = start_portal(servers, scratch, {
        "portal.url": "https://localhost", "portal.listen": f"unix:{socket}",
        "portal.sign_in_rate": 1, "portal.sign_in_burst": 3})
    for action in ("sign-in/begin", "device-link/create", "key/begin"):
        assert is_limited(lambda n: post_via(socket, action, f"192.0.2.{n}"))
    assert post_via(socket, "sign-in/finish", "192.0.2.77") == 400
    daemon.wait_for_log("action=sign-in address=192.0.2.77")
    assert post_via(socket, "account") == 400


@pytest.mark.parametrize("settings, message", [
    ([], "needs [passkey] rp_id"),
    (["passkey.rp_id=example.org", "passkey.origins=android:apk-key-hash:" + "A" * 43],
     "url is not set"),
    (["portal.services=imap, smtp"], "expected names between blanks"),
    (["portal.trusted_proxies=proxy"], "trusted_proxies")])
def test_bad_settings_are_named(scratch, settings, message):
    (scratch / "conf").write_text(
        "[server]\nrealm = example.org\nstate_dir = state\n[portal]\nlisten = unix:portal\n")
    done = run(paths.DIDAUTHD, "--config", "conf", "--check",
               *(word for setting in settings for word in ("--set", setting)),
               cwd=scratch, status=1)
    assert message in done.stderr
