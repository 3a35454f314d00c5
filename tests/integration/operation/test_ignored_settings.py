"""No variable or setting is ignored in silence: a mistake is an error, and a doubt a warning."""
import random
import re

import pytest

from support import paths, presentations as vp
from support.daemon import REALM, Daemon, ini
from support.presentations import Party
from support.processes import run

HR, PARTNER = Party(), Party()
VALID = {"server.realm": REALM, "server.state_dir": "state", "dovecot.listen": "unix:auth"}
PASSKEYS = {"passkey.rp_id": "example.org"}
TASKS = {**PASSKEYS, "tasks.passkey_services": "imap"}
PORTAL = {**PASSKEYS, "portal.listen": "127.0.0.1:8471"}


def staff(**settings):
    return vp.section("staff", HR, **{"services": "imap", **settings})


@pytest.fixture
def check(scratch):
    """What --check writes to standard error, less a warning that depends on the build."""
    (scratch / "accounts").write_text(f"boss@example.org {HR.did}\nall {PARTNER.did}\n")

    def checked(settings=None, *arguments, status=0, env=None):
        (scratch / "conf").write_text(ini({**VALID, **(settings or {})}))
        said = run(paths.DIDAUTHD, "--config", "conf", "--check", *arguments, cwd=scratch,
                   status=status, env=env).stderr
        return re.sub(r".*no JSON-LD contexts.*\n", "", said)
    return checked


def service_links(service, address, ports):
    """The variables that a kubelet makes for a Service. Each port is (name, number, protocol)."""
    def spelt(name):
        return name.upper().replace("-", "_")
    prefix, host = spelt(service), f"[{address}]" if ":" in address else address
    made = {f"{prefix}_SERVICE_HOST": address, f"{prefix}_SERVICE_PORT": ports[0][1]}
    for name, number, protocol in ports:
        url, stem = f"{protocol}://{host}:{number}", f"{prefix}_PORT_{number}_{protocol.upper()}"
        made.setdefault(f"{prefix}_PORT", url)
        made.update({f"{prefix}_SERVICE_PORT_{spelt(name)}": number, stem: url,
                     f"{stem}_PROTO": protocol, f"{stem}_PORT": number, f"{stem}_ADDR": address})
    return made


def test_what_kubernetes_makes_for_any_service_is_passed_over(check):
    chance, env = random.Random(1), {}
    words = ["http", "portal", "credential", "store", "port", "service", "host", "80", "tcp"]
    for _ in range(100):
        ports = [("-".join(chance.choices(words, k=chance.randint(1, 2))),
                  chance.randint(1, 65535), chance.choice(["tcp", "udp", "sctp"]))
                 for _ in range(chance.randint(1, 3))]
        name = "-".join(["didauthd", *chance.choices(words, k=chance.randint(0, 3))])
        env.update(service_links(name, chance.choice(["10.96.0.7", "fd00::7"]), ports))
    assert check(env={**env, "DIDAUTHD_SOCKET": "/run/auth", "DIDAUTHD_TIMEOUT": "5"}) == ""


@pytest.mark.parametrize("label", ["PORTAL", "PORT", "SERVICE"])
def test_a_credential_from_the_environment_is_required(servers, scratch, label):
    holder = Party()
    daemon = Daemon(servers, scratch, {"bob": holder.did}, env={
        f"DIDAUTHD_CREDENTIAL_{label}_TYPE": vp.TYPE,
        f"DIDAUTHD_CREDENTIAL_{label}_ISSUERS": HR.did})
    assert vp.log_in(daemon.api(), holder).status == "continue"


def test_no_setting_has_a_name_that_kubernetes_makes():
    table = run(paths.program(paths.PROJECT / "tests/probes/probe_settings.c")).stdout
    names = [f"DIDAUTHD_{section}_{label}{key}".upper()
             for section, key, *_ in (line.split("\t") for line in table.splitlines())
             for label in (["PORT_", "SERVICE_"] if section in ("credential", "peer") else [""])]
    made = re.compile(r"_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT(_\d+_\w+)?)$")
    assert len(names) > 100 and not list(filter(made.search, names))


@pytest.mark.parametrize("name", [
    "DIDAUTHD_CREDENTIAL_PORTAL_TYEP", "DIDAUTHD_CREDENTIAL_MAIL_SERVICE_TYPE",
    "DIDAUTHD_HTTP_PORTS", "DIDAUTHD_HTTP_PORT_80", "DIDAUTHD_HTTP_PORT_80_TCP_HOST"])
