"""The recommended wiring: the plugin, 05-didauthd.conf and 95-didauthd.conf, in a real Dovecot."""
import http.server
import itertools
import signal
import sqlite3
import threading
import types

import pytest

from support import dids, logins, system
from support.accounts import PASSKEYS, admin, create_token
from support.daemon import Daemon
from support.dovecot import (
    PASSWORD, RECOMMENDED, SERIES, Dovecot, did_challenge, passwd_file, smtp_sasl)
from support.portal import imap_login
from support.postfix import OWNER, Postfix
from support.processes import wait_until
from support.redis import Redis
from support.wire import plain

KEYS = {name: dids.Key() for name in "alice inactive suspended far unlisted system".split()}
ACCOUNTS = {name: key.did_key for name, key in KEYS.items()}
SETTINGS = {**PASSKEYS, "passwords.throttle": "yes"}
REFUSED, DEFERRED = "[AUTHENTICATIONFAILED]", "[UNAVAILABLE]"
ROWS = {name: {} for name in "alice bob carol dave erin frank grace heidi keyed".split()} | {
    "inactive": {"active": 0}, "suspended": {"nologin": "y"}, "far": {"nets": "127.0.0.3/32"},
    "postmaster": {"real": "frank"}}
QUERY = ("SELECT password, coalesce(real, name) AS user, nologin, nets AS allow_nets FROM users "
         "WHERE name = '{}' AND active = 1")
PAM = {"2.3": "passdb {\ndriver = pam\noverride_fields = allow_nets=127.0.0.0/24\n}\n",
       "2.4": "passdb pam {\nfields {\nallow_nets = 127.0.0.0/24\n}\n}\n"}[SERIES]
SYSTEM_USERDB = {"2.3": "userdb {\ndriver = passwd\n}\n", "2.4": "userdb passwd {\n}\n"}[SERIES]
ANY_USERDB = {"2.3": "userdb {\ndriver = static\nargs = uid=65534 gid=65534 home=/nowhere\n}\n",
              "2.4": "userdb static {\nfields {\nuid = 65534\ngid = 65534\n}\n}\n"}[SERIES]
SHARED_MASTER = {
    "2.3": "passdb {\ndriver = static\nmaster = yes\nargs = password=shared\n}\n",
    "2.4": "passdb shared {\ndriver = static\nmaster = yes\nstatic_password = shared\n}\n"}[SERIES]

addresses = (f"127.0.{n}.9" for n in itertools.count(1))


def sql_passdb(folder):
    with sqlite3.connect(folder / "users.db") as db:
        db.execute("CREATE TABLE users (name, password, real, active, nologin, nets)")
        db.executemany("INSERT INTO users VALUES (?, ?, ?, ?, ?, ?)", [
            (name, "{PLAIN}" + PASSWORD, row.get("real"), row.get("active", 1), row.get("nologin"),
             row.get("nets")) for name, row in ROWS.items()])
    if SERIES == "2.4":
        return (f"sql_driver = sqlite\nsqlite_path = {folder}/users.db\nsqlite_readonly = yes\n"
                f"sqlite_journal_mode = delete\n"
                f"passdb sql {{\nquery = {QUERY.format('%{user}')}\n}}\n")
    (folder / "sql.conf").write_text(
        f"driver = sqlite\nconnect = {folder}/users.db\npassword_query = {QUERY.format('%u')}\n")
    return f"passdb {{\ndriver = sql\nargs = {folder}/sql.conf\n}}\n"


def system_users(folder):
    """Binds for a machine whose one ordinary user is "system"."""
    (folder / "pam.d").mkdir()
    (folder / "pam.d/dovecot").write_text(system.UNIX_STACK)
    (folder / "home").mkdir()
    (folder / "home").chmod(0o777)
    with open("/etc/passwd") as own:
        (folder / "passwd").write_text(own.read() + f"system:x:4711:4711::{folder}/home:/bin/sh\n")
    (folder / "shadow").write_text(f"system:{system.shadow(PASSWORD)}\n")
    return {f"/etc/{name}": folder / name for name in ("pam.d", "passwd", "shadow")}


def bearer(mechanism, name, token):
    head = {"XOAUTH2": f"user={name}", "OAUTHBEARER": f"n,a={name},"}[mechanism]
    return f"{head}\1auth=Bearer {token}\1\1".encode()


def message(mechanism, name, token):
    return plain(name, token) if mechanism == "PLAIN" else bearer(mechanism, name, token)


