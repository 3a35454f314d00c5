"""The passkey task and the upgrade task, on the HTTP API."""
import json

import pytest

from support import dids, logins, presentations
from support.accounts import create_token, describe, enrol, fresh_name, operate, replicas
from support.password_mock import Mock, as_saslauthd
from support.wire import plain

UPGRADE = "UPGR-DID-CHALLENGE"
ALICE, BOSS = "alice@example.org", "boss@example.org"
KEY = dids.Key()


@pytest.fixture(scope="module", params=["embedded", "redis"])
def site(request, module_servers, module_scratch):
    return replicas(module_servers, module_scratch, request.param, {ALICE: KEY.did_key}, {
        "passwords.backend": "saslauthd",
        "passwords.server": Mock(module_servers, as_saslauthd).endpoint,
        "tasks.passkey_services": "xmpp smtp", "tasks.passkey_accounts": BOSS,
        "tasks.passkey_exempt": "rememberme", "tasks.did_upgrade": "yes"})


def by_password(daemon, name, password="right", **options):
    return daemon.api().begin("PLAIN", plain(name, password), **{"tasks": True, **options})


def show_passkey(site, step, passkey):
    assert (step.status, step.raw["tasks"], step.account) == ("task", ["PASSKEY"], None)
    step = site[1].api().start_task(step, "PASSKEY")
    return site[0].api().answer(step, passkey.answer(step.challenge))


def prove(site, step, key, did=None):
    assert step.raw["tasks"] == [UPGRADE]
    step = site[1].api().start_task(step, UPGRADE)
    return site[0].api().answer(step, logins.response(key, step.challenge, did))


def upgrade(site, name, key, did=None):
    return prove(site, by_password(site[0], name, upgrades=[UPGRADE]), key, did)


def test_a_passkey_follows_the_mechanism_and_leaves_its_identity(site):
    passkey = enrol(site[0], ALICE)
    step = logins.log_in(site[0].api(), KEY, service="xmpp", tasks=True)
    assert show_passkey(site, step, passkey).raw \
        == {"status": "ok", "account": ALICE, "identity": KEY.did_key}
    site[0].logged(result="ok", service="xmpp", mechanism="DID-CHALLENGE", did=KEY.did_key)


def test_the_passkey_of_another_account_does_not_do(site):
    step = by_password(site[0], fresh_name(), service="xmpp")
    assert show_passkey(site, step, enrol(site[0], fresh_name())).code == "wrong-account"


def test_the_applications_realm_does_not_keep_an_account_from_its_task(site):
    name, key = fresh_name().partition("@")[0], dids.Key()
    upgrade(site, name, key)
    step = logins.log_in(site[0].api(), key, service="xmpp", tasks=True, user_realm="example.net")
    assert show_passkey(site, step, enrol(site[0], name)).account == name


def test_a_wrong_password_gets_no_task(site):
    assert by_password(site[0], ALICE, "wrong", service="xmpp").code == "bad-password"


def test_whoever_cannot_do_tasks_fails_where_one_is_required(site):
    daemon = site[0]
    assert by_password(daemon, ALICE, service="XMPP", tasks=False).code == "task-required"
    assert daemon.saslauthd(ALICE, "right", "submission").startswith("NO")
    with daemon.dovecot() as host:
        assert logins.log_in(host, KEY, service="smtp").status == "fail"
        assert logins.log_in(host, KEY, service="imap").status == "ok"


@pytest.mark.parametrize("name, code", [
    (BOSS, "task-required"), ("BOSS@Example.org", "task-required"), ("boss", "task-required"),
    ("\uff42oss", "task-required"), ("boss@other.example", "task-required"),
    ("bòss", "task-required"), ("boss\ufe0f@example.org", "task-required"),
    ("bossy@example.org", None)])
def test_an_account_needs_it_under_every_spelling(site, name, code):
    assert by_password(site[0], name, tasks=False).code == code


def test_a_passkey_login_and_an_exempt_mechanism_need_no_task(site):
    name, api = fresh_name(), site[0].api()
    assert enrol(site[0], name).log_in(api, service="xmpp").account == name
    secret, _ = create_token(site[0], name)
    assert api.begin("REMEMBERME", secret, service="xmpp").account == name
    assert by_password(site[0], name, secret, service="xmpp").status == "task"


@pytest.mark.parametrize("skip", [
    lambda api, step: api.answer(step, ""),
    lambda api, step: api.answer(step, "PASSKEY"),
    lambda api, step: api.start_task(step, UPGRADE),
    lambda api, step: api.start_task(api.start_task(step, "PASSKEY"), "PASSKEY"),
    lambda api, step: api.answer(api.start_task(step, "PASSKEY"), ""),
])
def test_a_task_cannot_be_skipped(site, skip):
    step = by_password(site[0], ALICE, service="xmpp", upgrades=[UPGRADE])
    assert skip(site[0].api(), step).code == "malformed"
    assert site[0].api().start_task(step, "PASSKEY").code == "unknown-exchange"


