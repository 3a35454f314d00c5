"""A real Dovecot, with the plugin, in front of the daemon."""
import concurrent.futures
import signal
import types

import pytest

from support import dids, dovecot, logins, paths
from support.daemon import Daemon
from support.dovecot import Dovecot, did_challenge, passwd_file, smtp_sasl
from support.processes import run
from support.redis import Redis

ALICE = "alice@example.org"
USERS = {
    ALICE: "", "denied": "", "suspended": "nologin", "near": "allow_nets=127.0.0.2/32",
    "far": "allow_nets=127.0.0.3/32", "alice+boss": "", "alice": "", "odd!name": ""}
KEYS = {name: dids.Key() for name in [*USERS, "unlisted", "barred"]}
ACCOUNTS = {name: key.did_key for name, key in KEYS.items()}
REFUSED, DEFERRED = "[AUTHENTICATIONFAILED]", "[UNAVAILABLE]"


def as_user(name=ALICE):
    return did_challenge(KEYS[name])


@pytest.fixture(scope="module")
def site(root, module_servers, module_scratch):
    daemon = Daemon(module_servers, module_scratch, ACCOUNTS)
    rules = (passwd_file(module_scratch / "masters", {"boss": ""}, "master = yes")
             + passwd_file(module_scratch / "denied", {"denied": ""}, "deny = yes")
             + passwd_file(module_scratch / "barred", {"barred": ""},
                           "result_success = return-fail"))
    host = Dovecot(module_servers, module_scratch, daemon, USERS, "cram-md5", before=rules,
                   conf="auth_master_user_separator = +\n")
    return types.SimpleNamespace(dovecot=host, daemon=daemon)


@pytest.fixture
def start(root, servers, scratch):
    def start_site(users=(ALICE,), settings=None, **options):
        daemon = Daemon(servers, scratch, ACCOUNTS, settings)
        return Dovecot(servers, scratch, daemon, users, **options), daemon
    return start_site


def test_a_did_logs_in_to_the_mailbox_that_its_password_opens(site):
    with site.dovecot.imap() as client:
        assert client.password(ALICE) == "OK"
        assert client.append("INBOX", None, None, b"Subject: hello\r\n\r\n")[0] == "OK"
    with site.dovecot.imap() as client:
        assert client.sasl(*as_user()) == "OK"
        assert client.select("INBOX") == ("OK", [b"1"])
    site.daemon.logged(result="ok", mechanism="DID-CHALLENGE", service="imap", account=ALICE,
                       address="127.0.0.2")


def test_submission_takes_mail_by_did_and_by_password(site):
    site.dovecot.start_relay()
    with site.dovecot.submission() as client:
        assert smtp_sasl(client, *did_challenge(dids.Key())) == 535
        assert smtp_sasl(client, *as_user()) == 235
        client.sendmail(ALICE, "bob@example.org", "Subject: by key\r\n\r\n")
    site.dovecot.relayed("Subject: by key")
    site.daemon.logged(result="ok", service="smtp", account=ALICE)
    with site.dovecot.submission() as client:
        assert client.login(ALICE, dovecot.PASSWORD)[0] == 235


def test_didauth_logs_in(start, scratch):
    host, daemon = start(settings={"server.realm": "localhost"})
    env = {"DIDAUTH_KEY": scratch / "key", "DIDAUTH_PASSPHRASE": "a passphrase for a test"}
    did = run(paths.DIDAUTH, "keygen", "--key", scratch / "key", env=env).stdout.strip()
    assert daemon.reload({ALICE: did})
    run(paths.DIDAUTH, "login", f"imaps://localhost:{host.tls_port}",
        "--ca-file", host.authority.cert, env=env)
    host.wait_for_log(f"user=<{ALICE}>, method=DID-CHALLENGE")


def test_dovecot_keeps_its_own_mechanisms(site):
    before = site.daemon.logins()
    with site.dovecot.imap() as client:
        assert REFUSED in client.password(ALICE, logins.token(KEYS[ALICE]))
        assert client.login_cram_md5(ALICE, dovecot.PASSWORD)[0] == "OK"
    answers = iter([ALICE.encode(), dovecot.PASSWORD.encode()])
    assert site.dovecot.log_in("LOGIN", lambda _: next(answers)) == "OK"
    assert site.daemon.logins() == before


def test_a_signature_by_another_key_is_refused(site):
    assert REFUSED in site.dovecot.log_in(*did_challenge(dids.Key(), ACCOUNTS[ALICE]))
    site.daemon.logged(code="bad-signature")


def test_a_login_without_tls_is_refused(site):
    assert REFUSED in site.dovecot.log_in(*as_user(), starttls=False)
    site.daemon.logged(code="insecure-connection")


@pytest.mark.parametrize("name", [
    "denied", "suspended", "far", "barred", "unlisted", "alice+boss", "odd!name"])
