"""A real Dovecot without the plugin: didauthd.lua, and the two files that load it."""
import base64
import itertools
import json
import secrets
import types

import pytest

from support import dids, dovecot, logins, paths, wire
from support.accounts import PASSKEYS, admin, create_token
from support.daemon import API_TOKEN, Daemon
from support.dovecot import PASSWORD, passwd_file, smtp_sasl
from support.portal import imap_login
from support.processes import connect

KEY = dids.Key()
USERS = {name: "" for name in "alice bob carol dave erin frank grace heidi ivan olga".split()} | {
    "suspended": "nologin", "far": "allow_nets=127.0.0.3/32", "denied": "", "alias": "user=frank"}
MASTERS = {"boss": "", "chief": "", "remote": "allow_nets=127.0.0.3/32"}
CARRIERS = ["PLAIN", "XOAUTH2", "OAUTHBEARER"]

addresses = (f"127.0.{n}.9" for n in itertools.count(1))


STATIC_MASTER = {
    "2.3": "passdb {\ndriver = static\nargs = password={PLAIN}shared\nmaster = yes\n}\n",
    "2.4": "passdb shared {\ndriver = static\nstatic_password = {PLAIN}shared\nmaster = yes\n}\n",
}[dovecot.SERIES]


def start_dovecot(servers, scratch, daemon, changes=None, more_masters="", **options):
    """With the shipped files, changed as the manual says."""
    folder = scratch / f"etc{next(dovecot.serial)}"
    folder.mkdir()
    changes = {"API-TOKEN": API_TOKEN, "HASH-KEY": secrets.token_hex(16),
               ":8470": f":{daemon.port}", "/etc/dovecot": str(folder),
               "MASTERS_BY_TOKEN = {}":
                   "MASTERS_BY_TOKEN = { boss = true, chief = true, remote = true, grace = true }",
               **(changes or {})}
    for path in (paths.PROJECT / "deploy/dovecot/didauthd.lua", *dovecot.DEPLOY.glob("*-lua.conf")):
        text = path.read_text()
        for old, new in changes.items():
            text = text.replace(old, new)
        (folder / path.name).write_text(text)
    return dovecot.Dovecot(
        servers, scratch, daemon, USERS, "cram-md5", plugin=False,
        before=f"!include {folder}/05-didauthd-lua.conf\n"
        + passwd_file(folder / "masters", MASTERS, "master = yes", "result_success = continue")
        + more_masters
        + passwd_file(folder / "denied", {"denied": ""}, "deny = yes"),
        conf=f"auth_cache_size = 1M\nauth_master_user_separator = *\n"
             f"!include {folder}/95-didauthd-lua.conf\n", **options)


@pytest.fixture(scope="module")
def site(root, module_servers, module_scratch):
    daemon = Daemon(module_servers, module_scratch, {"alice": KEY.did_key},
                    {**PASSKEYS, "passwords.throttle": "yes"})
    return types.SimpleNamespace(
        daemon=daemon, dovecot=start_dovecot(module_servers, module_scratch, daemon))


def verdict(host, name, secret, mechanism="PLAIN", act_as="", address=None):
    """"ok", "refused" or "deferred", on the auth socket. By default the address has no history."""
    head = {"XOAUTH2": f"user={name}", "OAUTHBEARER": f"n,a={name},"}.get(mechanism)
    message = f"{head}\1auth=Bearer {secret}\1\1" if head else f"{act_as}\0{name}\0{secret}"
    with host.auth_client() as client:
        step = client.begin(mechanism, message.encode(), address=address or next(addresses))
        if step.raw[0] == "CONT":  # a bearer mechanism's error
            return "refused"
    if step.raw[0] == "OK":
        return "refused" if any(field.startswith("nologin") for field in step.raw) else "ok"
    return "deferred" if "code=temp_fail" in step.raw else "refused"


def switch(daemon, path, name, **fields):
    assert admin(daemon, path, {"account": name, **fields})[0] == 200


@pytest.mark.parametrize("mechanism", CARRIERS)
def test_each_kind_of_token_works_until_it_is_spent_or_revoked(site, mechanism):
    token, listed = create_token(site.daemon, "alice")
    login_token = logins.token(KEY)
    assert verdict(site.dovecot, "bob", token, mechanism) == "refused"
    for secret in (token, login_token):
        assert verdict(site.dovecot, "alice", secret, mechanism) == "ok"
    address = next(addresses)
    assert verdict(site.dovecot, "alice", token, mechanism, address=address) == "ok"
    site.daemon.logged(result="ok", address=address)
    switch(site.daemon, "/v1/revocations", "alice", id=listed)
    for secret in (token, login_token):
        assert verdict(site.dovecot, "alice", secret, mechanism) == "refused"


