"""The ldap back end and accounts from the directory, on a real slapd with the files of deploy/."""
import configparser
import contextlib
import socket

import pytest

from support import paths, tls, wire
from support.accounts import operate
from support.daemon import Daemon, ini
from support.dids import Key
from support.logins import log_in, token
from support.processes import free_port, run
from support.slapd import PEOPLE, SUFFIX, Slapd, person

DEPLOY = paths.PROJECT / "deploy"
KEYS = {name: Key() for name in "alice twin nameless odd folded loose moved".split()}
SERVICE = f"cn=didauthd,{SUFFIX}"
OUTAGE = "backend-unavailable"


def listed(uid, key, *lines):
    did = key if isinstance(key, str) else key.did_key
    return person(uid, "objectClass: didauthAccount", f"didauthDID: {did}", *lines)


def recased(key):
    return "did:key:z" + key.did_key.removeprefix("did:key:z").swapcase()


ENTRIES = "".join([
    f"dn: {SERVICE}\nobjectClass: person\nsn: x\nuserPassword: service secret\n\n",
    listed("alice", KEYS["alice"], "userPassword: right", "mail: a.smith@example.org",
           "employeeNumber: 17"),
    person("bob", "userPassword: right"),
    f"dn: cn=x+uid=y,{PEOPLE}\nobjectClass: inetOrgPerson\nsn: x\nuserPassword: right\n\n",
    listed("twin1", KEYS["twin"]), listed("twin2", KEYS["twin"]),
    listed("name1", KEYS["nameless"], "uid: name1", "uid: name2"),
    listed("odd", KEYS["odd"], "mail: ../odd"),
    listed("folded", recased(KEYS["folded"]), f"description: {recased(KEYS['folded'])}",
           f"description: {recased(KEYS['loose'])}"),
    person("loose", f"description: {KEYS['loose'].did_key}"),
    listed("moved", KEYS["moved"])])


@pytest.fixture(scope="module")
def slapd(module_servers, module_scratch):
    return Slapd(module_servers, module_scratch, ENTRIES, [DEPLOY / "directory/didauth.schema"],
                 settings="allow bind_anon_dn bind_anon_cred",
                 database=f"include {DEPLOY}/directory/slapd.conf\naccess to * by * read")


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch)


def localised(path, slapd, daemon):
    """A file of deploy/, with the test's server and files in place of the example's."""
    (daemon.folder / "ldap-ca.pem").write_bytes(slapd.authority.cert.read_bytes())
    (daemon.folder / "ldap-password").write_text("service secret\n")
    return path.read_text().replace("ldaps://ldap.example.org", slapd.tls_url).replace(
        "/etc/didauthd", str(daemon.folder))


def reconfigure(daemon, accounts, settings):
    daemon.settings = {key: value for key, value in daemon.settings.items()
                       if not key.startswith(("directory.", "passwords.", "accounts.admit"))}
    assert daemon.reload(accounts or {}, settings), daemon.log


@pytest.fixture
def directory(slapd, daemon):
    """Sets up the example's [directory] with changes, and gives a function that logs a key in."""
    def set_up(accounts=None, admit_any=None, **changes):
        example = configparser.ConfigParser()
        example.read_string(localised(DEPLOY / "directory/didauthd.conf", slapd, daemon))
        settings = {f"directory.{k}": v for k, v in {**example["directory"], **changes}.items()}
        reconfigure(daemon, accounts, {**settings, "accounts.admit_any": admit_any})
        return lambda key: (step := log_in(daemon.api(), key)).account or step.code
    return set_up


@pytest.fixture
def passwords(slapd, daemon):
    """The same for the example's saslauthd.conf, and a function that tries a password."""
    def set_up(accounts=None, timeout=None, **changes):
        conf = daemon.folder / "saslauthd.conf"
        conf.write_text(localised(DEPLOY / "saslauthd/saslauthd.conf", slapd, daemon)
                        + "".join(f"ldap_{key}: {value}\n" for key, value in changes.items()))
        reconfigure(daemon, accounts, {"passwords.backend": "ldap", "passwords.ldap_file": conf,
                                       "passwords.timeout": timeout})

        def ask(name, password="right"):
            step = daemon.api().begin("PLAIN", wire.plain(name, password))
            return step.account or step.code
        return ask
    return set_up


