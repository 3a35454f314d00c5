"""Whose a name is: spellings at the source, renaming, deleting, and what a new owner inherits."""
import json
import time

import pytest

from support import paths
from support.accounts import PASSKEYS, admin, create_token, describe, enrol, fresh_name, operate
from support.clock import Clock
from support.daemon import Daemon
from support.dovecot import PASSWORD, Dovecot, Mailboxes, passwd_file
from support.password_mock import Mock, as_saslauthd
from support.processes import wait_until
from support.redis import Redis
from support.system import System, shadow
from support.wire import plain

PREFIX = "didauthd:v1:lasting:"
DEFAULT = {"accounts.default_domain": "example.org"}
BY_FILE = {**PASSKEYS, **DEFAULT, "accounts.source": "file"}
HOME = "192.0.2.1"


def outcome(daemon, name, secret, **how):
    step = daemon.api().begin("PLAIN", plain(name, secret), **how)
    return step.account if step.status == "ok" else step.code


def is_held_up(daemon, name):
    step = daemon.dovecot().begin("PLAIN", plain(name, "right"))
    return step.status == "retry"


def guess_until_held_up(daemon, name):
    for number in range(14):
        daemon.saslauthd(name, f"guess{number}")
    daemon.logged(code="rate-limited")
    assert is_held_up(daemon, name)


def sweep(daemon, accounts=None, settings=None):
    before = len(daemon.log)
    assert daemon.reload(accounts, settings)
    daemon.server.wait_until(lambda: "swept for leavers" in daemon.log[before:], "the sweep")


def with_passwords(mock, **more):
    return {"passwords.backend": "saslauthd", "passwords.server": mock.endpoint,
            "passwords.throttle": None, **more}


def local(name):
    return name.split("@")[0]


class Site:
    """Dovecot's mailboxes, which have stable ids, and a Redis to look into."""

    def __init__(self, servers, scratch):
        self.users, self.redis = Mailboxes(scratch), Redis(servers, scratch)
        self.daemon = Daemon(servers, scratch, None, {
            **PASSKEYS, **DEFAULT, "store.url": self.redis.url,
            **with_passwords(Mock(servers, as_saslauthd))})
        self.dovecot = Dovecot(
            servers, scratch, self.daemon, None, plugin=False, static_userdb=False,
            before=passwd_file(scratch / "masters", {"admin@example.net": ""}, "master = yes"),
            conf=self.users.conf + "auth_master_user_separator = *\n")
        sweep(self.daemon, None, {"accounts.source": "dovecot",
                                  "accounts.userdb": f"unix:{self.users.userdb}"})

    def add(self, name):
        self.users.sql("INSERT INTO users (name) VALUES (?)", name)
        return name

    def delete(self, name):
        self.users.sql("DELETE FROM users WHERE name = ?", name)
        sweep(self.daemon)

    def rename(self, old, new):
        self.users.sql("UPDATE users SET name = ? WHERE name = ?", new, old)

    def record(self, name, kind=""):
        return json.loads(self.redis.command("GET", f"{PREFIX}{kind}account:{name}") or "{}")

    def addresses(self, name):
        return list(self.record(name, "expendable:activity:").get("addresses", ()))

    def log_in_from(self, address, name, secret):
        def is_noted():
            assert outcome(self.daemon, name, secret, address=address) == name
            return address in self.addresses(name)
        wait_until(is_noted, "the last login")

    def join(self):
        name = self.add(fresh_name())
        token = create_token(self.daemon, name)[0]
        self.log_in_from(HOME, name, token)
        return name, token


@pytest.fixture(scope="module")
def site(root, module_servers, module_scratch):
    return Site(module_servers, module_scratch)


@pytest.fixture(scope="module")
def by_file(module_servers, module_scratch):
    """A source without stable ids."""
    return Daemon(module_servers, module_scratch, None, BY_FILE)


@pytest.mark.parametrize("stored, listed", [
    ("ann", "ann@example.org"), ("ben@example.org", "ben"),
    ("cy@bücher.example", "cy@xn--bcher-kva.example")])
