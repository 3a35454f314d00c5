"""Device tokens, revocation and disabling: on the embedded store, and on two replicas."""
import base64
import concurrent.futures
import json
import re
import signal

import jsonschema
import pytest

from support import dids, logins
from support.accounts import (
    PASSKEYS, admin, create_token, describe, enrol, fresh_name, operate, replicas, try_to_enrol)
from support.authenticator import Passkey
from support.daemon import REALM, Daemon
from support.wire import plain

DORA, EMILE = "dora@example.org", "émile@example.org"
KEYS = {DORA: dids.Key(), EMILE: dids.Key()}


@pytest.fixture(scope="module", params=["embedded", "redis"])
def site(request, module_servers, module_scratch):
    return replicas(module_servers, module_scratch, request.param,
                    {name: key.did_key for name, key in KEYS.items()},
                    {"passkey.issue_tokens": "xmpp sieve", "passkey.tokens_per_account": 3,
                     "passkey.list_credentials": "yes"})


def remembered(daemon, secret, **origin):
    return daemon.api().begin("REMEMBERME", secret, **origin)


def issued(daemon, key):
    return base64.b64decode(key.log_in(daemon.api(), service="xmpp").raw["data"]).decode()


def at_once(work, items):
    with concurrent.futures.ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(work, items))


def test_a_token_works_wherever_a_password_does(site):
    (one, two), name = site, fresh_name()
    secret, listed = create_token(one, name)
    assert re.fullmatch(r"dadt(-[a-z]{5}){6}", secret)
    assert "last_used" not in describe(one, name)["tokens"][0]
    assert remembered(two, secret + "\n").raw == {
        "status": "ok", "account": name, "identity": f"device-token:{listed}"}
    assert "last_used" in describe(one, name)["tokens"][0]
    assert two.saslauthd(name, secret).startswith("OK")
    with two.dovecot() as host:
        assert host.begin("PLAIN", plain(name, secret)).account == name
        assert host.answer(host.begin("LOGIN", name), secret).account == name


def test_a_token_as_a_phone_types_it(site):
    name = fresh_name()
    secret, _ = create_token(site[0], name)
    for typed in (secret.capitalize() + " ", secret.upper(), secret.replace("-", ""),
                  secret.replace("-", " "), secret.replace("-", "\u2013")):
        assert site[1].api().begin("PLAIN", plain(name, typed)).account == name


def test_a_token_knows_its_service_by_any_name(site):
    name = fresh_name()
    secret, _ = create_token(site[0], name, "smtp", "pop3")
    assert [remembered(site[1], secret, service=service).account
            for service in ("Submission", "pop", "imap", "")] == [name, name, None, None]


def test_tokens_are_issued_under_any_name_of_a_service(site):
    key = enrol(site[0], fresh_name())
    assert ["data" in key.log_in(site[0].api(), service=service).raw
            for service in ("XMPP", "managesieve", "imap", "")] == [True, True, False, False]


def test_what_a_token_does_not_open(site):
    name, api = fresh_name(), site[1].api()
    secret, _ = create_token(site[0], name, "imap", "smtp")
    assert remembered(site[1], secret, service="smtp").account == name
    assert remembered(site[1], secret, service="ldap").code == "bad-device-token"
    assert api.begin("PLAIN", plain(DORA, secret)).code == "wrong-account"
    for mistyped in secret[:-1], secret + "a", secret[:-1] + "l":
        assert api.begin("PLAIN", plain(name, mistyped)).code == "bad-device-token"
    assert api.begin("PLAIN", plain(secret, name)).code == "malformed"
    site[1].logged(detail="the login name is a device token")
    assert secret[5:-2] not in site[0].log + site[1].log


def test_revocation_is_at_once_and_explained(site):
    (one, two), name = site, fresh_name()
    (first, first_id), (second, second_id) = create_token(one, name), create_token(one, name)
    assert remembered(two, first).status == remembered(two, second).status == "ok"
    assert admin(one, "/v1/revocations", {"account": DORA, "id": first_id})[0] == 404
    assert admin(one, "/v1/revocations", {"account": name, "id": first_id})[0] == 200
    assert re.match("e=other-error,m=.*revoked", remembered(two, first).raw["message"])
    assert remembered(two, second).status == "ok"
    operate(one, "remove", name, "--id", second_id)
    assert two.saslauthd(name, second).startswith("NO")
    one.wait_for_log(f"action=revoke address=- code=ok via=http account={name} id={first_id}")


