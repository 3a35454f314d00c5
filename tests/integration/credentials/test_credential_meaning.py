"""An RDF proof signs a graph, not its JSON. These rewrite the JSON and keep the signature valid."""
import json
import types

import pytest

from support import presentations as vp
from support.daemon import REALM, Daemon
from support.presentations import ALICE, V2, WORDS, Party, changed, date, outcome

ISSUER, HOLDER, STRANGER = Party(), Party(), Party()
BOSS = "boss@example.org"
WORD = "https://www.w3.org/ns/credentials/undefined-term#"
CRED = "https://www.w3.org/2018/credentials#"
SEC = "https://w3id.org/security#"
DATE_TIME = "http://www.w3.org/2001/XMLSchema#dateTime"
OWN_URL = "https://example.org/contexts/staff"
OWN = {vp.TYPE: "https://example.org/staff#Employee", "email": "https://schema.org/email"}


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    folder = module_scratch / "contexts"
    folder.mkdir()
    (folder / "index").write_text(f"{OWN_URL} staff.jsonld\n")
    (folder / "staff.jsonld").write_text(json.dumps({"@context": OWN}))
    daemon = Daemon(module_servers, module_scratch, settings={
        **vp.section("imap", ISSUER), **vp.section("own", ISSUER, contexts=OWN_URL),
        **vp.section("terms", ISSUER, terms=" ".join(f"{k}={v}" for k, v in OWN.items())),
        **vp.section("iris", ISSUER, type=OWN[vp.TYPE], account_claim=OWN["email"]),
        **vp.section("typed", ISSUER, claims="level=3 active=true office.city=Graz"),
        "credentials.context_folders": folder})
    with vp.Peer(folder) as peer:
        yield types.SimpleNamespace(api=daemon.api(), peer=peer)


def sign(site, document, key=ISSUER, **proof):
    return site.peer.sign(suite="eddsa-rdfc-2022", key=key, document=document,
                          proof={"proofPurpose": "assertionMethod", **proof})


def shown(site, credential, service="imap"):
    return outcome(vp.log_in(site.api, HOLDER, vp.presented(HOLDER, credential), service=service))


def rewritten(site, signed, rewrite, service="imap"):
    """The outcome for another spelling of the signed document, under the same proof."""
    assert site.peer.canonize(document=rewrite) == site.peer.canonize(document=signed)
    return shown(site, {**rewrite, "proof": sign(site, signed)["proof"]}, service)


def credential(claims=None, **changes):
    return vp.credential(ISSUER, HOLDER, claims, **{"validFrom": None, **changes})


def in_context(terms, claims=None, **changes):
    return credential(claims, **{"@context": [V2, WORDS, terms], **changes})


def test_swapped_terms_do_not_move_a_value_into_the_claim(site):
    swap = {"email": WORD + "nickname", "nickname": WORD + "email"}
    assert rewritten(site, credential({"nickname": BOSS}),
                     in_context(swap, {"email": BOSS, "nickname": ALICE})) == ALICE


def test_an_alias_does_not_supply_a_missing_claim(site):
    assert rewritten(site, credential({"email": None, "nickname": BOSS}),
                     in_context({"email": WORD + "nickname"}, {"email": BOSS})) == "wrong-claim"


def test_a_claim_under_its_full_iri_is_the_claim(site):
    spelt_out = credential({"email": None, WORD + "email": ALICE})
    assert rewritten(site, credential(), spelt_out) == ALICE


def test_a_redefined_type_is_not_the_type(site):
    assert rewritten(site, credential(type=["VerifiableCredential", "Guest"]),
                     in_context({vp.TYPE: WORD + "Guest"})) == "wrong-type"


def test_a_value_of_another_node_stays_there(site):
    signed = credential({"manager": {"id": STRANGER.did, "email": BOSS}})
    managed = {"id": HOLDER.did, "email": ALICE}
    turned = credential(credentialSubject={"id": HOLDER.did}, **{"@included": {
        "id": STRANGER.did, "email": BOSS, "@reverse": {"manager": managed}}})
    assert rewritten(site, signed, turned) == ALICE