def test_a_variable_that_only_resembles_those_is_an_unknown_key(check, name):
    assert f"{name}: unknown key" in check(env={name: "80"}, status=1)


@pytest.mark.parametrize("name, value, advice", [
    ("DIDAUTHD_HTTP_PORT", "8470", "part of listen"),
    ("DIDAUTHD_PORT", "8470", "part of listen"),
    ("DIDAUTHD_STORE_PORT", "tcp://redis.example:6379", "no such setting"),
    ("DIDAUTHD_STORE_SERVICE_HOST", "redis.example", "no such setting"),
    ("DIDAUTHD_STORE_SERVICE_PORT", "hunter2", "no such setting"),
    ("DIDAUTHD_HTTP_PORT_80_TCP", "hunter2", "no such setting"),
    ("DIDAUTHD_HTTP_PORT_80_TCP_PORT", "8470", "no such setting"),
    ("DIDAUTHD_HTTP_PORT_80_TCP_PROTO", "hunter2", "no such setting"),
    ("DIDAUTHD_HTTP_PORT_80_TCP_ADDR", "hunter2", "no such setting"),
    ("DIDAUTHD_CREDENTAIL_STAFF_TYPE", "hunter2", "did you mean [credential]?"),
    ("DIDAUTHD_REALM", "hunter2", "expected DIDAUTHD_SECTION_KEY")])
def test_any_other_variable_with_our_prefix_draws_a_warning(check, name, value, advice):
    said = check(env={name: value})
    assert f"warning {name} is ignored: " in said and advice in said
    assert value not in said.partition(" is ignored")[2]


@pytest.mark.parametrize("settings, fix", [
    *(({**PASSKEYS, "tasks.passkey_services": word}, "or * for all")
      for word in ("yes", "True", "1", "all", "imap ANY")),
    (staff(services="all"), "or * for all"),
    ({**PASSKEYS, "passkey.issue_tokens": "Yes"}, "or * for all"),
    ({**PORTAL, "portal.services": "all"}, "list the services"),
    ({**PASSKEYS, "tasks.passkey_accounts": "yes"}, "passkey_services = *"),
    ({**PASSKEYS, "tasks.passkey_accounts": "boss@example.org."}, "such as alice@example.org"),
    *(({**TASKS, "tasks.passkey_exempt": words}, "such as PLAIN LOGIN")
      for words in ("PLAIN,LOGIN", "*", "yes")),
    (staff(exempt="all"), "such as PLAIN LOGIN"),
    *(({"external.enabled": "yes", "external.domains": words}, "name each in full")
      for words in ("a.example, b.example", "*", "*.example.org", "@example.org", ".example.org",
                    "example.org.", "yes")),
    *((staff(account_domains=words), "name each in full")
      for words in ("yes", ".example.org", "example.org..")),
    (staff(account_domains="example.org="), "one of the issuers"),
    (staff(account_domains="b\u00fccher.example"), "with xn--"),
    ({"relay.local_realms": "all"}, "such as example.org"),
    ({"resolver.url": "https://resolver.example", "resolver.methods": "all"}, "name each method"),
], ids=lambda value: "=".join(list(value.items())[-1]) if isinstance(value, dict) else "")
def test_a_plain_mistake_is_an_error_that_names_the_fix(check, settings, fix):
    assert fix in check(settings, status=1)