@contextlib.contextmanager
def silent_server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"127.0.0.1:{listener.getsockname()[1]}"


def test_a_did_needs_exactly_one_entry_with_one_name(directory, daemon):
    outcome = directory()
    assert [outcome(KEYS[name]) for name in ("alice", "twin", "nameless", "folded")] \
        == ["alice", "ambiguous-account", "ambiguous-account", "no-account"]
    assert daemon.saslauthd("alice", token(KEYS["alice"])) == "OK"
    outcome = directory(account_attribute="mail")
    assert [outcome(KEYS[name]) for name in ("alice", "odd", "moved")] \
        == ["a.smith@example.org", "malformed", "ambiguous-account"]


def test_case_counts_even_where_the_attribute_ignores_it(directory):
    outcome = directory(did_attribute="description")
    assert [outcome(KEYS["folded"]), outcome(KEYS["loose"])] == ["no-account", "loose"]


@pytest.mark.parametrize("condition", ["(mail=*.org)", "mail=*.org"])
def test_the_filter_narrows(directory, condition):
    outcome = directory(filter=condition)
    assert [outcome(KEYS["alice"]), outcome(KEYS["loose"]), outcome(KEYS["odd"])] \
        == ["alice", "no-account", "no-account"]


def test_an_entry_that_the_filter_excludes_is_no_case_for_admit_any(directory):
    outcome = directory(filter="(!(uid=alice))", admit_any="yes")
    assert outcome(KEYS["alice"]) == "no-account"
    assert len(outcome(Key())) == len(outcome(KEYS["folded"])) == 64


def test_an_excluded_entry_does_not_stop_another_that_lists_the_did(directory):
    assert directory(filter="(!(uid=twin1))")(KEYS["twin"]) == "twin2"


@pytest.mark.parametrize("uid, has_did, locked", [
    ("both", True, False), ("one", False, False), ("hidden", True, True)])
def test_a_name_that_two_entries_have_is_nobodys(directory, slapd, daemon, uid, has_did, locked):
    first, second = Key(), Key()
    slapd.change(listed(uid, first))
    outcome = directory(filter="(!(sn=locked))", admit_any="yes")
    assert daemon.reload(None, {"external.enabled": "yes"})
    assert outcome(first) == uid
    slapd.change(f"dn: cn={uid},{PEOPLE}\nobjectClass: inetOrgPerson\nuid: {uid.upper()}\n"
                 f"sn: {'locked' if locked else 'x'}\n"
                 + has_did * f"objectClass: didauthAccount\ndidauthDID: {second.did_key}\n")
    assert outcome(first) == "ambiguous-account"
    assert (outcome(second) == "ambiguous-account") == (has_did and not locked)
    assert daemon.saslauthd(uid, token(first)).startswith("NO")
    assert daemon.api().begin("EXTERNAL", "", external_identity=first.did_key).code \
        == "ambiguous-account"


def test_a_name_that_cannot_be_searched_for_is_an_outage(directory, slapd):
    slapd.change(listed("photo", key := Key(), "jpegPhoto: photo"))  # it has no equality rule
    assert directory(account_attribute="jpegPhoto")(key) == OUTAGE


def test_the_file_comes_first_and_admit_any_last(directory):
    outcome = directory({"filed": KEYS["twin"].did_key}, admit_any="yes")
    assert [outcome(KEYS["twin"]), outcome(KEYS["alice"])] == ["filed", "alice"]
    assert len(outcome(Key())) == 64
    assert directory(admit_any="yes", servers=f"ldap://127.0.0.1:{free_port()}")(Key()) == OUTAGE


def test_a_removed_did_stops_at_once(directory, slapd):
    outcome = directory()
    assert outcome(KEYS["moved"]) == "moved"
    slapd.change(f"dn: uid=moved,{PEOPLE}\nchangetype: modify\ndelete: didauthDID\n")
    assert outcome(KEYS["moved"]) == "no-account"
    slapd.change(f"dn: uid=moved,{PEOPLE}\nchangetype: modify\nadd: didauthDID\n"
                 f"didauthDID: {KEYS['moved'].did_key}\n")