def test_an_alias_for_id_does_not_make_another_node_the_holders(site):
    signed = credential({"id": STRANGER.did, "email": BOSS, "deputy": {"id": HOLDER.did}})
    alias = in_context({"self": "@id"}, {"id": None, "self": STRANGER.did, "email": BOSS,
                                         "deputy": {"id": HOLDER.did}})
    assert rewritten(site, signed, alias) == "wrong-subject"


def test_a_value_in_a_named_graph_is_no_claim(site):
    quoted = {"id": "urn:example:quoted", "@graph": {"id": HOLDER.did, "email": BOSS}}
    assert shown(site, sign(site, credential({"email": None}, evidence=quoted))) == "wrong-claim"


def test_a_split_node_keeps_all_its_values(site):
    split = credential({"email": BOSS}, **{"@included": {"id": HOLDER.did, "email": ALICE}})
    assert rewritten(site, credential({"email": [ALICE, BOSS]}), split) == "wrong-claim"


def test_a_merged_node_is_one_subject(site):
    parts = credential(credentialSubject=[{"id": HOLDER.did}, {"id": HOLDER.did, "email": ALICE}])
    assert rewritten(site, credential(), parts) == ALICE


def test_a_hidden_second_issuer(site):
    hidden = credential(**{CRED + "issuer": {"id": STRANGER.did}})
    assert rewritten(site, credential(issuer=[ISSUER.did, STRANGER.did]), hidden) == "malformed"


def test_a_hidden_end_of_validity(site):
    end = date(-60)
    hidden = credential(**{CRED + "validUntil": {"@value": end, "@type": DATE_TIME}})
    assert rewritten(site, credential(validUntil=end), hidden) == "expired"


def test_a_hidden_expiration_date_of_the_older_model(site):
    end = {"@value": date(-60), "@type": DATE_TIME}
    signed = credential(expirationDate=end["@value"], **{"@context": [
        vp.V1, "https://w3id.org/security/data-integrity/v2", WORDS]})
    assert rewritten(site, signed, credential(**{CRED + "expirationDate": end})) == "expired"


def test_a_hidden_status(site):
    status = {"id": "urn:example:status", "type": "OtherStatus"}
    hidden = in_context({"note": CRED + "credentialStatus"}, note=status)
    assert rewritten(site, credential(credentialStatus=status), hidden) == "invalid-status"


def test_a_quoted_credential_cannot_be_made_the_outermost(site):
    inner = changed(credential({"email": BOSS}, id="urn:example:inner"), **{"@context": None})
    outer = {"id": "urn:example:outer", "type": ["VerifiableCredential", "Complaint"],
             "issuer": ISSUER.did, "credentialSubject": {"id": STRANGER.did}}
    context = {"@context": [V2, WORDS]}
    turned = {**context, **inner, "@reverse": {CRED + "evidence": outer}}
    assert rewritten(site, {**context, **outer, "evidence": inner}, turned) == "malformed"


def test_nor_one_that_some_other_signed_document_quotes(site):
    inner = changed(credential({"email": BOSS}, id="urn:example:inner"), **{"@context": None})
    outer, context = {"id": "urn:example:memo", "type": "Memo"}, {"@context": [V2, WORDS]}
    assert rewritten(site, {**context, **outer, "rejects": inner},
                     {**context, **inner, "@reverse": {"rejects": outer}}) == "malformed"


def test_a_jcs_proof_that_fails_does_not_lend_its_reading_to_an_rdf_proof(site):
    swapped = in_context({"email": WORD + "nickname", "nickname": WORD + "email"},
                         {"email": BOSS, "nickname": ALICE})
    real = sign(site, credential({"nickname": BOSS}))["proof"]
    bogus = vp.with_jcs_proof(swapped, STRANGER, verificationMethod=ISSUER.id)["proof"]
    assert shown(site, {**swapped, "proof": [bogus, real]}) == ALICE


@pytest.mark.parametrize("added, expected", [
    ({"@context": [V2, WORDS, {"note": None}], "note": "unsigned"}, "malformed"),
    ({"@context": [V2, WORDS, "https://example.org/not-installed"]}, "unsupported")])
def test_what_the_signature_would_not_cover(site, added, expected):
    assert shown(site, {**sign(site, credential()), **added}) == expected


def under_iris(proof, *names):
    """The same proof, with these members spelt so that their usual names are free."""
    moved = {SEC + name: proof[name] for name in names}
    return changed(proof, **dict.fromkeys(names), **moved)