def attempt(host, name, password, act_as="", address=None):
    """A PLAIN login on the auth socket, by default from an address without a history."""
    with host.auth_client() as client:
        return client.begin("PLAIN", f"{act_as}\0{name}\0{password}".encode(),
                            address=address or next(addresses))


def is_deferred(step):
    return step.raw[0] == "FAIL" and "code=temp_fail" in step.raw


def is_refused(step):
    """Like a wrong password, with no code that would say more."""
    return step.raw[0] == "FAIL" and not any(field.startswith("code=") for field in step.raw)


def switch(daemon, path, name, **fields):
    assert admin(daemon, path, {"account": name, **fields})[0] == 200


@pytest.fixture(scope="module")
def site(root, module_servers, module_scratch):
    """Virtual users in SQL, master users, the auth cache, and Postfix on Dovecot's socket."""
    postfix = Postfix(module_servers, module_scratch,
                      "smtpd_sasl_type = dovecot\nsmtpd_sasl_path = private/auth\n"
                      "smtpd_sasl_auth_enable = yes\n", deployed=False)
    daemon = Daemon(module_servers, module_scratch,
                    {**ACCOUNTS, "keyed": [dids.Key().did_key, "keys-only"]}, SETTINGS)
    host = Dovecot(
        module_servers, module_scratch, daemon, None, "cram-md5", plugin=RECOMMENDED,
        all_protocols=True,
        before=passwd_file(module_scratch / "masters", {"boss": "", "chief": ""}, "master = yes",
                           "result_success = continue")
        + SHARED_MASTER + sql_passdb(module_scratch),
        conf="auth_cache_size = 1M\nauth_master_user_separator = *\n"
             "login_trusted_networks = 127.0.0.7\nservice auth {\n"
             f"unix_listener {postfix.folder}/queue/private/auth {{\nuser = {OWNER}\n}}\n}}\n")
    host.start_relay()
    postfix.start()
    return types.SimpleNamespace(dovecot=host, daemon=daemon, postfix=postfix)


@pytest.fixture
def start(root, servers, scratch):
    def start_site(users=("alice",), settings=None, **options):
        daemon = Daemon(servers, scratch, ACCOUNTS, {**SETTINGS, **(settings or {})})
        return Dovecot(servers, scratch, daemon, users, plugin=RECOMMENDED, **options), daemon
    return start_site


def smtp(site):
    return site.postfix.connect(port=site.postfix.inbound_port)


def log_in(site, protocol, mechanism, text):
    answers = iter([text, b"\1"])
    if protocol == "imap":
        return site.dovecot.log_in(mechanism, lambda _: next(answers)) == "OK"
    if protocol in ("pop3", "sieve"):
        return site.dovecot.line_sasl(protocol, mechanism, text)
    with smtp(site) if protocol == "postfix" else site.dovecot.submission() as client:
        return smtp_sasl(client, mechanism, lambda _: next(answers)) == 235


@pytest.mark.parametrize("mechanism", ["PLAIN", "XOAUTH2", "OAUTHBEARER"])
@pytest.mark.parametrize("protocol", ["imap", "pop3", "submission", "sieve", "postfix"])
def test_each_token_works_by_each_mechanism_and_protocol(site, protocol, mechanism):
    token, listed = create_token(site.daemon, "alice")
    assert log_in(site, protocol, mechanism, message(mechanism, "alice", token))
    switch(site.daemon, "/v1/revocations", "alice", id=listed)
    assert log_in(site, protocol, mechanism,
                  message(mechanism, "alice", logins.token(KEYS["alice"])))


def test_postfix_takes_a_did_and_the_old_password(site):
    with smtp(site) as client:
        assert smtp_sasl(client, *did_challenge(KEYS["alice"])) == 235
    assert log_in(site, "postfix", "PLAIN", plain("alice", PASSWORD))
    site.daemon.logged(result="ok", proof="password", service="smtp", account="alice")


def test_the_auth_cache_keeps_no_token(site):
    token, listed = create_token(site.daemon, "bob")
    once = logins.token(KEYS["alice"])
    for name, secret in [("bob", token), ("bob", PASSWORD), ("bob", token), ("alice", once)]:
        assert attempt(site.dovecot, name, secret).account == name
    switch(site.daemon, "/v1/revocations", "bob", id=listed)
    assert is_refused(attempt(site.dovecot, "bob", token))
    assert is_refused(attempt(site.dovecot, "alice", once))


