"""One table of logins, put to Debian's saslauthd and to ours. docs/saslauthd.md lists the rest."""
import base64
import hashlib
import time

import pytest

from support import tls, wire
from support.slapd import PEOPLE, SUFFIX, Slapd
from support.system import (CYRUS_SASLAUTHD, PASSWORD, SASLAUTHD, TODAY, System, crypt, ldif_line,
                            shadow)

UNICODE, LONG = "pässwörd ✓", "x" * 300
PASSWORDS = {"alice": PASSWORD, "bob@example.org": PASSWORD, "zoë": UNICODE, "o(dd)": "*)(\\",
             "st*r": PASSWORD, "long": LONG, "locked": PASSWORD, "expired": PASSWORD,
             "stale": PASSWORD, "open": "", "ann lee": PASSWORD, "o'neil": PASSWORD,
             "50%off": PASSWORD}

# Login, password, realm, and whether it is accepted: without -r, and with it.
LOGINS = [
    ("alice", PASSWORD, "", True, True),
    ("alice", "wrong", "", False, False),
    ("alice", PASSWORD + " ", "", False, False),
    ("alice", "", "", False, False),
    ("", PASSWORD, "", False, False),
    ("unknown", PASSWORD, "", False, False),
    ("locked", PASSWORD, "", False, False),
    ("expired", PASSWORD, "", False, False),
    ("stale", PASSWORD, "", False, False),
    ("open", "", "", False, False),
    ("zoë", UNICODE, "", True, True),
    ("zoë", "passwörd ✓", "", False, False),
    ("alice", PASSWORD, "example.org", True, False),
    ("alice@example.org", PASSWORD, "", False, False),
    ("bob", PASSWORD, "", False, False),
    ("bob", PASSWORD, "example.org", False, True),
    ("bob", PASSWORD, "example.net", False, False),
    ("bob@example.org", PASSWORD, "", True, True),
    ("o(dd)", "*)(\\", "", True, True),
    ("o(dd)", "*", "", False, False),
    ("ann lee", PASSWORD, "", True, True),
    ("o'neil", PASSWORD, "", True, True),
    ("50%off", PASSWORD, "", True, True),
    ("%", PASSWORD, "", False, False),
    ("*", PASSWORD, "", False, False),
    ("ali*", PASSWORD, "", False, False),
    ("alice)(uid=alice", PASSWORD, "", False, False),
    ("x)(|(uid=alice", PASSWORD, "", False, False),
    ("\\61lice", PASSWORD, "", False, False),
]


def entry(uid, password, *more):
    return "\n".join([ldif_line("dn", f"uid={uid},{PEOPLE}"), "objectClass: inetOrgPerson",
                      "cn: x", "sn: x", *[ldif_line("userPassword", password)] * bool(password),
                      *more, "", ""])


def digest(scheme, name, salt=b""):
    made = hashlib.new(name, PASSWORD.encode() + salt).digest()
    return f"{{{scheme}}}" + base64.b64encode(made + salt).decode()


HASHES = {"crypt": "{CRYPT}" + crypt(PASSWORD), "unix": "{unix}" + crypt(PASSWORD),
          "md5": digest("MD5", "md5"), "smd5": digest("SMD5", "md5", b"salt"),
          "sha": digest("SHA", "sha1"), "ssha": digest("SSHA", "sha1", b"saltsalt")}
STAFF = f"cn=staff,{SUFFIX}"


@pytest.fixture(scope="module")
def system(root, module_servers, module_scratch):
    users = {name: shadow(password) for name, password in PASSWORDS.items()}
    users.update(locked=shadow(hashed="!" + crypt(PASSWORD)), expired=shadow(expires=TODAY - 2),
                 stale=shadow(lasts=5), open=shadow(hashed=""), reset=shadow(changed=0),
                 today=shadow(expires=TODAY), soon=shadow(expires=TODAY + 2),
                 ageless=shadow(changed="", lasts=""))
    return System(module_servers, module_scratch, users, in_passwd={"old": crypt(PASSWORD)})


