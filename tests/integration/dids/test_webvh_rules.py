"""Each rule of did:webvh, with a log that is hashed and signed properly but for that one rule."""
import datetime
import json

import pytest

from support.dids import Key
from support.resolving import resolve
from support.webvh import START, Log, announced, multihash, stamp, witnesses

A, B, C, W1, W2, W3 = (Key() for _ in range(6))
P256 = Key("P-256")
OTHER_HASH = multihash(b"other")


def keys(*holders):
    return {"updateKeys": [key.multikey for key in holders]}


def first(**parameters):
    return Log(A, parameters=parameters)


def at(text):
    return {"versionTime": text}


def ahead(minutes):
    now = datetime.datetime.now(datetime.timezone.utc)
    return at(stamp(now + datetime.timedelta(minutes=minutes)))


def prerotating():
    return first(nextKeyHashes=announced(B, C))


def rotation(*holders, then=(A,)):
    return {**keys(*holders), "nextKeyHashes": announced(*then)}


def witnessed(threshold=2):
    return first(witness=witnesses(threshold, W1, W2))


def forged_in_the_middle():
    log = Log(A).add().add()
    return log.alter(1, proof=log.entries[2]["proof"])


def moved_but_asked_by_the_old_name():
    log = first(portable=True)
    old = log.did
    return log.move("example.net").named(old)


SOUND = {
    "one entry": lambda: Log(A),
    "port and path": lambda: Log(A, "example.org%3A8443:users:a%20b"),
    "the SCID in names that sort otherwise": lambda: Log(A, state={"x": {"{SCID}": 1, "a": 2}}),
    "text beyond ASCII": lambda: Log(A, state={"name": "Zo\u00eb \u2028"}),
    "rotation": lambda: Log(A).add(keys(B)).add(signer=B).add(signer=B),
    "two signers": lambda: first(**keys(A, B)).add(signer=B).cosign(A),
    "no more updates": lambda: Log(A).add(keys()),
    "nulls": lambda: first(witness=None, watchers=None, nextKeyHashes=None, ttl=None).add(),
    "every parameter": lambda: first(watchers=["https://example.net"], ttl=2**31, witness={},
                                     deactivated=False).add({"method": "did:webvh:1.0"}),
    "+00:00": lambda: Log(A, entry=at("2024-01-01T00:00:00+00:00")),
    "a little ahead": lambda: Log(A, entry=ahead(4)),
    "pre-rotation": lambda: prerotating().add(rotation(B), signer=B).add(rotation(A)),
    "pre-rotation begun later": lambda: Log(A).add({"nextKeyHashes": announced(B)})
    .add(rotation(B), signer=B),
    "pre-rotation ended": lambda: prerotating().add(rotation(B, then=()), signer=B)
    .add(keys(C), signer=B),
    "moved": lambda: first(portable=True).add().move("example.net").add(),
    "witnessed": lambda: witnessed().approve(W1, W2),
    "a later approval covers earlier entries": lambda: witnessed().add().add().approve(W1, W2),
    "witnesses replaced": lambda: witnessed().add({"witness": witnesses(1, W3)}).approve(W1, W2)
    .add().approve(W3),
    "witnesses dismissed": lambda: witnessed().add({"witness": {}}).approve(W1, W2).add(),
    "bad approvals beside good ones": lambda: witnessed(1).approve(W1)
    .approve(W1, W2, signed_id="x").approve(W3).approve(W1, version_id=f"2-{OTHER_HASH}"),
}

