"""Each check on a presentation, by changing one thing in one that logs in, in every format."""
import time
import types

import pytest

from support import dids, logins, presentations as vp
from support.daemon import REALM, Daemon
from support.presentations import ALICE, Party, changed, date, outcome
from support.tls import Authority
from support.web import Web

ISSUER, HOLDER, STRANGER = Party(), Party(), Party()
FORMATS = ["rdfc", "jcs", "jwt", "jwt-1.1"]


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    with Web(Authority(module_scratch)) as web, vp.Peer() as peer:
        daemon = Daemon(module_servers, module_scratch, settings={
            **vp.section("imap", ISSUER, issuers=f"{ISSUER.did} {web.did('hr')}"),
            **vp.section("lax", ISSUER, allow_unbound="yes"),
            "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1",
            "did.cache_time": "0s"})
        yield types.SimpleNamespace(daemon=daemon, api=daemon.api(), web=web, peer=peer)


def secure(site, form, document, key, challenge=None, domain=None, **proof):
    """The document as it would stand within a presentation."""
    is_credential = "issuer" in document or "credentialSubject" in document
    if form in ("rdfc", "jcs"):
        proof = changed({"proofPurpose": "assertionMethod" if is_credential else "authentication"},
                        challenge=challenge, domain=domain, **proof)
        if form == "jcs":
            return vp.with_jcs_proof(document, key, **proof)
        return site.peer.sign(suite="eddsa-rdfc-2022", key=key, document=document, proof=proof)
    kind = "vc" if is_credential else "vp"
    claims = changed({"iss": key.did}, nonce=challenge, aud=domain)
    if form == "jwt":
        token = key.jws({**document, **claims}, typ=kind + "+jwt", kid=key.id)
        return vp.enveloped(token) if is_credential else token
    return key.jws({kind: {**document, "@context": [vp.V1]}, **claims}, typ="JWT")


def attempt(site, form, credential=None, issuer=ISSUER, holder=HOLDER, signer=None, proof=None,
            issued=None, presentation=None, binding=None, sent=None, service="imap"):
    """`issued` and `sent` alter the credential and the presentation after they are signed."""
    signed = secure(site, form, vp.credential(ISSUER, holder, **(credential or {})), issuer,
                    **(proof or {}))
    document = vp.presentation(holder, issued(signed) if issued else signed, **(presentation or {}))

    def make(challenge):
        made = secure(site, form, document, signer or holder,
                      **{"challenge": challenge, "domain": REALM, **(binding or {})})
        return sent(made) if sent else made
    return outcome(vp.log_in(site.api, holder, make, service=service))


def forged(key, like):
    return Party(did=like.did, fragment=like.id.split("#")[1], private=key.private)


