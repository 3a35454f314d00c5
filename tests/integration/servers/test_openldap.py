"""Debian's slapd and ldap-utils, with the plugin and the files of deploy/openldap."""
import concurrent.futures
import configparser
import functools
import os
import pathlib
import shutil

import pytest

from support import cyrus, logins, namespace, paths, slapd
from support.client import PASSPHRASE, didauth, start_agent, write_key_file, write_ssh_key
from support.daemon import Daemon
from support.dids import Key
from support.processes import wait_until
from support.redis import Redis

DEPLOY = paths.PROJECT / "deploy/openldap"
ALICE, BOB = (f"uid={uid},{slapd.PEOPLE}" for uid in ("alice", "bob"))
HOST = "127.0.0.1"
KEY, OUTSIDER = Key(), Key()
INVALID_CREDENTIALS, UNAVAILABLE = 49, 52


def deployed_settings(sockets):
    """Those of didauthd.conf, but for this machine's name, group and folders."""
    parser = configparser.ConfigParser()
    parser.read_string((DEPLOY / "didauthd.conf").read_text().replace("ldap.example.org", HOST)
                       .replace("= openldap", "= root").replace("/run/didauthd", str(sockets)))
    parser.remove_option("accounts", "file")
    return {f"{name}.{key}": value for name, section in parser.items()
            for key, value in section.items()}


@pytest.fixture(scope="module")
def daemon(root, module_servers, module_scratch):
    accounts = {"alice@example.org": KEY.did_key, "alice@other.example": OUTSIDER.did_key}
    return Daemon(module_servers, module_scratch, accounts, deployed_settings(module_scratch))


@pytest.fixture(scope="module")
def directory(module_servers, module_scratch, daemon):
    if not namespace.is_possible():
        pytest.skip("needs a mount namespace")
    for file, folder in ((cyrus.PLUGIN, cyrus.SYSTEM_FOLDER),
                         (DEPLOY / "slapd.conf", "/usr/lib/sasl2")):
        (module_scratch / folder[1:]).mkdir(parents=True)
        shutil.copy(file, module_scratch / folder[1:])
    # slapd reads this before /usr/lib/sasl2, whatever SASL_CONF_PATH says.
    usual = pathlib.Path("/etc/ldap/sasl2/slapd.conf")
    server = slapd.Slapd(
        module_servers, module_scratch,
        slapd.person("alice") + slapd.person("bob", "userPassword: bob's own"),
        wrap=functools.partial(namespace.command, [module_scratch / "usr"], module_scratch,
                               binds={usual: DEPLOY / "slapd.conf"} if usual.exists() else {}))
    server.configure((DEPLOY / "accounts.ldif").read_text())
    server.change((DEPLOY / "pass-through.ldif").read_text())
    return server


@pytest.fixture(scope="module")
def agent(module_servers, module_scratch):
    return start_agent(module_servers, module_scratch, write_ssh_key(module_scratch / "id", KEY))


def key_file(scratch, key):
    return {"DIDAUTH_KEY": write_key_file(scratch / "key", key), "DIDAUTH_PASSPHRASE": PASSPHRASE}


def whoami(directory, env, *arguments, **options):
    return directory.tool(
        "ldapwhoami", "-Y", cyrus.MECHANISM, *arguments,
        env={**cyrus.WITH_PLUGIN, "LDAPCONF": DEPLOY / "ldap.conf", **env}, **options)


def simple_bind(directory, dn, password, status=0):
    return directory.tool("ldapwhoami", "-x", "-D", dn, "-w", password, status=status).stdout


def test_a_key_in_the_agent_binds_as_its_entry(directory, daemon, agent):
    assert whoami(directory, agent).stdout == f"dn:{ALICE}\n"
    login = daemon.logged(mechanism=cyrus.MECHANISM, result="ok")
    assert (login["service"], login["address"], login["did"]) == ("ldap", "127.0.0.1", KEY.did_key)
    assert "did:key" not in directory.log


def test_starttls_and_the_local_socket_serve_too(directory, agent):
    starttls = whoami(directory, agent, "-ZZ", "-Q", url=directory.url)
    local = whoami(directory, {**agent, "DIDAUTH_REALM": HOST}, url=directory.local_url)
    assert starttls.stdout == local.stdout == f"dn:{ALICE}\n"


def test_an_unknown_did_does_not_bind(directory, daemon, scratch):
    stranger = Key()
    assert whoami(directory, key_file(scratch, stranger), status=INVALID_CREDENTIALS).stdout == ""
    assert daemon.logged(did=stranger.did_key)["code"] == "no-account"


def test_an_account_of_another_domain_does_not_get_the_entry(directory, scratch):
    assert whoami(directory, key_file(scratch, OUTSIDER)).stdout == (
        "dn:uid=alice@other.example,cn=did-challenge,cn=auth\n")


def test_the_mapping_holds_under_a_sasl_realm(directory, agent):
    change = "dn: cn=config\nchangetype: modify\n"
    directory.configure(change + "add: olcSaslRealm\nolcSaslRealm: EXAMPLE\n")
    try:
        assert whoami(directory, agent).stdout == f"dn:{ALICE}\n"
    finally:
        directory.configure(change + "delete: olcSaslRealm\n")


