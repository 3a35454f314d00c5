"""Messages that are within every limit, and cost the server as much as they can."""
import json

from . import presentations as vp
from .daemon import REALM
from .dids import Key, b64url, base58


def peer_did(keys):
    return "did:peer:2" + "".join(f".V{key.multikey}" for key in keys)


def slow_did_answer():
    """A DID of 32 P-384 keys, with a signature that each of them must be tried on."""
    did = peer_did(Key("P-384") for _ in range(32))
    return f"{did} {b64url(Key('P-384').sign('another challenge'))}"


def clique(holder, nodes=12):
    """A function from a challenge to a presentation whose blank nodes all point to each other."""
    graph = [{"@id": f"_:{a}", "x:p": [{"@id": f"_:{b}"} for b in range(nodes) if b != a]}
             for a in range(nodes)]
    document = vp.presentation(holder, vp.credential(holder, holder))
    return lambda challenge: json.dumps({**document, "x:p": graph, "proof": {
        "type": "DataIntegrityProof", "cryptosuite": "eddsa-rdfc-2022",
        "proofPurpose": "authentication", "verificationMethod": holder.id, "challenge": challenge,
        "domain": REALM, "proofValue": "z" + base58(holder.sign("another document"))}})


def padding(size):
    """A JSON value of about this size, with as many parts as will fit."""
    return [[]] * (size // 4)