CHANGES = {
    "nothing": (ALICE, {}),
    "another challenge": ("wrong-challenge", {"binding": {"challenge": "<1.2.T@x>"}}),
    "no challenge": ("wrong-challenge", {"binding": {"challenge": None}}),
    "another realm": ("wrong-realm", {"binding": {"domain": "other.example.org"}}),
    "no realm": ("wrong-realm", {"binding": {"domain": None}}),
    "realm among others": (ALICE, {"binding": {"domain": ["other.example.org", REALM]}}),
    "unbound": ("wrong-challenge", {"binding": {"challenge": None, "domain": None}}),
    "unbound, where allowed": (
        ALICE, {"binding": {"challenge": None, "domain": None}, "service": "lax"}),
    "bound elsewhere, where unbound is allowed": (
        "wrong-challenge", {"binding": {"challenge": "<1.2.T@x>"}, "service": "lax"}),
    "another holder": (
        "wrong-holder", {"presentation": {"holder": STRANGER.did}, "signer": STRANGER}),
    "signed by another than the holder": ("wrong-holder", {"signer": STRANGER}),
    "the holder's signature forged": ("bad-signature", {"signer": forged(STRANGER, HOLDER)}),
    "no credential": ("credential-required", {"presentation": {"verifiableCredential": None}}),
    "untrusted issuer": (
        "untrusted-issuer", {"credential": {"issuer": STRANGER.did}, "issuer": STRANGER}),
    "signed by another than the issuer": ("untrusted-issuer", {"issuer": STRANGER}),
    "the issuer's signature forged": ("bad-signature", {"issuer": forged(STRANGER, ISSUER)}),
    "issuer as an object": (ALICE, {"credential": {"issuer": {"id": ISSUER.did, "name": "HR"}}}),
    "two issuers": ("malformed", {"credential": {"issuer": [ISSUER.did, STRANGER.did]}}),
    "about another": ("wrong-subject", {"credential": {"claims": {"id": STRANGER.did}}}),
    "about nobody": ("wrong-subject", {"credential": {"claims": {"id": None}}}),
    "the claim is another subject's": ("wrong-claim", {"credential": {"credentialSubject": [
        {"id": STRANGER.did, "email": "boss@example.org"}, {"id": HOLDER.did, "name": "A"}]}}),
    "among two subjects": (ALICE, {"credential": {"credentialSubject": [
        {"id": STRANGER.did, "email": "boss@example.org"}, {"id": HOLDER.did, "email": ALICE}]}}),
    "another type": ("wrong-type", {"credential": {"type": ["VerifiableCredential", "Guest"]}}),
    "also a presentation": ("malformed", {"credential": {
        "type": ["VerifiableCredential", "VerifiablePresentation", vp.TYPE]}}),
    "expired": ("expired", {"credential": {"validUntil": date(-1)}}),
    "not yet expired": (ALICE, {"credential": {"validUntil": date(3600)}}),
    "not yet valid": ("not-yet-valid", {"credential": {"validFrom": date(3600)}}),
    "a date that is none": ("malformed", {"credential": {"validUntil": "soon"}}),
    "a date with a fraction and an offset": (
        ALICE, {"credential": {"validFrom": "2020-01-01T00:00:00.120+01:00"}}),
    "an unknown status type": ("invalid-status", {"credential": {
        "credentialStatus": {"id": "urn:example:1", "type": "RevocationList2020Status"}}}),
}


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("change", CHANGES)
def test_one_change(site, form, change):
    expected, changes = CHANGES[change]
    assert attempt(site, form, **changes) == expected


PROOF_CHANGES = {
    "credential proof for authentication": (
        "bad-signature", {"proof": {"proofPurpose": "authentication"}}),
    "presentation proof for assertion": (ALICE, {"binding": {"proofPurpose": "assertionMethod"}}),
    "presentation proof for something else": (
        "bad-signature", {"binding": {"proofPurpose": "capabilityInvocation"}}),
    "expired credential proof": ("expired", {"proof": {"expires": date(-1)}}),
    "expired presentation proof": ("expired", {"binding": {"expires": date(-1)}}),
    "no holder": ("wrong-holder", {"presentation": {"holder": None}}),
    "a key that the issuer lacks": ("no-key", {"issuer": Party(
        did=ISSUER.did, fragment="other", private=ISSUER.private)}),
    "claim edited": ("bad-signature", {"issued": lambda c: {
        **c, "credentialSubject": {"id": HOLDER.did, "email": "boss@example.org"}}}),
    "credential without a proof": ("bad-signature", {"issued": lambda c: changed(c, proof=None)}),
    "presentation without a proof": ("bad-signature", {"sent": lambda p: changed(p, proof=None)}),
    "presentation edited": ("bad-signature", {"sent": lambda p: {**p, "id": "urn:example:1"}}),
    "an unknown suite": ("unsupported", {"issued": lambda c: {
        **c, "proof": {**c["proof"], "cryptosuite": "bbs-2023"}}}),
    "too many credentials": ("too-large", {"sent": lambda p: {
        **p, "verifiableCredential": p["verifiableCredential"] * 17}}),
    "too many proofs": ("too-large", {"sent": lambda p: {**p, "proof": [p["proof"]] * 9}}),
}


@pytest.mark.parametrize("form", ["rdfc", "jcs"])
@pytest.mark.parametrize("change", PROOF_CHANGES)
def test_one_change_to_a_proof(site, form, change):
    expected, changes = PROOF_CHANGES[change]
    assert attempt(site, form, **changes) == expected


def shown(site, *credentials):
    return outcome(vp.log_in(site.api, HOLDER, vp.presented(HOLDER, *credentials)))


