"""Who exists: leavers, locks and reused names, with each real source."""
import json

import pytest

from support import logins, paths
from support.accounts import PASSKEYS, admin, create_token, describe, fresh_name, operate, replicas
from support.daemon import Daemon
from support.dids import Key
from support.dovecot import Mailboxes
from support.password_mock import Mock, as_saslauthd
from support.portal import Visitor, dovecot_for_tokens, imap_login, invite, start_portal
from support.processes import run
from support.slapd import ADMIN, ADMIN_PASSWORD, PEOPLE, Slapd, person
from support.system import TODAY, System, crypt, shadow
from support.wire import plain

KEY = Key()
BY_FILE = {"accounts.source": "file"}


def log_in(daemon, name, secret):
    step = daemon.api().begin("PLAIN", plain(name, secret))
    return "ok" if step.status == "ok" else step.code


def look_up(daemon, name):
    reply = daemon.api().request("POST", "/v1/lookups", {"account": name, "service": "imap"})
    if reply.status != 200:
        return reply.status
    return [member for member, value in json.loads(reply.body).items() if value]


def sweep(daemon, accounts=None, end="swept for leavers"):
    """Reloads, and waits for the sweep that this begins."""
    before = len(daemon.log)
    assert daemon.reload(accounts)
    daemon.server.wait_until(lambda: end in daemon.log[before:], "the sweep")


def doctor(daemon, *words, program=paths.DIDAUTH):
    """The codes of the findings and warnings that concern the source."""
    report = json.loads(run(program, "doctor", "--json", "-c", daemon.config, *words,
                            status=None).stdout)
    return [each["code"] for each in report["findings"] + report.get("warnings", [])
            if "source" in each["code"]]


class DovecotSite:
    def __init__(self, servers, scratch):
        self.users = Mailboxes(scratch)
        self.daemon = start_portal(servers, scratch)
        self.dovecot = dovecot_for_tokens(servers, scratch, self.daemon, None, plugin=False,
                                          conf=self.users.conf, static_userdb=False)
        self.daemon.write(None, {"accounts.source": "dovecot",
                                 "accounts.userdb": f"unix:{self.users.userdb}"})
        sweep(self.daemon)

    def add(self, name):
        self.users.sql("INSERT INTO users (name) VALUES (?)", name)

    def delete(self, name):
        self.users.sql("DELETE FROM users WHERE name = ?", name)

    def lock(self, name, locked=True):
        self.users.sql("UPDATE users SET active = ? WHERE name = ?", not locked, name)


class DirectorySite:
    def __init__(self, servers, scratch):
        self.slapd = Slapd(servers, scratch, schema=[
            paths.PROJECT / "deploy/directory/didauth.schema"])
        self.daemon = start_portal(servers, scratch, {
            "accounts.source": "directory", "directory.servers": self.slapd.url,
            "directory.base": PEOPLE, "directory.filter": "(!(description=locked))",
            "directory.bind_dn": ADMIN, "directory.bind_password": ADMIN_PASSWORD})

    def add(self, name):
        self.slapd.change(person(name))

    def delete(self, name):
        self.slapd.change(f"dn: uid={name},{PEOPLE}\nchangetype: delete\n")

    def lock(self, name, locked=True):
        self.slapd.change(f"dn: uid={name},{PEOPLE}\nchangetype: modify\nreplace: description\n"
                          f"description: {'locked' if locked else 'open'}\n")


@pytest.fixture(scope="module")
def dovecot(root, module_servers, module_scratch):
    return DovecotSite(module_servers, module_scratch)


@pytest.fixture(scope="module")
def directory(module_servers, module_scratch):
    return DirectorySite(module_servers, module_scratch)


@pytest.fixture(params=["dovecot", "directory"])
def site(request):
    return request.getfixturevalue(request.param)


def join(site):
    """A new user's name, portal session, passkey and device token."""
    name, visitor = fresh_name(), Visitor(site.daemon)
    site.add(name)
    return name, visitor, visitor.join(name), create_token(site.daemon, name)[0]


def sign_in_refusal(daemon, passkey):
    visitor = Visitor(daemon)
    offer = visitor.ask("sign-in/begin")
    return visitor.refusal("sign-in/finish", id=offer["id"],
                           credential=passkey.get(offer["options"]))


def test_a_lock_refuses_everything_and_retires_nothing(site):
    daemon, (name, visitor, passkey, token) = site.daemon, join(site)
    sweep(daemon, {name: KEY.did_key})
    site.lock(name)
    assert log_in(daemon, name, token) == "ok", "the answer is cached"
    sweep(daemon)
    assert log_in(daemon, name, token) == "account-disabled"
    assert logins.log_in(daemon.api(), KEY).code == "account-disabled"
    assert look_up(daemon, name) == ["known", "disabled"]
    assert visitor.send("enrol/begin") != 200
    assert sign_in_refusal(daemon, passkey) == "account-disabled"
    site.lock(name, False)
    sweep(daemon)
    assert log_in(daemon, name, token) == "ok"
    assert look_up(daemon, name) == ["known"]
    visitor.ask("enrol/begin")