def test_the_source_is_asked_about_every_spelling(site, stored, listed):
    daemon = site.daemon
    daemon.reload(None, {"accounts.source": None, "accounts.userdb": None,
                         "accounts.default_domain": None})
    token = create_token(daemon, stored)[0]
    site.add(listed)
    sweep(daemon, None, {**DEFAULT, "accounts.source": "dovecot",
                         "accounts.userdb": f"unix:{site.users.userdb}"})
    assert outcome(daemon, listed, token) == stored
    for typed in stored, listed:
        assert outcome(daemon, typed, create_token(daemon, typed)[0]) == stored
        assert json.loads(operate(daemon, "invite", typed, "--json").stdout)["account"] == stored
    assert "name" not in site.record(listed)
    site.delete(listed)
    site.add(listed)
    assert outcome(daemon, listed, create_token(daemon, stored)[0]) == listed, "the next owner"


def test_system_users_get_their_bare_name_with_its_marks(root, servers, scratch):
    system = System(servers, scratch, {"ann": shadow(), "ben": shadow()})
    daemon = Daemon(servers, scratch, None, {**DEFAULT, "accounts.source": "system"},
                    program=system.wrap(paths.DIDAUTHD))
    admin(daemon, "/v1/passwords", {"account": "ann", "off": True})
    for typed in "ann", "Ann@example.org":
        assert outcome(daemon, typed, create_token(daemon, typed)[0]) == "ann"
    assert describe(daemon, "ann")["passwords_off"]
    admin(daemon, "/v1/disable", {"account": "ben"})
    assert admin(daemon, "/v1/tokens", {"account": "ben", "name": "x"})[1]["code"] == (
        "account-disabled")


@pytest.mark.parametrize("noticed", [False, True])
@pytest.mark.parametrize("same_id", [False, True])
def test_rename_follows_the_mailbox(site, noticed, same_id):
    daemon, (old, token), new = site.daemon, site.join(), fresh_name()
    operate(daemon, "passwords", "off", old)
    assert "there first" in operate(daemon, "rename", old, new, status=1).stderr
    site.rename(old, new if same_id else fresh_name())
    if not same_id:
        site.add(new)
    if noticed:
        sweep(daemon)
        daemon.wait_for_log(f"action=retire address=- code=ok account={old} by=didauthd")
    done = operate(daemon, "rename", local(old).upper(), local(new).upper())
    assert f"Still works for {new}: 1 device token\n" in done.stdout
    assert "its password" not in done.stdout
    sweep(daemon)
    assert (outcome(daemon, new, token), outcome(daemon, new, "right")) == (new, "keys-only")
    assert (site.addresses(old), site.addresses(new)) == ([], [HOME])
    assert site.record(old).keys() <= {"version", "epoch", "revision"}


def test_rename_gives_nobody_the_keys_of_another_person(site):
    daemon, (old, token), new = site.daemon, site.join(), fresh_name()
    site.rename(old, new)
    site.add(old)
    successor, successor_id = create_token(daemon, old)
    assert "another person's" in operate(daemon, "rename", old, new, status=1).stderr
    assert outcome(daemon, old, successor) == old
    operate(daemon, "remove", old, "--id", successor_id)
    operate(daemon, "rename", old, new)
    assert outcome(daemon, new, token) == new

    third = site.add(fresh_name())
    site.users.sql("DELETE FROM users WHERE name = ?", new)
    site.add(new)
    assert "another person's" in operate(daemon, "rename", new, third, status=1).stderr


def test_rename_leaves_earlier_owners_with_their_names(by_file):
    daemon, old, new = by_file, fresh_name(), fresh_name()
    sweep(daemon, {old: "", new: ""})
    leavers = {name: create_token(daemon, name)[0] for name in (old, new)}
    sweep(daemon, {})
    sweep(daemon, {old: ""})
    sweep(daemon, {new: ""})
    operate(daemon, "rename", old, new)
    operate(daemon, "rename", old, new, status=1)
    sweep(daemon, {old: "", new: ""})
    report = json.loads(operate(daemon, "revive", "--all", "--json").stdout)
    assert report["accounts"] == [] and {old, new} <= {row["account"] for row in report["refused"]}
    assert {outcome(daemon, new, token) for token in leavers.values()} == {"bad-device-token"}
    report = json.loads(operate(daemon, "revive", "--file", "-", "--json",
                                stdin=f"Name,Email\nA,{old}\nB,{new}\n").stdout)
    assert [row["still_works"][0] for row in report["accounts"]] == ["1 device token"] * 2
    assert [outcome(daemon, name, token) for name, token in leavers.items()] == [old, new]


