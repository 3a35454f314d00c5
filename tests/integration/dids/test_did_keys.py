"""Signatures made by another library, checked through did:key and did:jwk."""
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

from support import dids
from support.dids import Key, b64json, b64url, base58, did_jwk, number_bytes
from support.resolver import Resolver

KEYS = {kind: Key(kind) for kind in dids.TYPES}
ED, P256 = KEYS["Ed25519"], KEYS["P-256"]
ORDERS = {
    "P-256": 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551,
    "secp256k1": 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141,
}
every_key = pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)


@pytest.fixture(scope="module")
def resolver():
    with Resolver() as running:
        yield running


def verify(resolver, did, signature, message="hello"):
    return resolver.outcome("verify", did=did, message=message, signature=b64url(signature))


def did_key(prefix, data):
    return "did:key:z" + base58(bytes.fromhex(prefix) + data)


@every_key
@pytest.mark.parametrize("method", ["did_key", "did_jwk"])
def test_only_the_right_signature_verifies(resolver, key, method):
    did, signature = getattr(key, method), key.sign("hello")
    assert verify(resolver, did, signature) == "ok"
    assert verify(resolver, did, signature, "hellp") == "bad-signature"
    for wrong in (b"", signature[:-1], signature + b"\0", bytes(len(signature)),
                  b"\xff" * len(signature), signature[:-1] + bytes([signature[-1] ^ 1])):
        assert verify(resolver, did, wrong) == "bad-signature"


@every_key
def test_a_key_is_written_as_others_write_it(resolver, key):
    for did, fragment in ((key.did_key, key.multikey), (key.did_jwk, "0")):
        [found] = resolver.ask("keys", did=did)["keys"]
        assert found == {"id": f"{did}#{fragment}", "purposes": 3, "multikey": key.multikey,
                         "jwk": key.jwk, "ends": 0}
        assert list(found["jwk"]) == sorted(key.jwk)


@pytest.mark.parametrize("kind", ORDERS)
def test_both_forms_of_s_verify(resolver, kind):
    signature = KEYS[kind].sign("hello")
    other = signature[:32] + number_bytes(ORDERS[kind] - int.from_bytes(signature[32:], "big"), 32)
    assert [verify(resolver, KEYS[kind].did_key, s) for s in (signature, other)] == ["ok", "ok"]


@pytest.mark.parametrize("kind", ["P-256", "P-384", "P-521", "secp256k1"])
def test_points(resolver, kind):
    key = KEYS[kind]
    whole, signature = key.public_bytes(compressed=False), key.sign("hello")
    assert verify(resolver, did_key(key.prefix, whole), signature) == "ok"
    off_curve = whole[:-1] + bytes([whole[-1] ^ 2])
    hybrid = bytes([6 + whole[-1] % 2]) + whole[1:]
    for point in (off_curve, hybrid, b"\0", whole[:-1]):
        assert verify(resolver, did_key(key.prefix, point), signature) == "invalid-did"
    beyond_field = b"\2" + b"\xff" * key.width
    assert verify(resolver, did_key(key.prefix, beyond_field), signature) == "bad-signature"


def test_an_ed25519_key_of_small_order_verifies_nothing(resolver):
    neutral = b"\1" + bytes(31)
    assert verify(resolver, did_key("ed01", neutral), neutral + bytes(32)) == "bad-signature"


@pytest.mark.parametrize("bits, exponent, odd, expected", [
    (2048, 3, 1, "ok"), (8192, 2**32 - 1, 1, "ok"), (2047, 65537, 1, "unsupported"),
    (8193, 65537, 1, "unsupported"), (2048, 1, 1, "invalid-did"), (2048, 65536, 1, "invalid-did"),
    (2048, 2**32 + 1, 1, "invalid-did"), (2048, 65537, 0, "invalid-did")])