def test_a_login_token_is_recognised_whatever_its_header(site):
    for padding in ("", "a", "aa"):
        header = json.dumps({"a": padding, "typ": "did-login+jwt"}).encode()
        before = len(site.daemon.logins())
        token = base64.urlsafe_b64encode(header).decode().strip("=") + ".a.b"
        verdict(site.dovecot, "alice", token)
        site.daemon.server.wait_until(lambda: len(site.daemon.logins()) > before, "the outcome")
        assert site.daemon.logins()[-1]["code"] != "bad-password"


def test_imap_and_submission(site):
    assert imap_login(site.dovecot, "alice", logins.token(KEY)) == "OK"
    assert imap_login(site.dovecot, "alice", PASSWORD) == "OK"
    site.daemon.logged(result="ok", account="alice", proof="password", service="imap",
                       address="127.0.0.2")
    token, _ = create_token(site.daemon, "alice", "smtp")
    assert "[AUTHENTICATIONFAILED]" in imap_login(site.dovecot, "alice", token)
    site.dovecot.start_relay()
    with site.dovecot.submission() as client:
        assert smtp_sasl(client, "PLAIN", lambda _: wire.plain("alice", token)) == 235
    switch(site.daemon, "/v1/passwords", "olga", off=True)
    with site.dovecot.submission() as client:
        assert smtp_sasl(client, "PLAIN", lambda _: wire.plain("olga", PASSWORD)) == 535


@pytest.mark.parametrize("name", ["denied", "suspended", "far", "unlisted"])
def test_dovecots_rules_hold(site, name):
    token, _ = create_token(site.daemon, name)
    assert {verdict(site.dovecot, name, token, each) for each in CARRIERS} == {"refused"}


def cram_md5(host, name, password=PASSWORD):
    with host.imap() as client:
        try:
            return client.login_cram_md5(name, password)[0]
        except client.error as refusal:
            return str(refusal)


def test_passwords_obey_didauthd_even_from_the_auth_cache(site):
    token, _ = create_token(site.daemon, "bob")
    assert [verdict(site.dovecot, "bob", PASSWORD) for _ in range(2)] == ["ok"] * 2
    assert cram_md5(site.dovecot, "bob") == "OK"
    site.daemon.logged(account="bob", mechanism="CRAM-MD5")
    assert len(site.daemon.logins(account="bob", proof="password", result="ok")) == 3
    switch(site.daemon, "/v1/passwords", "bob", off=True)
    assert {verdict(site.dovecot, "bob", PASSWORD, each) for each in CARRIERS} == {"refused"}
    assert "[AUTHENTICATIONFAILED]" in cram_md5(site.dovecot, "bob")
    assert verdict(site.dovecot, "bob", token) == "ok"
    switch(site.daemon, "/v1/passwords", "bob", off=False)
    assert verdict(site.dovecot, "bob", PASSWORD) == "ok"
    switch(site.daemon, "/v1/disable", "bob")
    assert {verdict(site.dovecot, "bob", each) for each in (PASSWORD, token)} == {"refused"}


def test_an_alias_of_a_disabled_account_is_refused(site):
    assert verdict(site.dovecot, "alias", PASSWORD) == "ok"
    switch(site.daemon, "/v1/disable", "frank")
    assert verdict(site.dovecot, "alias", PASSWORD) == "refused"


def test_guesses_are_limited_and_a_repeated_one_counts_once(site):
    def guess(password):
        return verdict(site.dovecot, "carol", password, address="127.1.0.1")
    assert [guess("outdated") for _ in range(2)] == ["refused"] * 2
    site.daemon.logged(code="bad-password", address="127.1.0.1", repeated="yes")
    assert "deferred" in (guess(f"guess {n}") for n in range(20))
    assert guess(PASSWORD) == "deferred"
    assert verdict(site.dovecot, "carol", create_token(site.daemon, "carol")[0],
                   address="127.1.0.1") == "ok"


def test_right_passwords_are_not_counted(site):
    assert {verdict(site.dovecot, "dave", PASSWORD, address="127.1.0.2")
            for _ in range(15)} == {"ok"}


def test_a_token_serves_a_master_user_and_makes_nobody_one(site):
    def as_erin(name, secret):
        return verdict(site.dovecot, name, secret, act_as="erin")
    token, listed = create_token(site.daemon, "boss")
    with site.dovecot.auth_client() as client:
        assert "user=erin" in client.begin("PLAIN", wire.plain("boss", token, "erin")).raw
    assert verdict(site.dovecot, "boss", token, act_as="denied") == "refused"
    for name in ("grace", "remote"):
        assert as_erin(name, create_token(site.daemon, name)[0]) == "refused"
    assert as_erin("chief", token) == as_erin("boss", "wrong") == "refused"
    switch(site.daemon, "/v1/revocations", "boss", id=listed)
    assert as_erin("boss", token) == "refused"


def test_a_master_passdb_that_finds_everyone_does_not_make_a_token_a_masters(
        site, servers, scratch):
    host = start_dovecot(servers, scratch, site.daemon, more_masters=STATIC_MASTER)
    assert verdict(host, "dave", "shared", act_as="erin") == "ok"
    token, _ = create_token(site.daemon, "alice")
    assert "ok" not in {verdict(host, "erin*alice", token, each) for each in CARRIERS}