def issued(**changes):
    return vp.with_jcs_proof(vp.credential(ISSUER, HOLDER, **changes), ISSUER)


def with_only(did, key, *relationships):
    return changed(dids.document(did, key), **{
        name: None for name in ("authentication", "assertionMethod") if name not in relationships})


@pytest.mark.parametrize("form", FORMATS)
def test_the_holders_key_must_be_an_assertion_key(site, form):
    holder = Party(did=site.web.did("alice"))
    site.web.publish("alice", holder)
    assert attempt(site, form, holder=holder) == ALICE
    site.web.serve(site.web.path("alice"), with_only(holder.did, holder, "authentication"))
    assert attempt(site, form, holder=holder) == "no-key"


def test_the_holders_key_must_have_the_stated_purpose(site):
    holder = Party(did=site.web.did("bob"))
    second = Party(did=holder.did, fragment="key-2")
    document = dids.document(holder.did, holder, second)
    site.web.serve(site.web.path("bob"), {**document, "authentication": [holder.id]})
    assert attempt(site, "jcs", holder=holder, signer=second) == "no-key"
    assert attempt(site, "jcs", holder=holder, signer=second,
                   binding={"proofPurpose": "assertionMethod"}) == ALICE


@pytest.mark.parametrize("form", FORMATS)
def test_the_issuers_key_must_be_an_assertion_key(site, form):
    issuer = Party(did=site.web.did("hr"), fragment="key-2")
    changes = {"credential": {"issuer": issuer.did}, "issuer": issuer}
    site.web.publish("hr", Party(), issuer)
    assert attempt(site, form, **changes) == ALICE
    site.web.serve(site.web.path("hr"), {**dids.document(issuer.did, Party(), issuer),
                                         "assertionMethod": ["#key-1"]})
    assert attempt(site, form, **changes) in ("no-key", "bad-signature")


def test_nothing_is_fetched_for_an_untrusted_issuer_or_signer(site):
    other = Party(did=site.web.did("other"))
    site.web.publish("other", other)
    status = vp.status_entry(site.web.serve("/list", b""), 1)
    before = site.web.count()
    for issuer in (other.did, ISSUER.did):
        assert attempt(site, "jcs", {"issuer": issuer, "credentialStatus": status},
                       issuer=other) == "untrusted-issuer"
    assert attempt(site, "jcs", {"credentialStatus": status},
                   issuer=forged(other, ISSUER)) == "bad-signature"
    assert site.web.count() == before


def test_a_presentation_cannot_be_replayed(site):
    made = []
    make = vp.presented(HOLDER, issued())
    assert outcome(vp.log_in(site.api, HOLDER, lambda c: made.append(make(c)) or made[0])) == ALICE
    assert outcome(vp.log_in(site.api, HOLDER, lambda _: made[0])) == "wrong-challenge"


def test_credentials_that_were_not_asked_for_are_passed_over(site):
    foreign = vp.with_jcs_proof(vp.credential(STRANGER, HOLDER, {"email": "x@y.org"}), STRANGER)
    assert shown(site, foreign, vp.enveloped("AAAA", "vc+cose"), 7, issued()) == ALICE


def test_every_credential_that_was_asked_for_must_pass(site):
    assert shown(site, issued(), issued(validUntil=date(-1))) == "expired"


def test_a_proof_set_needs_one_good_proof_by_the_issuer(site):
    document = vp.credential(ISSUER, HOLDER)
    good, other, bad = (vp.with_jcs_proof(document, key)["proof"]
                        for key in (ISSUER, STRANGER, forged(STRANGER, ISSUER)))
    assert shown(site, {**document, "proof": [other, bad, good]}) == ALICE
    assert shown(site, {**document, "proof": [other, bad]}) == "bad-signature"
    assert shown(site, {**document, "proof": [other]}) == "untrusted-issuer"


def test_contexts_may_follow_those_that_a_jcs_proof_signs(site):
    assert shown(site, {**issued(), "@context": [vp.V2, vp.WORDS, "urn:example:more"]}) == ALICE
    assert shown(site, {**issued(), "@context": [vp.V2]}) == "bad-signature"


