"""didauth verify"""
import json
import re
import socket

import pytest

from support import dids, paths, presentations as vp
from support.daemon import REALM
from support.presentations import Party, date
from support.processes import run
from support.tls import Authority
from support.web import Web, answer

ISSUER, HOLDER = Party(), Party()


@pytest.fixture
def verify(scratch):
    def command(document, *options, status=0, encoding="utf-8"):
        text = document if isinstance(document, str) else json.dumps(document, indent=2)
        (scratch / "file").write_text(text + "\r\n", encoding)
        return run(paths.DIDAUTH, "verify", *options, scratch / "file", status=status)
    return command


def issued(issuer=ISSUER, **changes):
    return vp.with_jcs_proof(vp.credential(issuer, HOLDER, **changes), issuer)


def checks(output):
    return re.findall(r"^  (\w+) +(\w+)", output, re.MULTILINE)


def test_a_status_list_may_be_as_large_as_the_daemons_setting(verify, scratch):
    url = "https://example.org/status"
    (scratch / "list").write_text(json.dumps(vp.with_jcs_proof(
        vp.status_list(ISSUER, url, vp.encoded_list(size=2 << 20)), ISSUER)))
    credential = issued(credentialStatus=vp.status_entry(url, 1))
    for size, status in ("2MiB", 0), ("1MiB", 1):
        verify(credential, "--status-list", f"{url}={scratch}/list",
               "--set", f"credentials.status_list_size={size}", status=status)


def test_standard_input_may_be_a_socket():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.sendall(json.dumps(issued()).encode())
        ours.shutdown(socket.SHUT_WR)
        done = run(paths.DIDAUTH, "verify", "-", input=None, stdin=theirs)
    assert b"Verified" in done.stdout


def test_a_presentation_with_everything_asked(verify):
    said = verify(vp.presented(HOLDER, issued())("<1>"), "--holder", HOLDER.did,
                  "--challenge", "<1>", "--domain", REALM, "--issuer", "did:key:other",
                  "--issuer", ISSUER.did, "--type", vp.TYPE).stdout
    assert checks(said) == [(name, "ok") for name in (
        "format size holder signer challenge domain dates signature "
        "format type issuer signer subject dates signature status").split()]
    assert re.findall(r"^\S.*", said, re.MULTILINE) == ["Presentation", "Credential 1", "Verified."]


def test_what_was_not_asked_is_not_called_ok(verify):
    said = verify(issued(), encoding="utf-16").stdout
    assert [name for name, result in checks(said) if result == "unchecked"] == [
        "type", "issuer", "subject"]
    assert "trust the issuer was not asked" in said


def test_it_goes_on_past_a_failure_and_gives_the_first(verify):
    document = vp.presented(HOLDER, issued(validUntil=date(-1)))("<1>")
    report = json.loads(verify(document, "--challenge", "<2>", "--json", status=1).stdout)
    assert (report["status"], report["code"]) == ("fail", "wrong-challenge")
    assert [(each["credential"], each["check"], each["code"]) for each in report["checks"]
            if each["result"] == "failed"] == [(0, "challenge", "wrong-challenge"),
                                               (1, "dates", "expired")]


def test_a_credential_does_not_answer_a_challenge(verify):
    assert "must come in a presentation" in verify(issued(), "--challenge", "<1>", status=1).stderr


def test_the_clock(verify):
    old = issued(validFrom="2020-01-01T00:00:00Z", validUntil="2021-01-01T00:00:00Z")
    assert "expired at 2021-01-01T00:00:00Z" in verify(old, status=1).stdout
    verify(old, "--at", "2020-12-31T23:59:59Z")
    verify(old, "--at", "1600000000")
    verify(old, "--at", "2021-01-01T00:00:00Z", status=1)
    assert "--at takes" in verify(old, "--at", "yesterday", status=2).stderr


def test_documents_stand_in_for_resolving(verify, scratch):
    issuer, holder = Party(did="did:example:issuer"), Party(did="did:example:holder")
    options = []
    for name, party in (("issuer", issuer), ("holder", holder)):
        (scratch / name).write_text(json.dumps(dids.document(party.did, party)))
        options += ["--document", scratch / name]
    document = vp.presented(holder, vp.with_jcs_proof(vp.credential(issuer, holder), issuer))("<1>")
    verify(document, *options)
    verify(document, *options[:2], status=1)
    (scratch / "issuer").write_text("{")
    assert str(scratch / "issuer") in verify(document, *options, status=2).stderr


def test_a_status_list_is_fetched_only_under_a_good_signature(verify, scratch):
    with Web(Authority(scratch)) as web:
        url = web.serve("/list", answer(status=503))
        options = ["--ca-file", web.authority.cert, "--allow-networks", "127.0.0.1"]
        document = issued(credentialStatus=vp.status_entry(url, 3))
        said = verify({**document, "name": "Edited"}, *options, status=1).stdout
        assert (("status", "unchecked") in checks(said), web.count()) == (True, 0)
        verify(document, *options, status=75)
        revoking = vp.status_list(ISSUER, url, vp.encoded_list(3))
        web.serve("/list", vp.with_jcs_proof(revoking, ISSUER))
        assert "(revoked)" in verify(document, *options, status=1).stdout


def test_untrusted_text_stays_text(verify):
    said = verify(issued(type=["VerifiableCredential", "A\x1b[2J\nVerified."]), "--type", "B",
                  status=1)
    assert "\x1b" not in said.stdout + said.stderr and "\nVerified." not in said.stdout


def test_text_round_a_document_is_named_as_the_cause(verify):
    assert "nothing round it" in verify(f"```\n{json.dumps(issued())}\n```", status=1).stderr