def test_rename_applies_the_name_rule_without_a_source(servers, scratch):
    daemon = Daemon(servers, scratch, None, {
        **PASSKEYS, **with_passwords(Mock(servers, as_saslauthd))})
    tokens = {name: create_token(daemon, name)[0]
              for name in ("ann", "ben", "cy", "cy@example.org")}
    operate(daemon, "passwords", "off", "ann@example.org")
    daemon.reload(None, DEFAULT)
    assert "delete it first" in operate(daemon, "rename", "ann", "ben@example.org", status=1).stderr
    assert "also enrolled" in operate(daemon, "rename", "cy", "di", status=1).stderr
    operate(daemon, "rename", "ann@example.org", "di")
    assert outcome(daemon, "di", tokens["ann"]) == "di@example.org"
    assert [outcome(daemon, name, "right") for name in ("ann", "di")] == ["ann", "keys-only"]
    operate(daemon, "rename", "di@example.org", "di")
    assert [outcome(daemon, "di", secret) for secret in (tokens["ann"], "right")] == [
        "di", "keys-only"]


def test_the_last_logins_of_a_user_with_only_a_password_move_too(site):
    old, new = site.add(fresh_name()), fresh_name()
    site.log_in_from(HOME, old, "right")
    site.rename(old, new)
    operate(site.daemon, "rename", old, new)
    assert (site.addresses(old), site.addresses(new)) == ([], [HOME])


def test_a_new_owner_inherits_only_a_suspension(site):
    daemon, (name, token) = site.daemon, site.join()
    operate(daemon, "passwords", "off", name)
    site.rename(name, "away")
    sweep(daemon)
    site.rename("away", name)
    assert outcome(daemon, name, "right") == "keys-only", "the same person is back"
    operate(daemon, "revive", name)
    sweep(daemon)
    assert site.addresses(name) == [HOME]
    operate(daemon, "disable", name)
    site.delete(name)
    site.add(name)
    assert outcome(daemon, name, "right") == "account-disabled"
    operate(daemon, "enable", name)
    assert site.addresses(name) == []
    assert outcome(daemon, local(name), "right") == local(name)
    operate(daemon, "revive", name)
    assert [outcome(daemon, local(name), secret) for secret in (token, "right")] == [
        name, "keys-only"]


def test_passwords_that_were_turned_off_for_the_new_owner_stay_off(site):
    daemon, (name, _) = site.daemon, site.join()
    operate(daemon, "passwords", "off", name)
    site.users.sql("UPDATE users SET id = id + 1000 WHERE name = ?", name)
    admin(daemon, "/v1/passwords", {"account": name, "off": True})
    sweep(daemon)
    assert outcome(daemon, name, "right") == "keys-only"
    assert "Passwords are off" in operate(daemon, "invite", name).stderr


def test_delete_leaves_nothing(site):
    daemon, (name, _) = site.daemon, site.join()
    before = set(site.redis.command("KEYS", f"{PREFIX}passkey:*"))
    enrol(daemon, name)
    site.delete(name)
    site.add(name)
    site.log_in_from("192.0.2.2", local(name), "right")
    guess_until_held_up(daemon, name)
    operate(daemon, "delete", name, "--yes")
    assert site.redis.command("KEYS", f"*activity:account:{local(name)}") == []
    assert site.redis.command("KEYS", f"*activity:account:{name}") == []
    assert set(site.redis.command("KEYS", f"{PREFIX}passkey:*")) == before
    assert "nothing to revive" in operate(daemon, "revive", name, status=1).stderr
    site.log_in_from("192.0.2.2", local(name), "right")


def test_delete_clears_the_throttles_in_the_daemons_memory(servers, scratch):
    daemon = Daemon(servers, scratch, None, with_passwords(Mock(servers, as_saslauthd)))
    create_token(daemon, "ann")
    guess_until_held_up(daemon, "ann")
    operate(daemon, "delete", "ann", "--yes")
    assert outcome(daemon, "ann", "right") == "ann"


