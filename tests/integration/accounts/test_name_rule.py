"""Names as people type them: in logins, lookups and the operator's commands."""
import json

import pytest

from support import dids, dovecot, logins, presentations as vp
from support.accounts import PASSKEYS, create_token, describe, enrol, operate
from support.daemon import Daemon
from support.dovecot import PASSWORD, Dovecot, passwd_file, smtp_sasl
from support.portal import dovecot_for_tokens, imap_login
from support.postfix import Postfix
from support.wire import plain

ALICE, KEY = "alice@example.org", dids.Key()
DEFAULT = {"accounts.default_domain": "example.org"}


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, {"Émile": KEY.did_key},
                  {**PASSKEYS, **DEFAULT, "passkey.list_credentials": "yes"})


def outcome(daemon, name, secret, **options):
    step = daemon.api().begin("PLAIN", plain(name, secret, **options))
    return step.account if step.status == "ok" else step.code


def test_a_token_takes_any_spelling_and_the_server_is_told_the_accounts(daemon):
    token, _ = create_token(daemon, "Zoë@example.org")
    for name in "zoë", " ZOË@Example.ORG ", "zoe\u0308", "ｚoë＠example.org":
        assert outcome(daemon, name, token) == "Zoë@example.org"
        assert outcome(daemon, "zoë", token, act_as=name) == "Zoë@example.org"
    for name in "zoe", "zoë@example.net", "zoë@":
        assert outcome(daemon, name, token) == "wrong-account"


def test_a_passkey_takes_any_spelling(daemon):
    passkey = enrol(daemon, "pat")
    assert passkey.log_in(daemon.api(), "PAT").account == "pat@example.org"


@pytest.mark.parametrize("local", ["listed", "nobody"])
def test_all_spellings_get_one_list_of_passkeys(daemon, local):
    enrol(daemon, "listed")
    lists = [json.loads(daemon.api().begin("PASSKEY", name.encode()).challenge)["allowCredentials"]
             for name in (local, local.upper(), f"{local}@Example.org")]
    assert lists[0] and lists == [lists[0]] * 3


def test_saslauthd_folds_the_domain_and_the_rest_only_if_told(daemon):
    token, _ = create_token(daemon, "sam@bücher.example")

    def accepted(*logins):
        return [daemon.saslauthd(name, token, "imap", realm) == "OK" for name, realm in logins]
    assert all(accepted(("sam@BÜCHER.example", ""), ("sam", "xn--bcher-kva.example"),
                        ("sam@bücher.example", "xn--bcher-kva.example")))
    folded = ("Sam@bücher.example", ""), ("sam ", "bücher.example")
    others = ("sam", ""), ("sam@bücher.example", "example.net")
    assert not any(accepted(*folded, *others))
    assert daemon.reload(settings={"saslauthd.fold_names": "yes"})
    assert accepted(folded[0], *others) == [True, False, False]


def test_disable_finds_an_account_of_the_file_under_another_spelling(daemon):
    def look_up():
        body = {"account": " éMILE@example.org", "service": "imap"}
        answer = json.loads(daemon.api().request("POST", "/v1/lookups", body).body)
        return answer["known"], answer["disabled"]

    def log_in():
        return outcome(daemon, "émile@example.org", logins.token(KEY))
    assert (log_in(), look_up()) == ("Émile", (True, False))
    operate(daemon, "disable", "ÉMILE@example\u3002org\u00a0")
    assert (log_in(), look_up()) == ("account-disabled", (True, True))
    operate(daemon, "enable", "émile")
    assert log_in() == "Émile"


@pytest.mark.parametrize("stored", ["a@bücher.example", "b@xn--bcher-kva.example"])
def test_both_forms_of_a_domain_lead_to_one_record(daemon, stored):
    token, _ = create_token(daemon, stored)
    for typed in f"{stored[0]}@BÜCHER.example", f"{stored[0].upper()}@xn--bcher-kva.example":
        assert outcome(daemon, typed, create_token(daemon, typed)[0]) == stored
        operate(daemon, "disable", typed)
        assert outcome(daemon, stored, token) == "account-disabled"
        operate(daemon, "enable", stored)
        assert outcome(daemon, typed, token) == stored


def test_records_from_before_the_default_domain(servers, scratch):
    daemon = Daemon(servers, scratch, settings=PASSKEYS)
    tokens = {name: create_token(daemon, name)[0]
              for name in ("alice", ALICE, "bob", "carol@example.org")}
    operate(daemon, "disable", "carol")
    assert daemon.reload(settings=DEFAULT)

    def outcomes(*names):
        return [outcome(daemon, name, tokens[name]) for name in names]
    assert describe(daemon, "bob@example.org")["account"] == "bob"
    assert outcomes("carol@example.org") == ["account-disabled"]
    operate(daemon, "enable", "carol@example.org")
    assert outcomes("carol@example.org") == ["carol@example.org"]
    operate(daemon, "disable", ALICE)
    assert [describe(daemon, name)["disabled"] for name in ("alice", ALICE)] == [True, True]
    operate(daemon, "enable", "Alice")
    assert outcomes("alice", ALICE) == ["alice", ALICE]
    operate(daemon, "remove", ALICE, "--all")
    assert [describe(daemon, name)["tokens"] for name in ("alice", ALICE)] == [[], []]