def test_the_signatures_of_one_message_are_bounded(site):
    issuer = Party(did=site.web.did("hr"))
    site.web.publish("hr", *[Party() for _ in range(31)], issuer)
    token = issuer.jws(vp.credential(issuer, HOLDER), typ="vc+jwt")
    assert shown(site, token) == ALICE
    assert shown(site, token, token, token) == "too-large"


@pytest.mark.parametrize("response, expected", [
    ("", "credential-required"), ("{", "malformed"), ("[]", "malformed"), ("a.b.c", "malformed"),
    ("~", "malformed"), (b"\xff~\xff~\xff", "malformed"), ('{"a":' * 200, "too-large")])
def test_what_is_no_presentation(site, response, expected):
    assert outcome(vp.log_in(site.api, HOLDER, lambda _: response)) == expected


def test_a_credential_on_its_own_is_no_presentation(site):
    own = vp.with_jcs_proof(vp.credential(ISSUER, HOLDER), ISSUER)
    assert outcome(vp.log_in(site.api, HOLDER, lambda _: own, service="lax")) == "malformed"


def token(typ="vc+jwt", header=None, **changes):
    return ISSUER.jws(vp.credential(ISSUER, HOLDER, **changes), typ=typ, **(header or {}))


def token_1_1(**changes):
    document = vp.credential(ISSUER, HOLDER, {"id": None}, issuer=None, **{"@context": [vp.V1]})
    return ISSUER.jws(changed({"iss": ISSUER.did, "sub": HOLDER.did, "vc": document}, **changes))


NOW = int(time.time())
TOKENS = {
    "vc+jwt": (ALICE, token()),
    "typ as a media type": (ALICE, token("application/VC+JWT")),
    "typ of a login token": ("malformed", token("did-login+jwt")),
    "typ of a presentation": ("malformed", token("vp+jwt")),
    "typ of a token status list": ("malformed", token("statuslist+jwt")),
    "typ of an SD-JWT": ("malformed", token("vc+sd-jwt")),
    "cty of a presentation": ("malformed", token(header={"cty": "vp"})),
    "alg none": ("bad-signature", token(header={"alg": "none"}).rsplit(".", 1)[0] + "."),
    "a login token": ("malformed", logins.token(ISSUER)),
    "a presentation": ("malformed", ISSUER.jws(vp.presentation(ISSUER, token()), typ="vp+jwt")),
    "a status list": ("wrong-type", ISSUER.jws(
        vp.status_list(ISSUER, "https://example.org/1", vp.encoded_list()), typ="vc+jwt")),
    "a vc claim in vc+jwt": ("malformed", token(vc=vp.credential(ISSUER, HOLDER))),
    "no base context": ("malformed", token(**{"@context": [vp.WORDS]})),
    "exp passed": ("expired", token(exp=NOW - 1, validUntil=date(3600))),
    "exp as a string": ("malformed", token(exp="never")),
    "nbf ahead": ("not-yet-valid", token(nbf=NOW + 3600)),
    "sub is another": ("wrong-subject", token(sub=STRANGER.did)),
    "sub covers for another subject": (
        "wrong-subject", token(sub=HOLDER.did, claims={"id": STRANGER.did})),
    "a token status list": ("invalid-status", token(status={"status_list": {"idx": 0}})),
    "meant for this realm": (ALICE, token(aud=["other.example.org", REALM])),
    "meant for another realm": ("wrong-realm", token(aud="other.example.org")),
    "1.1": (ALICE, token_1_1()),
    "1.1, about another": ("wrong-subject", token_1_1(sub=STRANGER.did)),
    "1.1, expired": ("expired", token_1_1(exp=NOW - 1)),
    "1.1, with a vp claim too": ("malformed", token_1_1(vp={})),
    "1.1, with a status beside the credential": (
        "invalid-status", token_1_1(credentialStatus={"type": "Other"})),
    "JSON round a JWT is not read": (ALICE, {
        **vp.credential(ISSUER, HOLDER, {"email": "boss@example.org"}),
        "proof": {"type": "JwtProof2020", "jwt": token_1_1()}}),
}


@pytest.mark.parametrize("name", TOKENS)
def test_jwt_credentials(site, name):
    expected, credential = TOKENS[name]
    assert shown(site, credential) == expected