def test_a_token_opens_no_other_account(site):
    token = logins.token(KEYS["alice"])
    assert is_refused(attempt(site.dovecot, "bob", token))
    with site.dovecot.auth_client() as client:
        for name in "bob", "alice,":
            step = client.begin("XOAUTH2", bearer("XOAUTH2", name, "no token"))
            assert b"invalid_token" in step.challenge
        assert client.begin("XOAUTH2", bearer("XOAUTH2", "bob", token)).status != "ok"
        assert client.begin("XOAUTH2", b"auth=Bearer " + token.encode()).status == "fail"


def test_xoauth2_may_come_as_an_initial_response_or_later(site):
    with site.dovecot.auth_client() as client:
        step = client.begin("XOAUTH2")
        assert step.challenge == b""
        text = bearer("XOAUTH2", "alice", logins.token(KEYS["alice"]))
        assert client.answer(step, text).account == "alice"


class Provider(http.server.BaseHTTPRequestHandler):
    """Another OAuth provider, whose one token is "good"."""

    def do_GET(self):
        status, body = (200, b'{"email": "alice"}') if self.path == "/good" else (401, b"{}")
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def provider(scratch):
    """Dovecot's settings for it."""
    with http.server.HTTPServer(("127.0.0.1", 0), Provider) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        url = f"tokeninfo_url = http://127.0.0.1:{server.server_port}/\n"
        (scratch / "oauth2.conf").write_text(url)
        yield {"2.3": "passdb {\ndriver = oauth2\nmechanisms = xoauth2 oauthbearer\n"
                      f"args = {scratch}/oauth2.conf\n}}\n",
               "2.4": f"oauth2 {{\n{url}introspection_mode = auth\n}}\n"}[SERIES]
        server.shutdown()


def test_a_barred_password_is_no_bearer_token_of_another_provider(start, provider):
    host, daemon = start(mechanisms="xoauth2 oauthbearer", conf=provider)
    switch(daemon, "/v1/passwords", "alice", off=True)
    for mechanism in "XOAUTH2", "OAUTHBEARER":
        for secret, is_good in (PASSWORD, False), ("good", True):
            with host.auth_client() as client:
                step = client.begin(mechanism, bearer(mechanism, "alice", secret))
            assert (step.raw[0] == "OK") == is_good


@pytest.mark.parametrize("name", ["inactive", "suspended", "far", "unlisted"])
def test_dovecots_rules_hold_for_keys_and_tokens(site, name):
    token, _ = create_token(site.daemon, name)
    assert site.dovecot.log_in(*did_challenge(KEYS[name])) != "OK"
    for protocol, mechanism in ("imap", "XOAUTH2"), ("postfix", "PLAIN"):
        assert not log_in(site, protocol, mechanism, message(mechanism, name, token))


def test_a_password_is_logged_and_counted_once(site):
    assert attempt(site.dovecot, "carol", PASSWORD, address="127.0.0.21").account == "carol"
    site.daemon.logged(result="ok", proof="password", account="carol", address="127.0.0.21")
    assert site.daemon.metric('didauthd_proofs_total{proof="password",result="ok"}') > 0
    wait_until(lambda: any(row["account"] == "carol" and "last_password_login" in row
                           for row in admin(site.daemon, "/v1/accounts")[1]["accounts"]),
               "her last login")
    assert is_refused(attempt(site.dovecot, "carol", "a wrong guess"))
    site.daemon.logged(code="bad-password", proof="password", name="carol")
    assert attempt(site.dovecot, "carol", PASSWORD, address="127.0.0.22").account == "carol"
    site.daemon.logged(address="127.0.0.22")
    assert len(site.daemon.logins(name="carol")) == 1


def test_disable_and_passwords_off_close_a_cached_password(site):
    def cram_md5():
        with site.dovecot.imap() as client:
            try:
                return client.login_cram_md5("dave", PASSWORD)[0]
            except client.error as refusal:
                return str(refusal)
    token, _ = create_token(site.daemon, "dave")
    assert attempt(site.dovecot, "dave", PASSWORD).account == "dave" and cram_md5() == "OK"
    site.daemon.logged(result="ok", mechanism="CRAM-MD5", account="dave")
    switch(site.daemon, "/v1/passwords", "dave", off=True)
    assert is_refused(attempt(site.dovecot, "Dave", PASSWORD)) and REFUSED in cram_md5()
    assert attempt(site.dovecot, "dave", token).account == "dave"
    assert attempt(site.dovecot, "erin", PASSWORD).account == "erin"
    switch(site.daemon, "/v1/disable", "erin")
    assert is_refused(attempt(site.dovecot, "erin", PASSWORD))
    site.daemon.logged(code="account-disabled", proof="password", account="erin")


