"""Setting up devices and adding a key in Chromium, with a replica for each browser."""
import plistlib
import shlex
import types

import pytest

from support import logins
from support.accounts import describe, fresh_name
from support.browser import Browser
from support.client import didauth, start_agent, write_ssh_key
from support.daemon import Daemon
from support.dids import Key
from support.portal import dovecot_for_tokens, imap_login, invite, start_portal
from support.postfix import Postfix
from support.processes import run
from support.redis import Redis

MARKUP = '</string><img src=x onerror="alert(1)">&'


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    redis = Redis(module_servers, module_scratch)
    settings = {"store.url": redis.url, "mail.domains": "example.org",
                "mail.imap": "imaps://imap.example.org", "mail.smtp": "smtp://smtp.example.org",
                "portal.services": "imap smtp xmpp"}
    daemon, replica = (start_portal(module_servers, module_scratch, settings) for _ in range(2))
    return types.SimpleNamespace(redis=redis, daemon=daemon, replica=replica)


@pytest.fixture(scope="module")
def chromium(module_scratch):
    with Browser(module_scratch) as started:
        yield started


@pytest.fixture
def account():
    return fresh_name()


@pytest.fixture
def browser(chromium, site, account):
    """Signed in to the account. Afterwards no script has failed, and nothing has leaked."""
    chromium.reset()
    chromium.open(invite(site.daemon, account))
    chromium.press("Create passkey")
    chromium.see("Your account")
    yield chromium
    seen = chromium.seen()
    assert seen["complaints"] == []
    for url, referer in seen["requests"]:
        assert url.startswith("http://localhost:") and "#" not in (referer or "")


def offer_link(browser, name):
    browser.press("Add an iPhone, iPad or Mac")
    browser.type("Name", name)
    browser.press("Show code")
    browser.look("profile-offer", "Point the camera")
    browser.press("Copy the link")
    browser.see("Copied.")
    return browser.clipboard()


def download(browser, button):
    name, text = browser.download(button)
    assert name == "mail.mobileconfig"
    browser.look("profile-saved", "Install the profile")
    return plistlib.loads(text.encode())


def test_the_servers_are_beside_the_password(browser):
    browser.press("Add a device")
    browser.type("Name", "Laptop")
    browser.press("Create password")
    browser.see("Steps for your app")
    browser.reload()
    browser.see("Port 993, security SSL/TLS")
    browser.see("Port 587, security STARTTLS")
    browser.press("Copy outgoing server")
    browser.see("Copied.")
    assert browser.clipboard() == "smtp.example.org"
    browser.key("Tab")
    browser.key("Enter")
    browser.look("mail-settings", "choose New Account")

    browser.press("Done")
    browser.press("Add a device")
    browser.type("Name", "Chat")
    browser.tick("Chat (XMPP)")
    browser.press("Create password")
    browser.see("shown only now")
    assert "imap.example.org" not in browser.read("#token")[0]


def test_from_a_qr_code_to_dovecot_and_postfix(root, browser, site, account, servers, scratch):
    imap = dovecot_for_tokens(servers, scratch, site.daemon, [account])
    smtp = Postfix(servers, scratch)
    Daemon(servers, scratch, settings={**smtp.daemon_settings, "store.url": site.redis.url})
    smtp.start()

    link = offer_link(browser, MARKUP)
    browser.photograph(str(scratch / "code"))
    scanned = run("zbarimg", "--nodbus", "--quiet", "--raw", "-Sdisable", "-Sqrcode.enable",
                  *scratch.glob("code-*.png"))
    assert scanned.stdout.split() == [link] * 4

    # The phone has no session, and reaches the other replica. A preview comes first.
    browser.reset("webauthn")
    link = link.replace(site.daemon.portal_url, site.replica.portal_url)
    for _ in range(2):
        browser.open(link)
        browser.look("profile-link", MARKUP)
    assert describe(site.daemon, account)["tokens"] == []
    profile = download(browser, "Download the profile")
    assert profile["PayloadDescription"] == MARKUP
    mail, = profile["PayloadContent"]
    assert imap_login(imap, mail["IncomingMailServerUsername"], mail["IncomingPassword"]) == "OK"
    with smtp.connect() as client:
        assert client.login(mail["OutgoingMailServerUsername"], mail["OutgoingPassword"])[0] == 235
    browser.open(link)
    browser.look("profile-spent", "A link for a device works once")


def test_a_profile_for_this_device_and_a_link_that_is_left_unused(browser, site, account):
    offer_link(browser, "Mac")
    assert download(browser, "Set up this device instead")["PayloadDisplayName"] == account
    browser.press("Done")
    browser.see("Not used yet")

    link = offer_link(browser, "Phone")
    browser.press("Done")
    browser.see("Your account")
    assert browser.read("#qr path") == []
    browser.open(link)
    browser.see("A link for a device works once")
    assert [token["name"] for token in describe(site.daemon, account)["tokens"]] == ["Mac"]


def test_adding_and_removing_an_ssh_key(browser, site, account, servers, scratch):
    key = Key()
    path = write_ssh_key(scratch / "id_ed25519", key)
    agent = start_agent(servers, scratch, path)

    def run_command():
        command, = browser.read("#key-command")
        return didauth(*shlex.split(command)[1:-1], path, env=agent).stdout.strip()

    def submit(token):
        browser.type("What it printed", token)
        browser.press("Add key")

    browser.press("Add a key")
    browser.look("key", "Prove that the key is yours")
    browser.type("Name for this key", MARKUP)
    submit("ssh-ed25519 AAAA")
    browser.look("key-refused", "not the command’s whole output")
    submit(logins.token(key))
    browser.see("printed by a different command")
    browser.loseReply("key/finish")
    submit(run_command())
    browser.look("keys", "The key is added.")
    assert browser.read("#keys strong") == [MARKUP]
    assert logins.log_in(site.replica.api(), key).account == account

    browser.press("Remove Passkey")
    browser.see("Your SSH keys and DIDs go on working")
    browser.press("Cancel")
    browser.press(f"Remove {MARKUP}")
    browser.press("Remove")
    browser.see("is removed.")
    assert logins.log_in(site.replica.api(), key).code == "no-account"