@pytest.mark.parametrize("settings, warning", [
    ({**PASSKEYS, "tasks.passkey_services": "imap smpt"}, '"smpt", which is not a usual service'),
    (staff(services="mail"), '[credential staff] services has "mail"'),
    ({**PASSKEYS, "passkey.issue_tokens": "chat"}, 'issue_tokens has "chat"'),
    ({**PASSKEYS, "tasks.passkey_services": "no"}, "passkey_services is not a switch"),
    ({"log.audit_file": "off"}, "audit_file is not a switch"),
    ({**PASSKEYS, "tasks.passkey_services": '" "'}, "holds only blanks"),
    ({**PASSKEYS, "accounts.file": "accounts", "tasks.passkey_accounts": "bos@example.org"},
     "bos@example.org is not in the accounts file"),
    ({**TASKS, "tasks.passkey_exempt": "PLAIN REMEMBER-ME"}, "REMEMBER-ME exempts nothing"),
    (staff(exempt="PASSKEY"), "[credential staff] exempt: PASSKEY exempts nothing"),
    (staff(claims="unit=Sales,Legal"), "the comma is part of the value of unit"),
    ({**staff(), "server.mechanisms": "PLAIN"}, "no client can present a credential"),
    ({"peer a.realm": "a.example"}, "[peer a] has no effect"),
    ({"resolver.url": "https://resolver.example", "resolver.methods": "ion", "did.methods": "key"},
     "ion has no effect"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_value_that_could_be_right_draws_a_warning(check, settings, warning):
    assert warning in check(settings)


@pytest.mark.parametrize("name, value, beside, needed", [
    ("saslauthd.socket_mode", "0666", {}, "listen"),
    ("http.token", "secret", {}, "listen"),
    ("diasasl.assume_secured", "yes", {}, "listen"),
    ("portal.trusted_proxies", "127.0.0.1", {}, "listen"),
    ("diameter.peers", "*", {}, "listen"),
    ("dovecot.allow_from", "10.0.0.0/8", {}, "a HOST:PORT in listen"),
    ("dovecot.socket_mode", "0600", {"dovecot.listen": "127.0.0.1:1"}, "a unix:PATH in listen"),
    ("store.password", "secret", {}, "url"),
    ("store.memory", "1GiB", {"store.url": "redis://127.0.0.1"}, "the embedded store"),
    ("accounts.admit_any_domain", "example.org", {}, "admit_any = yes"),
    ("directory.filter", "(mail=*)", {}, "servers"),
    ("passwords.server", "unix:mux", {}, "backend"),
    ("passwords.ldap_file", "ldap.conf", {"passwords.backend": "shadow"}, "backend = ldap"),
    ("passwords.service", "mail", {"passwords.backend": "shadow"}, "a back end that is told"),
    ("passwords.imap_ca_file", "ca.pem", {"passwords.backend": "shadow"}, "imap_tls = yes"),
    ("passwords.cache_size", "1MiB", {"passwords.backend": "shadow"}, "cache_time"),
    ("tasks.did_upgrade", "yes", {}, "[passwords] backend"),
    ("tasks.dids_per_account", 2, {}, "did_upgrade = yes"),
    ("tasks.passkey_exempt", "PLAIN", {}, "passkey_services or passkey_accounts"),
    ("passkey.list_credentials", "yes", {}, "rp_id"),
    ("external.domains", "example.org", {}, "enabled = yes"),
    ("external.enabled", "yes", {"server.mechanisms": "PLAIN"}, "EXTERNAL in [server]"),
    ("webvh.entries", 5, {"did.methods": "key"}, "webvh in [did] methods"),
    ("plc.directory", "https://plc.example", {"did.methods": "key"}, "plc in [did] methods"),
    ("plc.atproto_key", "yes", {}, "directory"),
    ("sxover.derived_keys", "one", {}, "key_file"),
    ("sxover.derived_key_bytes", 16, {}, "derived_keys"),
    ("diameter.host", "node.example.org", {}, "listen, or realms"),
    ("relay.backend_for", "dovecot", {}, "realms or backend"),
    ("limits.address_burst", 5, {"limits.address_rate": 0}, "a rate above 0")],
    ids=lambda value: value if "." in str(value) and isinstance(value, str) else "")
def test_a_setting_that_needs_another_draws_a_warning(check, name, value, beside, needed):
    section, key = name.split(".")
    assert re.search(rf"warning conf:\d+: \[{section}\] {key} has no effect without "
                     + re.escape(needed), check({name: value, **beside}))


@pytest.mark.parametrize("settings, arguments", [
    ({**PORTAL, **staff(services="IMAPS submission", exempt="plain RememberMe"),
      "tasks.passkey_services": "*", "accounts.file": "accounts",
      "tasks.passkey_accounts": "Boss@example.org all carol"}, []),
    ({"external.enabled": "yes", "external.domains": "example.org b\u00fccher.example"}, []),
    (staff(claims='unit="Sales, North"', account_domains="example.org. xn--bcher-kva.example"), []),
    ({"passwords.imap_tls": "false", "passwords.timeout": "7000ms", "store.user": ""}, []),
    ({"store.user": "replaced"}, ["--set", "store.user="])],
    ids=["lists", "external", "credential", "defaults", "replaced"])
def test_sound_settings_draw_no_warning(check, settings, arguments):
    assert check(settings, *arguments) == ""


def test_the_warnings_come_at_the_start_and_at_each_reload(servers, scratch):
    daemon = Daemon(servers, scratch, settings={"external.domains": "example.org"},
                    env={"DIDAUTHD_REALM": REALM})
    assert daemon.reload()
    assert daemon.log.count("domains has no effect") == 2
    assert daemon.log.count("DIDAUTHD_REALM is ignored") == 2
