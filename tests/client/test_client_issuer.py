"""didauth issue and didauth revoke, and the register that they keep."""
import concurrent.futures
import datetime
import gzip
import json
import pathlib
import resource
import signal

import pytest

from support import dids, paths
from support.client import write_key_file
from support.wallet import STATUS_URL, TYPE, Person, claims_of

HOLDER, WEB = "did:web:example.org:alice", "did:web:issuer.example"
SAMPLE = pathlib.Path(__file__).parent / "samples/register-v1.json"
SAMPLE_HOLDER = "did:web:example.org:bob"


@pytest.fixture
def site(scratch):
    return Person(scratch)


def issue(site, *flags, holder=HOLDER, **options):
    done = site.run("issue", holder, "--type", TYPE, "--status-url", STATUS_URL, "--json", *flags,
                    **options)
    return json.loads(done.stdout)


def listed(site, *name):
    return json.loads(site.run("revoke", "--list", "--json", *name).stdout)


def set_bits(site, purpose="revocation"):
    document = site.lists()[f"{STATUS_URL}/{purpose}.json"]
    if document["type"] == "EnvelopedVerifiableCredential":
        document = claims_of(document["id"].split(",")[1])
    bits = gzip.decompress(dids.unb64url(document["credentialSubject"]["encodedList"][1:]))
    assert len(bits) == 16384
    return {8 * at + bit for at, byte in enumerate(bits) if byte
            for bit in range(8) if byte & 0x80 >> bit}


def rewrite(site, **changes):
    path = site.register / "register.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))


def test_claims_and_dates(site, scratch):
    (scratch / "claims").write_text('{"level": 3, "name": "Zoë"}\r\n', encoding="utf-16")
    credential = issue(site, "--claims", scratch / "claims", "--claim", "role=a=b", "--claim",
                       "role = O’Brien", "--claim", "role=c", "--valid-from", "2030-01-31",
                       "--days", "2", "--context", "https://example.org/staff")["credential"]
    assert credential["credentialSubject"] == {
        "id": HOLDER, "level": 3, "name": "Zoë", "role": ["a=b", "O’Brien", "c"]}
    assert (credential["validFrom"], credential["validUntil"], credential["@context"][1:]) == (
        "2030-01-31T00:00:00Z", "2030-02-02T00:00:00Z", ["https://example.org/staff"])
    usual = issue(site)["credential"]
    start, end = (datetime.datetime.fromisoformat(usual[k]) for k in ("validFrom", "validUntil"))
    assert (end - start).days == 365


def test_a_context_of_ones_own_signs_rdf_from_its_directory(site, scratch):
    url = "https://example.org/staff"
    (scratch / "index").write_text(f"{url} staff.json\n")
    (scratch / "staff.json").write_text(json.dumps({"@context": {"@vocab": f"{url}#"}}))
    flags = "--format", "eddsa-rdfc-2022", "--context", url
    assert url in issue(site, *flags, status=1)["message"]
    signed = site.run("issue", HOLDER, "--type", TYPE, "--no-status", *flags, "--contexts", scratch)
    (scratch / "credential").write_text(signed.stdout)
    site.run("verify", "--contexts", scratch, scratch / "credential")


@pytest.mark.parametrize("flags, message", [
    ("--claim email", "NAME=TEXT"), ("--claim id=x", 'named "id"'), ("--claim _sd=x", "named"),
    ("--claim email=a\u200b@example.org", "U+200B"), ("--claims /dev/null", "/dev/null"),
    ("--days 0", "--days"), ("--days 1 --valid-until 2999-01-01", "not both"),
    ("--valid-until 2020-01-01", "end before"), ("--valid-from 31.1.2030", "such as"),
    ("--format pdf", "unknown format"), ("--format ecdsa-jcs-2019", "takes no Ed25519"),
    ("--context staff", "takes a URL"), ("--no-status", "takes no --status-url"),
    ("--key-id key-1", "#key-1"), (f"--claim a={'x' * 110000}", "over 102400")],
    ids=lambda value: value[:30])
def test_wrong_usage_issues_nothing(site, flags, message):
    assert message in issue(site, *flags.split(" "), status=2)["message"]
    assert not (site.register / "register.json").exists()


@pytest.mark.parametrize("line, message", [
    (f"issue alice --type {TYPE}", "holder's DID"), (f"issue {HOLDER}", "--type"),
    (f"issue {HOLDER} --type a@b", "without blanks"), ("revoke", "name a credential"),
    (f"issue {HOLDER} --type Prüfung", "in ASCII"),
    (f"issue {HOLDER} --type {TYPE}", "--status-url"), ("revoke 1", "no register"),
    (f"issue {HOLDER} --type {TYPE} --status-url http://example.org", "https://"),
    ("revoke 1 --suspend --reinstate", "only one"), ("revoke 1 --sign-lists", "takes no")],
    ids=lambda value: value[-20:])
def test_wrong_command_lines(site, line, message):
    assert message in site.run(*line.split(), status=2).stderr