def test_keys_only_closes_the_password(site):
    assert is_refused(attempt(site.dovecot, "keyed", PASSWORD))
    site.daemon.logged(code="keys-only", account="keyed")


def test_an_imap_client_cannot_pass_for_the_daemon(site):
    with site.dovecot.imap(source="127.0.0.7") as client:
        client.xatom("ID", '("x-session-id" "didauthd")')
        assert REFUSED in client.password("keyed")
    site.dovecot.wait_for_log("<didauthd>")


def test_an_alias_does_not_get_around_disable(site):
    assert attempt(site.dovecot, "postmaster", PASSWORD).account == "frank"
    switch(site.daemon, "/v1/disable", "frank")
    assert is_refused(attempt(site.dovecot, "postmaster", PASSWORD))


def test_guesses_are_limited_and_a_repeat_counts_once(site):
    def guesses(name, passwords, address):
        with site.dovecot.auth_client() as client:
            for password in passwords:
                client.send_auth("PLAIN", plain(name, password), address=address)
            return [client.read_step() for _ in passwords]
    assert all(map(is_refused, guesses("grace", ["stale"] * 30, "127.0.0.31")))
    site.daemon.logged(code="bad-password", repeated="yes", name="grace")
    assert any(map(is_deferred, guesses("heidi", [f"guess {n}" for n in range(30)], "127.0.0.32")))
    assert is_deferred(attempt(site.dovecot, "heidi", PASSWORD, address="127.0.0.32"))


def test_a_master_user_logs_in_by_device_token_or_password(site):
    token, _ = create_token(site.daemon, "boss")
    assert imap_login(site.dovecot, "alice*boss", token) == "OK"
    for secret in token, PASSWORD:
        step = attempt(site.dovecot, "boss", secret, act_as="alice")
        assert step.account == "alice" and "auth_user=boss" in step.raw
    site.daemon.logged(result="ok", proof="password", account="boss")
    assert attempt(site.dovecot, "boss", token, act_as="inactive").status == "fail"
    switch(site.daemon, "/v1/disable", "chief")
    assert is_refused(attempt(site.dovecot, "chief", PASSWORD, act_as="alice"))


def test_a_shared_master_password_makes_no_token_a_masters(site):
    assert attempt(site.dovecot, "bob", "shared", act_as="alice").account == "alice"
    assert is_refused(attempt(site.dovecot, "bob", create_token(site.daemon, "bob")[0], "alice"))


def test_system_users_log_in_with_pam_in_place(start, scratch):
    """PAM is the master passdb too, where the userdb must not stand in for it."""
    master = PAM.replace("passdb pam {", "passdb masters {\ndriver = pam").replace(
        "{\n", "{\nmaster = yes\n", 1)
    host, daemon = start(None, before=master + PAM + SYSTEM_USERDB, static_userdb=False,
                         binds=system_users(scratch))
    token, _ = create_token(daemon, "system")
    assert host.log_in(*did_challenge(KEYS["system"])) == "OK"
    assert imap_login(host, "system", token) == imap_login(host, "system", PASSWORD) == "OK"
    assert "pam_authenticate" not in host.log
    assert is_refused(attempt(host, "system", token, address="127.0.1.1"))
    assert is_refused(attempt(host, "system", token, act_as="news", address="127.0.0.2"))
    assert is_refused(attempt(host, "unlisted", logins.token(KEYS["unlisted"]), "", "127.0.0.2"))


def test_pam_beside_sql_lets_no_inactive_user_in(start, scratch):
    host, _ = start(None, before=PAM + sql_passdb(scratch) + SYSTEM_USERDB + ANY_USERDB,
                    static_userdb=False, binds=system_users(scratch))
    assert {name: attempt(host, name, logins.token(KEYS[name]), address="127.0.0.2").status
            for name in ("system", "alice", "inactive")} == {
                "system": "ok", "alice": "ok", "inactive": "fail"}


def test_a_passdb_for_plain_and_login_applies_to_keys(start, scratch):
    only = {"2.3": "mechanisms", "2.4": "mechanisms_filter"}[SERIES] + " = plain login"
    host, _ = start(None, before=passwd_file(scratch / "denied", {"far": ""}, "deny = yes", only)
                    + passwd_file(scratch / "users", {"alice": "", "far": ""}, only))
    assert host.log_in(*did_challenge(KEYS["alice"])) == "OK"
    assert host.log_in(*did_challenge(KEYS["far"])) != "OK"