def test_without_tls_it_is_not_offered_and_nothing_is_signed(directory, scratch):
    def offer(url):
        return directory.tool("ldapsearch", "-x", "-b", "", "-s", "base", "supportedSASLMechanisms",
                              url=url).stdout
    assert cyrus.MECHANISM in offer(directory.tls_url) and "PLAIN" in offer(directory.tls_url)
    assert cyrus.MECHANISM not in offer(directory.url)
    refused = whoami(directory, key_file(scratch, KEY), url=directory.url, status=None)
    assert refused.returncode != 0 and "a key signs only over TLS" in refused.stderr


def test_a_challenge_for_another_name_is_not_signed(directory, agent):
    refused = whoami(directory, {**agent, "DIDAUTH_REALM": "other.example"}, status=None)
    assert refused.returncode != 0 and "realm" in refused.stderr


def test_acting_as_another_is_refused(directory, agent):
    refused = whoami(directory, agent, "-X", f"dn:{BOB}", status=None)
    assert refused.stdout == "" and "cannot carry an authorization identity" in refused.stderr


def test_the_proxy_control_acts_as_another_where_slapd_allows(directory, agent):
    directory.configure("dn: cn=config\nchangetype: modify\nreplace: olcAuthzPolicy\n"
                        "olcAuthzPolicy: to\n")
    directory.change(f"dn: {ALICE}\nchangetype: modify\nadd: authzTo\nauthzTo: dn:{BOB}\n")
    assert whoami(directory, agent, "-e", f"!authzid=dn:{BOB}").stdout == f"dn:{BOB}\n"


def test_an_ssh_key_alone_leaves_slapd_s_usual_mechanisms_ahead(directory, agent):
    done = directory.tool("ldapwhoami", "-U", "bob", "-w", "wrong", status=None,
                          env={**cyrus.WITH_PLUGIN, **agent})
    assert "SASL/SCRAM-" in done.stderr


def test_the_tools_ask_for_the_passphrase(directory, scratch):
    env = {"DIDAUTH_KEY": write_key_file(scratch / "key", KEY)}
    typed = whoami(directory, env, input=PASSPHRASE + "\n")
    assert f"Passphrase for {scratch}/key: " in typed.stderr
    assert typed.stdout == whoami(directory, env, "-w", PASSPHRASE).stdout == f"dn:{ALICE}\n"


def test_a_tool_that_may_not_ask_says_what_is_lacking(directory, scratch):
    env = {"DIDAUTH_KEY": write_key_file(scratch / "key", KEY)}
    assert "the key needs a passphrase" in whoami(directory, env, "-Q", status=254).stderr


def test_a_simple_bind_takes_a_token_once(directory, agent):
    def token():
        return didauth("token", "--realm", HOST, env=agent).stdout.strip()
    first = token()
    assert simple_bind(directory, ALICE, first) == f"dn:{ALICE}\n"
    simple_bind(directory, ALICE, first, INVALID_CREDENTIALS)
    simple_bind(directory, BOB, token(), INVALID_CREDENTIALS)


def test_binds_at_once_keep_their_own_identities(directory, agent, scratch):
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        names = pool.map(lambda env: whoami(directory, env).stdout,
                         [agent, key_file(scratch, OUTSIDER)] * 12)
    assert [name == f"dn:{ALICE}\n" for name in names] == [True, False] * 12


def test_an_outage_is_temporary_and_spares_passwords(directory, daemon, agent):
    daemon.stop()
    try:
        assert "try again later" in whoami(directory, agent, status=UNAVAILABLE).stderr
        assert simple_bind(directory, BOB, "bob's own") == f"dn:{BOB}\n"
    finally:
        daemon.start()
    assert whoami(directory, agent).stdout == f"dn:{ALICE}\n"


def test_slapd_loses_no_descriptor_in_an_outage(root, servers, scratch, agent):
    redis = Redis(servers, scratch)
    daemon = Daemon(servers, scratch, {"alice@example.org": KEY.did_key},
                    {"server.realm": HOST, "store.url": redis.url})
    directory = cyrus.start_slapd(servers, scratch, daemon)
    directory.change((DEPLOY / "pass-through.ldif").read_text())

    def descriptors():
        return len(os.listdir(f"/proc/{directory.server.process.pid}/fd"))

    def fail_both_ways():
        for _ in range(5):
            simple_bind(directory, ALICE, logins.token(KEY, aud=HOST), INVALID_CREDENTIALS)
            whoami(directory, agent, status=UNAVAILABLE)
    assert simple_bind(directory, ALICE, logins.token(KEY, aud=HOST)) == f"dn:{ALICE}\n"
    before = descriptors()
    redis.kill()
    fail_both_ways()
    daemon.stop()
    fail_both_ways()
    wait_until(lambda: descriptors() <= before, "slapd to close its connections", 10)


def test_a_named_user_is_not_replaced_by_the_owner_of_the_key(directory, agent):
    env = {**agent, "USER": "carol"}
    refused = whoami(directory, env, "-U", "bob", "-w", "bob's own", status=None)
    assert refused.stdout == "" and "cannot ask for the user bob" in refused.stderr
    unnamed = whoami(directory, env, "-Q")
    confirmed = whoami(directory, {**env, "DIDAUTH_USER": "alice"}, "-U", "alice")
    assert unnamed.stdout == confirmed.stdout == f"dn:{ALICE}\n"