def test_names_that_others_vouch_for_are_not_folded(servers, scratch):
    own, partner, holder = (vp.Party() for _ in range(3))
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {
        **DEFAULT, "external.enabled": "yes",
        **vp.section("staff", own, partner, account_domains=f"example.org={own.did} *")})

    def named(issuer, name):
        document = vp.with_jcs_proof(vp.credential(issuer, holder, {"email": name}), issuer)
        return vp.outcome(vp.log_in(daemon.api(), holder, vp.presented(holder, document),
                                    service="staff"))

    def certified(identity, act_as=""):
        step = daemon.api().begin("EXTERNAL", act_as.encode(), external_identity=identity)
        return step.code or step.account
    assert [named(own, "ceo"), named(partner, "ceo"), named(own, "alice")] \
        == ["ceo", "wrong-claim", "wrong-claim"]
    assert [certified(ALICE), certified("ａlice@example.org"), certified("alice"),
            certified(ALICE, "Alice")] == [ALICE, "no-account", "no-account", "wrong-account"]


def test_a_device_token_works_on_smtp_as_on_imap(root, servers, scratch):
    postfix = Postfix(servers, scratch)
    daemon = Daemon(servers, scratch, settings={**PASSKEYS, **DEFAULT, **postfix.daemon_settings})
    postfix.start()
    setting = {"2.3": "auth_default_realm", "2.4": "auth_default_domain"}[dovecot.SERIES]
    host = dovecot_for_tokens(servers, scratch, daemon, [ALICE], plugin=False,
                              conf=f"{setting} = example.org\n")
    token, _ = create_token(daemon, ALICE)
    for serial, name in enumerate(["Alice@example.org", "alice"]):
        assert imap_login(host, name, token) == "OK"
        with postfix.connect() as client:
            assert smtp_sasl(client, "PLAIN", lambda _: plain(name, token)) == 235
            client.sendmail(ALICE, ALICE, f"Subject: message {serial}\r\n\r\n")
        assert f"Authenticated sender: {ALICE}" in postfix.delivered(f"message {serial}")


@pytest.fixture(scope="module")
def behind(root, module_servers, module_scratch):
    """A daemon that asks Dovecot, in which each master user has one of our rules against them."""
    daemon = Daemon(module_servers, module_scratch, {"keyed@example.org": "keys-only",
                                                     "keyedmaster@example.net": "keys-only"})
    masters = dict.fromkeys(["admin", "gone", "keyedmaster", "taskedmaster"], "")
    host = Dovecot(
        module_servers, module_scratch, daemon, plugin=False,
        users=[ALICE, "ann lee", "off@example.org", "keyed@example.org", "tasked@example.org"],
        before=passwd_file(module_scratch / "masters", masters, "master = yes"),
        conf="auth_master_user_separator = *\nauth_username_chars =\n")
    assert daemon.reload(settings={
        **PASSKEYS, "passwords.backend": "dovecot", "passwords.cache_time": "1h",
        "passwords.server": f"unix:{host.folder}/run/auth-client", "tasks.did_upgrade": "yes",
        "passwords.distinct_domains": "yes",
        "tasks.passkey_accounts": "tasked@example.org taskedmaster@example.net"})
    for name in "off@example.org", "gone":
        operate(daemon, "disable", name)
    return daemon


@pytest.mark.parametrize("user, master, expected", [
    (ALICE, "admin", ALICE), ("ann lee", "admin", "ann lee"),
    ("off@example.org", "admin", "account-disabled"), (ALICE, "gone", "account-disabled"),
    ("keyed@example.org", "admin", "keys-only"), (ALICE, "keyedmaster", "keys-only"),
    ("tasked@example.org", "admin", "task-required"), (ALICE, "taskedmaster", "task-required"),
    ("../a", "admin", "malformed")])
def test_our_rules_apply_to_both_names_of_a_master_login(behind, user, master, expected):
    assert outcome(behind, f"{user}*{master}", PASSWORD) == expected
    assert outcome(behind, master, PASSWORD, act_as=user) == expected


def test_the_cache_makes_nobody_a_master(behind):
    assert outcome(behind, "ann lee", PASSWORD) == "ann lee"
    assert outcome(behind, "ann lee", PASSWORD, act_as=ALICE) == "bad-password"
    assert outcome(behind, "admin", PASSWORD, act_as=ALICE) == ALICE
    assert outcome(behind, "admin", PASSWORD) == "bad-password"


def test_a_token_is_never_a_master_password(behind):
    for owner in "admin", ALICE:
        token, _ = create_token(behind, owner)
        assert outcome(behind, f"{ALICE}*admin", token) == "wrong-account"
        assert outcome(behind, "admin", token, act_as=ALICE) == "wrong-account"


def test_a_master_binds_no_did(behind):
    def status(name):
        return behind.api().begin("PLAIN", plain(name, PASSWORD), tasks=True,
                                  upgrades=["UPGR-DID-CHALLENGE"]).status
    assert [status(ALICE), status(f"{ALICE}*admin")] == ["task", "ok"]