def test_a_leaver_stays_out_until_revived(site):
    daemon, (name, visitor, passkey, token) = site.daemon, join(site)
    site.delete(name)
    sweep(daemon, {name: KEY.did_key})
    assert logins.log_in(daemon.api(), KEY).code == "no-account"
    assert look_up(daemon, name) == ["disabled"]
    assert "has no" in operate(daemon, "revive", name, status=1).stderr
    site.add(name)
    assert log_in(daemon, name, token) == "bad-device-token"
    assert f"{name} is not revived" in operate(daemon, "revive", "--all").stderr
    assert admin(daemon, "/v1/revivals", {"account": name})[0] == 200
    assert log_in(daemon, name, token) == "ok"
    assert visitor.refusal("enrol/begin") == "expired"
    visitor.sign_in(passkey)


def test_a_name_that_was_reused_unseen_gives_its_new_owner_nothing(site):
    daemon, (name, old, passkey, token) = site.daemon, join(site)
    invitation = invite(daemon, name).split("#")[1]
    site.delete(name)
    site.add(name)
    new = Visitor(daemon)
    own = new.join(name)
    shown = describe(daemon, name)
    assert [each["id"] for each in shown["passkeys"]] == [own.listed] and not shown["tokens"]
    assert log_in(daemon, name, token) == "bad-device-token"
    assert sign_in_refusal(daemon, passkey) == "unknown-passkey"
    assert old.refusal("enrol/begin") == old.refusal("enrol/begin", invitation=invitation)
    assert "enrolled again" in operate(daemon, "revive", name, status=1).stderr
    new.sign_in(own)


def test_invite_takes_the_spelling_of_the_source(site):
    name = fresh_name()
    assert "has no" in operate(site.daemon, "invite", name, status=1).stderr
    assert admin(site.daemon, "/v1/tokens", {"account": name, "name": "x"})[1]["code"] == (
        "no-account")
    site.add(name)
    assert json.loads(operate(site.daemon, "invite", name.upper(), "--json").stdout)[
        "account"] == name
    assert doctor(site.daemon) == []


def test_dovecot_may_ask_us_while_we_ask_it(dovecot):
    name, _, _, token = join(dovecot)
    dovecot.daemon.reload()
    assert imap_login(dovecot.dovecot, name, token) == "OK"
    dovecot.users.sql("UPDATE users SET nologin = 'y' WHERE name = ?", name)
    sweep(dovecot.daemon)
    assert log_in(dovecot.daemon, name, token) == "account-disabled"


def test_a_wrong_socket_is_an_outage_and_retires_nothing(dovecot):
    daemon, (name, visitor, _, token) = dovecot.daemon, join(dovecot)
    for path in (dovecot.dovecot.folder / "run/auth-client", daemon.folder / "missing"):
        daemon.reload(None, {"accounts.userdb": f"unix:{path}"})
        assert log_in(daemon, name, token).endswith(("-unavailable", "timeout"))
        assert look_up(daemon, name) == visitor.send("enrol/begin") == 503
    assert doctor(daemon) == ["source-unavailable"]
    operate(daemon, "invite", name, status=75)
    operate(daemon, "disable", fresh_name())
    daemon.reload(None, {"accounts.userdb": f"unix:{dovecot.users.userdb}"})
    assert log_in(daemon, name, token) == "ok"


def test_the_directory_is_listed_beyond_one_page(directory):
    directory.slapd.change("".join(person(f"many{number}") for number in range(600)))
    assert doctor(directory.daemon) == []
    assert doctor(directory.daemon, "-s", "directory.account_attribute=mail") == ["source-empty"]


