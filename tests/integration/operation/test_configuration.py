"""Reading the configuration and the accounts file, and the pages that describe the settings."""
import re

import pytest

from support import paths
from support.processes import run

BASE = "[server]\nrealm = mail.example.org\n[dovecot]\nlisten = unix:/nonexistent/auth\n"
ONE, TWO = "did:key:z6MkhaXgBZDvotDkL5257faiztiGiC2QtKLGpbnnEGta2doK", "did:web:example.org:two"


@pytest.fixture
def check(scratch):
    """Runs --check in the scratch folder, and gives what it says."""
    def checked(*arguments, text=BASE, status=1, env=None):
        (scratch / "conf").write_bytes(text.encode() if isinstance(text, str) else text)
        done = run(paths.DIDAUTHD, "--config", "conf", "--check", *arguments, cwd=scratch,
                   status=status, env=env)
        return done.stdout + done.stderr
    return checked


@pytest.fixture
def check_accounts(check, scratch):
    def checked(text, status=1):
        (scratch / "accounts").write_bytes(text.encode() if isinstance(text, str) else text)
        return check("--set", "accounts.file=accounts", status=status)
    return checked


def documented_settings():
    """(section, key, default) of each table row under a heading that holds `[section]`."""
    for page in sorted((paths.PROJECT / "docs").glob("*.md")):
        sections = []
        for line in re.sub(r"(?s)```.*?```", "", page.read_text()).splitlines():
            if line.startswith("#"):
                sections = re.findall(r"\[(\w+)(?: NAME)?\]", line)
            elif row := re.match(r"\| `(\w+)` \|\s*(?:`([^`]*)`)?\s*\|", line):
                yield from ((section, row[1], row[2] or "") for section in sections)


def test_the_docs_and_the_table_of_settings_agree():
    table = run(paths.program(paths.PROJECT / "tests/probes/probe_settings.c")).stdout
    rows = [line.split("\t") for line in table.splitlines()]
    secrets = {(section, f"{key}_file"): key for section, key, _, kind in rows if kind == "secret"}
    documented = {(section, secrets.get((section, key), key), default)
                  for section, key, default in documented_settings()}
    assert documented == {tuple(row[:3]) for row in rows}


@pytest.mark.parametrize("text, message", [
    ("relm = x\n", 'conf:5: unknown key "relm" in [dovecot]; did you mean'),
    ("[server]\nrelm = x\n", 'conf:6: unknown key "relm" in [server]; did you mean realm?'),
    ("[http]\ntoken-file = x\n", "did you mean token_file?"),
    ("[http]\nrealm = x\n", "did you mean realm in [server]?"),
    ("[dovcot]\n", "conf:5: unknown section [dovcot]; did you mean [dovecot]?"),
    ("[http one]\n", "[http] takes no name"),
    ("listen = unix:b\n", "conf:5: listen is already set on line 4"),
    ("[limits\n", "conf:5: a heading is"),
    ("assume_secured: yes\n", "conf:5: expected KEY = VALUE"),
    ("assume_secured = maybe\n", 'conf:5: [dovecot] assume_secured: "maybe" is not yes or no'),
    ("socket_mode = 0680\n", "is not a mode"),
    ("socket_owner = no-such-user\n", 'no user named "no-such-user"'),
    ("socket_group = \u201cmail\u201d\n", "conf:5: remove the curly quote"),
    ("socket_group\u00a0= mail\n", "no-break space"),
    ('socket_group = "mail\n', "quotes must enclose"),
    ("allow_from = 10.0.0.0/33\n", "is not an address or a network"),
    ("[saslauthd]\nlisten = /run/mux\n", "is not unix:PATH, HOST:PORT"),
    ("[saslauthd]\nlisten = unix:a, unix:b\n", "with blanks alone"),
    (f"[saslauthd]\nlisten = unix:{'x' * 108}\n", "1 to 107 bytes"),
    ("[http]\nlisten = 127.0.0.1:1\n", "token_file is not set"),
    ("[http]\nlisten = 127.0.0.1:1\ntoken = a\nadmin_token = a\n", "must differ"),
    ("[http]\ntoken_file = absent\n", "conf:6: [http] token_file: absent: No such file"),
    ("[http]\nlisten = 127.0.0.1:1\ntoken = a\ntls_cert_file = conf\n", "TLS needs"),
    ("[limits]\nchallenge_timeout = 301\n", "301 is not between 100ms and 300s"),
    ("[limits]\nchallenge_timeout = 1.5s\n", "is not a time such as"),
    ("[limits]\nopen_exchanges = 100,000\n", "is not a whole number"),
    ("[limits]\nmessage_size = 99999999999G\n", "is not a size"),
    ("[server]\nmechanisms = PLAIN CRAM-MD5\n", "CRAM-MD5 is unknown"),
    ("[did]\nmethods = key ion\n", "ion"),
    ("[accounts]\nadmit_any_domain = a/b\n", "admit_any_domain"),
    ("[store]\nurl = mysql://localhost\n", "[store]"),
])
def test_a_mistake_is_named(check, text, message):
    assert message in check(text=BASE + text)