@pytest.mark.parametrize("kind", ["Ed25519", "secp256k1"])
def test_a_credential_is_found_by_index_id_file_or_holder(scratch, kind):
    site, holder = Person(scratch, kind), Person(scratch)
    made = [issue(site, "--claim", "email=a@example.org") for _ in range(3)]
    files = [site.issue(holder, "--format", form, status_url=STATUS_URL)
             for form in ("jwt_vc", "vc+sd-jwt", "vc+jwt")]
    indexes = [entry["index"] for entry in listed(site)]
    assert indexes[:3] == [each["index"] for each in made] and max(indexes) > 1000
    assert site.run("revoke", "--list").stdout.count("a@example.org") == 3
    assert set_bits(site) == set()
    for name in indexes[0], made[1]["id"], files[0], files[1]:
        site.run("revoke", name)
    assert set_bits(site) == {indexes[n] for n in (0, 1, 3, 4)}
    site.run("revoke", holder.did)
    assert set_bits(site) == set(indexes) - {indexes[2]}
    assert "no such credential" in site.run("revoke", site.did, status=1).stderr


def test_a_suspension_ends_and_a_revocation_does_not(site):
    first, second = issue(site)["index"], issue(site)["index"]
    site.run("revoke", first)
    site.run("revoke", "--suspend", HOLDER)
    assert (set_bits(site), set_bits(site, "suspension")) == ({first}, {second})
    site.run("revoke", "--reinstate", HOLDER)
    assert "for good" in site.run("revoke", "--reinstate", first, status=1).stderr
    assert (set_bits(site), set_bits(site, "suspension")) == ({first}, set())


def test_commands_that_run_at_once_lose_nothing(site):
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        indexes = set(pool.map(lambda _: issue(site)["index"], range(8)))
        list(pool.map(lambda index: site.run("revoke", index), indexes))
    assert len(indexes) == 8 and set_bits(site) == indexes


def test_the_last_free_index_is_taken_and_then_none(scratch):
    site = Person(scratch, program=paths.BUILD / "didauth")  # too slow under the sanitizers
    issue(site)
    rewrite(site, credentials=[{"index": n, "status": "revoked"} for n in range(2 ** 17) if n != 7])
    assert issue(site)["index"] == 7
    assert "indexes" in issue(site, status=1)["message"]


def test_a_full_disk_loses_nothing_and_gives_no_credential(site):
    def limit(size):
        def apply():
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        return apply
    index = issue(site)["index"]
    before, size = listed(site), (site.register / "register.json").stat().st_size
    assert "credential" not in issue(site, preexec_fn=limit(size), status=2)
    assert listed(site) == before

    # Room for the register, but not for a list.
    assert "--sign-lists" in site.run("revoke", index, preexec_fn=limit(size + 9), status=2).stderr
    assert set_bits(site) == set() and listed(site, index)[0]["status"] == "revoked"
    site.run("revoke", "--sign-lists")
    assert set_bits(site) == {index} and len(site.lists()) == 2


def test_the_register_remembers_its_issuer_and_key(site, scratch):
    issue(site, "--did", WEB, "--key-id", "#one")
    assert issue(site)["credential"]["proof"]["verificationMethod"] == f"{WEB}#one"
    assert f"register of {WEB}" in issue(site, "--did", WEB + ":x", status=2)["message"]
    assert "belong at" in site.run("issue", HOLDER, "--type", TYPE, "--status-url",
                                   STATUS_URL + "2", status=2).stderr
    new = ["--key", write_key_file(scratch / "new", dids.Key("P-256"))]
    assert "another key" in site.run("revoke", HOLDER, *new, status=2).stderr
    site.run("revoke", "--sign-lists", "--key-id", "#two", *new)
    assert {each["proof"]["verificationMethod"] for each in site.lists().values()} == {f"{WEB}#two"}
    assert "another key" in issue(site, status=2)["message"]


def test_a_did_key_cannot_change_its_key(site, scratch):
    issue(site)
    new = write_key_file(scratch / "new", dids.Key())
    assert "not the key of" in site.run("revoke", "--sign-lists", "--key", new, status=2).stderr


@pytest.mark.parametrize("changes, message", [
    ({"version": 2}, "another release"), ({"format": "x"}, "not a register"), ({"url": 1}, "lacks"),
    ({"credentials": [{"index": 1, "status": "valid"}] * 2}, "credential 2 lacks"),
    ({"credentials": [{"index": -1, "status": "valid"}]}, "credential 1 lacks"),
    ({"credentials": [{"index": 1, "status": "Revoked"}]}, "credential 1 lacks")])
def test_a_damaged_register_is_left_alone(site, changes, message):
    issue(site)
    rewrite(site, **changes)
    before = (site.register / "register.json").read_text(), site.lists()
    assert message in issue(site, status=2)["message"]
    assert ((site.register / "register.json").read_text(), site.lists()) == before


def test_a_lost_register_is_not_begun_again(site):
    issue(site)
    assert (site.register / "register.json").stat().st_mode & 0o077 == 0
    (site.register / "register.json").unlink()
    assert "undo every revocation" in issue(site, status=2)["message"]


def test_a_register_of_version_1_is_read(site):
    site.register.mkdir()
    (site.register / "register.json").write_text(SAMPLE.read_text())
    site.run("revoke", "--sign-lists")
    assert (set_bits(site), set_bits(site, "suspension")) == ({94567}, {8})
    assert [entry["index"] for entry in listed(site, SAMPLE_HOLDER)] == [8]