def test_no_task_can_be_started_before_the_mechanism_has_succeeded(site):
    api = site[0].api()
    assert api.start_task(api.begin("DID-CHALLENGE", tasks=True), UPGRADE).code == "malformed"


def test_an_account_that_is_disabled_meanwhile_stays_out(site):
    name = fresh_name()
    step = by_password(site[0], name, upgrades=[UPGRADE])
    operate(site[0], "disable", name)
    assert prove(site, step, dids.Key()).code == "account-disabled"


def test_a_did_is_bound_listed_and_removed(site):
    name, key = fresh_name(), dids.Key()
    assert json.loads(site[0].api().request("GET", "/v1/mechanisms").body)["upgrades"] == [UPGRADE]
    assert logins.log_in(site[1].api(), key).code == "no-account"
    for _ in range(2):
        assert upgrade(site, name, key).raw == {"status": "ok", "account": name, "identity": name}
    site[0].wait_for_log(f"action=bind-did address=- code=ok account={name} did={key.did_key}")
    assert logins.log_in(site[1].api(), key).account == name
    assert site[1].saslauthd(name, logins.token(key)) == "OK"

    (binding,) = describe(site[0], name)["dids"]
    assert f"{binding['id']}  {key.did_key}" in operate(site[0], "account", name).stdout
    operate(site[0], "remove", name, "--id", binding["id"])
    assert logins.log_in(site[1].api(), key).code == "no-account"


@pytest.mark.parametrize("domain, distinct, code", [
    ("", "yes", "account-disabled"), ("@other.example", "no", "account-disabled"),
    ("@other.example", "yes", None)])
def test_what_bars_a_password_bars_the_did_that_it_bound(site, domain, distinct, code):
    name, key = fresh_name(), dids.Key()
    assert upgrade(site, name.partition("@")[0] + domain, key).status == "ok"
    operate(site[0], "disable", name)
    assert site[0].reload(settings={"passwords.distinct_domains": distinct})
    outcome = logins.log_in(site[0].api(), key)
    assert site[0].reload(settings={"passwords.distinct_domains": None})
    assert outcome.code == code


def test_a_binding_under_another_spelling_leaves_an_invitation_alone(site):
    operate(site[0], "invite", name := fresh_name())
    assert upgrade(site, name.upper(), dids.Key()).code == "ambiguous-account"


def test_a_binding_that_is_removed_frees_the_spelling(site):
    assert upgrade(site, (name := fresh_name()).upper(), dids.Key()).status == "ok"
    operate(site[0], "remove", name, "--all")
    assert upgrade(site, name, dids.Key()).status == "ok"


def test_the_passkey_comes_before_the_upgrade(site):
    name, key = fresh_name(), dids.Key()
    step = by_password(site[0], name, service="xmpp", upgrades=[UPGRADE])
    assert prove(site, show_passkey(site, step, enrol(site[0], name)), key).account == name


def test_only_a_proved_and_unclaimed_did_is_bound(site):
    owner, name, key = fresh_name(), fresh_name(), dids.Key()
    assert upgrade(site, name, dids.Key(), key.did_key).code == "bad-signature"
    assert upgrade(site, name, KEY).code == "conflict"
    assert upgrade(site, owner, key).status == "ok"
    assert upgrade(site, name, key).code == "conflict"
    assert upgrade(site, owner.upper(), dids.Key()).code == "ambiguous-account"
    assert "dids" not in describe(site[0], name)
    assert [upgrade(site, name, dids.Key()).code for _ in range(9)] == [None] * 8 + ["too-large"]


def test_the_upgrade_needs_a_password_and_the_wish_for_it(site):
    secret, _ = create_token(site[0], ALICE)
    for password in (secret, logins.token(KEY)):
        assert by_password(site[0], ALICE, password, upgrades=[UPGRADE]).status == "ok"
    assert by_password(site[0], ALICE).status == "ok"
    assert by_password(site[0], ALICE, upgrades=[UPGRADE], tasks=False).status == "ok"


def test_the_upgrade_is_off_unless_configured(site):
    step = by_password(site[0], fresh_name(), upgrades=[UPGRADE])
    assert site[0].reload(settings={"tasks.did_upgrade": None})
    assert site[0].api().start_task(step, UPGRADE).code == "policy-changed"
    assert by_password(site[0], ALICE, upgrades=[UPGRADE]).status == "ok"
    assert not site[0].reload(settings={"passkey.rp_id": None})
    assert site[0].reload(settings={"tasks.did_upgrade": "yes", "passkey.rp_id": "example.org"})


def test_a_credential_that_becomes_required_during_a_task_stops_the_login(servers, scratch):
    site = replicas(servers, scratch, "embedded", {ALICE: KEY.did_key},
                    {"tasks.passkey_services": "xmpp"})
    passkey = enrol(site[0], ALICE)
    step = logins.log_in(site[0].api(), KEY, service="xmpp", tasks=True)
    assert site[0].reload(settings=presentations.section("xmpp", presentations.Party()))
    assert show_passkey(site, step, passkey).code == "credential-required"
