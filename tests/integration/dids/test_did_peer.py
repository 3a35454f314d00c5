"""did:peer 0, 2 and 4, written without any code of the product."""
import json

import pytest

from support import logins
from support.daemon import Daemon
from support.dids import Key, b64json, b64url, base58, document
from support.resolver import Resolver
from support.resolving import resolve
from support.webvh import multihash

LOGIN, ISSUING, OTHER = Key(), Key("P-256"), Key()
PEER_0 = f"did:peer:0{LOGIN.multikey}"
PEER_2 = f"did:peer:2.A{ISSUING.multikey}.I{OTHER.multikey}.V{LOGIN.multikey}"


def peer_4(content, prefix=b"\x80\x04", base="z"):
    encoded = base + base58(prefix + json.dumps(content).encode())
    return f"did:peer:4z{multihash(encoded.encode())}:{encoded}"


PEER_4 = peer_4({"authentication": [LOGIN.method("#a")], "assertionMethod": [ISSUING.method("#b")]})


@pytest.fixture(scope="module")
def resolver():
    with Resolver(methods="peer") as running:
        yield running


@pytest.mark.parametrize("did, expected", [
    (PEER_0, ([f"#{LOGIN.multikey}"],) * 2), (PEER_2, (["#key-3"], ["#key-1"])),
    (PEER_4, (["#a"], ["#b"]))], ids="024")
def test_keys_have_their_purposes(did, expected):
    result = resolve(did)
    assert (result.logins, result.issuers) == expected


def test_only_authentication_keys_log_in(servers, scratch):
    daemon = Daemon(servers, scratch, {"alice": [PEER_0, PEER_2, PEER_4]})
    for did in (PEER_0, PEER_2, PEER_4):
        assert [logins.log_in(daemon.api(), key, did).status for key in (LOGIN, ISSUING, OTHER)] \
            == ["ok", "fail", "fail"]


def test_services_are_spelled_out_and_named():
    services = [{"t": "dm", "s": [{"a": ["dm"]}]}, {"id": "#own", "t": "x"}, {"r": []}]
    did = PEER_2 + "".join(f".S{b64json(service)}" for service in services)
    assert resolve(did).document["service"] == [
        {"id": "#service", "type": "DIDCommMessaging", "serviceEndpoint": [{"accept": ["dm"]}]},
        {"id": "#own", "type": "x"}, {"id": "#service-1", "routingKeys": []}]


CASES = {
    "0: no key": ("did:peer:0", "invalid-did"),
    "1": (f"did:peer:1z{multihash(b'')}", "unsupported"),
    "3": (f"did:peer:3z{multihash(b'')}", "unsupported"),
    "2: no parts": ("did:peer:2", "invalid-did"),
    "2: no dot": (PEER_2.replace("2.", "2", 1), "invalid-did"),
    "2: last dot": (PEER_2 + ".", "invalid-did"),
    "2: empty part": (PEER_2.replace(".I", "..I"), "invalid-did"),
    "2: purpose": (PEER_2.replace(".I", ".X"), "invalid-did"),
    "2: base": (PEER_2.replace(".Iz", ".Iu"), "invalid-did"),
    "2: alphabet": (PEER_2 + "0", "invalid-did"),
    "2: service not base64": (PEER_2 + ".SA", "invalid-did"),
    "2: service not JSON": (PEER_2 + ".S" + b64url(b"{"), "invalid-did"),
    "2: service not an object": (PEER_2 + ".S" + b64json(1), "invalid-did"),
    "2: 32 parts": ("did:peer:2" + f".V{LOGIN.multikey}" * 32, "ok"),
    "2: 33 parts": ("did:peer:2" + f".V{LOGIN.multikey}" * 33, "too-large"),
    "4: short form": (PEER_4.rsplit(":", 1)[0], "not-found"),
    "4: no hash": ("did:peer:4:" + PEER_4.rsplit(":", 1)[1], "invalid-did"),
    "4: another document": (PEER_4.rsplit(":", 1)[0] + ":" + peer_4({}).rsplit(":", 1)[1],
                            "invalid-did"),
    "4: base": (peer_4({}, base=""), "invalid-did"),
    "4: codec": (peer_4({}, prefix=b""), "invalid-did"),
    "4: not an object": (peer_4([]), "invalid-did"),
    "4: own id": (peer_4(document("did:a:b", LOGIN)), "invalid-did"),
    "4: alsoKnownAs": (peer_4({"alsoKnownAs": "x"}), "invalid-did"),
    "4: 32 entries": (peer_4({"authentication": ["#a"] * 32}), "ok"),
    "4: 33 entries": (peer_4({"authentication": ["#a"] * 33}), "too-large"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_form_of_a_did(resolver, name):
    did, code = CASES[name]
    assert resolver.outcome("keys", did=did) == code
