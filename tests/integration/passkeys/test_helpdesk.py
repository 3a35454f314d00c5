"""The help desk: what it may do and what it is refused, by HTTP and in Chromium."""
import json
import re
import types

import pytest

from support import dovecot, wire
from support.accounts import create_token, describe, operate
from support.authenticator import Passkey
from support.browser import Browser
from support.clock import Clock
from support.dovecot import Mailboxes
from support.password_mock import Mock, as_saslauthd
from support.portal import Visitor, await_mail, dovecot_for_tokens, invite, start_portal
from support.postfix import Postfix
from support.processes import wait_until
from support.redis import Redis

CAROL, JOSE = "carol@example.org", "josé@bücher.example"
MEMBERS = f"Carol {JOSE} " + " ".join(f"staff{number}" for number in range(10))
PEOPLE = [f"person{number:02}@example.org" for number in range(60)]
STAFF = [f"staff{number}@example.org" for number in range(10)]
CHANGES = ["invite", "disable", "enable", "revoke", "passwords-off", "passwords-on",
           "clear-throttle"]
ACTIONS = ["list", "inspect", *CHANGES]
MARKUP = '<img src=x onerror="alert(1)">' + "W" * 34


class Caller(Visitor):
    """Sends what the help desk's page does, as the account `name`."""

    def desk(self, action, target=None, **body):
        assert self.attempt(action, target, **body) == "ok", self.reply.body
        return json.loads(self.reply.body)

    def inspect(self, target):
        return self.desk("inspect", target)

    def attempt(self, action, target, **body):
        """"ok", or the refusal's code."""
        status = self.send("helpdesk", {"action": action, "account": self.name, "target": target,
                                        **body})
        return "ok" if status == 200 else json.loads(self.reply.body)["code"]

    def do(self, action, target, **body):
        return self.desk(action, target, state=self.inspect(target)["digest"], **body)

    def outcomes(self, target):
        return {self.attempt(action, target) for action in ACTIONS}


class Member(Caller):
    """Has enrolled, and then signed in."""

    def __init__(self, name, *daemons):
        super().__init__(*daemons)
        self.name, self.passkey = name, self.join(name)
        self.sign_in(self.passkey)


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    settings = {"store.url": Redis(module_servers, module_scratch).url, "portal.helpdesk": MEMBERS,
                "accounts.default_domain": "example.org", "passwords.backend": "saslauthd",
                "passwords.server": Mock(module_servers, as_saslauthd).endpoint,
                "passwords.throttle": "yes", "portal.enrol_by_password": "yes",
                "accounts.source": "file"}
    first = start_portal(module_servers, module_scratch, settings)
    second = start_portal(module_servers, module_scratch,
                          {**settings, "portal.url": first.portal_url})
    replicas, everyone = [first, second], dict.fromkeys([CAROL, JOSE, *STAFF, *PEOPLE], "")

    def reload(helpdesk=MEMBERS, without=None):
        for daemon in replicas:
            assert daemon.reload({name: "" for name in everyone if name != without},
                                 {"portal.helpdesk": helpdesk})
    reload()
    return types.SimpleNamespace(daemon=first, replicas=replicas, reload=reload,
                                 people=iter(PEOPLE), staff=iter(STAFF))


@pytest.fixture(scope="module")
def carol(site):
    return Member(CAROL, *site.replicas)


def await_log(site, action, code, account, by):
    line = (f"account action={action} address=127.0.0.1 code={code} via=helpdesk "
            f"account={account} .*by={by}")
    wait_until(lambda: any(re.search(line, daemon.log) for daemon in site.replicas), line)


def log_in(site, name, password):
    with site.daemon.dovecot() as front:
        return front.begin("PLAIN", wire.plain(name, password)).status


