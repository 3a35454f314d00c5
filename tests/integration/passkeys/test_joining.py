"""Joining: a first passkey by password, lists of invitations, notices and the checklist.

Two replicas share a Redis, ask a real Dovecot for passwords, and send mail to a real Postfix.
"""
import json
import re
import socket
import types

import pytest

from support import dids, dovecot, logins, paths
from support.accounts import create_token, describe, fresh_name, operate
from support.authenticator import Passkey
from support.browser import Browser
from support.daemon import ini
from support.dovecot import PASSWORD
from support.password_mock import Mock, as_saslauthd
from support.portal import (Visitor, await_mail, dovecot_for_tokens, imap_login, invite, mail_to,
                            start_portal)
from support.postfix import Postfix
from support.processes import free_port, run
from support.redis import Redis
from support.wire import plain

pytestmark = pytest.mark.usefixtures("root")

SENDER = "postmaster@example.org"
GUARDED = "guarded@example.org"
USERS = [f"person{number}@example.org" for number in range(30)]


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    postfix = Postfix(module_servers, module_scratch, deployed=False).start()
    settings = {"store.url": Redis(module_servers, module_scratch).url, "mail.from": SENDER,
                "mail.relay": f"smtp://127.0.0.1:{postfix.inbound_port}",
                "accounts.default_domain": "example.org", "portal.trusted_proxies": "127.0.0.1"}
    first = start_portal(module_servers, module_scratch, settings)
    masters = dovecot.passwd_file(module_scratch / "masters", {"boss": ""}, "master = yes")
    imap = dovecot_for_tokens(module_servers, module_scratch, first,
                              [*USERS, GUARDED, "bare"], plugin=False,
                              before=f"auth_master_user_separator = *\n{masters}")
    settings |= {"portal.url": first.portal_url, "portal.enrol_by_password": "yes",
                 "passwords.backend": "dovecot", "passwords.throttle": "yes",
                 "passwords.server": f"unix:{imap.folder}/run/auth-client",
                 "tasks.passkey_accounts": GUARDED, "tasks.passkey_exempt": "PLAIN",
                 "tasks.did_upgrade": "yes"}
    assert first.reload(settings=settings)
    second = start_portal(module_servers, module_scratch, settings)
    return types.SimpleNamespace(postfix=postfix, imap=imap, daemon=first, users=iter(USERS),
                                 replicas=[first, second])


def visitor(site):
    return Visitor(*site.replicas)


def begin(guest, login):
    return guest.ask("join/begin", login=login, password=PASSWORD)


def answer(guest, offer):
    return {"id": offer["id"], "credential": Passkey(origin=guest.origin).create(offer["options"])}


def turned_away(site, login, password=PASSWORD, address="192.0.2.1"):
    guest = visitor(site)
    guest.send("join/begin", {"login": login, "password": password}, {"X-Forwarded-For": address})
    assert guest.cookie is None
    return guest.reply.status, json.loads(guest.reply.body)


def test_a_password_earns_one_passkey_and_nothing_else(site):
    name, guest = next(site.users), visitor(site)
    offer = begin(guest, name.upper())
    assert guest.cookie is None and offer["options"]["user"]["name"] == name
    assert guest.refusal("create-token", name="Phone", invitation=offer["id"]) == "unsupported"
    assert guest.send("account", headers={"Cookie": f"didauth={offer['id']}"}) == 400
    assert guest.refusal("enrol/finish", **answer(guest, offer)) == "unknown-exchange"

    guest.ask("join/finish", **answer(guest, offer))
    assert guest.ask("account")["account"] == name
    assert guest.ask("password-use") == {}
    assert guest.refusal("join/finish", **answer(guest, offer)) == "unknown-exchange"
    another = guest.ask("enrol/begin")
    assert guest.refusal("join/finish", **answer(guest, another)) == "unknown-exchange"
    site.daemon.logged(account=name, service="portal", proof="password", result="ok")
    assert any(re.search(f"action=enrol .*account={name} .*by=password", daemon.log)
               for daemon in site.replicas)


