"""What `make install` puts beside the programs: unit, configuration, manual pages, completion."""
import functools
import re

import pytest

from support import paths
from support.processes import run
from support.unit_file import Unit


def install(prefix, *variables):
    run("make", "-C", paths.PROJECT, "install", f"PREFIX={prefix}", *variables, timeout=900)


@pytest.fixture(scope="module")
def prefix(module_scratch):
    install(module_scratch / "prefix")
    return module_scratch / "prefix"


@pytest.fixture(scope="module")
def settings():
    """The default of each (section, key). A secret has two spellings."""
    table = run(paths.program(paths.PROJECT / "tests/probes/probe_settings.c")).stdout
    rows = [line.split("\t") for line in table.splitlines()]
    return {(section, key + suffix): default for section, key, default, kind in rows
            for suffix in (["", "_file"] if kind == "secret" else [""])}


@functools.cache
def commands():
    """The long options of each command, as --help lists them."""
    names = re.findall(r"(?m)^  (\S+)", run(paths.DIDAUTH, "--help").stdout)
    return {name: re.findall(r"(?m)^  (?:-\w, |    )(--[\w-]+)",
                             run(paths.DIDAUTH, name, "--help").stdout) for name in names}


def render(page):
    done = run("man", "--warnings", "--local-file", page, env={"MANWIDTH": 200})
    assert done.stderr == "" and not re.search("@[A-Z_]{4,}@", done.stdout)
    return done.stdout


def test_destdir_holds_everything_and_appears_in_no_file(scratch):
    install("/usr", f"DESTDIR={scratch}/a b")
    assert {path.name for path in (scratch / "a b").iterdir()} == {"etc", "usr"}
    assert {path.name for path in (scratch / "a b/etc/didauthd").iterdir()} \
        == {"didauthd.conf", "accounts"}
    run("grep", "-rl", scratch, scratch, status=1)


def test_a_sites_own_files_are_not_replaced(scratch):
    (scratch / "etc/didauthd").mkdir(parents=True)
    (scratch / "etc/didauthd/didauthd.conf").write_text("ours")
    install(scratch)
    assert (scratch / "etc/didauthd/didauthd.conf").read_text() == "ours"


def test_the_commented_configuration_agrees_with_the_table_of_settings(prefix, settings):
    section, shown = None, set()
    for line in (prefix / "etc/didauthd/didauthd.conf").read_text().splitlines():
        if heading := re.match(r"#?\[(\w+)", line):
            section = heading[1]
        elif setting := re.match(r"#?(\w+) = (.*)", line):
            assert settings[section, setting[1]] in ("", setting[2]), line
            shown.add(section)
    assert {"server", "credential", "limits"} <= shown


def test_every_example_in_the_configuration_is_a_valid_value(prefix, scratch):
    text = re.sub(r"(?m)^#(?=\S)", "", (prefix / "etc/didauthd/didauthd.conf").read_text())
    (scratch / "secret").write_text("0123456789abcdef" * 4)
    (scratch / "conf").write_text(re.sub(r"(?m)(?<=_file = ).*", "secret", text))
    printed = run(paths.DIDAUTHD, "--config", "conf", "--print-config", cwd=scratch).stdout
    assert "mail.example.org" in printed


def test_systemd_accepts_the_unit_and_its_drop_in(prefix, scratch):
    unit = scratch / "didauthd.service"
    text = (prefix / "lib/systemd/system/didauthd.service").read_text()
    drop_in = (prefix / "share/doc/didauthd/deploy/systemd/pam.conf").read_text()
    assert Unit(text).lines["Type"] == ["notify"]
    for content, exposure in (text, 21), (text + drop_in, 25):
        unit.write_text(content)
        verified = run("systemd-analyze", "verify", "--recursive-errors=no", "--man=no", unit)
        assert verified.stderr == ""
        run("systemd-analyze", "security", "--offline=true", f"--threshold={exposure}", unit)


def test_the_unit_starts_before_the_servers_that_use_it():
    unit = Unit((paths.PROJECT / "deploy/systemd/didauthd.service.in").read_text())
    assert {f"{name}.service" for name in ("postfix", "postfix@-", "exim4", "dovecot", "slapd",
                                           "prosody")} <= set(unit.words("Before"))


def test_the_manual_has_every_setting(prefix, settings):
    found, sections = set(), []
    for line in render(prefix / "share/man/man5/didauthd.conf.5").splitlines():
        if line.startswith("   ["):
            sections = re.findall(r"\[(\w+)", line)
        elif key := re.match(r" {7}([a-z_0-9]+)\b", line):
            found |= {(section, key[1]) for section in sections}
    for section, key in settings:
        spellings = key, key + "_file", key.removesuffix("_file")
        assert any((section, spelling) in found for spelling in spellings), (section, key)


def test_the_manual_has_every_option(prefix):
    daemon = render(prefix / "share/man/man8/didauthd.8")
    assert set(re.findall(r"--[\w-]+", daemon)) \
        == set(re.findall(r"--[\w-]+", run(paths.DIDAUTHD, "--help").stdout))
    parts = dict(re.findall(r"(?ms)^   didauth (\S+)(.*?)(?=^ {0,3}\S)",
                            render(prefix / "share/man/man1/didauth.1")))
    for name, options in commands().items():
        assert set(options) - set(re.findall(r"--[\w-]+", parts[name])) == {"--help"}


def test_bash_completes_commands_and_options(prefix):
    def complete(*words):
        script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _didauth; '
                  'echo "${COMPREPLY[@]}"')
        return set(run("bash", "-c", script, prefix / "share/bash-completion/completions/didauth",
                       "didauth", *words).stdout.split())
    known = commands()
    assert complete("") == {"help", *known}
    assert complete("help", "keyg") == {"keygen"}
    for name, options in known.items():
        assert complete(name, "-") == set(options)
    assert complete("login", "--json", "--real") == {"--realm"}
    assert complete("login", "--key", "-") == complete("verify", "") == complete("no", "-") == set()
    assert "bash" in run(paths.DIDAUTH, "completion", "csh", status=2).stderr