def test_each_change_takes_effect_and_is_logged_with_its_author(site, carol):
    name, user = next(site.people), Visitor(*site.replicas)
    link = carol.do("invite", name)["url"]
    passkey = user.enrol(link.split("#")[1])
    token, listed = create_token(site.daemon, name)
    for stop, start, secret in [("disable", "enable", token),
                                ("passwords-off", "passwords-on", "right")]:
        carol.do(stop, name)
        assert log_in(site, name, secret) != "ok"
        carol.do(start, name)
        assert log_in(site, name, secret) == "ok"
    carol.do("revoke", name, id=listed)
    assert log_in(site, name, token) != "ok"
    assert carol.do("revoke", name, id=passkey.listed)["passkeys"] == []
    for number in range(11):
        log_in(site, name, f"wrong{number}")
    assert log_in(site, name, "right") != "ok"
    assert carol.do("clear-throttle", name)["cleared"] > 0
    assert log_in(site, name, "right") == "ok"
    for action in CHANGES:
        await_log(site, action, "ok", name, CAROL)
    assert all(link.split("#")[1] not in daemon.log for daemon in site.replicas)


def test_a_request_from_another_page_is_refused(carol):
    body = {"action": "list", "account": CAROL}
    assert carol.send("helpdesk", body, {"Origin": "https://example.net"}) == 403


def test_the_list_comes_in_pages(carol):
    first = carol.desk("list", search="PERSON", limit=0)
    rest = carol.desk("list", search="PERSON", cursor=first["next"])
    assert [row["account"] for row in first["accounts"] + rest["accounts"]] == PEOPLE
    assert (len(first["accounts"]), first["summary"]["accounts"]) == (50, 72)


def test_only_a_member_who_signed_in_by_passkey_has_authority(site):
    name, target = next(site.people), next(site.people)
    user = Member(name, *site.replicas)
    assert "helpdesk" not in user.ask("account")
    assert user.outcomes(target) == {"not-permitted"}
    await_log(site, "disable", "not-permitted", target, name)
    user.cookie = None
    assert user.outcomes(target) == {"expired"}

    user.name = next(site.staff)
    secret = invite(site.daemon, user.name).split("#")[1]
    assert user.attempt("list", target, invitation=secret) == "unsupported"
    passkey = user.enrol(secret)
    assert user.outcomes(target) == {"touch-required"}
    user.sign_in(passkey)
    assert user.attempt("list", target) == "ok"


@pytest.mark.parametrize("event, code", [("disabled", "account-disabled"), ("removed", "expired"),
                                         ("unlisted", "not-permitted"), ("gone", "expired")])
def test_authority_ends_at_once(site, event, code):
    member = Member(next(site.staff), *site.replicas)
    assert member.attempt("list", "") == member.attempt("list", "") == "ok"
    if event == "disabled":
        operate(site.daemon, "disable", member.name)
    elif event == "removed":
        operate(site.daemon, "remove", member.name, "--id", member.passkey.listed)
    elif event == "unlisted":
        site.reload(helpdesk=CAROL)
    else:
        site.reload(without=member.name)
    outcomes = member.outcomes(PEOPLE[-1])
    site.reload()
    assert outcomes - {"no-account"} == {code}


@pytest.mark.parametrize("target", [
    CAROL, "carol", " CAROL@Example.ORG ", "ｃａｒｏｌ@example.org", "carol＠example.org",
    "cärol@example.org", "carol@example.net", "SITE\\carol", "carol%example.org", "ca rol",
    JOSE, "josé@xn--bcher-kva.example", "jose", STAFF[-1]])
def test_no_member_can_be_changed_under_any_name(carol, target):
    assert {carol.attempt(action, target) for action in CHANGES} == {"protected-account"}


def test_the_source_can_protect_an_alias_and_lock_an_account(root, servers, scratch):
    users, daemon = Mailboxes(scratch), start_portal(servers, scratch, {"portal.helpdesk": CAROL})
    alias, queries = "support@example.org", users.folder / "sql.conf"
    select = "SELECT id AS", f"SELECT replace(name, '{alias}', '{CAROL}') AS user, id AS"
    queries.write_text(queries.read_text().replace(*select))
    users.sql("INSERT INTO users (name) VALUES (?), (?)", CAROL, alias)
    dovecot_for_tokens(servers, scratch, daemon, None, plugin=False,
                       conf=users.conf.replace(*select), static_userdb=False)
    assert daemon.reload(None, {"accounts.source": "dovecot",
                                "accounts.userdb": f"unix:{users.userdb}"})
    member = Member(CAROL, daemon)
    state = member.inspect(alias)["digest"]
    assert {member.attempt(action, alias, state=state)
            for action in CHANGES} == {"protected-account"}
    users.sql("INSERT INTO users (name, active) VALUES (?, 0)", PEOPLE[0])
    state = member.inspect(PEOPLE[0])["digest"]
    assert member.attempt("invite", PEOPLE[0], state=state) == "no-account"