def test_every_refusal_looks_like_a_wrong_password(site):
    wrong, enrolled, robbed, disabled, off, other = (next(site.users) for _ in range(6))
    for name in enrolled, robbed, "bare":
        visitor(site).join(name)
    operate(site.daemon, "remove", robbed, "--all")
    operate(site.daemon, "disable", disabled)
    operate(site.daemon, "passwords", "off", off)
    token, _ = create_token(site.daemon, other)

    expected = turned_away(site, wrong, "not the password")
    assert expected[1]["code"] == "login-refused"
    tries = [("nobody@example.org",), (enrolled,), (enrolled.upper(),), ("bare",), (robbed,),
             (disabled,), (off,), (GUARDED,), (f"{other}*boss",), (other, token), (other, ""),
             ("",)]
    for number, attempt in enumerate(tries):
        assert turned_away(site, *attempt, address=f"192.0.2.{number + 10}") == expected, attempt
    site.daemon.logged(detail="a master user cannot enrol a passkey")
    site.daemon.logged(detail="a token cannot enrol a passkey")
    assert "options" in begin(visitor(site), other)


def test_guessing_is_limited(site):
    name = next(site.users)
    for guess in range(40):
        if turned_away(site, name, f"guess {guess}", "198.51.100.1")[0] == 429:
            break
    assert turned_away(site, name, address="198.51.100.1")[0] == 429


@pytest.mark.parametrize("meanwhile, code, passkeys", [
    ("password", "login-refused", 1), ("invitation", "login-refused", 1),
    ("removal", "login-refused", 0), ("disable", "account-disabled", 0),
    ("disable enable", "login-refused", 0), ("off", "keys-only", 0)])
def test_what_happens_during_the_prompt_counts(site, meanwhile, code, passkeys):
    name, guest, rival = next(site.users), visitor(site), visitor(site)
    offer = begin(guest, name)
    if meanwhile == "password":
        rival.ask("join/finish", **answer(rival, begin(rival, name)))
    elif meanwhile == "invitation":
        rival.join(name)
    elif meanwhile == "removal":
        operate(site.daemon, "remove", name, "--id", rival.join(name).listed)
    elif meanwhile == "off":
        operate(site.daemon, "passwords", "off", name)
    else:
        for command in meanwhile.split():
            operate(site.daemon, command, name)
    assert guest.refusal("join/finish", **answer(guest, offer)) == code
    assert len(describe(site.daemon, name)["passkeys"]) == passkeys


def test_a_password_leaves_an_invitation_alone(site):
    name, guest = next(site.users), visitor(site)
    link = invite(site.daemon, name)
    guest.ask("join/finish", **answer(guest, begin(guest, name)))
    assert visitor(site).ask("invitation", invitation=link.split("#")[1]) == {"account": name}


def test_with_a_source_no_other_name_of_a_user_is_a_newcomer(servers, scratch):
    mock = Mock(servers, as_saslauthd)
    mock.right = PASSWORD.encode()
    daemon = start_portal(servers, scratch)
    assert daemon.reload({"Erin@example.org": dids.Key().did_key}, {
        "accounts.source": "file", "accounts.default_domain": "example.org",
        "passwords.backend": "saslauthd", "passwords.server": mock.endpoint,
        "portal.enrol_by_password": "yes"})
    guest = Visitor(daemon)
    made = guest.ask("join/finish", **answer(guest, begin(guest, "erin@example.org")))
    assert made["account"] == "Erin@example.org"
    for login in "erin", "ERIN@example.org", "erin@example.net", "érin", "nobody":
        assert guest.refusal("join/begin", login=login, password=PASSWORD) == "login-refused"