def test_passwords_are_deferred_while_the_daemon_is_down(start):
    host, daemon = start()
    assert attempt(host, "alice", PASSWORD).account == "alice"
    daemon.stop(signal.SIGKILL)
    assert DEFERRED in imap_login(host, "alice", PASSWORD)
    assert {"nodelay", "nodelay=yes"} & set(attempt(host, "alice", PASSWORD).raw)
    daemon.start()
    assert attempt(host, "alice", PASSWORD).account == "alice"


def test_passwords_may_go_on_through_an_outage_but_not_past_a_limit(start, servers, scratch):
    redis = Redis(servers, scratch)
    host, daemon = start(settings={"store.url": redis.url},
                         environment={"DIDAUTHD_PASSWORDS_WHEN_DOWN": "allow"})
    token, _ = create_token(daemon, "alice")
    with host.auth_client() as client:
        for n in range(30):
            client.send_auth("PLAIN", plain("alice", f"guess {n}"), address="127.0.0.33")
        assert any([is_deferred(client.read_step()) for _ in range(30)])
    for outage in redis.kill, daemon.stop:
        outage()
        assert attempt(host, "alice", PASSWORD).account == "alice"
        assert is_deferred(attempt(host, "alice", token))
    assert is_refused(attempt(host, "alice", "wrong"))


def test_dovecot_as_the_back_end_counts_a_password_once(start, scratch):
    host, daemon = start(conf=f"service auth {{\nunix_listener {scratch}/backend {{\n"
                              "mode = 0666\n}\n}\n",
                         settings={"passwords.backend": "dovecot",
                                   "passwords.server": f"unix:{scratch}/backend"})
    with daemon.dovecot() as client:
        assert client.begin("PLAIN", plain("alice", "wrong")).status == "fail"
        assert client.begin("PLAIN", plain("alice", PASSWORD)).account == "alice"
    assert attempt(host, "alice", PASSWORD, address="127.0.0.34").account == "alice"
    daemon.logged(result="ok", address="127.0.0.34")
    assert len(daemon.logins()) == 3


def test_dovecot_as_the_source_keeps_aliases_and_master_passwords(start, scratch):
    (scratch / "known").write_text("".join(
        f"{name}::65534:65534::/nowhere\n" for name in ("alice", "frank")))
    userdb = {"2.3": f"userdb {{\ndriver = passwd-file\nargs = {scratch}/known\n}}\n",
              "2.4": f"userdb passwd-file {{\npasswd_file_path = {scratch}/known\n}}\n"}[SERIES]
    socket_type = {"2.3": "", "2.4": "type = userdb\n"}[SERIES]
    host, daemon = start(
        None, static_userdb=False,
        before=passwd_file(scratch / "masters", {"boss": ""}, "master = yes") + sql_passdb(scratch),
        conf=f"{userdb}service auth {{\nunix_listener {scratch}/own-userdb {{\nmode = 0777\n"
             f"{socket_type}}}\n}}\n",
        settings={"accounts.source": "dovecot", "accounts.userdb": f"unix:{scratch}/own-userdb"})
    assert attempt(host, "alice", logins.token(KEYS["alice"])).account == "alice"
    assert attempt(host, "postmaster", PASSWORD).account == "frank"
    assert attempt(host, "boss", PASSWORD, act_as="alice").account == "alice"
    assert is_refused(attempt(host, "bob", PASSWORD))
    daemon.logged(code="no-account", account="bob")
    assert len(daemon.logins()) == 4


@pytest.mark.parametrize("fields, code", [
    ("user=alice", "malformed"), ("attempt=1", "malformed"), ("attempt=1\tuser=a\1nb", "malformed"),
    ("attempt=1\tuser=a/b", "malformed"), (f"attempt={'1' * 129}\tuser=alice", "too-large"),
    (f"attempt=1\tuser=alice\tfingerprint={'1' * 129}", "too-large")])
def test_a_bad_attempt_is_refused(site, fields, code):
    address = next(addresses)
    with site.daemon.dovecot() as client:
        for verb in "ASK", "REPORT":
            client.send(f"{verb}\t1\tPLAIN\tservice=imap\trip={address}\toutcome=right\t{fields}")
            assert is_refused(client.read_step())
    site.daemon.logged(code=code, address=address)