def test_faults_of_the_directory_are_temporary(directory, slapd, scratch):
    other_ca = tls.Authority(scratch).cert
    for changes in [{"bind_dn": f"uid=bob,{PEOPLE}"}, {"base": f"ou=gone,{SUFFIX}"},
                    {"ca_file": other_ca},
                    {"ca_file": other_ca, "servers": slapd.url, "start_tls": "yes"}]:
        assert directory(**changes)(KEYS["alice"]) == OUTAGE, changes
    assert directory(servers=slapd.url, start_tls="yes")(KEYS["alice"]) == "alice"


def test_the_schema_loads_into_cn_config(servers, scratch):
    directory = Slapd(servers, scratch, listed("alice", "did:web:Example.org"),
                      [DEPLOY / "directory/didauth.ldif"])
    assert [bool(directory.tool("ldapsearch", "-xLLL", "-b", PEOPLE, f"didauthDID={did}").stdout)
            for did in ("did:web:Example.org", "did:web:example.org")] == [True, False]


def test_each_password_is_bound_afresh(passwords, slapd):
    ask = passwords()
    assert [ask("bob"), ask("bob"), ask("bob", "wrong"), ask("bob", ""), ask("eve")] \
        == ["bob", "bob", "bad-password", "malformed", "no-account"]
    for password, outcome in [("changed", "bad-password"), ("right", "bob")]:
        slapd.change(f"dn: uid=bob,{PEOPLE}\nchangetype: modify\nreplace: userPassword\n"
                     f"userPassword: {password}\n")
        assert ask("bob") == outcome


def test_a_name_stays_one_value(passwords):
    assert passwords(filter="(&(uid=%u)(sn=*))")("bob)(cn=bob") == "no-account"
    assert passwords(auth_method="fastbind", filter=f"cn=%u,{PEOPLE}")("x+uid=y") == "bad-password"


def test_an_empty_dn_is_no_login(passwords):
    assert passwords(auth_method="fastbind", filter="%d")("bob") == "bad-password"


@pytest.mark.parametrize("marked, login", [
    ("alice", "a.smith@example.org"), ("a.smith@example.org", "alice"), ("17", "alice"),
    ("alice", "17"), ("alice", "ＡLICE")])
def test_keys_only_covers_the_entrys_other_names(passwords, marked, login):
    anyhow = "(|(uid=%u)(mail=%u)(employeeNumber=%U))"
    assert passwords(filter=anyhow)(login) == login
    ask = passwords({marked: "keys-only"}, filter=anyhow)
    assert [ask(login), ask("bob")] == ["keys-only", "bob"]


def test_disabling_covers_the_entrys_other_names(passwords, daemon):
    ask = passwords(filter="(|(uid=%u)(mail=%u))")
    operate(daemon, "disable", "alice")
    outcomes = [ask("a.smith@example.org"), ask("bob")]
    operate(daemon, "enable", "alice")
    assert outcomes == ["account-disabled", "bob"]


def test_a_missing_base_is_an_outage_unless_the_login_named_it(passwords):
    gone = f"ou=gone,{SUFFIX}"
    assert passwords(search_base=gone)("bob") == OUTAGE
    assert passwords(group_match_method="filter", group_filter="(member=%D)",
                     group_search_base=gone)("bob") == OUTAGE
    assert passwords(group_dn=gone)("bob") == OUTAGE
    assert passwords(search_base=f"ou=%d,{SUFFIX}")("bob@gone") == "not-found"


def test_certificates_are_verified_unless_the_file_says_no(passwords, slapd, daemon, scratch):
    other_ca = tls.Authority(scratch).cert
    assert passwords(tls_cacert_file=other_ca)("bob") == OUTAGE
    assert passwords(tls_cacert_file=other_ca, servers=slapd.url, start_tls="yes")("bob") == OUTAGE
    assert "is not verified" not in daemon.log
    assert passwords(tls_cacert_file=other_ca, tls_check_peer="no")("bob") == "bob"
    assert "is not verified" in daemon.log