BROKEN = {
    "no state": (lambda: Log(A).add(entry={"state": None}), "2: an entry consists"),
    "no parameters": (lambda: Log(A).add(entry={"parameters": None}), "2: an entry consists"),
    "parameters as a list": (lambda: Log(A).add(entry={"parameters": []}), "an entry consists"),
    "another member": (lambda: Log(A).add(entry={"more": 1}), "2: an entry consists"),
    "no proof": (lambda: Log(A).add().alter(1, proof=None), "2: an entry consists"),
    "empty proof": (lambda: Log(A).add().alter(1, proof=[]), "2: an entry consists"),

    "SCID made up": (lambda: Log(A, scid=OTHER_HASH), "SCID is not the hash"),
    "another DID's log": (lambda: Log(A).named(Log(B).did), "scid is not the DID's"),
    "scid parameter differs": (lambda: first(scid=OTHER_HASH), "scid is not the DID's"),
    "copied to another host": (lambda: Log(A).named(Log(A).did + ":x"), "no entry has the DID"),
    "id of another method": (lambda: Log(A).add(state={"id": "did:web:example.org"}),
                             "expected did:webvh"),
    "id with a fragment": (lambda: Log(A, state={"id": "did:webvh:{SCID}:example.org#a"}),
                           "no path, query or fragment"),
    "SCID changed by a move": (lambda: first(portable=True).move(
        "example.net", id=f"did:webvh:{OTHER_HASH}:example.net"), "another SCID"),

    "first number": (lambda: Log(A, version=lambda v: "0" + v[1:]), 'start with "1-"'),
    "gap": (lambda: Log(A).add(version=lambda v: "3" + v[1:]), 'start with "2-"'),
    "leading zero": (lambda: Log(A).add(version=lambda v: "0" + v), 'start with "2-"'),
    "two dashes": (lambda: Log(A).add(version=lambda v: "2-" + v[1:]), "2: the hash"),
    "first hash": (lambda: Log(A, version=lambda v: f"1-{OTHER_HASH}"), "1: the hash"),
    "middle hash": (lambda: Log(A).add(version=lambda v: f"2-{OTHER_HASH}").add(), "2: the hash"),
    "another predecessor": (lambda: Log(A).add(entry={"versionId": f"1-{OTHER_HASH}"}),
                            "2: the hash"),

    "no zone": (lambda: Log(A, entry=at("2024-01-01T00:00:00")), "not a UTC time"),
    "another zone": (lambda: Log(A, entry=at("2024-01-01T00:00:00+01:00")), "not a UTC time"),
    "no such day": (lambda: Log(A, entry=at("2023-02-29T00:00:00Z")), "not a UTC time"),
    "same time": (lambda: Log(A).add(entry=at(stamp(START))), "not after"),
    "earlier time": (lambda: Log(A).add(entry=at("2023-01-01T00:00:00Z")), "not after"),
    "future": (lambda: Log(A).add(entry=ahead(15)), "in the future"),

    "no method": (lambda: Log(A, omit="method"), "must set method"),
    "no scid": (lambda: Log(A, omit="scid"), "must set scid"),
    "no updateKeys": (lambda: Log(A, omit="updateKeys"), "must set updateKeys"),
    "unknown version": (lambda: first(method="did:webvh:1.0-rc1"), "method is not"),
    "downgrade": (lambda: Log(A).add({"method": "did:webvh:0.5"}), "method is not"),
    "scid again": (lambda: Log(A).add({"scid": Log(A).scid}), "only the first entry may set"),
    "unknown parameter": (lambda: first(prerotation=True), "not a parameter"),
    "updateKeys as text": (lambda: Log(A).add({"updateKeys": A.multikey}), "updateKeys is not"),
    "nextKeyHashes as text": (lambda: first(nextKeyHashes=OTHER_HASH), "nextKeyHashes is not"),
    "watchers as numbers": (lambda: first(watchers=[1]), "watchers is not"),
    "portable as text": (lambda: first(portable="true"), "portable is not"),
    "deactivated as text": (lambda: first(deactivated="true"), "deactivated is not"),
    "negative ttl": (lambda: first(ttl=-1), "ttl is not"),
    "huge ttl": (lambda: first(ttl=2**31 + 1), "ttl is not"),

    "proof type": (lambda: Log(A, proof={"type": "Other"}), "type is not"),
    "cryptosuite": (lambda: Log(A, proof={"cryptosuite": "ecdsa-jcs-2019"}), "cryptosuite is"),
    "no cryptosuite": (lambda: Log(A, proof={"cryptosuite": None}), "cryptosuite is"),
    "purpose": (lambda: Log(A, proof={"proofPurpose": "authentication"}), "proofPurpose is"),
    "fragment of another key": (lambda: Log(A, proof={
        "verificationMethod": f"{A.did_key}#{B.multikey}"}), "one key twice"),
    "another key's signature": (lambda: Log(A, signer=B, proof={
        "verificationMethod": f"{A.did_key}#{A.multikey}"}), "signature"),
    "proofValue": (lambda: Log(A, proof={"proofValue": "uAAAA"}), "proofValue is not"),
    "forged in the middle": (forged_in_the_middle, "entry 2: the signature"),
    "P-256 update key": (lambda: Log(P256), "not an Ed25519 key"),
    "stranger signs the first": (lambda: Log(A, signer=B), "1: its signer"),
    "stranger signs too": (lambda: Log(A).cosign(B), "1: its signer"),
    "new key signs itself in": (lambda: Log(A).add(keys(B), signer=B), "2: its signer"),
    "replaced key": (lambda: Log(A).add(keys(B)).add(), "3: its signer"),
    "no keys left": (lambda: Log(A).add({"updateKeys": None}).add(), "3: its signer"),

    "key not announced": (lambda: prerotating().add(rotation(W1), signer=W1), "not in the prev"),
    "old key kept": (lambda: prerotating().add(rotation(B, A), signer=B), "not in the prev"),
    "announced too long ago": (lambda: prerotating().add(rotation(B), signer=B)
                               .add(rotation(C), signer=C), "3: the update key"),
    "keys inherited": (lambda: prerotating().add({"nextKeyHashes": []}), "under pre-rotation"),
    "hashes inherited": (lambda: prerotating().add(keys(B), signer=B), "under pre-rotation"),
    "old key signs a rotation": (lambda: prerotating().add(rotation(B)), "2: its signer"),

    "not portable": (lambda: Log(A).move("example.net"), "not portable"),
    "portable too late": (lambda: Log(A).add({"portable": True}), "turn portable on"),
    "no longer portable": (lambda: first(portable=True).add({"portable": False})
                           .move("example.net"), "not portable"),
    "old name not kept": (lambda: first(portable=True).move("example.net", alsoKnownAs=[]),
                          "alsoKnownAs lacks"),
    "revived": (lambda: Log(A).add({"deactivated": True}).add({"deactivated": False}),
                "3: it follows the deactivation"),

    "witness as a list": (lambda: first(witness=[]), "witness is not"),
    "threshold 0": (lambda: witnessed(0), "the threshold"),
    "threshold too high": (lambda: witnessed(3).approve(W1, W2), "the threshold"),
    "threshold as text": (lambda: witnessed("1").approve(W1), "the threshold"),
    "no witnesses": (lambda: first(witness=witnesses(1)), "the threshold"),
    "witness twice": (lambda: first(witness=witnesses(2, W1, W1)).approve(W1), "listed twice"),
    "witness not a DID": (lambda: first(witness={"threshold": 1, "witnesses": [
        {"id": W1.multikey}]}).approve(W1), "not a did:key"),
    "P-256 witness": (lambda: first(witness=witnesses(1, W1, P256)).approve(W1), "not an Ed25519"),
    "too few approvals": (lambda: witnessed().approve(W1), "1 has 1 of the 2"),
    "one witness twice": (lambda: witnessed().approve(W1, W1).approve(W1), "1 has 1 of the 2"),
    "stranger approves": (lambda: witnessed().approve(W1, W3), "1 has 1 of the 2"),
    "earlier approval": (lambda: witnessed().approve(W1, W2).add(), "2 has 0 of the 2"),
    "unpublished entry": (lambda: witnessed(1).approve(W1, version_id=f"2-{OTHER_HASH}"), "has 0"),
    "another log's entry": (lambda: witnessed(1).approve(W1, version_id=f"1-{OTHER_HASH}"),
                            "has 0"),
    "approval relabelled": (lambda: witnessed(1).approve(W1, signed_id="1-x"), "has 0"),
    "approval's purpose": (lambda: witnessed(1).approve(W1, proofPurpose="x"), "has 0"),
    "approval's suite": (lambda: witnessed(1).approve(W1, cryptosuite="x"), "has 0"),
    "approval's fragment": (lambda: witnessed(1).approve(
        W3, verificationMethod=f"{W1.did_key}#{W3.multikey}"), "has 0"),
    "first list counts at once": (lambda: Log(A).add({"witness": witnesses(1, W1)}), "2 has 0"),
    "new list approves itself": (lambda: witnessed().approve(W1, W2)
                                 .add({"witness": witnesses(1, W3)}).approve(W3), "2 has 0"),
    "dismissal unapproved": (lambda: witnessed().approve(W1, W2).add({"witness": {}}), "2 has 0"),
    "replaced witnesses approve": (lambda: witnessed().add({"witness": witnesses(1, W3)}).add()
                                   .approve(W1, W2), "3 has 0"),
}