def test_a_made_up_domain_is_no_newcomer_where_dovecot_ignores_domains(servers, scratch):
    daemon, users = start_portal(servers, scratch), scratch / "users"
    passdb = dovecot.passwd_file(users, {"erin": ""}, {
        "2.3": f"args = username_format=%n {users}",
        "2.4": "auth_username_format = %{user | username}"}[dovecot.SERIES])
    imap = dovecot.Dovecot(servers, scratch, daemon, None, plugin=False, before=passdb)
    assert imap_login(imap, "erin@thief.example", PASSWORD) == "OK"
    guest = Visitor(daemon)
    guest.join("erin@example.org")

    def refuses(login, settings):
        assert daemon.reload(settings={
            "passwords.backend": "dovecot", "portal.enrol_by_password": "yes",
            "passwords.server": f"unix:{imap.folder}/run/auth-client", **settings})
        return guest.send("join/begin", {"login": login, "password": PASSWORD}) != 200

    assert refuses("erin@thief.example", {"accounts.default_domain": "example.org"})
    daemon.logged(code="wrong-realm", account="erin@thief.example")
    assert refuses("erin@thief.example", {
        "accounts.source": "dovecot", "accounts.userdb": f"unix:{imap.folder}/run/auth-userdb"})
    assert refuses("erin@thief.example", {
        "accounts.default_domain": None, "mail.domains": "example.org Example.NET"})
    assert not refuses("erin@example.net", {})
    assert not refuses("erin@thief.example", {"passwords.distinct_domains": "yes"})


def test_with_the_settings_of_the_manual(site, servers, scratch):
    name = next(site.users)
    guest = Visitor(start_portal(servers, scratch, {
        "accounts.source": "dovecot", "accounts.userdb": f"unix:{site.imap.folder}/run/auth-userdb",
        "accounts.default_domain": "example.org",
        "passwords.backend": "dovecot", "portal.enrol_by_password": "yes",
        "passwords.server": site.daemon.settings["passwords.server"]}))
    assert guest.ask("join/finish", **answer(guest, begin(guest, name)))["account"] == name


def test_it_is_off_by_default(servers, scratch):
    guest = Visitor(start_portal(servers, scratch))
    assert guest.ask("join") == {"enrol_by_password": False}
    assert guest.refusal("join/begin", login="a", password="b") == "unsupported"
    assert guest.refusal("join/finish", id="a", credential={}) == "unsupported"


@pytest.mark.parametrize("settings, message", [
    ({"passwords.backend": None, "passwords.server": None}, "needs [passwords] backend"),
    ({"passwords.backend": "saslauthd"}, "needs [accounts] source"),
    ({"tasks.passkey_services": "xmpp"}, "passkey_services requires"),
    ({"mail.from": None}, "relay needs from"),
    ({"mail.from": "Us <a@example.org>"}, "not one mail address"),
    ({"mail.relay": "http://127.0.0.1"}, "expected smtp://"),
    ({"mail.relay": "smtp://me:secret@127.0.0.1"}, "with no login")])
def test_unsafe_settings_are_refused(site, scratch, settings, message):
    config = scratch / "didauthd.conf"
    config.write_text(ini(site.daemon.settings | settings))
    done = run(paths.DIDAUTHD, "--config", config, "--check", status=1)
    assert message in done.stderr


def secret_in(message):
    return re.search(r"/invite#(\S+)", message.get_content())[1]


def is_good(site, secret):
    return visitor(site).send("invitation", {"invitation": secret}) == 200


def test_a_list_is_mailed_and_run_again_for_its_failures(site):
    own, private, refused, bad, enrolled, disabled, home = (fresh_name() for _ in range(7))
    visitor(site).join(enrolled)
    operate(site.daemon, "disable", disabled)

    def send(elsewhere, typo, *flags, status=0):
        table = (f"Name;Account;Private\nDoe, Al;{own};\nB;{private};{home}\n"
                 f'C;{refused};{elsewhere}\nD;{bad};"{typo}"\nE;{enrolled};\nF;{disabled};\n')
        return operate(site.daemon, "invite", "--file", "-", "--mail", "--to-column", "private",
                       *flags, stdin=table, status=status)

    done = send("c@example.invalid", f"{bad}\nBcc: {own}", status=1)
    assert f"2/6 {private}: mailed to {home}" in done.stderr
    assert "Invited: 2. Skipped: 2. Failed: 2. Not tried: 0." in done.stderr
    assert re.search(f"Failed: {refused}: the relay said: [45].*Relay access denied", done.stderr)
    assert re.search(f"Failed: {bad}: .* is not one mail address", done.stderr)
    assert "invite#" not in done.stdout + done.stderr
    first = secret_in(await_mail(site.postfix, home)[0])
    assert visitor(site).ask("invitation", invitation=first) == {"account": private}

    report = json.loads(send("", "", "--json").stdout)["accounts"]
    assert [row.get("skipped") or row["mailed_to"] for row in report] == [
        "invited", "invited", refused, bad, "enrolled", "disabled"]
    assert not any("url" in row for row in report)
    assert is_good(site, first) and is_good(site, secret_in(await_mail(site.postfix, refused)[0]))
    assert len(mail_to(site.postfix, own)) == 1

    assert f"{home}; any earlier link is void" in send("", "", "--replace").stderr
    assert not is_good(site, first)