def test_a_certificate_for_another_name_is_refused(passwords, servers, scratch):
    other = Slapd(servers, scratch, person("bob", "userPassword: right"))
    other.stop()
    for source, target in zip(other.authority.issue("ldap.example.net"), other.authority.issue()):
        target.write_bytes(source.read_bytes())
    other.start()
    ask = passwords(servers=other.tls_url, tls_cacert_file=other.authority.cert)
    assert ask("bob") == OUTAGE


def test_the_services_own_password_is_no_verdict_on_the_users(passwords):
    assert passwords(bind_dn=SERVICE, bind_pw="service secret")("bob") == "bob"
    assert passwords(bind_dn=SERVICE, bind_pw="wrong")("bob") == OUTAGE


@pytest.mark.parametrize("scheme, start_tls", [("ldap", "no"), ("ldap", "yes"), ("ldaps", "no")])
def test_a_silent_server_is_given_up(passwords, scheme, start_tls):
    with silent_server() as address:
        ask = passwords(timeout="1s", servers=f"{scheme}://{address}", start_tls=start_tls)
        assert ask("bob") == "timeout"


def test_the_next_server_takes_over(passwords, slapd):
    with silent_server() as address:
        ask = passwords(timeout="7s", servers=f"ldap://127.0.0.1:{free_port()} ldaps://{address}, "
                                              f"{slapd.local_url} {slapd.url}")
        assert [ask("bob"), ask("bob", "wrong")] == ["bob", "bad-password"]


def test_a_restart_of_the_server_costs_no_login(passwords, slapd):
    ask = passwords()
    assert ask("bob") == "bob"
    slapd.stop()
    slapd.start()
    assert ask("bob") == "bob"


def check(scratch, settings, status):
    (scratch / "conf").write_text(ini({"server.realm": "a", "saslauthd.listen": "unix:/x",
                                       **settings}))
    return run(paths.DIDAUTHD, "-c", scratch / "conf", "--check", status=status).stderr


@pytest.mark.parametrize("text, message", [
    ("ldap_serverz: x", ':2: unknown key "ldap_serverz"; did you mean ldap_servers?'),
    ("filter: (uid=%u)", "did you mean ldap_filter?"),
    ("ldap_use_sasl: yes", "forward to it with the saslauthd back end"),
    ("ldap_start_tls: maybe", "expected yes or no"),
    ("ldap_filter = x", ':2: expected "key: value"'),
    ("ldap_filter: (uid=%u", "ldap_filter: not an LDAP filter"),
    ("ldap_search_base: \u201co=x\u201d", "curly quote"),
    ("ldap_bind_pw:", "the value is missing"),
    ("ldap_servers: localhost", "is not an ldap://"),
    ("ldap_group_filter: (a=b)", "attr needs ldap_group_dn"),
    ("ldap_start_tls: yes\nldap_tls_key: /nonexistent", "/nonexistent: No such file"),
])
def test_a_mistake_in_saslauthd_conf_is_named(scratch, text, message):
    (scratch / "ldap").write_text(f"# LDAP\n{text}\n")
    settings = {"passwords.backend": "ldap", "passwords.ldap_file": scratch / "ldap"}
    assert message in check(scratch, settings, 1)


def test_what_saslauthd_passes_over_draws_a_warning(scratch):
    (scratch / "ldap").write_text("log_level: 10\nldap_scope: all\n")
    said = check(scratch, {"passwords.backend": "ldap", "passwords.ldap_file": scratch / "ldap"}, 0)
    assert ':1: ignoring the unknown key "log_level"' in said
    assert ":2: ldap_scope: expected one of: base one sub; ignoring the line" in said


@pytest.mark.parametrize("settings, message", [
    ({"base": None}, "base and account_attribute must be set"),
    ({"bind_dn": "cn=x"}, "bind_dn and bind_password go together"),
    ({"filter": "(a=b"}, "not an LDAP filter"),
])
def test_a_mistake_in_the_directory_section_is_named(scratch, settings, message):
    settings = {"servers": "ldap://127.0.0.1", "base": "o=x", **settings}
    assert message in check(scratch, {f"directory.{k}": v for k, v in settings.items()}, 1)