def check(log, scratch, *flags):
    return resolve(log.did, "--log", log.save(scratch), *flags)


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_log(name, scratch):
    log = SOUND[name]()
    result = check(log, scratch)
    assert result.document == log.entries[-1]["state"]
    assert result.logins == result.issuers == ["#key-1"]


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_rule(name, scratch):
    make, reason = BROKEN[name]
    result = check(make(), scratch)
    assert result.code == "invalid-document" and reason in result.text


def test_a_deactivated_did(scratch):
    assert check(Log(A).add({"deactivated": True}), scratch).code == "deactivated"


def test_the_old_name_of_a_moved_did(scratch):
    result = check(moved_but_asked_by_the_old_name(), scratch)
    assert result.code == "not-found" and "moved to did:webvh:" in result.text


@pytest.mark.parametrize("setting, enough", [
    ("webvh.entries", 3), ("webvh.witnesses", 2), ("webvh.signatures", 5)])
def test_a_bound(setting, enough, scratch):
    """Five signatures are enough, since a witness's latest proof spares the others."""
    log = witnessed().approve(W1, W2).add().approve(W1, W2).add().approve(W1, W2)
    assert check(log, scratch, "--set", f"{setting}={enough}").code == "ok"
    assert check(log, scratch, "--set", f"{setting}={enough - 1}").code == "too-large"