def test_a_name_with_a_members_stable_id_is_protected(root, servers, scratch):
    users, alias = Mailboxes(scratch), "postmaster@example.org"
    daemon = start_portal(servers, scratch, {"portal.helpdesk": f"{CAROL} {STAFF[0]} {STAFF[1]}"})
    queries, select = users.folder / "sql.conf", ("SELECT id AS", "SELECT abs(id) AS")
    queries.write_text(queries.read_text().replace(*select))
    users.sql("INSERT INTO users (id, name) VALUES (1, ?), (2, ?), (-2, ?), (3, ?)",
              CAROL, STAFF[1], alias, PEOPLE[0])
    dovecot_for_tokens(servers, scratch, daemon, None, plugin=False,
                       conf=users.conf.replace(*select), static_userdb=False)
    assert daemon.reload(None, {"accounts.source": "dovecot",
                                "accounts.userdb": f"unix:{users.userdb}"})
    member = Member(CAROL, daemon)
    state = member.inspect(alias)["digest"]
    assert {member.attempt(action, alias, state=state)
            for action in CHANGES} == {"protected-account"}
    assert member.do("invite", PEOPLE[0])["account"] == PEOPLE[0]


def test_nobody_is_invited_under_a_made_up_domain(root, servers, scratch):
    daemon = start_portal(servers, scratch, {"portal.helpdesk": f"{CAROL} dave@example.org",
                                             "accounts.default_domain": "example.org"})
    users = scratch / "users"
    passdb = dovecot.passwd_file(users, dict.fromkeys(["carol", "dave", "erin"], ""), {
        "2.3": f"args = username_format=%n {users}",
        "2.4": "auth_username_format = %{user | username}"}[dovecot.SERIES])
    imap = dovecot.Dovecot(servers, scratch, daemon, None, plugin=False, before=passdb)
    assert daemon.reload(None, {"accounts.source": "dovecot",
                                "accounts.userdb": f"unix:{imap.folder}/run/auth-userdb"})
    member = Member(CAROL, daemon)

    def invites(name):
        return member.attempt("invite", name, state=member.inspect(name)["digest"])
    assert invites("dave@thief.example") == "protected-account"
    assert invites("erin@thief.example") == "wrong-realm"
    assert invites("erin@example.org") == "ok"


def test_with_distinct_domains_a_namesake_can_be_helped(servers, scratch):
    daemon = start_portal(servers, scratch, {
        "portal.helpdesk": CAROL, "passwords.distinct_domains": "yes"})
    member = Member(CAROL, daemon)
    create_token(daemon, "carol@example.net")
    assert member.do("disable", "carol@example.net")["disabled"]
    assert member.attempt("disable", "carol") == "protected-account"


@pytest.mark.parametrize("domain", ["example.org", "example.net"])
def test_an_invitation_from_the_help_desk_cannot_claim_a_new_member(site, carol, domain):
    name, guest = next(site.people), Visitor(*site.replicas)
    secret = carol.do("invite", name)["url"].split("#")[1]
    offer = guest.ask("enrol/begin", invitation=secret)
    site.reload(helpdesk=f"{MEMBERS} {name.replace('example.org', domain)}")
    credential = Passkey(origin=guest.origin).create(offer["options"])
    codes = [guest.refusal("enrol/finish", invitation=secret, id=offer["id"],
                           credential=credential),
             guest.refusal("enrol/begin", invitation=secret)]
    guest.join(name)
    site.reload()
    assert codes == ["expired", "expired"]