def test_an_enveloped_presentation(site):
    assert attempt(site, "jwt", sent=lambda text: vp.enveloped(text, "vp+jwt")) == ALICE


EMAIL, EXPIRY = vp.disclosure("email", ALICE), vp.disclosure("exp", NOW + 3600)
ITEM = vp.disclosure(ALICE)


def sd_jwt(*disclosures, signed=None, typ="dc+sd-jwt", **changes):
    digests = [vp.sd_digest(text) for text in (disclosures if signed is None else signed)]
    claims = {"iss": ISSUER.did, "vct": vp.TYPE, "cnf": {"jwk": HOLDER.jwk}, "_sd": digests}
    return "~".join([ISSUER.jws(changed(claims, **changes), typ=typ), *disclosures, ""])


def sd_model(*disclosures, **changes):
    subject = {"id": HOLDER.did, "_sd": [vp.sd_digest(EMAIL)]}
    claims = vp.credential(ISSUER, HOLDER, credentialSubject=subject, **changes)
    return "~".join([ISSUER.jws(claims, typ="vc+sd-jwt"), *disclosures, ""])


def nested(depth):
    chain = [vp.disclosure("n", 1)]
    for _ in range(depth):
        chain.insert(0, vp.disclosure("n", {"_sd": [vp.sd_digest(chain[0])]}))
    return sd_jwt(EMAIL, *chain, signed=[EMAIL, chain[0]])


SD_JWTS = {
    "bound by key": (ALICE, sd_jwt(EMAIL)),
    "bound by key id": (ALICE, sd_jwt(EMAIL, cnf={"kid": HOLDER.id})),
    "bound by sub": (ALICE, sd_jwt(EMAIL, cnf=None, sub=HOLDER.did)),
    "a sub that is no DID, beside the key": (ALICE, sd_jwt(EMAIL, sub="user-42")),
    "bound to nobody": ("wrong-subject", sd_jwt(EMAIL, cnf=None)),
    "another's key": ("wrong-subject", sd_jwt(EMAIL, cnf={"jwk": STRANGER.jwk})),
    "another's key id": ("wrong-subject", sd_jwt(EMAIL, cnf={"kid": STRANGER.id})),
    "another's DID, beside the key": ("wrong-subject", sd_jwt(EMAIL, sub=STRANGER.did)),
    "another type": ("wrong-type", sd_jwt(EMAIL, vct="Guest")),
    "another typ": ("malformed", sd_jwt(EMAIL, typ="did-login+jwt")),
    "expired": ("expired", sd_jwt(EMAIL, exp=NOW - 1)),
    "meant for another realm": ("wrong-realm", sd_jwt(EMAIL, aud="other.example.org")),
    "its audience withheld": ("wrong-realm", sd_jwt(EMAIL, aud=[{"...": vp.sd_digest("other")}])),
    "a vc claim, whose dates would go unread": ("malformed", sd_jwt(
        EMAIL, typ="JWT", vc=vp.credential(ISSUER, HOLDER, validUntil=date(-1)))),
    "the claim withheld": ("wrong-claim", sd_jwt(signed=[EMAIL])),
    "another claim withheld": (ALICE, sd_jwt(EMAIL, signed=[EMAIL, vp.disclosure("age", 30)])),
    "an unsigned disclosure": ("bad-signature", sd_jwt(EMAIL, signed=[])),
    "a disclosure twice": ("malformed", sd_jwt(EMAIL, EMAIL, signed=[EMAIL])),
    "a digest twice": ("malformed", sd_jwt(EMAIL, signed=[EMAIL, EMAIL])),
    "a disclosure over a claim": ("malformed", sd_jwt(EMAIL, email="bob@example.org")),
    "a disclosure named _sd": ("malformed", sd_jwt(EMAIL, vp.disclosure("_sd", []))),
    "a disclosure named ...": ("malformed", sd_jwt(EMAIL, vp.disclosure("...", "x"))),
    "an array item": (ALICE, sd_jwt(ITEM, signed=[], email=[
        {"...": vp.sd_digest("withheld")}, {"...": vp.sd_digest(ITEM)}])),
    "an array item as a member": ("malformed", sd_jwt(EMAIL, ITEM)),
    "a member as an array item": (
        "malformed", sd_jwt(EMAIL, signed=[], email=[{"...": vp.sd_digest(EMAIL)}])),
    "disclosures within disclosures": (ALICE, nested(3)),
    "disclosures without end": ("too-large", nested(70)),
    "too many disclosures": (
        "too-large", sd_jwt(*[vp.disclosure(f"n{n}", 1) for n in range(1025)], signed=[])),
    "a weak hash": ("unsupported", sd_jwt(EMAIL, _sd_alg="md5")),
    "an expiry that could be withheld": ("malformed", sd_jwt(EMAIL, EXPIRY)),
    "a token status list": ("invalid-status", sd_jwt(EMAIL, status={"status_list": {"idx": 0}})),
    "the W3C model": (ALICE, sd_model(EMAIL)),
    "the W3C model, with something withheld outside the subject": (
        "malformed", sd_model(EMAIL, _sd=[vp.sd_digest(vp.disclosure("validUntil", date(-1)))])),
    "the W3C model, with a status entry withheld": (
        "malformed", sd_model(EMAIL, credentialStatus=[{"...": vp.sd_digest("withheld")}])),
}