def test_a_list_stops_when_the_relay_is_unreachable(site):
    names = [fresh_name(), fresh_name()]
    words = ["invite", "--file", "-", "--mail"]
    done = operate(site.daemon, *words, "--set", f"mail.relay=smtp://127.0.0.1:{free_port()}",
                   stdin="\n".join(names), status=75)
    assert "Failed: 1. Not tried: 1." in done.stderr and "cannot use the relay" in done.stderr
    assert "Invited: 2." in operate(site.daemon, *words, stdin="\n".join(names)).stderr


def test_a_relay_elsewhere_needs_a_trusted_certificate(site):
    # libcurl reads this as 127.0.0.1, but didauthd takes it for another machine's name.
    relay = f"mail.relay=smtp://127.1:{site.postfix.inbound_port}"
    done = operate(site.daemon, "invite", fresh_name(), "--mail", "--set", relay, status=75)
    assert "certificate" in done.stderr


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_printed_links_count_as_delivered(site, flags):
    name = fresh_name()
    words = ["invite", "--file", "-", *flags]
    secret = re.search(r"#([\w-]+)", operate(site.daemon, *words, stdin=name).stdout)[1]
    assert "skipped, already invited" in operate(site.daemon, *words, stdin=name).stderr
    assert is_good(site, secret)


def test_one_account_is_mailed_even_if_it_has_a_passkey(site):
    name, home = fresh_name(), fresh_name()
    visitor(site).join(name)
    done = operate(site.daemon, "invite", name, "--mail", "--to", home)
    assert "earlier passkeys still work" in done.stderr
    assert is_good(site, secret_in(await_mail(site.postfix, home)[0]))


@pytest.mark.parametrize("words, message", [
    ([], "either an account or --file"), (["a", "--replace"], "--replace needs --file"),
    (["a", "--to", "b@example.org"], "--to needs --mail"),
    (["--file", "-", "--mail", "--to", "b@example.org"], "use --to-column"),
    (["--file", "-", "--mail", "--to-column", "Home"], 'no heading "Home"'),
    (["a", "--mail", "--set", "mail.relay="], "--mail needs [mail] relay")])
def test_flags_that_would_be_ignored_are_refused(site, words, message):
    assert message in operate(site.daemon, "invite", *words, stdin="a\n", status=2).stderr


def test_every_face_tells_the_account(site):
    name, guest, label = fresh_name(), visitor(site), "Zoë’s <b> =?utf-8?q?x?= Bcc: a@b"
    guest.join(name)
    secret = guest.ask("create-token", name=label)["secret"]
    guest.ask("rename", id=guest.ask("account")["current_passkey"], name="No news")
    create_token(site.daemon, name)
    operate(site.daemon, "device", name, "--name", "Printer")

    messages = await_mail(site.postfix, name, 4)
    told = {re.search('Name: "(.*)"', it.get_content())[1]: it["Subject"].split()[1]
            for it in messages}
    assert told == {"Passkey": "passkey", label: "device", "Phone": "device", "Printer": "device"}
    for message in messages:
        assert (message["From"], message["To"], message["Bcc"]) == (SENDER, name, None)
        assert secret not in message.get_content() and not message.defects


def test_a_did_that_a_login_binds_is_told(site):
    name, key, api = next(site.users), dids.Key(), site.daemon.api()
    step = api.begin("PLAIN", plain(name, PASSWORD), tasks=True, upgrades=["UPGR-DID-CHALLENGE"])
    step = api.start_task(step, "UPGR-DID-CHALLENGE")
    assert api.answer(step, logins.response(key, step.challenge)).account == name
    assert key.did_key in await_mail(site.postfix, name)[0].get_content()