def test_a_password_cannot_claim_a_member_or_begin_a_members_session(site):
    late, user = next(site.people), Caller(*site.replicas)
    assert user.refusal("join/begin", login=STAFF[-1].upper(), password="right") == "login-refused"

    def answer(login):
        offer = user.ask("join/begin", login=login, password="right")
        return {"id": offer["id"],
                "credential": Passkey(origin=user.origin).create(offer["options"])}
    pending, user.name = answer(late), next(site.people)
    user.ask("join/finish", **answer(user.name))
    site.reload(helpdesk=f"{MEMBERS} {late} {user.name}")
    codes = user.refusal("join/finish", **pending), user.outcomes(PEOPLE[-1])
    site.reload()
    assert codes == ("login-refused", {"touch-required"})


def test_the_account_is_told_of_an_invitation_or_gets_it_by_mail(root, browser, servers, scratch):
    daemon, name = start_portal(servers, scratch, {"portal.helpdesk": CAROL}), PEOPLE[0]
    member = Member(CAROL, daemon)
    create_token(daemon, name)
    assert member.attempt("mail-invitation", name) == "unsupported"
    postfix = Postfix(servers, scratch, deployed=False).start()
    assert daemon.reload(settings={"mail.from": "postmaster@example.org",
                                   "mail.relay": f"smtp://127.0.0.1:{postfix.inbound_port}"})
    assert member.attempt("mail-invitation", CAROL) == "protected-account"
    member.do("invite", name)
    notice = await_mail(postfix, name)[0].get_content()
    assert CAROL in notice and "#" not in notice
    open_desk(browser, daemon, CAROL)
    browser.press(f"Open {name}")
    confirm(browser, "Invite by mail", "Mail link", "The invitation is queued for mailing.")
    mails = "".join(mail.get_content() for mail in await_mail(postfix, name, 2))
    Visitor(daemon).enrol(re.search(r"#(\S+)", mails)[1])
    assert "url" not in member.do("mail-invitation", name)


def test_a_member_makes_no_token_for_someone_else(site, carol):
    name = next(site.people)
    assert carol.attempt("create-token", name, name="Mine") == "malformed"
    assert carol.refusal("create-token", account=name, name="Mine") == "wrong-account"
    assert carol.ask("create-token", target=name, name="Mine")["account"] == CAROL
    assert describe(site.daemon, name)["tokens"] == []


def test_a_change_names_the_accounts_and_the_state_that_were_shown(site, carol):
    name = next(site.people)
    before = carol.inspect(name)["digest"]
    assert carol.attempt("disable", name, state=before, account=JOSE) == "wrong-account"
    assert carol.attempt("disable", name, state=before, account=None) == "malformed"
    assert carol.attempt("disable", "nobody@example.org", state=before) == "no-account"
    assert carol.attempt("disable", None, state=before) == "malformed"
    assert carol.attempt("revoke", name, state=before, id=carol.passkey.listed) == "not-found"
    assert carol.attempt("list", name, search=1) == "malformed"
    for meanwhile in (["device", name, "--name", "Phone"], ["invite", name],
                      ["passwords", "off", name], ["disable", name]):
        before = carol.inspect(name)["digest"]
        operate(site.daemon, *meanwhile)
        assert {carol.attempt(action, name, state=state)
                for action in CHANGES for state in (before, None)} == {"conflict"}


@pytest.mark.parametrize("names", ["*", "carol, dave"])
def test_the_setting_takes_only_names(servers, scratch, names):
    daemon = start_portal(servers, scratch)
    assert not daemon.reload(settings={"portal.helpdesk": names})
    assert "is not an account" in daemon.log


@pytest.fixture
def ageing(servers, scratch):
    """A daemon, and the clock that it goes by."""
    daemon, clock = start_portal(servers, scratch, {"portal.helpdesk": CAROL}), Clock(scratch)
    daemon.stop()
    daemon.env = clock.env
    daemon.start()
    create_token(daemon, PEOPLE[0])
    return daemon, clock


