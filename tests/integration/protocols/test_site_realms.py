"""A site with several names: which one a challenge has, and which tokens it takes."""
import json

import pytest

from support import cyrus, dovecot, logins, paths, presentations as vp, sxover
from support.client import PASSPHRASE, write_key_file
from support.daemon import REALM, Daemon
from support.password_mock import Mock, as_saslauthd
from support.processes import run
from support.prosody import Client, Prosody
from support.tls import Authority
from support.wire import plain

ALICE, KEY, BOBS, HR = vp.ALICE, vp.Party(), vp.Party(), vp.Party()
SECOND, XMPP = "imap.example.net", "example.org"
REALMS = f"{REALM} {SECOND} {XMPP}"
UPGRADE = "UPGR-DID-CHALLENGE"


@pytest.fixture(scope="module")
def realm_keys(module_scratch):
    return sxover.new_realm_keys(module_scratch)


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch, realm_keys):
    return Daemon(module_servers, module_scratch, {ALICE: KEY.did, "bob": BOBS.did}, {
        "server.realm": REALMS, **vp.section("staff", HR), "tasks.did_upgrade": "yes",
        "passwords.backend": "saslauthd", "sxover.key_file": realm_keys,
        "passwords.server": Mock(module_servers, as_saslauthd).endpoint})


def realm_of(challenge):
    return challenge.decode().rpartition("@")[2].removesuffix(">")


def by_token(daemon, token):
    return vp.outcome(daemon.api().begin("PLAIN", plain(ALICE, token)))


def check(*settings):
    return run(paths.DIDAUTHD, "--check", "--set=dovecot.listen=unix:auth",
               *(f"--set={setting}" for setting in settings), status=1).stderr


@pytest.mark.parametrize("name, realm", [
    (SECOND, SECOND), (SECOND.upper(), SECOND), (REALM, REALM), ("", REALM), ("example.net", REALM),
    (f"{SECOND} {XMPP}", REALM), ("x" * 5000, REALM)], ids=range(7))
def test_a_listed_name_is_the_realm_and_any_other_gets_the_first(daemon, name, realm):
    step = daemon.api().begin("DID-CHALLENGE", server_name=name)
    assert realm_of(step.challenge) == realm
    assert daemon.api().answer(step, logins.response(KEY, step.challenge)).account == ALICE
    with daemon.dovecot() as front:
        front.send(f"AUTH\t1\tDID-CHALLENGE\tservice=imap\tsecured\tlocal_name={name}")
        assert realm_of(front.read_step().challenge) == realm


@pytest.mark.parametrize("domain, outcome", [(SECOND, ALICE), (REALM, "wrong-realm")])
def test_a_presentation_is_for_the_realm_of_its_exchange(daemon, domain, outcome):
    def present(challenge):
        assert realm_of(challenge.encode()) == SECOND
        return vp.with_jcs_proof(
            vp.presentation(KEY, vp.with_jcs_proof(vp.credential(HR, KEY), HR)), KEY,
            proofPurpose="authentication", challenge=challenge, domain=domain)
    step = vp.log_in(daemon.api(), KEY, present, service="staff", server_name=SECOND)
    assert vp.outcome(step) == outcome


def test_a_task_after_a_password_has_the_realm_too(daemon):
    api = daemon.api()
    step = api.begin("PLAIN", tasks=True, upgrades=[UPGRADE], server_name=SECOND)
    step = api.start_task(api.answer(step, plain("carol@example.org", "right")), UPGRADE)
    assert realm_of(step.challenge) == SECOND


def test_a_tunnel_has_the_first_realm_as_its_keymap_does(daemon, realm_keys):
    client = sxover.Client(daemon.api(), sxover.issue_keymap(realm_keys))
    assert realm_of(client.begin("DID-CHALLENGE", server_name=SECOND).challenge) == REALM


def test_a_token_is_for_one_listed_realm(daemon):
    for audience in ("example.net", SECOND.upper(), [REALM, SECOND], f"{REALM} {SECOND}", "", [7]):
        assert by_token(daemon, logins.token(KEY, aud=audience)) == "wrong-realm"
    assert by_token(daemon, logins.token(KEY, aud=[SECOND])) == ALICE