def test_dovecot_turns_away_an_account_that_the_daemon_accepts(site, name):
    verdict = site.dovecot.log_in(*as_user(name))
    assert verdict != "OK" and DEFERRED not in verdict
    site.daemon.logged(result="ok", account=name)


def test_that_refusal_is_logged_without_auth_verbose(start):
    host, _ = start(conf="auth_verbose = no\n")
    assert host.log_in(*as_user("unlisted")) != "OK"
    host.wait_for_log("no passdb admits the account")


def test_allow_nets_admits_its_own_network(site):
    assert site.dovecot.log_in(*as_user("near")) == "OK"
    assert site.dovecot.log_in(*as_user("far"), source="127.0.0.3") == "OK"


def test_the_passdb_for_any_account_admits_keys_and_no_password(start, scratch):
    host, _ = start(before=passwd_file(scratch / "denied", {"denied": ""}, "deny = yes"),
                    conf=f"!include {dovecot.DEPLOY}/any-account.conf\n")
    assert host.log_in(*as_user("unlisted")) == "OK"
    assert host.log_in(*as_user("denied")) != "OK"
    for password in ("*", "{CRYPT}*", dovecot.PASSWORD):
        with host.imap() as client:
            assert REFUSED in client.password("unlisted", password)


def test_a_site_without_passdbs_admits_every_account(start):
    host, daemon = start(users=None, conf="auth_mechanisms = did-challenge\n")
    assert host.log_in(*as_user("unlisted")) == "OK"
    daemon.stop()
    assert DEFERRED in host.log_in(*as_user())


def test_a_passdb_that_is_down_defers_the_login(start, scratch):
    unreadable = passwd_file(scratch / "denied", {}, "deny = yes")
    (scratch / "denied").chmod(0)
    host, _ = start(before=unreadable)
    assert DEFERRED in host.log_in(*as_user())


def test_a_certificate_cannot_rename_the_account(start):
    host, _ = start([ALICE, "near"], conf="auth_ssl_username_from_cert = yes\n")

    def log_in(certified):
        with host.auth_client() as client:
            client.send("AUTH\t1\tDID-CHALLENGE\tservice=imap\tsecured\tvalid-client-cert"
                        f"\tcert_username={certified}")
            step = client.read_step()
            return client.answer(step, logins.response(KEYS[ALICE], step.challenge)).status
    assert log_in(ALICE) == "ok"
    assert log_in("near") == "fail"


def test_an_abort_reaches_the_daemon_and_the_client_can_try_again(site):
    with site.dovecot.imap(source="127.0.0.4") as client:
        assert "abort" in client.sasl("DID-CHALLENGE", lambda _: None)
        site.daemon.logged(code="aborted", address="127.0.0.4")
        assert client.sasl(*as_user()) == "OK"


def test_logins_overlap(site):
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        verdicts = pool.map(lambda _: site.dovecot.log_in(*as_user()), range(8))
    assert list(verdicts) == ["OK"] * 8


def test_without_the_daemon_passwords_go_on_and_dids_are_deferred(start):
    host, daemon = start()
    assert host.log_in(*as_user()) == "OK"
    daemon.stop()
    with host.imap() as client:
        assert DEFERRED in client.sasl(*as_user())
        assert client.password(ALICE) == "OK"
    with host.submission() as client:
        assert smtp_sasl(client, *as_user()) == 454
    host.wait_for_log("didauthd is unavailable: cannot connect to /run/didauthd/auth")
    daemon.start()
    assert host.log_in(*as_user()) == "OK"


def test_dovecot_starts_before_the_daemon(root, servers, scratch):
    daemon = Daemon(servers, scratch, ACCOUNTS)
    daemon.stop(signal.SIGKILL)
    with Dovecot(servers, scratch, daemon, [ALICE]).imap() as client:
        assert "AUTH=DID-CHALLENGE" in client.capabilities
        assert DEFERRED in client.sasl(*as_user())
        daemon.start()
        assert client.sasl(*as_user()) == "OK"


def test_an_outage_of_the_store_defers_the_login(start, servers, scratch):
    redis = Redis(servers, scratch)
    host, daemon = start(settings={"store.url": redis.url})
    redis.kill()
    assert DEFERRED in host.log_in(*as_user())
    daemon.logged(code="store-unavailable")


def test_the_plugin_exports_what_dovecot_looks_for_and_needs_no_library():
    symbols = run("nm", "-D", "--defined-only", "--format=just-symbols", dovecot.PLUGIN).stdout
    assert symbols.split() == ["didauthd_deinit", "didauthd_init", "didauthd_version"]
    headers = run("objdump", "-p", dovecot.PLUGIN).stdout.splitlines()
    assert [line.split()[1] for line in headers if "NEEDED" in line] == ["libc.so.6"]