def test_a_change_or_a_new_passkey_needs_a_recent_touch(ageing):
    daemon, clock = ageing
    member = Member(CAROL, daemon)
    clock.set(301)
    state = member.inspect(PEOPLE[0])["digest"]
    assert {member.attempt(action, PEOPLE[0], state=state)
            for action in CHANGES} == {"touch-required"}
    assert member.refusal("enrol/begin") == "touch-required"
    member.sign_in(member.passkey)
    assert member.attempt("disable", PEOPLE[0], state=state) == "ok"
    member.enrol()


@pytest.fixture(scope="module")
def chromium(module_scratch):
    with Browser(module_scratch) as started:
        yield started


@pytest.fixture
def browser(chromium):
    chromium.reset()
    yield chromium
    assert chromium.seen()["complaints"] == []


def open_desk(browser, daemon, member):
    browser.open(invite(daemon, member))
    browser.press("Create passkey")
    browser.look("desk-offer", "You can help other people")
    browser.press("Help desk")
    browser.see("found")


def search(browser, text):
    browser.type("Part of a name", text)
    browser.press("Search")


def confirm(browser, opener, verb, outcome):
    browser.press(opener)
    browser.look(f"desk-confirm-{verb}")
    browser.press(verb)
    browser.see(outcome)


def test_helping_someone_in_the_browser(browser, site):
    name, member, user = next(site.people), next(site.staff), Visitor(site.replicas[1])
    open_desk(browser, site.daemon, member)
    browser.press("Next")
    browser.see("72 accounts found, page 2")
    browser.press("Previous")
    browser.see("page 1")
    browser.tick("Not enrolled")
    search(browser, name)
    browser.look("desk-list", "1 account found")
    browser.press(f"Open {name}")
    confirm(browser, "Invite", "Show link", "The invitation is ready.")
    browser.press("Copy invitation")
    browser.look("desk-invited", "Copied.")
    secret = browser.clipboard().split("#")[1]
    user.enrol(secret)
    user.ask("create-token", name=MARKUP)

    confirm(browser, "Disable", "Disable account", "has changed since the page showed it")
    assert not describe(site.daemon, name)["disabled"] and secret not in browser.contents()
    assert browser.read("#desk-devices strong") == [MARKUP]
    confirm(browser, "Disable", "Disable account", "The account is disabled.")
    browser.look("desk-person")
    browser.loseReply("api/helpdesk")
    confirm(browser, "Enable", "Enable account", "may or may not have been done")
    assert browser.read("#desk-facts li")[0] == "Enabled"
    confirm(browser, "Turn password off", "Turn off", "The password is turned off.")
    confirm(browser, "Turn password on", "Turn on", "The password is turned on.")
    confirm(browser, "Clear wrong passwords", "Clear", "No wrong passwords were counted")
    browser.press("Remove Passkey")
    browser.look("desk-remove", "So do the devices that were added with it")
    browser.press("Remove")
    browser.see("“Passkey” is removed.")
    assert describe(site.replicas[1], name)["tokens"] == []

    browser.press("All accounts")
    browser.see("1 account found")
    browser.press("Your account")
    browser.press("Help desk")
    browser.see("72 accounts found")
    search(browser, member)
    browser.press(f"Open {member}")
    browser.look("desk-protected", "Only an administrator can change it.")
    assert browser.read("#desk-person button:visible") == ["All accounts"]
    operate(site.replicas[1], "disable", member)
    browser.press("All accounts")
    browser.see("Sign in with a passkey")
    assert "@example.org" not in browser.contents()


def test_the_page_asks_for_the_touch(browser, ageing):
    daemon, clock = ageing
    open_desk(browser, daemon, CAROL)
    browser.press(f"Open {PEOPLE[0]}")
    browser.see("Clear wrong passwords")
    clock.set(301)
    browser.consent(False)
    confirm(browser, "Disable", "Disable account", "No passkey was used.")
    assert not describe(daemon, PEOPLE[0])["disabled"]
    browser.consent(True)
    browser.press("Disable account")
    browser.see("The account is disabled.")
    assert daemon.reload(settings={"portal.helpdesk": JOSE})
    browser.press("All accounts")
    browser.see("Your account is not on the help desk.")
    assert browser.read("#account:visible h1") == ["Your account"]