@pytest.mark.parametrize("name", SD_JWTS)
def test_sd_jwt(site, name):
    expected, credential = SD_JWTS[name]
    step = vp.log_in(site.api, HOLDER, lambda c: vp.with_key_binding(credential, HOLDER, c))
    assert outcome(step) == expected
    assert shown(site, vp.enveloped(credential, "vc+sd-jwt")) == expected


@pytest.mark.parametrize("expected, key, changes", [
    ("wrong-challenge", HOLDER, {"nonce": "1"}), ("wrong-realm", HOLDER, {"aud": "other"}),
    ("bad-signature", HOLDER, {"sd_hash": vp.sd_digest("other")}),
    ("malformed", HOLDER, {"typ": "JWT"}), ("malformed", HOLDER, {"iat": None}),
    ("bad-signature", STRANGER, {})])
def test_key_binding(site, expected, key, changes):
    step = vp.log_in(site.api, HOLDER,
                     lambda c: vp.with_key_binding(sd_jwt(EMAIL), key, c, **changes))
    assert outcome(step) == expected


def test_an_sd_jwt_needs_its_key_binding(site):
    assert outcome(vp.log_in(site.api, HOLDER, lambda _: sd_jwt(EMAIL))) == "malformed"


def test_an_sd_jwt_does_not_pass_as_a_plain_one(site):
    hidden = [vp.sd_digest(vp.disclosure("validUntil", date(-1)))]
    assert shown(site, token("JWT", _sd=hidden)) == "malformed"
    assert shown(site, token_1_1(vc=vp.credential(ISSUER, HOLDER, _sd=hidden))) == "malformed"


def test_withholding_ones_own_subject_does_not_make_anothers_the_only_one(site):
    own = vp.disclosure({"id": HOLDER.did, "email": ALICE})
    subjects = [{"...": vp.sd_digest(own)}, {"email": "boss@example.org"}]
    signed = token("vc+sd-jwt", credentialSubject=subjects, cnf={"jwk": HOLDER.jwk})
    assert shown(site, f"{signed}~{own}~") == ALICE
    assert shown(site, f"{signed}~") == "malformed"


@pytest.mark.parametrize("suite", ["eddsa-jcs-2022", "eddsa-rdfc-2022"])
def test_numbers_that_are_slow_to_write_count_as_work(site, suite):
    document = {**vp.presentation(HOLDER, issued()),
                "urn:example:numbers": {"@type": "@json", "@value": [5e-324] * 20_000}}
    assert outcome(vp.log_in(site.api, HOLDER, lambda challenge: vp.with_jcs_proof(
        document, HOLDER, cryptosuite=suite, challenge=challenge, domain=REALM))) == "too-large"


def test_listing_anothers_key_does_not_make_it_the_holders(site):
    thief = Party(did=site.web.did("thief"))
    site.web.publish("thief", thief, HOLDER)
    step = vp.log_in(site.api, thief, lambda c: vp.with_key_binding(sd_jwt(EMAIL), thief, c))
    assert outcome(step) == "wrong-subject"