@pytest.fixture(scope="module")
def slapd(module_servers, module_scratch):
    """The password policy overlay locks and expires the entries that the shadow file does."""
    states = {"locked": "pwdAccountLockedTime: 000001010000Z",
              "expired": "pwdEndTime: 20000101000000Z",
              "stale": "pwdChangedTime: 20000101000000Z", "alice": "mail: alice@mail.example.org"}
    directory = Slapd(
        module_servers, module_scratch, settings="moduleload ppolicy",
        database=f'overlay ppolicy\nppolicy_default "cn=policy,{SUFFIX}"',
        entries=f"dn: cn=policy,{SUFFIX}\nobjectClass: device\nobjectClass: pwdPolicy\n"
                "pwdAttribute: userPassword\npwdLockout: TRUE\npwdMaxAge: 86400\n"
                "pwdMustChange: TRUE\n\n"
                f"dn: cn=lenient,{SUFFIX}\nobjectClass: device\nobjectClass: pwdPolicy\n"
                "pwdAttribute: userPassword\npwdMaxAge: 86400\npwdExpireWarning: 86400\n"
                "pwdGraceAuthNLimit: 9\n\n"
                f"dn: {STAFF}\nobjectClass: groupOfUniqueNames\n"
                f"uniqueMember: uid=alice,{PEOPLE}\n\n"
                + "".join(entry(*pair) for pair in {**HASHES, "new": "{ARGON2}abc"}.items()))
    directory.tool("ldapadd", "-x", "-e", "relax", "-D", f"cn=admin,{SUFFIX}", "-w", "admin-secret",
                   input="".join(entry(uid, password, *[states[uid]] if uid in states else [])
                                 for uid, password in PASSWORDS.items()))
    return directory


@pytest.fixture
def both(system, slapd, servers, scratch):
    """Starts the two alike, and gives a function that asks them: (Debian's, ours)."""
    def start(backend, *flags, **keys):
        keys = {"servers": slapd.url, "search_base": PEOPLE, **keys}
        conf = scratch / "saslauthd.conf"
        conf.write_text("".join(f"ldap_{key}: {value}\n" for key, value in keys.items()))
        sockets = [system.saslauthd(servers, program, "-a", backend, "-n", 1, "-O", conf, *flags)
                   for program in (CYRUS_SASLAUTHD, SASLAUTHD)]

        def ask(login, password=PASSWORD, realm="", service="imap"):
            return tuple(verdict(mux, login, password, service, realm) for mux in sockets)
        return ask
    return start


def verdict(mux, *fields):
    """None is a close without a reply."""
    reply = wire.saslauthd(mux, *fields)
    return reply and {"OK": True, "NO": False}[reply[:2]]


YES, NO, THEIRS_ALONE, OURS_ALONE = (True, True), (False, False), (True, False), (False, True)


@pytest.mark.parametrize("flags", [[], ["-r"]], ids=["plain", "-r"])
@pytest.mark.parametrize("backend", ["pam", "shadow", "ldap"])
def test_the_same_verdicts(both, backend, flags):
    ask = both(backend, *flags)
    assert [(row[:3], ask(*row[:3])) for row in LOGINS] \
        == [(row[:3], (row[3 + len(flags)],) * 2) for row in LOGINS]
    assert ask("ALICE") == (backend == "ldap",) * 2


def test_getpwent(both):
    ask = both("getpwent")
    assert [ask("old"), ask("old", "wrong"), ask("alice"), ask("alice", "x"), ask("unknown")] \
        == [YES, NO, NO, NO, NO]


def test_differences_made_on_purpose(both):
    ask = both("pam", "-r")
    assert ask("st*r") == THEIRS_ALONE
    assert ask("open", "anything") == THEIRS_ALONE
    assert ask("alice", PASSWORD + "\0junk") == THEIRS_ALONE
    assert ask("bob@example.org", realm="example.org") == OURS_ALONE
    assert ask("long", LONG) == OURS_ALONE


def test_shadow_reads_dates_as_pam_does(both):
    by_pam, by_shadow = both("pam"), both("shadow")
    assert [by_pam(name) for name in ("today", "reset", "soon", "ageless")] == [NO, NO, YES, YES]
    assert [by_shadow(name) for name in ("reset", "soon", "ageless")] == [THEIRS_ALONE, YES, YES]
    assert by_shadow("today") == THEIRS_ALONE or time.time() // 86400 > TODAY


@pytest.mark.parametrize("keys", [{}, {"auth_method": "fastbind", "filter": f"uid=%u,{PEOPLE}"}],
                         ids=["bind", "fastbind"])
def test_a_bind_that_may_only_change_the_password_is_no_login(both, slapd, keys):
    lenient = f"pwdPolicySubentry: cn=lenient,{SUFFIX}"
    reset, warned, late = (f"{name}{len(keys)}" for name in ("reset", "warned", "late"))
    slapd.tool("ldapadd", "-x", "-e", "relax", "-D", f"cn=admin,{SUFFIX}", "-w", "admin-secret",
               input=entry(reset, PASSWORD, "pwdReset: TRUE") + entry(warned, PASSWORD, lenient)
               + entry(late, PASSWORD, lenient, "pwdChangedTime: 20000101000000Z"))
    ask = both("ldap", **keys)
    assert [ask(reset), ask("alice"), ask(warned), ask(late)] == [THEIRS_ALONE, YES, YES, YES]


