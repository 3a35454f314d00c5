"""Logins with what independent libraries issue and present."""
import json
import types

import pytest

from support import presentations as vp
from support.daemon import REALM, Daemon
from support.presentations import ALICE, Party, outcome

KINDS = ["Ed25519", "P-256", "P-384", "secp256k1"]
ISSUERS = {kind: Party(kind) for kind in KINDS}


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    daemon = Daemon(module_servers, module_scratch, settings=vp.section("imap", *ISSUERS.values()))
    with vp.Peer() as peer:
        yield types.SimpleNamespace(daemon=daemon, api=daemon.api(), peer=peer)


def in_model_1(document):
    return vp.changed(document, validFrom=None, issuanceDate=document.get("validFrom"),
                      **{"@context": [vp.V1, *document["@context"][1:]]})


@pytest.mark.parametrize("model", [in_model_1, dict], ids=["1.1", "2.0"])
@pytest.mark.parametrize("suite, kind", [
    ("eddsa-rdfc-2022", "Ed25519"), ("eddsa-jcs-2022", "Ed25519"), ("ecdsa-rdfc-2019", "P-256"),
    ("ecdsa-rdfc-2019", "P-384"), ("Ed25519Signature2020", "Ed25519")])
def test_digital_bazaar(site, suite, kind, model):
    issuer, holder = ISSUERS[kind], Party(kind)
    issued = site.peer.issue(suite=suite, key=issuer,
                             credential=model(vp.credential(issuer, holder)))
    step = vp.log_in(site.api, holder, lambda challenge: site.peer.present(
        suite=suite, key=holder, presentation=model(vp.presentation(holder, issued)),
        challenge=challenge, domain=REALM))
    assert (outcome(step), step.raw.get("identity")) == (ALICE, holder.did)


def test_digital_bazaar_proof_sets_and_envelopes(site):
    issuer, holder = ISSUERS["Ed25519"], Party()
    document = vp.credential(issuer, holder)
    endorsed = site.peer.issue(suite="ecdsa-rdfc-2019", key=Party("P-256"), credential=document)
    both = site.peer.issue(suite="eddsa-rdfc-2022", key=issuer, credential=endorsed)
    assert len(both["proof"]) == 2
    for credential in (both, vp.enveloped(issuer.jws(document, typ="vc+jwt"))):
        step = vp.log_in(site.api, holder, lambda challenge: site.peer.present(
            suite="eddsa-rdfc-2022", key=holder, presentation=vp.presentation(holder, credential),
            challenge=challenge, domain=REALM))
        assert outcome(step) == ALICE


@pytest.mark.parametrize("kind", ["P-256", "P-384"])
def test_ecdsa_jcs(site, kind):
    issuer, holder = ISSUERS[kind], Party(kind)
    issued = vp.with_jcs_proof(vp.credential(issuer, holder), issuer)
    assert outcome(vp.log_in(site.api, holder, vp.presented(holder, issued))) == ALICE


@pytest.mark.parametrize("kind", ["Ed25519", "P-256", "secp256k1"])
def test_did_jwt_vc(site, kind):
    issuer, holder = ISSUERS[kind], Party(kind)
    issued = site.peer.issueJwt(key=issuer, credential=in_model_1(vp.credential(issuer, holder)))
    step = vp.log_in(site.api, holder, lambda challenge: site.peer.presentJwt(
        key=holder, presentation=in_model_1(vp.presentation(holder, issued)), challenge=challenge,
        domain=REALM))
    assert outcome(step) == ALICE


@pytest.mark.parametrize("kind, header", [("Ed25519", {"typ": "dc+sd-jwt"}), ("P-256", {})])
def test_sd_jwt(site, kind, header):
    issuer, holder = ISSUERS[kind], Party(kind)
    claims = {"iss": issuer.did, "vct": vp.TYPE, "cnf": {"jwk": holder.jwk}, "email": ALICE,
              "salary": 1, "address": {"city": "Graz", "street": "Ring"}}
    issued = site.peer.issueSd(key=issuer, claims=claims, header=header, frame={
        "_sd": ["email", "salary", "address"], "_sd_decoy": 2, "address": {"_sd": ["city"]}})

    def log_in(frame):
        return outcome(vp.log_in(site.api, holder, lambda challenge: site.peer.presentSd(
            key=holder, credential=issued, frame=frame, challenge=challenge, domain=REALM)))
    assert log_in({"email": True, "address": {"city": True}}) == ALICE
    assert log_in({"salary": True}) == "wrong-claim"


def test_a_large_presentation_in_pieces_over_the_dovecot_socket(site):
    issuer, holder = ISSUERS["Ed25519"], Party()
    issued = site.peer.issue(suite="eddsa-rdfc-2022", key=issuer,
                             credential=vp.credential(issuer, holder, {"photo": "x" * 60000}))
    with site.daemon.dovecot() as front:
        step = vp.log_in(front, holder)
        text = json.dumps(site.peer.present(
            suite="eddsa-rdfc-2022", key=holder, presentation=vp.presentation(holder, issued),
            challenge=step.challenge.decode(), domain=REALM))
        while len(text) > 4000:
            step, text = front.answer(step, "+" + text[:4000]), text[4000:]
            assert step.challenge == b"+"
        assert outcome(front.answer(step, "." + text)) == ALICE
