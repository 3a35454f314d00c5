"""A person's whole way through the portal in Chromium, and from there into real mail servers."""
import re
import types

import pytest

from support import dovecot
from support.accounts import create_token, describe, fresh_name, operate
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
    """With a new profile. Afterwards no script has failed, and nothing has leaked."""
    chromium.reset()
    yield chromium
    seen = chromium.seen()
    assert seen["complaints"] == []
    for url, referer in seen["requests"]:
        assert url.startswith(("http://localhost:", "http://127.0.0.1:"))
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


def names(site, account, kind):
    return [entry["name"] for entry in describe(site.daemon, account)[kind]]


def submit_name(browser, opener, name, action):
    browser.press(opener)
    browser.type("Name", name)
    browser.press(action)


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
    browser.reset("script")
    browser.open(link)
    assert browser.read("h1:visible") == ["JavaScript is needed"]
    browser.look("no-script")
    browser.reset("webauthn")
    browser.open(link)
    browser.look("no-webauthn", "This browser has no passkeys")
    browser.reset()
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


@pytest.mark.parametrize("steps", [
    ["Add a passkey", "Create passkey"], ["Add a device", "Create password"],
    ["Remove Phone", "Remove"]], ids=lambda steps: steps[0])
def test_a_tab_does_not_act_on_the_account_of_another(browser, site, steps):
    first, second = fresh_name(), fresh_name()
    join(browser, site, first)
    submit_name(browser, "Add a device", "Phone", "Create password")
    browser.press("Done")
    browser.press(steps[0])
    if steps[1] != "Remove":
        browser.type("Name", "Spare")
    browser.tab(1)
    join(browser, site, second)
    browser.tab(0)
    browser.press(steps[1])
    browser.look("other-account", "Another tab has signed in to a different account")
    assert browser.read("#owner") == [second] and first not in browser.contents()
    assert [names(site, account, kind) for account in (first, second)
            for kind in ("passkeys", "tokens")] == [["Passkey"], ["Phone"], ["Passkey"], []]
    assert browser.passkeysHeld() == 1


def test_a_removal_is_confirmed_again_after_a_change_in_another_tab(browser, site):
    account = fresh_name()
    join(browser, site, account)
    browser.plug()
    submit_name(browser, "Add a passkey", "Spare", "Create passkey")
    browser.press("Remove Passkey")
    browser.tab(1)
    browser.open(site.url)
    browser.press("Remove Spare")
    browser.press("Remove")
    submit_name(browser, "Add a device", "Tablet", "Create password")
    browser.see("shown only now")
    browser.tab(0)
    browser.press("Remove")
    browser.look("changed", "has changed since this page showed it")
    assert names(site, account, "tokens") == ["Tablet"]
    browser.press("Remove Passkey")
    browser.see("This is your only passkey")
    browser.see("stop working too: “Tablet”")


def test_a_passkey_is_made_only_if_it_can_be_saved_or_else_the_user_is_told(browser, site):
    account = fresh_name()
    join(browser, site, account)
    browser.plug()
    submit_name(browser, "Add a passkey", "\u3164", "Create passkey")
    browser.see("printable characters")
    assert browser.passkeysHeld() == 0
    browser.type("Name", "Spare")
    browser.hold("enrol/finish")
    browser.press("Create passkey")
    browser.awaitHeld()
    operate(site.daemon, "disable", account)
    browser.release()
    browser.look("not-saved", "it was not saved here and will not work. Delete it")


def test_a_passkey_added_as_the_session_ends_is_announced(browser, site):
    account = fresh_name()
    join(browser, site, account)
    browser.plug()
    browser.hold("api/account")
    submit_name(browser, "Add a passkey", "Spare", "Create passkey")
    browser.awaitHeld()
    operate(site.daemon, "disable", account)
    operate(site.daemon, "enable", account)
    browser.release()
    browser.see("The passkey is added. Your session has ended.")
    assert names(site, account, "passkeys") == ["Passkey", "Spare"]


def test_a_password_stays_for_the_mail_app_and_goes_with_the_session(browser, site):
    account = fresh_name()
    browser.takeClock()
    join(browser, site, account)
    shown = add_device(browser, "Tablet")
    for leave in (browser.switchApps, browser.reload):
        leave()
        browser.see("shown only now")
        assert browser.read("#token code") == shown
    browser.skip(15 * 60)
    browser.see("Your session has ended")
    assert not any(text in browser.contents() for text in (*shown, "Tablet"))


def test_signing_out_in_one_tab_clears_another(browser, site):
    join(browser, site, fresh_name())
    shown = add_device(browser, "Phone")
    browser.tab(1)
    browser.open(site.url)
    browser.press("Sign out")
    browser.see("You are signed out.")
    browser.tab(0)
    browser.switchApps()
    browser.see("Your session has ended")
    assert not any(text in browser.contents() for text in shown)


def test_a_double_tap_counts_once(browser, site):
    account = fresh_name()
    browser.takeClock()
    join(browser, site, account)
    browser.press("Add a device")
    browser.type("Name", "Phone")
    browser.doubleTap("Create password", "Done")
    _, password = browser.read("#token code:visible")

    browser.skip(1)
    place = browser.place("Copy password")
    browser.tap("Copy password")
    browser.see("Copied.")
    assert (browser.place("Copy password"), browser.clipboard()) == (place, password)
    browser.press("Done")
    assert password not in browser.contents()

    browser.doubleTap("Remove Phone", "Remove")
    browser.see("Remove “Phone”?")
    assert names(site, account, "tokens") == ["Phone"]
    browser.skip(1)
    browser.tap("Remove")
    browser.see("“Phone” is removed.")


