"""libdidauth as it is installed, and the same calls under the sanitizers."""
import collections
import pathlib
import re

import pytest

from support import paths
from support.client import PASSPHRASE, response_did, token_claims, write_key_file
from support.dids import Key
from support.processes import run

SOURCE = pathlib.Path(__file__).parent / "probe_library.c"
CHALLENGE = "<n.1@mail.example.org>"
KEY = Key()


@pytest.fixture(scope="module")
def prefix(module_scratch):
    run("make", "-C", paths.PROJECT, "install-library", f"PREFIX={module_scratch}",
        env={"HOME": module_scratch}, timeout=600)
    return module_scratch


@pytest.fixture(scope="module", params=["installed", "sanitized"])
def probe(request, prefix):
    program = paths.program(SOURCE)
    if request.param == "installed":
        program = prefix / "probe"
        flags = run("pkg-config", "--cflags", "--libs", "didauth",
                    env={"PKG_CONFIG_PATH": prefix / "lib/pkgconfig"}).stdout.split()
        run("cc", "-std=c99", "-pedantic", "-Wall", "-Werror", SOURCE, *flags, "-o", program,
            env={"HOME": prefix})
    key_file = write_key_file(prefix / "key", KEY)

    def call(*arguments, status=0):
        done = run(program, key_file, *arguments, env={"LD_LIBRARY_PATH": prefix / "lib"},
                   status=status)
        assert done.stderr == ""
        said = collections.defaultdict(list)
        for line in done.stdout.splitlines():
            name, value = line.split(" ", 1)
            said[name].append(value)
        return said
    return call


def test_it_exports_its_header_and_links_little(prefix):
    library = prefix / "lib/libdidauth.so"
    exported = run("nm", "-D", "--defined-only", library).stdout
    header = (prefix / "include/didauth/didauth.h").read_text()
    declared = re.findall(r"^DIDAUTH_API .*?(\w+)\(", header, re.MULTILINE)
    assert set(re.findall(r" [^A] (\w+)", exported)) == set(declared)
    dynamic = run("readelf", "-d", library).stdout
    assert "soname: [libdidauth.so.0]" in dynamic
    assert set(re.findall(r"Shared library: \[lib(\w+)", dynamic)) == {
        "c", "crypto", "fido2", "jansson", "k5crypto", "psl", "secp256k1", "sodium"}


def test_a_whole_exchange_asks_for_the_passphrase_once(probe):
    said = probe(PASSPHRASE, "did-challenge", CHALLENGE)
    assert said["did"] == [response_did(KEY, CHALLENGE.encode(), said["response"][0].encode())]
    assert token_claims(KEY, said["token"][0])["aud"] == "mail.example.org"
    assert said["mechanism"][0] == "DID-CHALLENGE"
    passphrase, notice = said["prompt"]
    assert passphrase.startswith("Passphrase") and notice.endswith("may not be alice.")
    assert said["client-first"] == said["late-set"] == said["unknown-set"] == ["0"]


def test_tokens_in_mechanisms(probe):
    said = probe(PASSPHRASE, "PLAIN", "")
    assert said["client-first"] == ["1"] and said["response"][0].startswith("\0alice\0ey")
    assert probe(PASSPHRASE, "LOGIN", "Username:", "Password:")["may-finish"] == ["0", "1"]


@pytest.mark.parametrize("arguments, code", [
    (["wrong", "PLAIN"], "bad-passphrase"), (["", "PLAIN"], "bad-setting"),
    ([PASSPHRASE, "NONE"], "bad-setting"), ([PASSPHRASE, "DID-CHALLENGE"], "malformed"),
    ([PASSPHRASE, "DID-CHALLENGE", "\x1b"], "malformed"),
    ([PASSPHRASE, "DID-CHALLENGE", "<n.1@other>"], "wrong-realm"),
    ([PASSPHRASE, "PLAIN", "surprise"], "unsupported"),
    ([PASSPHRASE, "PLAIN", "", ""], "unsupported"),
    ([PASSPHRASE, "OAUTHBEARER", "", "{}"], "malformed")])
def test_errors(probe, arguments, code):
    said = probe(*arguments, status=1)
    assert (said["error"], said["temporary"]) == ([code], ["0"])
    assert said["message"][0].isprintable()