def test_rsa_bounds(resolver, bits, exponent, odd, expected):
    def der(tag, body):
        size = bytes([len(body)]) if len(body) < 128 else b"\x82" + number_bytes(len(body), 2)
        return bytes([tag]) + size + body

    numbers = (number_bytes(v, v.bit_length() // 8 + 1) for v in (2**(bits - 1) + odd, exponent))
    did = did_key("8524", der(0x30, b"".join(der(2, number) for number in numbers)))
    assert resolver.outcome("keys", did=did) == expected


def test_an_rsa_key_has_one_spelling(resolver):
    assert resolver.outcome("keys", did=did_key("8524", KEYS["RSA"].public_bytes() + b"\0")) \
        == "invalid-did"


def test_a_short_rsa_key_cannot_sign(resolver):
    key = Key("RSA", rsa.generate_private_key(65537, 1024))
    assert verify(resolver, key.did_jwk, key.sign("hello")) == "no-key"


REFUSED = [
    ("", "invalid-did"), ("did:key:", "invalid-did"), ("did::x", "invalid-did"),
    (ED.did_key.replace("did", "DID", 1), "invalid-did"), ("did:Key:z6", "invalid-did"),
    (ED.did_key + "#0", "invalid-did"), (ED.did_key + " ", "invalid-did"),
    ("did:other:a:", "invalid-did"), ("did:other:%4", "invalid-did"),
    ("did:other:%zz", "invalid-did"), ("did:other:a::%41", "method-not-allowed"),
    ("did:key:" + "z" * 8185, "too-large"), ("did:key:" + ED.multikey[1:], "invalid-did"),
    ("did:key:z0OIl", "invalid-did"), (did_key("ed01", bytes(31)), "invalid-did"),
    (did_key("eb01", bytes(96)), "unsupported"), ("did:jwk:" + b64json([]), "invalid-did"),
    (did_jwk({**ED.jwk, "d": ED.jwk["x"]}), "invalid-did"), (did_jwk({}), "invalid-did"),
    (did_jwk({**P256.jwk, "y": P256.jwk["x"]}), "invalid-did"),
    (did_jwk({**P256.jwk, "x": b64url(P256.public_bytes(False)[1:32]),
              "y": b64url(P256.public_bytes(False)[32:])}), "invalid-did"),
]


@pytest.mark.parametrize("did, expected", REFUSED, ids=range(len(REFUSED)))
def test_refused_dids(resolver, did, expected):
    assert resolver.outcome("keys", did=did) == expected


@pytest.mark.parametrize("members, expected", [
    ({"use": "sig"}, "ok"), ({"use": "enc"}, "no-key"), ({"key_ops": ["verify"]}, "ok"),
    ({"key_ops": ["deriveKey"]}, "no-key"), ({"alg": "ES256"}, "ok"),
    ({"alg": "ECDH-ES"}, "no-key")], ids=str)
def test_a_jwk_may_be_reserved_for_other_uses(resolver, members, expected):
    assert verify(resolver, did_jwk({**P256.jwk, **members}), P256.sign("hello")) == expected


@every_key
def test_jws(resolver, key):
    assert resolver.ask("jws", did=key.did_key, jws=key.jws({"a": 1})) == {"claims": {"a": 1}}
    for alg in {"none", "HS256", "PS256", "Ed25519", *(k.alg for k in KEYS.values())} - {key.alg}:
        expected = "ok" if alg == key.kind else "bad-signature"
        assert resolver.outcome("jws", did=key.did_key, jws=key.jws({}, alg=alg)) == expected


@pytest.mark.parametrize("jws, expected", [
    (ED.jws({}, crit=["b64"]), "unsupported"), (ED.jws({}, alg=None), "malformed"),
    (ED.jws({}, kid=1), "malformed"), (ED.jws([]), "malformed"), (ED.jws({}) + ".", "malformed"),
    (ED.jws({}) + "==", "malformed"), (ED.jws({}).rpartition(".")[0], "malformed"),
], ids=range(7))
def test_refused_jws(resolver, jws, expected):
    assert resolver.outcome("jws", did=ED.did_key, jws=jws) == expected


def test_a_key_in_the_header_is_not_used(resolver):
    other = Key()
    assert resolver.outcome("jws", did=ED.did_key, jws=other.jws({}, jwk=other.jwk)) \
        == "bad-signature"


def test_the_allow_list_of_methods():
    with Resolver(methods="jwk") as resolver:
        assert resolver.outcome("keys", did=ED.did_jwk) == "ok"
        assert resolver.lookup(ED.did_key)[0]["code"] == "method-not-allowed"
    for methods in ("key wbe", " "):
        with Resolver(methods=methods) as resolver:
            assert resolver.greeting["code"] == "bad-setting"