def test_notices_are_limited_for_each_account(site):
    name = fresh_name()
    for _ in range(11):
        create_token(site.daemon, name)
    site.daemon.wait_for_log(f"no mail was sent to {name}: it has had too many notices")
    assert len(await_mail(site.postfix, name, 10)) == 10


def test_a_silent_relay_holds_up_no_change_and_is_tried_again(servers, scratch):
    with socket.create_server(("127.0.0.1", 0)) as relay:
        relay.settimeout(30)
        daemon = start_portal(servers, scratch, {
            "mail.relay": f"smtp://127.0.0.1:{relay.getsockname()[1]}", "mail.from": SENDER})
        name = fresh_name()
        create_token(daemon, name)
        with relay.accept()[0]:
            assert len(describe(daemon, name)["tokens"]) == 1
        relay.accept()[0].close()
    assert daemon.stop() == 0
    assert f"no mail was sent to {name}: cannot use the relay" in daemon.log


def test_the_password_switch_is_part_of_the_state(site):
    name, guest = fresh_name(), visitor(site)
    guest.join(name)
    state = guest.ask("account")["state"]
    assert guest.ask("passwords-off", state=state)["passwords_off"]
    assert guest.refusal("create-token", name="Phone", state=state) == "conflict"
    assert visitor(site).refusal("passwords-off") == "expired"


@pytest.fixture(scope="module")
def chromium(module_scratch):
    with Browser(module_scratch) as started:
        yield started


@pytest.fixture
def browser(chromium, site):
    chromium.reset()
    chromium.balance([daemon.portal_port for daemon in site.replicas])
    yield chromium
    assert chromium.seen()["complaints"] == []


def test_from_a_password_to_none_in_a_browser(site, browser):
    name = next(site.users)
    browser.open(site.daemon.portal_url)
    browser.look("welcome", "First time here?")
    browser.press("Start with my password")
    browser.type("Mail address or user name", name)
    browser.type("Mail password", "not the password")
    browser.press("Create passkey")
    browser.look("join", "Check your user name and password")
    assert browser.passkeysHeld() == 0
    browser.type("Mail password", PASSWORD)
    browser.type("Name for this passkey", "Laptop")
    browser.press("Create passkey")
    browser.look("checklist", "Next steps")
    assert browser.read("#steps .state") == ["To do"] * 4
    assert 'Name: "Laptop"' in await_mail(site.postfix, name)[0].get_content()

    browser.press("Set up a device")
    browser.type("Name", "Phone")
    browser.press("Create password")
    browser.see("shown only now")
    token, = browser.read("#secret")
    browser.press("Done")
    browser.see("Waiting for “Phone”")
    assert imap_login(site.imap, name, token) == "OK"
    browser.see("“Phone” has logged in.")

    browser.plug()
    browser.press("Add another passkey")
    browser.type("Name", "Spare key")
    browser.press("Create passkey")
    browser.look("checklist-half", "The passkey is added.")
    assert browser.read("#steps .state") == ["Done", "Done", "Done", "To do"]

    browser.press("Turn off my password")
    browser.see("Turn off your password?")
    assert browser.read("#off-risks") == [""]
    browser.press("Turn off")
    browser.look("checklist-done", "None: your devices work")
    assert site.daemon.saslauthd(name, PASSWORD).startswith("NO")
    assert imap_login(site.imap, name, token) == "OK"
    assert all("via=portal" in daemon.log for daemon in site.replicas)


def test_from_a_mailed_link_to_the_warnings_in_a_browser(site, browser):
    name = next(site.users)
    assert site.daemon.saslauthd(name, PASSWORD).startswith("OK")
    operate(site.daemon, "invite", "--file", "-", "--mail", stdin=name)
    browser.open(re.search(r"http\S+", await_mail(site.postfix, name)[0].get_content())[0])
    browser.press("Create passkey")
    browser.press("Turn off my password")
    browser.see("No device has logged in")
    browser.look("password-off", "Your password was last used")
    browser.press("Turn off")
    assert not describe(site.daemon, name)["passwords_off"]
    browser.tick("Turn it off all the same")
    browser.press("Turn off")
    browser.see("Your password is turned off.")
    assert describe(site.daemon, name)["passwords_off"]