def test_differences_in_ldap(both, slapd):
    slapd.change(entry("cut", "x" * 127) + f"dn: cn=x+uid=y,{PEOPLE}\nobjectClass: inetOrgPerson\n"
                 f"sn: x\nuserPassword: {PASSWORD}\n")
    assert both("ldap")("cut", "x" * 200) == THEIRS_ALONE
    assert both("ldap", auth_method="fastbind", filter=f"cn=%u,{PEOPLE}")("x+uid=y") == THEIRS_ALONE


def test_a_name_with_a_windows_domain(both, slapd):
    slapd.change(entry("windows", PASSWORD, "displayName: CORP\\bob"))
    ask = both("ldap", filter="(displayName=%u)")
    assert [ask("CORP\\bob"), ask("CORP\\bob", "wrong"), ask("CORP\\bob ")] == [YES, NO, YES]


def test_keys_and_values_that_saslauthd_passes_over(both):
    ask = both("ldap", cache_ttl="30\nlog_level: 10", scope="subtree", timeout="10s",
               start_tls="none", tls_check_peer="demand", auth_method="simple")
    assert [ask("alice"), ask("alice", "wrong")] == [YES, NO]


def test_fastbind(both):
    ask = both("ldap", auth_method="fastbind", filter=f"uid=%u,{PEOPLE}")
    assert [ask("alice"), ask("zoë", UNICODE)] == [YES, YES]
    assert [ask("alice", "wrong"), ask("unknown"), ask("locked")] == [NO, NO, NO]


def test_custom(both):
    ask = both("ldap", auth_method="custom")
    for uid in [*HASHES, "alice"]:
        assert (uid, ask(uid), ask(uid, "wrong")) == (uid, YES, NO)
    assert ask("ssha", HASHES["ssha"]) == NO
    assert ask("new", "{ARGON2}abc") == THEIRS_ALONE


@pytest.mark.parametrize("keys", [
    {"group_dn": STAFF},
    {"group_dn": STAFF, "auth_method": "fastbind", "filter": f"uid=%u,{PEOPLE}"},
    {"group_match_method": "filter", "group_filter": "(uniqueMember=%D)",
     "group_search_base": SUFFIX, "group_scope": "one"},
], ids=["attr", "fastbind", "filter"])
def test_groups(both, keys):
    ask = both("ldap", **keys)
    assert [ask("alice"), ask("alice", "wrong"), ask("zoë", UNICODE)] == [YES, NO, NO]


@pytest.mark.parametrize("keys, good, bad", [
    ({"filter": "uid=%U"}, [("alice@anywhere", ""), ("alice", "")], [("bob@example.org", "")]),
    ({"filter": "(uid=%U@%d)"}, [("bob@example.org", "")], [("bob", "example.org")]),
    ({"filter": "(uid=%u@%r)", "default_realm": "example.org"},
     [("bob", "example.org"), ("bob", "")], [("bob", "example.net")]),
    ({"filter": "(uid=%u%R)"}, [("bob", "example.org"), ("alice", "")], [("alice", "example.org")]),
    ({"filter": "(mail=%U@%3.%2.%1)", "search_base": "ou=people,dc=%2,dc=%1"},
     [("alice@mail.example.org", ""), ("alice", "a.mail.example.org")],
     [("alice@example.org", "")]),
    ({"filter": "(&(uid=%u)(sn=%s)(!(cn=%%)))"}, [("alice", "", "x")], [("alice", "", "imap")]),
    ({"search_base": SUFFIX, "scope": "one"}, [], [("alice", "")]),
    ({"filter": "(|(uid=%u)(uid=md5))"}, [("md5", "")], [("alice", "")]),
], ids=["%U", "%d", "%r", "%R", "labels", "%s", "scope", "several"])
def test_filter_tokens(both, keys, good, bad):
    ask = both("ldap", **keys)
    assert [ask(login, PASSWORD, *rest) for login, *rest in good + bad] \
        == [YES] * len(good) + [NO] * len(bad)


def test_start_tls(both, slapd):
    ask = both("ldap", start_tls="yes", tls_check_peer="yes", tls_cacert_file=slapd.authority.cert)
    assert [ask("alice"), ask("alice", "wrong")] == [YES, NO]


@pytest.mark.parametrize("keys, verdicts", [
    ({}, (False, None)), ({"tls_check_peer": "yes"}, (False, None)),
    ({"tls_check_peer": "no"}, YES)])
def test_a_certificate_from_a_stranger(both, scratch, keys, verdicts):
    ask = both("ldap", start_tls="yes", tls_cacert_file=tls.Authority(scratch).cert, **keys)
    assert ask("alice") == verdicts