def test_a_token_stays_used_whatever_becomes_of_the_list(servers, scratch):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did}, {"server.realm": f"{REALM} {SECOND}"})
    tokens = {realm: logins.token(KEY, aud=realm) for realm in (REALM, SECOND)}
    assert [by_token(daemon, token) for token in tokens.values()] == [ALICE, ALICE]
    for realms in (f"{REALM} {SECOND}", f"{SECOND} {REALM}", REALM, SECOND):
        assert daemon.reload(settings={"server.realm": realms})
        for realm, token in tokens.items():
            assert by_token(daemon, token) == ("replayed" if realm in realms else "wrong-realm")


def test_an_account_without_a_domain_does_not_gain_one_for_each_realm(daemon):
    assert "OK" in daemon.saslauthd("bob", logins.token(BOBS, aud=SECOND), realm=REALM)
    assert "NO" in daemon.saslauthd("bob", logins.token(BOBS, aud=SECOND), realm=SECOND)


@pytest.mark.parametrize("realms, words", [
    ("a.example b@example", "expected a name"), ("a.example, b.example", "blanks alone"),
    ("a.example b.example A.example", "listed twice"),
    (" ".join(f"r{n}" for n in range(65)), "at most 64")], ids=range(4))
def test_mistakes_in_the_list(realms, words):
    assert words in check(f"server.realm={realms}")


def test_no_realm_of_ours_is_relayed(scratch):
    authority = Authority(scratch)
    cert, key = authority.issue(REALM)
    assert f"{SECOND} is this server's own" in check(
        f"server.realm={REALMS}", f"relay.realms={SECOND}", f"diameter.host={REALM}",
        f"diameter.tls_cert_file={cert}", f"diameter.tls_key_file={key}",
        f"diameter.tls_ca_file={authority.cert}", f"peer.other.realm={SECOND}",
        "peer.other.servers=127.0.0.1:1")


def test_doctor_asks_for_each_realm(daemon):
    def problems(realms):
        done = run(paths.DIDAUTH, "doctor", "--json", "--config", daemon.config,
                   f"--set=server.realm={realms}", status=None)
        return [finding["problem"].split()[-1] for finding in json.loads(done.stdout)["findings"]
                if finding["code"] == "wrong-realm"]
    assert problems(f"{REALMS} new.example") == ["new.example"] * 2
    assert problems(f"{SECOND} {REALM}") == [SECOND] * 2


def test_the_cyrus_plugin_gives_the_servers_name(daemon):
    with cyrus.Probe("server", didauthd_path=daemon.auth, host=SECOND) as probe:
        assert realm_of(probe.start().data) == SECOND


def test_prosody_gives_the_virtual_host(daemon, servers, scratch):
    with Client(Prosody(servers, scratch, daemon)) as client:
        assert realm_of(client.authenticate("DID-CHALLENGE").data) == XMPP


def test_didauth_logs_in_to_dovecot_under_each_name(root, daemon, servers, scratch):
    names = (REALM, SECOND, "unlisted.example.net")
    authority = Authority(scratch)
    cert, key = authority.issue(*names)
    server = dovecot.Dovecot(servers, scratch, daemon, [ALICE], conf={
        "2.3": f"ssl_cert = <{cert}\nssl_key = <{key}\n",
        "2.4": f"ssl_server_cert_file = {cert}\nssl_server_key_file = {key}\n"}[dovecot.SERIES])
    (scratch / "hosts").write_text(f"127.0.0.1 {' '.join(names)}\n")
    env = {"DIDAUTH_KEY": write_key_file(scratch / "key", KEY), "DIDAUTH_PASSPHRASE": PASSPHRASE}

    def log_in(url, *more, status=0):
        return run("unshare", "--mount", "sh", "-c", 'mount -n -B "$0" /etc/hosts && exec "$@"',
                   scratch / "hosts", paths.DIDAUTH, "login", url, "--ca-file", authority.cert,
                   *more, env=env, status=status)
    for name in (REALM, SECOND):
        for url in (f"imaps://{name}:{server.tls_port}", f"imap://{name}:{server.port}"):
            assert json.loads(log_in(url, "--json").stdout)["realm"] == name
    unlisted = f"imaps://{names[2]}:{server.tls_port}"
    assert f'realm is "{REALM}"' in log_in(unlisted, status=1).stderr
    log_in(unlisted, "--realm", REALM)