def test_the_form_of_a_master_login_does_not_evade_dovecots_rules(site):
    token, _ = create_token(site.daemon, "denied")
    assert "ok" not in {verdict(site.dovecot, "erin*denied", token, each) for each in CARRIERS}


def test_a_field_that_fails_the_master_passdb_is_no_proof(site, servers, scratch):
    rule = {"2.3": "default_fields = allow_nets=127.0.0.3/32",
            "2.4": "fields {\nallow_nets = 127.0.0.3/32\n}"}[dovecot.SERIES]
    host = start_dovecot(servers, scratch, site.daemon,
                         {"= continue-ok\n": f"= continue-ok\n{rule}\n"})
    assert verdict(host, "boss", PASSWORD, act_as="erin", address="127.0.0.3") == "ok"
    assert verdict(host, "boss", "wrong", act_as="erin") == "refused"


def test_a_cached_login_does_not_make_a_revoked_token_a_masters(site):
    token, listed = create_token(site.daemon, "boss")
    verdict(site.dovecot, "boss", token)
    switch(site.daemon, "/v1/revocations", "boss", id=listed)
    assert verdict(site.dovecot, "boss", token, act_as="erin") == "refused"


def test_a_masters_password_is_judged_as_the_masters(site):
    switch(site.daemon, "/v1/passwords", "heidi", off=True)
    assert verdict(site.dovecot, "chief", PASSWORD, act_as="heidi") == "ok"
    site.daemon.logged(account="chief", result="ok", proof="password")
    assert cram_md5(site.dovecot, "heidi*chief", "wrong") != "OK"
    switch(site.daemon, "/v1/disable", "chief")
    assert verdict(site.dovecot, "chief", PASSWORD, act_as="heidi") == "refused"
    assert cram_md5(site.dovecot, "heidi*chief") != "OK"


def test_a_lookup_is_no_login(site):
    with connect(site.dovecot.folder / "run/auth-userdb") as client:
        client.sendall(b"VERSION\t1\t0\nPASS\t1\terin\tservice=doveadm\tprotocol=doveadm\n")
        reply = next(line for line in client.makefile() if not line.startswith(("VER", "SPID")))
    assert reply.startswith("PASS\t1\tuser=erin") and "didauthd_attempt" not in reply


def test_a_password_that_didauthd_sends_is_counted_once(site, servers, scratch):
    daemon = Daemon(servers, scratch, settings={
        "passwords.backend": "dovecot",
        "passwords.server": f"unix:{site.dovecot.folder}/run/auth-client"})
    assert wire.saslauthd(daemon.mux, "ivan", PASSWORD, "smtp", "").startswith("OK")
    assert not site.daemon.logins(account="ivan")


def test_the_choice_for_an_outage(site, servers, scratch):
    lenient = start_dovecot(servers, scratch, site.daemon,
                            {"defer\n": "allow\n", "on_fail = yes": "on_fail = no"})
    token, _ = create_token(site.daemon, "alice")
    site.daemon.stop()
    try:
        assert verdict(site.dovecot, "alice", PASSWORD) == "deferred"
        assert [verdict(lenient, "alice", each) for each in (PASSWORD, "wrong", token)] == [
            "ok", "refused", "deferred"]
        assert verdict(lenient, "boss", "wrong", act_as="erin") == "refused"
    finally:
        site.daemon.start()


def test_a_wrong_api_token_is_no_outage_to_go_on_in(site, servers, scratch):
    host = start_dovecot(servers, scratch, site.daemon, {
        "defer\n": "allow\n", "on_fail = yes": "on_fail = no", API_TOKEN: "outdated"})
    assert verdict(host, "alice", PASSWORD) == "deferred"


@pytest.mark.parametrize("path, body", [
    ("password-attempts", {"service": "imap", "mechanism": "PLAIN"}),
    ("password-attempts", {"service": "imap", "mechanism": "PLAIN", "login": "a", "remote_ip": ""}),
    ("dovecot-policy", {"login": "alice"}), ("dovecot-policy", {"attempt": "!"}),
    ("dovecot-policy", {"attempt": "e30"}), ("dovecot-policy", {"attempt": "", "success": 1})])
def test_malformed_requests(site, path, body):
    assert site.daemon.api().request("POST", f"/v1/{path}", body).status == 400


def test_only_a_master_may_be_missing_from_the_source(servers, scratch):
    api = Daemon(servers, scratch, {"alice": KEY.did_key}, {"accounts.source": "file"}).api()

    def status(**names):
        asked = api.request("POST", "/v1/password-attempts",
                            {"service": "imap", "mechanism": "PLAIN", "login": "boss"})
        report = {"attempt": json.loads(asked.body)["attempt"], **names}
        return json.loads(api.request("POST", "/v1/dovecot-policy", report).body)["status"]
    assert status(account="boss") == -1
    assert status(account="alice", master="boss") == 0