def test_a_realm_and_a_listener_are_needed(check):
    assert "realm is not set" in check("--set", "server.realm=")
    assert "without --config" in run(paths.DIDAUTHD, "--check", status=1).stderr
    for realm in "a@b", "https://mail.example.org":
        assert "expected a name" in check("--set", f"server.realm={realm}")
    assert "nothing to serve" in check("--set", "dovecot.listen=")
    assert "must come before" in check(text="realm = x\n")


def test_flags_beat_the_environment_which_beats_the_file(check):
    text, variable = BASE + "[limits]\nkeys_per_did = 1000\n", "DIDAUTHD_LIMITS_KEYS_PER_DID"
    assert "conf:6" in check(text=text)
    assert f"{variable}: " in check(text=text, env={variable: 2000})
    check("--set", "limits.keys_per_did=3", text=text, env={variable: 2000}, status=0)


def test_only_variables_of_our_sections_are_ours(check):
    assert "did you mean realm?" in check(env={"DIDAUTHD_SERVER_RELM": "x"})
    check(env={"DIDAUTHD_PORT": "x", "DIDAUTHD_HTTP_PORT_80_TCP": "x",
               "DIDAUTHD_HTTP_SERVICE_HOST": "x"}, status=0)


def test_usage():
    assert "--check" in run(paths.DIDAUTHD, "--help").stdout
    assert "usage" in run(paths.DIDAUTHD, "--nonsense", status=2).stderr
    assert "usage" in run(paths.DIDAUTHD, "a.conf", status=2).stderr


SAVED = [
    lambda text: text.encode(),
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.replace("\n", "\r").rstrip().encode(),
]


@pytest.mark.parametrize("save", SAVED)
def test_files_read_alike_however_they_were_typed_and_saved(check, scratch, save):
    (scratch / "the accounts").write_bytes(save(
        f"# Staff\n\n  zo\u00eb@example.org\t{ONE}  # laptop\n"
        f"zo\u00eb@example.org {TWO} {ONE}\nbob #nothing yet\n"))
    text = ("; comment\n [ Server ] # here\n\tRealm=x ; why\n  workers = 2\n"
            f"[dovecot]\nlisten = unix:a\n   [::1]:1 {'unix:b ' * 100}\n"
            "[limits]\nmessage_size = 1 MB\n[accounts]\nfile = 'the accounts' # quoted\n")
    assert "accounts: 2" in check(text=save(text), status=0)


@pytest.mark.parametrize("text, message", [
    (f"alice {ONE}\n\nbob {TWO} {ONE}\n", "both alice on line 1 and bob on line 3"),
    (f"alice {ONE}\nAlice {TWO}\n", "accounts:2: Alice differs only in case from alice on line 1"),
    ("\u00c9mile\n\u00e9mile\n", "accounts:2: \u00e9mile differs only in case from \u00c9mile"),
    ("\u00e9mile\ne\u0301mile\n", "differs only in case"),
    (f"{ONE} alice\n", "accounts:1: the account comes first"),
    (f"alice: {ONE}\n", "accounts:1: an account's name has"),
    (f"../alice {ONE}\n", "an account's name has"),
    (f"{'a' * 256} {ONE}\n", "1 to 255 bytes"),
    (f"alice {ONE}, {TWO}\n", "separate DIDs with blanks"),
    (f"alice {ONE[:-1]}\n", "is cut short"), ("alice did:key:z6Mk...\n", "is cut short"),
    (f"alice {ONE}#key-1\n", "accounts:1: did:key:"),
    (f"alice\u00a0{ONE}\n", "no-break space"),
    (f"bob\nzo\u00eb {ONE}\n".encode("latin-1"), "line 2 is not UTF-8"),
])
def test_a_mistake_in_the_accounts_file_is_named(check_accounts, text, message):
    assert message in check_accounts(text)


def test_the_docs_explain_every_code_and_metric():
    page = (paths.PROJECT / "docs/monitoring.md").read_text()
    temporary, refusals = page.split("### Temporary")[1].split("### Refusals")
    header = (paths.PROJECT / "service/base/fault.h").read_text()
    for part, flag in ((temporary, "true"), (refusals, "false")):
        first_cells = "".join(re.findall(r"^\|[^|]*", part, re.MULTILINE))
        assert set(re.findall(r"`(.+?)`", first_cells)) \
            == set(re.findall(rf'"(.+)", {flag}', header))
    sources = "".join(path.read_text() for folder in ("service", "auth-protocols")
                      for path in (paths.PROJECT / folder).rglob("*.c"))
    assert set(re.findall(r"\| `(didauthd_\w+)", page)) \
        == set(re.findall(r'\.name = "(didauthd_\w+)"', sources))
