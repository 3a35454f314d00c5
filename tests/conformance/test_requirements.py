"""The page that maps the standards to tests, and the requirements that no other file tries."""
import json
import re
import time
import types

import pytest

from support import dids, logins, paths, presentations as vp
from support.accounts import PASSKEYS, enrol, fresh_name, operate
from support.client import didauth
from support.daemon import REALM, Daemon, ini
from support.presentations import ALICE, Party, outcome
from support.processes import run
from support.tls import Authority
from support.web import Web, answer
from support.wire import plain

ISSUER, KEY = Party(), Party()


def is_defined(path, name):
    source, opening = paths.PROJECT / path, rf"^(def {name}\(|TEST\({name}\))"
    return source.exists() and re.search(opening, source.read_text(), re.M)


def test_every_test_that_the_page_names_exists():
    page = (paths.PROJECT / "docs/conformance.md").read_text()
    named = re.findall(r"`(tests/\S+)::(\w+)`", page)
    assert 0 < len(named) == page.count("::")
    assert [pair for pair in named if not is_defined(*pair)] == []


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    with Web(Authority(module_scratch)) as web:
        listed = [KEY.did, *map(web.did, ("gone", "late", "leaving"))]
        daemon = Daemon(module_servers, module_scratch, {ALICE: listed}, {
            **PASSKEYS, **vp.section("staff", ISSUER, account_claim=None),
            "external.enabled": "yes", "did.cache_time": "0s",
            "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"})
        yield types.SimpleNamespace(daemon=daemon, api=daemon.api(), web=web)


def showing(holder):
    return vp.presented(holder, vp.with_jcs_proof(vp.credential(ISSUER, holder), ISSUER))


@pytest.mark.parametrize("name, delimiter", [
    *(("server.realm", delimiter) for delimiter in "@<>"),  # a space separates two realms
    *(("credential staff.type", delimiter) for delimiter in "@<> ")])
def test_no_delimiter_can_get_into_a_challenge(scratch, name, delimiter):
    (scratch / "conf").write_text(ini({
        "server.realm": REALM, "dovecot.listen": f"unix:{scratch}/auth",
        **vp.section("staff", ISSUER), name: f"a{delimiter}b"}))
    said = run(paths.DIDAUTHD, "--config", scratch / "conf", "--check", status=1).stderr
    assert name.split(".")[1] in said and "expected" in said


def test_a_deactivated_did_neither_logs_in_nor_presents(site):
    site.web.serve(site.web.path("gone"), answer(status=410))
    step = logins.log_in(site.api, KEY, site.web.did("gone"))
    assert (step.status, step.code) == ("fail", "deactivated")
    holder = Party(did=site.web.publish("leaving", KEY), private=KEY.private)
    step = vp.log_in(site.api, holder, service="staff")
    site.web.serve(site.web.path("leaving"), answer(status=410))
    assert outcome(vp.answer(site.api, step, showing(holder))) == "deactivated"


def test_lateness_is_found_after_parsing_and_before_resolving_in_each_round(site):
    did, api = site.web.publish("late", KEY), site.api
    proving = api.begin("DID-CHALLENGE", service="staff")
    assert site.daemon.reload(settings={"limits.challenge_timeout": "100ms"})
    steps = [api.begin("DID-CHALLENGE"), api.begin("DID-CHALLENGE"),
             api.answer(proving, logins.response(KEY, proving.challenge))]
    time.sleep(0.11)
    codes = [api.answer(steps[0], "nonsense").code,
             api.answer(steps[1], logins.response(KEY, steps[1].challenge, did)).code,
             vp.answer(api, steps[2], showing(KEY)).code]
    assert site.daemon.reload(settings={"limits.challenge_timeout": None})
    assert codes == ["malformed", "expired", "expired"]
    assert site.web.count(site.web.path("late")) == 0


def test_a_private_key_is_written_only_in_encrypted_form(scratch):
    jwk = KEY.for_peer()["jwk"]
    (scratch / "jwk").write_text(json.dumps(jwk))
    done = didauth("keygen", "--key", scratch / "key", "--import", scratch / "jwk")
    text = (scratch / "key").read_text()
    assert jwk["d"] not in text + done.stdout + done.stderr
    assert dids.unb64url(jwk["d"]) not in dids.unb64url(json.loads(text)["sealed"])
    signing = ("token", "--key", scratch / "key", "--realm", REALM)
    assert "passphrase" in didauth(*signing, env={"DIDAUTH_PASSPHRASE": "other"}, status=1).stderr
    assert didauth("keygen", "--key", scratch / "open", env={"DIDAUTH_PASSPHRASE": ""},
                   status=None).returncode != 0


def test_only_a_server_first_mechanism_opens_with_a_challenge_that_is_not_empty(site):
    names = json.loads(site.api.request("GET", "/v1/mechanisms").body)["mechanisms"]
    assert all(re.fullmatch(r"[A-Z0-9_-]{1,20}", name) for name in names)
    with site.daemon.dovecot() as host:
        for front in (site.api, host):
            assert [name for name in names if front.begin(name).challenge == b""] \
                == [name for name in names if name not in ("DID-CHALLENGE", "LOGIN")]


def test_a_client_cannot_tell_an_unknown_user_from_a_wrong_key(site):
    stranger = Party()
    with site.daemon.dovecot() as host:
        steps = [logins.log_in(host, stranger), logins.log_in(host, stranger, KEY.did),
                 *(host.begin("PLAIN", plain(name, logins.token(stranger, iss=did)))
                   for name, did in ((ALICE, KEY.did), ("nobody", stranger.did)))]
    assert {(step.status, *step.raw[2:]) for step in steps} == {("fail", *steps[0].raw[2:])}


def test_a_disabled_user_is_told_so_once_the_passkey_has_answered(site):
    passkey = enrol(site.daemon, name := fresh_name())
    operate(site.daemon, "disable", name)
    step = site.api.begin("PASSKEY", name)
    assert site.api.answer(step, passkey.answer(step.challenge)).raw["message"] \
        == "e=other-error,m=This account is disabled. Ask your administrator."