def test_the_bounds_on_one_entry(scratch):
    assert check(first(watchers=["https://example.net"] * 64), scratch).code == "ok"
    assert check(first(watchers=["https://example.net"] * 65), scratch).code == "too-large"
    assert check(Log(A), scratch, "--set", "limits.document_size=1024").code == "too-large"


@pytest.mark.parametrize("change, code", [
    (lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n\r\n"), "ok"),
    (lambda data: data.rstrip(), "ok"),
    (lambda data: b"", "invalid-document"),
    (lambda data: data[:-20], "invalid-document"),
    (lambda data: data.replace(b'{"versionId"', b'{"state":{},"versionId"'), "invalid-document"),
], ids=["from Windows", "no last newline", "empty", "cut short", "member twice"])
def test_the_text_of_a_log(change, code, scratch):
    log = Log(A).add()
    path = log.save(scratch)
    path.write_bytes(change(path.read_bytes()))
    assert resolve(log.did, "--log", path).code == code


def test_a_witness_file_is_a_list(scratch):
    log = witnessed(1).approve(W1)
    path = log.save(scratch)
    (scratch / "did-witness.json").write_text(json.dumps(log.approvals[0]))
    assert "did-witness.json: the JSON is not a list" in resolve(log.did, "--log", path).text


@pytest.mark.parametrize("rest", [
    "localhost", OTHER_HASH, f"{OTHER_HASH[:-1]}:localhost", f"{OTHER_HASH[:-1]}0:localhost",
    f"{OTHER_HASH}:127.0.0.1", f"{OTHER_HASH}:localhost:%2E%2E", f"{OTHER_HASH}:localhost:%20a"])
def test_a_malformed_did(rest, scratch):
    assert check(Log(A).named(f"did:webvh:{rest}"), scratch).code == "invalid-did"