def test_system_users(root, servers, scratch):
    users = {"ann": shadow(), "ben": shadow(), "cy": shadow(hashed="!"), "di": shadow()}
    system = System(servers, scratch, users)
    daemon = Daemon(servers, scratch, None, {"accounts.source": "system"},
                    program=system.wrap(paths.DIDAUTHD))
    tokens = {name: create_token(daemon, name.title())[0] for name in users}
    assert doctor(daemon, program=system.wrap(paths.DIDAUTH)) == []
    system.write_users({"ann": shadow(hashed="!" + crypt("x")), "ben": shadow(expires=TODAY),
                        "cy": users["cy"], "new": shadow(), "di": shadow()})
    sweep(daemon)
    assert [log_in(daemon, name, token) for name, token in tokens.items()] == [
        "account-disabled", "account-disabled", "ok", "bad-device-token"]
    (system.etc / "shadow").write_text("")
    daemon.reload()
    assert log_in(daemon, "cy", tokens["cy"]) == "backend-unavailable"


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_a_misconfigured_source_destroys_nothing(servers, scratch, store):
    everyone = {f"u{number}": "" for number in range(12)}
    daemon, other = replicas(servers, scratch, store, everyone, BY_FILE)
    tokens = {name: create_token(daemon, name)[0] for name in everyone}
    sweep(daemon, {}, end="12 of 12 enrolled accounts seem to have left")
    for name in ("u0", "u1", "u2"):
        assert log_in(daemon, name, tokens[name]) == "no-account"
    sweep(daemon, everyone)
    assert [name for name in tokens if log_in(other, name, tokens[name]) != "ok"] == [
        "u0", "u1", "u2"]
    (scratch / "list").write_text("u0\nu5\n")
    assert "u5 is not revived" in operate(daemon, "revive", "--file", scratch / "list",
                                          status=1).stderr
    assert "2 revived" in operate(daemon, "revive", "--all").stderr
    assert {log_in(other, name, token) for name, token in tokens.items()} == {"ok"}


def test_admit_any_is_beyond_the_source(servers, scratch):
    daemon = Daemon(servers, scratch, None, {**BY_FILE, "accounts.admit_any": "yes"})
    assert logins.log_in(daemon.api(), KEY).status == "ok"


def test_doctor_warns_of_no_source(servers, scratch):
    assert doctor(Daemon(servers, scratch, None, PASSKEYS)) == ["no-source"]


def test_a_mark_spares_another_person_in_another_domain(servers, scratch):
    accounts = {f"{local}@example.{top}": "" for local in ("al", "bo", "cy") for top in
                ("org", "net")}
    daemon = Daemon(servers, scratch, {**accounts, "bo@example.org": "keys-only"}, {
        **BY_FILE, "passwords.backend": "saslauthd",
        "passwords.server": Mock(servers, as_saslauthd).endpoint})
    operate(daemon, "disable", "al@example.org")
    operate(daemon, "disable", "cy")
    assert [log_in(daemon, name, "right") for name in [*accounts, "al@example.com"]] == [
        "account-disabled", "ok", "keys-only", "ok", "account-disabled", "account-disabled",
        "no-account"]
    assert look_up(daemon, "al@example.net") == ["known"]


def test_a_mark_covers_another_name_of_the_same_person(directory, servers):
    daemon = directory.daemon
    directory.slapd.change(person("al@example.org", "uid: al@example.org", "uid: al@example.net")
                           + person("bo@example.org", "uid: bo@example.org", "uid: bo@example.net"))
    daemon.reload({"bo@example.org": "keys-only"}, {
        "passwords.backend": "saslauthd", "passwords.server": Mock(servers, as_saslauthd).endpoint})
    assert log_in(daemon, "al@example.net", "right") == "ok"
    operate(daemon, "disable", "al@example.org")
    assert log_in(daemon, "al@example.net", "right") == "account-disabled"
    assert log_in(daemon, "bo@example.net", "right") == "keys-only"


def test_the_login_that_finds_another_id_is_refused(directory, servers, scratch):
    """The second replica has nothing cached, and has read the token before it asks the source."""
    first, second = replicas(servers, scratch, "redis", None, {
        key: value for key, value in directory.daemon.settings.items()
        if key.startswith(("directory.", "accounts.source"))})
    second.wait_for_log("swept for leavers")
    name = fresh_name()
    directory.add(name)
    token = create_token(first, name)[0]
    directory.delete(name)
    directory.add(name)
    assert log_in(second, name, token) == "no-account"
    newer = create_token(second, name)[0]
    assert log_in(first, name, newer) == "ok", "its cached id is the old one, and retires nothing"
    first.reload(None, {"accounts.source": None})
    assert log_in(first, name, token) == "bad-device-token"


def test_a_bound_did_is_barred_and_retired_like_its_password(servers, scratch):
    name = "al@example.org"
    daemon = Daemon(servers, scratch, {name: ""}, {
        **BY_FILE, "tasks.did_upgrade": "yes", "passwords.backend": "saslauthd",
        "passwords.server": Mock(servers, as_saslauthd).endpoint})
    api, upgrade = daemon.api(), "UPGR-DID-CHALLENGE"
    step = api.begin("PLAIN", plain(name, "right"), tasks=True, upgrades=[upgrade])
    step = api.start_task(step, upgrade)
    assert api.answer(step, logins.response(KEY, step.challenge)).account == name
    operate(daemon, "disable", "al")
    assert logins.log_in(api, KEY).code == "account-disabled"
    operate(daemon, "enable", "al")
    assert logins.log_in(api, KEY).account == name
    sweep(daemon, {})
    sweep(daemon, {name: ""})
    assert logins.log_in(api, KEY).code == "no-account"
    assert log_in(daemon, name, "right") == "ok"