def test_success_data_only_for_the_listed_services(site):
    name = fresh_name()
    key = enrol(site[0], name)
    assert set(key.log_in(site[1].api()).raw) == {"status", "account", "identity"}
    secret = issued(site[1], key)
    assert remembered(site[0], secret, service="sieve").account == name
    assert remembered(site[0], secret, service="imap").code == "bad-device-token"


def test_success_data_is_a_last_challenge_on_the_dovecot_socket(site):
    name = fresh_name()
    key = enrol(site[0], name)
    with site[1].dovecot() as host:
        step = key.log_in(host, name, service="xmpp")
        assert step.status == "continue"
        assert host.answer(step, "").account == name
        assert host.begin("REMEMBERME", step.challenge, service="xmpp").account == name


def test_a_passkey_takes_its_tokens_with_it(site):
    (one, two), name = site, fresh_name()
    lost, kept = enrol(one, name), enrol(one, name)
    secrets = issued(one, lost), issued(one, kept), create_token(one, name)[0]
    operate(one, "remove", name, "--id", lost.listed.upper())
    assert [key.log_in(two.api()).code for key in (lost, kept)] == ["unknown-passkey", None]
    assert [remembered(two, secret, service="xmpp").status
            for secret in secrets] == ["fail", "ok", "ok"]
    assert enrol(one, fresh_name(), lost).log_in(two.api()).status == "ok"
    operate(one, "remove", name, "--all")
    assert kept.log_in(two.api()).status == remembered(two, secrets[2]).status == "fail"


def test_issued_tokens_yield_only_to_each_other(site):
    (one, two), name = site, fresh_name()
    key = enrol(one, name)
    secrets = [create_token(one, name)[0], *(issued(two, key) for _ in range(3))]
    assert [remembered(two, secret, service="xmpp").status
            for secret in secrets] == ["ok", "fail", "ok", "ok"]
    assert admin(one, "/v1/tokens", {"account": name, "name": "x"})[1]["code"] == "too-large"
    key = enrol(one, name := fresh_name())
    for _ in range(3):
        create_token(one, name)
    step = key.log_in(two.api(), service="xmpp")
    assert step.account == name and "data" not in step.raw


def test_of_racing_assertions_with_one_counter_one_wins(site):
    key = enrol(site[0], fresh_name())
    for counter in 1, 2, 3:
        steps = [(daemon.api(), daemon.api().begin("PASSKEY", "")) for daemon in site * 8]
        rounds = [(api, step, key.answer(step.challenge, counter=counter)) for api, step in steps]
        codes = at_once(lambda each: each[0].answer(*each[1:]).code or "ok", rounds)
        assert sorted(codes) == ["cloned-passkey"] * 15 + ["ok"]


def test_racing_enrolments_lose_nothing(site):
    name = fresh_name()
    keys = at_once(lambda daemon: enrol(daemon, name), site * 6)
    assert [key.log_in(site[1].api()).account for key in keys] == [name] * 12


def test_of_accounts_racing_for_one_credential_id_one_wins(site):
    def attempt(daemon):
        key = Passkey()
        key.id = b"the same id for all"
        return try_to_enrol(daemon, fresh_name(), key)[0]
    assert sorted(at_once(attempt, site * 4)) == [201] + [400] * 7


def test_listed_credentials_and_their_decoys(site):
    def listed(daemon, name):
        return json.loads(daemon.api().begin("PASSKEY", name).challenge).get("allowCredentials")
    name = fresh_name()
    key = enrol(site[0], name)
    first = at_once(lambda daemon: listed(daemon, "nobody"), site * 4)
    assert first == [listed(site[1], "NOBODY")] * 8
    assert {tuple(each) for each in first[0]} == {("type", "id")}
    assert listed(site[1], "somebody") not in (first[0], [], None)
    assert listed(site[1], name) == [{"type": "public-key", "id": dids.b64url(key.id)}]
    assert listed(site[1], "") is None


