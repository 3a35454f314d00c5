"""Which keys a document gives."""
import time

import pytest

from support.dids import Key, b64url, base58, document
from support.resolver import Resolver

DID = "did:example:alice"
ED, OTHER, P256, K1 = Key(), Key(), Key("P-256"), Key("secp256k1")
BARE = base58(ED.public_bytes())


@pytest.fixture(scope="module")
def resolver():
    with Resolver() as running:
        yield running


def read(resolver, **members):
    return resolver.ask("keys", did=DID, document={"id": DID, **members})


def verify(resolver, key, **members):
    return resolver.outcome("verify", did=DID, document={"id": DID, **members}, message="m",
                            signature=b64url(key.sign("m")))


def method(kind, **members):
    return {"id": "#k", "type": kind, **members}


SPELLINGS = [
    (ED, method("JsonWebKey", publicKeyJwk=ED.jwk)),
    (P256, method("JsonWebKey2020", publicKeyJwk=P256.jwk)),
    (ED, method("Ed25519VerificationKey2018", publicKeyBase58=BARE)),
    (ED, method("Ed25519VerificationKey2020", publicKeyMultibase=ED.multikey)),
    (ED, method("Ed25519VerificationKey2020", publicKeyMultibase="z" + BARE)),
    (K1, method("EcdsaSecp256k1VerificationKey2019", publicKeyJwk=K1.jwk)),
    (K1, method("EcdsaSecp256k1VerificationKey2019", publicKeyHex=K1.public_bytes(False).hex())),
    (K1, method("Secp256k1VerificationKey2018", publicKeyBase58=base58(K1.public_bytes()))),
    (P256, method("EcdsaSecp256r1VerificationKey2019", publicKeyMultibase=P256.multikey)),
    (ED, ED.method(type=["Other", "Multikey"])),
    (ED, ED.method(controller="did:example:bob", expires="9999-01-01T00:00:00Z", revoked=None)),
]
PASSED_OVER = {
    "unknown type": ED.method(type="Bls12381G2Key2020"),
    "for key agreement": method("X25519KeyAgreementKey2019", publicKeyBase58=BARE),
    "no type for bare bytes": method("Multikey", publicKeyBase58=BARE),
    "no prefix": method("Multikey", publicKeyMultibase="z" + BARE),
    "type of another key": ED.method(type="P256Key2021"),
    "two spellings": ED.method(publicKeyJwk=ED.jwk),
    "no key": method("Multikey"),
    "private JWK": method("JsonWebKey", publicKeyJwk={**ED.jwk, "d": "AA"}),
    "secret beside it": ED.method(secretKeyMultibase="z1"),
    "for encryption": method("JsonWebKey", publicKeyJwk={**ED.jwk, "use": "enc"}),
    "expired": ED.method(expires="2001-01-01T00:00:00Z"),
    "revoked": ED.method(revoked="1970-01-01T00:00:00Z", expires="9999-01-01T00:00:00Z"),
    "unreadable date": ED.method(revoked=True),
    "of another DID": ED.method("did:example:bob#k"),
    "of a longer DID": ED.method(DID + "2#k"),
    "long id": ED.method("#" + "k" * 2048),
    "no id": ED.method(None),
    "reference to another DID": f"{ED.did_key}#{ED.multikey}",
    "dangling reference": "#missing",
    "not a method": 7,
}


@pytest.mark.parametrize("key, entry", SPELLINGS, ids=range(len(SPELLINGS)))
def test_spellings(resolver, key, entry):
    assert verify(resolver, key, authentication=[entry]) == "ok"


@pytest.mark.parametrize("case", PASSED_OVER)
def test_an_unusable_entry_is_passed_over(resolver, case):
    keys = read(resolver, authentication=[PASSED_OVER[case], OTHER.method("#good")])["keys"]
    assert [key["id"] for key in keys] == [DID + "#good"]


@pytest.mark.parametrize("own", ["#k", DID + "#k"])
@pytest.mark.parametrize("reference", ["#k", DID + "#k"])
@pytest.mark.parametrize("home", ["verificationMethod", "publicKey"])
def test_references(resolver, own, reference, home):
    assert verify(resolver, ED, authentication=[reference], **{home: [ED.method(own)]}) == "ok"


def test_only_authentication_keys_authenticate(resolver):
    for name in ("verificationMethod", "assertionMethod", "keyAgreement", "capabilityInvocation"):
        assert verify(resolver, ED, **{name: [ED.method()]}) == "no-key"
    assert verify(resolver, ED, assertionMethod=[ED.method("#k")], authentication=["#k"]) \
        == "no-key"


def test_the_id_must_be_the_did(resolver):
    for wrong in (None, DID.upper(), DID + "#", "did:example:bob", [DID]):
        assert verify(resolver, ED, id=wrong, authentication=[ED.method()]) == "invalid-document"


def test_a_deactivated_document(resolver):
    assert verify(resolver, ED, deactivated=True, authentication=[ED.method()]) == "deactivated"


def test_one_id_cannot_name_two_keys(resolver):
    both = [ED.method("#k"), OTHER.method(DID + "#k")]
    assert verify(resolver, ED, authentication=both) == "invalid-document"
    assert verify(resolver, ED, verificationMethod=both, authentication=["#k"]) \
        == "invalid-document"
    [key] = read(resolver, authentication=both[:1] * 2, assertionMethod=both[:1])["keys"]
    assert key["purposes"] == 3


def test_keys_are_tried_up_to_the_limit(resolver):
    others = [P256.method(f"#{n}") for n in range(32)]
    assert verify(resolver, ED, authentication=[*others[:31], ED.method()]) == "ok"
    assert verify(resolver, ED, authentication=[*others, ED.method()]) == "bad-signature"


@pytest.mark.parametrize("name", ["verificationMethod", "authentication", "assertionMethod"])
def test_lists_are_bounded(resolver, name):
    assert read(resolver, **{name: ["#k"] * 256}) == {"keys": []}
    assert read(resolver, **{name: ["#k"] * 257})["code"] == "too-large"


def test_the_earlier_end_counts(resolver):
    soon = int(time.time()) + 3600
    entry = ED.method(expires=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(soon)),
                      revoked="9999-01-01T00:00:00Z")
    assert read(resolver, authentication=[entry])["keys"][0]["ends"] == soon * 1000


def test_kid_chooses_the_key(resolver):
    def check(**header):
        return resolver.outcome("jws", did=DID, document=document(DID, OTHER, ED),
                                jws=ED.jws({}, **header))

    assert check() == "ok"
    for kid in (DID, DID + "#key-2", "#key-2", "key-2", ED.thumbprint, f"{DID}#{ED.thumbprint}"):
        assert check(kid=kid) == "ok"
    for kid in ("#key-1", OTHER.thumbprint):
        assert check(kid=kid) == "bad-signature"
    for kid in ("#key-3", "did:example:bob#key-2", "did:example:bob", DID + "key-2"):
        assert check(kid=kid) == "no-key"