def test_a_request_that_hangs_is_given_up_and_cannot_be_cancelled(browser, site):
    browser.takeClock()
    join(browser, site, fresh_name())
    browser.hold("api/account")
    browser.reload()
    browser.awaitHeld()
    assert "Loading" in browser.read("main")[0]
    browser.look("loading")
    browser.skip(15)
    browser.look("no-answer", "The server did not answer.")
    browser.press("Try again")

    submit_name(browser, "Add a device", "Phone", "Create password")
    browser.press("Done")
    browser.press("Remove Phone")
    browser.hold("api/revoke")
    browser.press("Remove")
    browser.awaitHeld()
    browser.tap("Cancel")
    browser.key("Escape")
    browser.key("Escape")
    assert browser.read("dialog[open] [aria-disabled=true]") == ["Cancel"]
    browser.skip(15)
    browser.see("may or may not have been done")
    browser.press("Remove")
    browser.see("“Phone” is removed.")


def test_a_lost_reply_leaves_no_duplicate_and_no_stale_list(browser, site):
    account = fresh_name()
    join(browser, site, account)
    browser.loseReply("api/create-token")
    submit_name(browser, "Add a device", "Phone", "Create password")
    browser.look("lost-password", "The password did not arrive.")
    browser.press("Create password")
    browser.see("shown only now")
    assert names(site, account, "tokens") == ["Phone"]
    assert site.daemon.saslauthd(*browser.read("#token code"))[:2] == "OK"
    browser.press("Done")

    browser.loseReply("api/rename")
    submit_name(browser, "Rename Phone", "Tablet", "Save")
    browser.see("The name is saved.")
    browser.loseReply("api/revoke")
    browser.press("Remove Tablet")
    browser.press("Remove")
    browser.see("“Tablet” is removed.")
    browser.plug()
    browser.loseReply("api/enrol/finish")
    submit_name(browser, "Add a passkey", "Spare", "Create passkey")
    browser.see("The passkey is added.")
    assert browser.read("ul strong") == ["Passkey", "Spare"]


def test_altered_links_lead_to_the_invitation(browser, site):
    account = fresh_name()
    link = invite(site.daemon, account)
    for mark in ("/#", "%23", "/%23", "%2523", "#%23"):
        browser.open(link.replace("#", mark))
        browser.see(account)
    browser.open(site.url + "no/such/page")
    browser.follow("Go to sign-in")
    browser.see("Sign in with a passkey")


def test_a_second_invitation_offers_a_sign_in_or_points_out_the_lost_passkey(browser, site):
    account = fresh_name()
    join(browser, site, account)
    assert browser.read("#recovered:visible") == []
    link = invite(site.daemon, account)
    browser.open(link)
    browser.press("Create passkey")
    browser.look("has-passkey", "already holds a passkey")
    browser.press("Sign in with it")
    browser.see("Signed in with this")

    browser.open(link)
    browser.plug({"hasResidentKey": False, "hasUserVerification": False, "transport": "usb"})
    browser.press("Create passkey")
    browser.look("unsuitable", "this device or security key is unsuitable")
    browser.plug()
    browser.type("Name for this passkey", "New phone")
    browser.press("Create passkey")
    browser.look("recovered", "Your earlier passkeys still work: “Passkey”.")
    browser.press("Remove Passkey")
    browser.press("Remove")
    browser.see("is removed")
    assert browser.read("#recovered:visible") == []


def test_a_long_page_keeps_its_place_and_speaks_of_devices(browser, servers, scratch):
    daemon = start_portal(servers, scratch, {"passkey.tokens_per_account": 8})
    account = fresh_name()
    for _ in range(7):
        create_token(daemon, account)
    join(browser, types.SimpleNamespace(daemon=daemon), account)
    submit_name(browser, "Add a device", "Last", "Create password")
    browser.press("Done")
    browser.press("Rename Last")
    browser.type("Name", "Final")
    scrolled, _ = browser.position()
    browser.press("Save")
    browser.see("The name is saved.")
    assert scrolled > 0 and browser.position() == [scrolled, "Rename Final"]

    submit_name(browser, "Add a device", "One more", "Create password")
    browser.look("full", "as many devices as it may. Remove one first.")
    assert not re.search("token|revoke", browser.contents(), re.IGNORECASE)


def test_an_ended_session_and_an_outage_are_explained(browser, site):
    """This comes last, since the module's Redis loses its data."""
    account = fresh_name()
    join(browser, site, account)
    operate(site.daemon, "disable", account)
    operate(site.daemon, "enable", account)
    browser.press("Rename Passkey")
    browser.press("Save")
    browser.look("session-over", "Your session has ended")

    logged = len(site.daemon.log)
    browser.press("Sign in with a passkey")
    browser.see("Your account")
    site.redis.kill()
    try:
        for _ in range(2):
            browser.press("Sign out")
            browser.look("not-signed-out", "You are not signed out yet.")
        browser.open(site.url)
        browser.look("outage", "unavailable just now")
    finally:
        site.redis.start()
    site.daemon.server.wait_until(lambda: " is ready" in site.daemon.log[logged:], "every worker")
    browser.press("Try again")
    browser.see("Sign in with a passkey")