def test_challenge_and_domain_count_as_they_were_signed(site):
    document = vp.presentation(HOLDER, sign(site, credential()))

    def made(challenge):
        signed = sign(site, document, HOLDER, challenge=challenge, domain=REALM)
        return {**signed, "proof": under_iris(signed["proof"], "challenge", "domain")}
    assert outcome(vp.log_in(site.api, HOLDER, made)) == ALICE


@pytest.mark.parametrize("name, expected", [
    ("challenge", "wrong-challenge"), ("domain", "wrong-realm")])
def test_a_proofs_nonce_cannot_be_renamed_to_bind_it(site, name, expected):
    """Without the base context nothing protects the terms, so the presenter defines them all."""
    document = vp.presentation(HOLDER, vp.enveloped(ISSUER.jws(credential(), typ="vc+jwt")))
    terms = {"id": "@id", "type": "@type",
             "VerifiablePresentation": CRED + "VerifiablePresentation",
             "holder": {"@id": CRED + "holder", "@type": "@id"},
             "verifiableCredential": {"@id": CRED + "verifiableCredential", "@container": "@graph",
                                      "@context": None},
             "DataIntegrityProof": SEC + "DataIntegrityProof",
             "cryptosuite": {"@id": SEC + "cryptosuite", "@type": SEC + "cryptosuiteString"},
             "created": {"@id": "http://purl.org/dc/terms/created", "@type": DATE_TIME},
             "verificationMethod": {"@id": SEC + "verificationMethod", "@type": "@id"},
             "proofPurpose": {"@id": SEC + "proofPurpose", "@type": "@vocab"},
             "assertionMethod": SEC + "assertionMethod", "challenge": SEC + "challenge",
             "domain": SEC + "domain"}

    def made(challenge, signed_as):
        binding = {"challenge": challenge, "domain": REALM}
        binding[signed_as] = binding.pop(name)
        proof = sign(site, document, HOLDER, **binding)["proof"]
        proof[name] = proof.pop(signed_as)
        return {**document, "@context": {**terms, name: SEC + signed_as}, "proof": proof}
    assert outcome(vp.log_in(site.api, HOLDER, lambda c: made(c, name))) == ALICE
    assert outcome(vp.log_in(site.api, HOLDER, lambda c: made(c, "nonce"))) == expected


@pytest.mark.parametrize("purpose, expected", [
    ("assertionMethod", ALICE), ("authenticationMethod", "bad-signature")])
def test_a_purpose_counts_as_it_was_signed(site, purpose, expected):
    signed = sign(site, credential(), proofPurpose=SEC + purpose)
    assert shown(site, signed) == expected


def test_a_hidden_expiry_of_the_proof(site):
    signed = sign(site, credential(), expires=date(-60))
    end = {"@value": signed["proof"].pop("expires"), "@type": DATE_TIME}
    signed["proof"][SEC + "expiration"] = end
    assert shown(site, signed) == "expired"


def test_the_examples_context_needs_no_setting(site):
    contexts = {"@context": [V2, "https://www.w3.org/ns/credentials/examples/v2"]}
    assert shown(site, sign(site, credential(**contexts))) == ALICE


@pytest.mark.parametrize("context", [OWN_URL, OWN], ids=["installed", "inline"])
def test_an_issuers_own_vocabulary_must_be_named(site, context):
    signed = sign(site, credential(**{"@context": [V2, context]}))
    assert [shown(site, signed, service) for service in ("own", "terms", "iris", "imap")] == [
        ALICE, ALICE, ALICE, "wrong-type"]


def test_and_then_the_usual_words_do_not_count(site):
    signed = sign(site, credential())
    assert {shown(site, signed, service) for service in ("own", "terms", "iris")} == {"wrong-type"}


def test_claims_read_alike_in_rdf_and_json(site):
    claims = {"level": 3, "active": True, "office": {"city": "Graz"}}
    for signed in (sign(site, credential(claims)), vp.with_jcs_proof(credential(claims), ISSUER)):
        step = vp.log_in(site.api, HOLDER, vp.presented(HOLDER, signed), service="typed")
        assert step.raw["claims"] == {"email": ALICE, "level": 3, "active": True,
                                      "office.city": "Graz"}
