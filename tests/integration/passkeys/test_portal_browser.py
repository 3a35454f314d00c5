"""A person's whole way through the portal in Chromium, and from there into real mail servers."""
import types

import pytest

from support import dovecot
from support.accounts import describe, fresh_name, operate
from support.browser import Browser
from support.daemon import Daemon
from support.dovecot import smtp_sasl
from support.portal import dovecot_for_tokens, imap_login, invite, start_portal
from support.postfix import Postfix
from support.redis import Redis

ALICE = "alice@example.org"
MARKUP = '<img src=x onerror="alert(1)">' + "W" * 34


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    redis = Redis(module_servers, module_scratch)
    daemon = start_portal(module_servers, module_scratch, {"store.url": redis.url})
    return types.SimpleNamespace(redis=redis, daemon=daemon, url=daemon.portal_url + "/")


@pytest.fixture(scope="module")
def chromium(module_scratch):
    with Browser(module_scratch) as started:
        yield started


@pytest.fixture
def browser(chromium, site):
    """With an empty authenticator. Afterwards no script has failed, and nothing has leaked."""
    chromium.lack(None)
    chromium.plug()
    yield chromium
    seen = chromium.seen()
    assert seen["complaints"] == []
    for url, referer in seen["requests"]:
        assert url.replace("127.0.0.1", "localhost").startswith(site.url)
        assert "#" not in (referer or "")


def join(browser, site, account):
    browser.open(invite(site.daemon, account))
    browser.press("Create passkey")
    browser.see("Your account")


def add_device(browser, name, *services):
    browser.press("Add a device")
    browser.type("Name", name)
    for service in services:
        browser.tick(service)
    browser.look("add-device")
    browser.press("Create password")
    browser.look("token", "shown only now")
    return browser.read("#token code")


def by_passkey(browser):
    return "PASSKEY", lambda challenge: (
        browser.answer(challenge.decode()).encode() if challenge else ALICE.encode())


def test_from_an_invitation_to_dovecot_and_postfix(root, browser, site, servers, scratch):
    imap = dovecot_for_tokens(servers, scratch, site.daemon, [ALICE], mechanisms="passkey")
    smtp = Postfix(servers, scratch)
    Daemon(servers, scratch, settings={
        **smtp.daemon_settings, "store.url": site.redis.url, "passkey.rp_id": "localhost",
        "portal.url": site.url})
    smtp.start()

    link = invite(site.daemon, ALICE)
    browser.open(link)
    browser.look("invitation", ALICE)
    browser.type("Name for this passkey", "Work laptop")
    browser.press("Create passkey")
    browser.look("enrolled", "Work laptop")
    assert browser.address() == site.url

    assert imap.log_in(*by_passkey(browser)) == "OK"
    imap.wait_for_log(f"user=<{ALICE}>, method=PASSKEY")
    with smtp.connect() as client:
        assert smtp_sasl(client, *by_passkey(browser)) == 235
        client.sendmail(ALICE, "bob@example.org", "Subject: by passkey\r\n\r\n")
    assert f"Authenticated sender: {ALICE}" in smtp.delivered("Subject: by passkey")

    name, token = add_device(browser, "Phone", "Reading mail")
    browser.press("Copy password")
    browser.see("Copied.")
    assert (name, browser.clipboard()) == (ALICE, token)
    assert imap_login(imap, name, token) == "OK"
    with smtp.connect() as client:
        assert smtp_sasl(client, "PLAIN", lambda _: f"\0{name}\0{token}".encode()) == 535
    browser.press("Done")
    browser.look("account", "Only IMAP")
    assert "Last used" in browser.read("#devices")[0]
    assert token not in browser.read("#secret")[0]

    browser.press("Remove Phone")
    browser.look("remove-device", "stops working at once")
    browser.press("Remove")
    browser.see("“Phone” is removed.")
    assert "[AUTHENTICATIONFAILED]" in imap_login(imap, name, token)
    assert imap_login(imap, name, dovecot.PASSWORD) == "OK"

    browser.open(link)
    browser.look("spent", "This link does not work")
    assert link.split("#")[1] not in site.daemon.log and token not in site.daemon.log


def test_signing_in_and_managing_passkeys(browser, site):
    account = fresh_name()
    join(browser, site, account)
    browser.press("Sign out")
    browser.look("signed-out", "You are signed out.")
    browser.press("Sign in with a passkey")
    browser.press("Rename Passkey")
    browser.type("Name", " ")
    browser.press("Save")
    browser.look("rename", "a name has 1 to 64 printable characters")
    browser.type("Name", MARKUP)
    browser.press("Save")
    browser.see("The name is saved.")
    assert browser.read("#passkeys strong") == [MARKUP]
    add_device(browser, "Tablet")
    browser.press("Done")

    browser.press("Add a passkey")
    browser.type("Name", "Spare")
    browser.press("Create passkey")
    browser.look("enrolled-already", "already holds a passkey")
    browser.plug()
    browser.press("Create passkey")
    browser.look("two-passkeys", "The passkey is added.")

    browser.press(f"Remove {MARKUP}")
    browser.look("remove-passkey", "stop working too: “Tablet”. You will be signed out.")
    browser.press("Remove")
    browser.see("and you are signed out")
    browser.press("Sign in with a passkey")
    browser.press("Remove Spare")
    browser.see("This is your only passkey")
    browser.press("Remove")
    browser.look("remove-last", "This is your only passkey")
    left = describe(site.daemon, account)
    assert ([passkey["name"] for passkey in left["passkeys"]], left["tokens"]) == (["Spare"], [])
    browser.tick("I will need a new invitation")
    browser.press("Remove")
    browser.press("Sign in with a passkey")
    browser.look("unknown-passkey", "That passkey is not known here")


def test_an_invitation_outlasts_every_false_start(browser, site):
    account = fresh_name()
    link = invite(site.daemon, account)
    browser.lack("script")
    browser.open(link)
    assert browser.read("h1:visible") == ["JavaScript is needed"]
    browser.look("no-script")
    browser.lack("webauthn")
    browser.open(link)
    browser.look("no-webauthn", "This browser has no passkeys")
    browser.lack(None)
    browser.open(link.replace("/invite#", "/invit#"))
    browser.look("missing", "No such page")
    browser.open(link.split("#")[0])
    browser.see("was not copied whole")

    browser.open(link.replace("localhost", "127.0.0.1") + ").")
    browser.look("wrong-host", "do not work under this host name")
    browser.follow(site.url)
    browser.see(account)
    browser.consent(False)
    browser.press("Create passkey")
    browser.look("cancelled", "cancelled or timed out")
    browser.plug()
    browser.press("Create passkey")
    browser.see("Your account")


def test_an_ended_session_and_an_outage_are_explained(browser, site):
    account = fresh_name()
    join(browser, site, account)
    operate(site.daemon, "disable", account)
    operate(site.daemon, "enable", account)
    browser.press("Rename Passkey")
    browser.press("Save")
    browser.look("session-over", "Your session has ended")

    logged = len(site.daemon.log)
    site.redis.kill()
    try:
        browser.open(site.url)
        browser.look("outage", "unavailable just now")
    finally:
        site.redis.start()
    site.daemon.server.wait_until(lambda: " is ready" in site.daemon.log[logged:], "every worker")
    browser.press("Try again")
    browser.see("Sign in with a passkey")