@pytest.mark.parametrize("domain, realm, real", [
    ("@example.net", "example.net", True), ("", REALM, True), (f"@{REALM}", REALM, True),
    ("", "example.net", False)])
def test_credentials_are_listed_for_a_name_in_the_applications_realm(site, domain, realm, real):
    login = fresh_name().partition("@")[0]
    key = enrol(site[0], login + domain)
    short, full = (
        json.loads(site[1].api().begin("PASSKEY", name, user_realm=realm).challenge)
        ["allowCredentials"] for name in (login, f"{login}@{realm}"))
    assert short == full and (short[0]["id"] == dids.b64url(key.id)) == real


@pytest.mark.parametrize("name", [DORA, EMILE])
def test_disabling_shuts_every_mechanism(site, name):
    (one, two), api = site, site[1].api()
    key, (secret, _) = enrol(one, name), create_token(one, name)

    def codes():
        return {step.code for step in (
            key.log_in(api), remembered(two, secret), api.begin("PLAIN", plain(name, secret)),
            logins.log_in(api, KEYS[name]),
            api.begin("PLAIN", plain(name, logins.token(KEYS[name]))))}
    assert f"{name} is disabled" in operate(one, "disable", name.upper()).stdout
    assert codes() == {"account-disabled"}
    assert try_to_enrol(two, name, Passkey())[1]["code"] == "account-disabled"
    assert "disabled" in operate(one, "invite", name).stderr
    forger = Passkey()
    forger.id = key.id
    assert forger.log_in(api, name).code == "bad-signature"
    operate(one, "enable", name)
    assert codes() == {None}


def test_the_operator_lists_an_account(site):
    name = fresh_name()
    key = enrol(site[0], name, name="Zoë's <key>")
    _, token = create_token(site[0], name, "imap")
    listing = operate(site[1], "account", name).stdout
    assert f"{key.listed}  Zoë's <key>" in listing and f"{token}  Phone" in listing
    assert "last used never, for imap" in listing
    assert json.loads(operate(site[1], "account", name, "--json").stdout) == describe(site[0], name)
    assert "(not-found)" in operate(site[0], "remove", name, "--id", "0", status=1).stderr
    assert "nothing was ever" in operate(site[0], "remove", "typo", "--all", status=1).stderr
    assert "--id or --all" in operate(site[0], "remove", name, status=2).stderr
    assert "no blanks" in operate(site[0], "invite", "a b", status=2).stderr
    assert re.fullmatch(r"https://example.org/invite#[\w-]{43}\n",
                        operate(site[0], "invite", name, "--hours", "1").stdout)


def test_the_answers_are_as_described(site):
    daemon, name = site[0], fresh_name()
    description = json.loads(daemon.api().request("GET", "/openapi.json").body)

    def call(route, body=None):
        status, answer = admin(daemon, route.replace("{id}", name), body)
        (operation,) = description["paths"][route].values()
        schema = operation["responses"][str(status)]["content"]["application/json"]["schema"]
        jsonschema.validate(answer, {**schema, "components": description["components"]})
        return answer
    offer = call("/v1/passkeys/options", {"account": name})
    call("/v1/passkeys", {"id": offer["id"], "credential": Passkey().create(offer["options"])})
    call("/v1/invitations", {"account": name})
    token = call("/v1/tokens", {"account": name, "name": "Tablet"})["token"]
    assert call("/v1/accounts/{id}")["tokens"] == [token]
    assert call("/v1/revocations", {"account": name, "id": token["id"]})["tokens"] == []


def test_what_was_acknowledged_survives_a_kill(servers, scratch):
    daemon = Daemon(servers, scratch, settings=PASSKEYS)
    secret, _ = create_token(daemon, DORA)
    counting = enrol(daemon, DORA)
    assert counting.log_in(daemon.api(), counter=7).status == "ok"
    key = enrol(daemon, DORA)
    daemon.stop(signal.SIGKILL)
    stored = b"".join(path.read_bytes() for path in (daemon.folder / "state").iterdir())
    assert DORA.encode() in stored and secret[-5:].encode() not in stored
    daemon.start()
    assert key.log_in(daemon.api()).account == remembered(daemon, secret).account == DORA
    assert counting.log_in(daemon.api(), counter=7).code == "cloned-passkey"