def test_an_address_is_known_under_any_spelling(site):
    name, _ = site.join()
    guess_until_held_up(site.daemon, name)
    assert is_held_up(site.daemon, local(name))
    assert outcome(site.daemon, local(name), "right", address=HOME) == local(name)


def test_passwords_off_spares_another_person_in_another_domain(site):
    own, name = site.add("eve"), site.add("eve@example.net")
    operate(site.daemon, "passwords", "off", name)
    assert [outcome(site.daemon, each, "right") for each in (own, name)] == [own, "keys-only"]
    operate(site.daemon, "passwords", "on", name)
    assert "its password" in operate(site.daemon, "enable", name).stdout
    operate(site.daemon, "passwords", "off", own)
    assert [outcome(site.daemon, each, "right") for each in (own, name)] == ["keys-only", name]
    assert "its password" in operate(site.daemon, "enable", name).stdout


@pytest.mark.parametrize("change, code", [(["disable"], "account-disabled"),
                                          (["passwords", "off"], "keys-only"), ([], "no-account")])
def test_a_right_password_that_is_barred_is_like_a_wrong_one(servers, scratch, change, code):
    mock = Mock(servers, as_saslauthd)
    daemon = Daemon(servers, scratch, {"ann": ""}, {
        **BY_FILE, **with_passwords(mock), "passwords.cache_time": "1h"})
    name = "ann" if change else "gone"
    assert outcome(daemon, name, "right") in (name, code)  # so that the cache answers at once
    if change:
        operate(daemon, *change, name)
    mock.pause = 0.3
    wrong = daemon.api().begin("PLAIN", plain(name, "wrong"))
    began = time.monotonic()
    right = daemon.api().begin("PLAIN", plain(name, "right"))
    assert time.monotonic() - began > 0.25
    assert (right.code, right.raw["message"]) == (code, wrong.raw["message"])
    assert admin(daemon, "/v1/throttle-clearances", {"target": name})[1]["cleared"] == 1
    assert outcome(daemon, name.upper(), "right") == code
    assert admin(daemon, "/v1/throttle-clearances", {"target": name})[1]["cleared"] == 1


def test_a_master_user_is_held_to_their_own_name(site, servers, scratch):
    names = [site.add(fresh_name()) for _ in range(2)]
    daemon = Daemon(servers, scratch, None, {
        **{key: value for key, value in site.daemon.settings.items()
           if key.startswith(("accounts.", "store.url"))},
        "passwords.backend": "dovecot", "passwords.throttle": None,
        "passwords.server": f"unix:{site.dovecot.folder}/run/auth-client"})
    login = f"{names[0]}*admin@example.net"
    assert outcome(daemon, login, PASSWORD, address=HOME) == names[0]
    operate(daemon, "disable", "admin@example.net")
    assert outcome(daemon, login, PASSWORD) == "account-disabled"
    assert site.addresses(names[0]) == []
    cleared = [admin(daemon, "/v1/throttle-clearances", {"target": name})[1]["cleared"]
               for name in (names[0], "admin")]
    assert cleared == [0, 1]


def test_an_answer_of_the_source_expires(site, servers, scratch):
    clock, (name, token) = Clock(scratch), site.join()
    daemon = Daemon(servers, scratch, None, {
        key: value for key, value in site.daemon.settings.items()
        if key.startswith(("accounts.", "store.url"))}, env=clock.env)
    assert outcome(daemon, name, token) == name
    site.users.sql("UPDATE users SET active = 0 WHERE name = ?", name)
    assert outcome(daemon, name, token) == name
    clock.skip(30)
    wait_until(lambda: outcome(daemon, name, token) == "account-disabled", "the lock", 10)


def test_a_token_that_a_passkey_login_issues_is_logged(servers, scratch):
    daemon = Daemon(servers, scratch, None, {**PASSKEYS, "passkey.issue_tokens": "imap"})
    enrol(daemon, "ann").log_in(daemon.api())
    token = describe(daemon, "ann")["tokens"][0]["id"]
    daemon.wait_for_log(
        f"account action=create-token address=- code=ok via=login account=ann id={token} by=ann")
