"""Which credential the client presents, how, and when it presents none."""
import hashlib
import json
import os
import time

import pytest

from support import dids
from support.client import start_agent, verify, write_ssh_key
from support.daemon import REALM
from support.wallet import TYPE, Person, challenge, claims_of

ISSUER = dids.Key()
V1, V2 = "https://www.w3.org/2018/credentials/v1", "https://www.w3.org/ns/credentials/v2"


@pytest.fixture
def alice(scratch):
    return Person(scratch)


def token(did, kind=TYPE, **claims):
    return ISSUER.jws({"@context": [V2], "type": ["VerifiableCredential", kind],
                       "issuer": ISSUER.did_key, "credentialSubject": {"id": did}, **claims},
                      typ="vc+jwt")


def keep(holder, **files):
    for name, text in files.items():
        (holder.credentials / name).write_bytes(text if isinstance(text, bytes) else text.encode())


def enclosed(presentation):
    (envelope,) = claims_of(presentation)["verifiableCredential"]
    return envelope["id"].split(",")[1]


def signed_claims(key, jwt):
    signed, signature = jwt.rsplit(".", 1)
    verify(key, signed.encode(), dids.unb64url(signature))
    return claims_of(jwt)


def test_each_round_gets_the_one_credential_that_it_asks_for(alice):
    dotted = "https://example.org/v1.0#Member"
    files = {name: token(alice.did, kind) for name, kind in
             {"staff": TYPE, "member": dotted, "degree": "Degree", "secret": "Medical"}.items()}
    keep(alice, **files)
    asked = [challenge(kind) for kind in (dotted, TYPE, "https://example.org/terms#Degree")]
    done = alice.present(*asked, flags=["-v"])
    assert list(map(enclosed, alice.presented)) == [
        files[name] for name in ("member", "staff", "degree")]
    for text, presentation in zip(asked, alice.presented):
        assert signed_claims(alice.key, presentation).items() >= {
            "nonce": text, "aud": REALM, "holder": alice.did}.items()
    assert f"presenting {alice.credentials}/member" in done.stderr
    assert done.stderr.count("[hidden]") == 4


def test_the_latest_that_is_in_date_and_about_us_is_chosen(alice):
    now = int(time.time())
    wanted = token(alice.did, nbf=now - 100)
    keep(alice, a=token(alice.did, nbf=now - 200), b=wanted, c=token(alice.did),
         expired=token(alice.did, nbf=now - 50, exp=now - 10),
         early=token(alice.did, nbf=now + 900),
         others=token(ISSUER.did_key, nbf=now - 20))
    alice.present()
    assert enclosed(alice.presented[0]) == wanted


def test_the_very_type_wins_over_a_likely_one(alice):
    exact = token(alice.did, "urn:example:Degree", nbf=1)
    keep(alice, a=exact, b=token(alice.did, "Degree", nbf=2))
    alice.present(challenge("urn:example:Degree"))
    assert enclosed(alice.presented[0]) == exact


def test_unreadable_files_do_not_spoil_the_rest(alice):
    keep(alice, a="{", b=b"\xff\x00", c="", d="x" * (2 ** 20 + 1), e="[" * 9999, f="{}",
         good=token(alice.did))
    os.mkfifo(alice.credentials / "pipe")
    (alice.credentials / "folder").mkdir()
    (alice.credentials / "dangling").symlink_to("gone")
    alice.present()
    assert enclosed(alice.presented[0]) == token(alice.did)


@pytest.mark.parametrize("saved", [
    lambda text: (text + "\r\n").encode("utf-16"), lambda text: "\ufeff" + text,
    lambda text: f"{text[:72]}\r\n {text[72:]}",
    lambda text: json.dumps({"type": "EnvelopedVerifiableCredential",
                             "id": f"data:application/vc+jwt,{text}"}),
    lambda text: json.dumps({"proof": {"type": "JwtProof2020", "jwt": text}})])
def test_a_token_however_it_was_saved(alice, saved):
    keep(alice, staff=saved(token(alice.did)))
    alice.present()
    assert enclosed(alice.presented[0]) == token(alice.did)


@pytest.mark.parametrize("make, reason", [
    (lambda did: token(did, "Other"), " (credential-required)"),
    (lambda did: token(ISSUER.did_key), "; file: it is about another DID"),
    (lambda did: token(did, validUntil="2020-01-01T00:00:00Z"), "; file: it has expired"),
    (lambda did: token(did, validFrom="2999-01-01T00:00:00Z"), "; file: it is not valid yet"),
    (lambda did: token(did, exp=1e300), "; file: its exp is not a time"),
    (lambda did: token(did, cnf={"jwk": ISSUER.jwk}) + "~", "; file: it is about another DID or"),
    (lambda did: json.dumps(claims_of(token(did))), "; file: it has no proof"),
    (lambda did: json.dumps(claims_of(token(did, proof={
        "type": "DataIntegrityProof", "cryptosuite": "bbs-2023"}))),
     '; file: proofs of the kind "bbs-2023"'),
    (lambda did: b"\xe9", "; file: line 1 is not UTF-8"),
    (lambda did: "hello", "; file: it is neither JSON nor a JWT")])
def test_without_a_fit_the_type_and_the_directory_are_named(alice, make, reason):
    keep(alice, file=make(alice.did))
    assert f"{TYPE}, and none fits in {alice.credentials}{reason}" in alice.present(status=1).stderr
    assert alice.presented == []


@pytest.mark.parametrize("text, code", [
    (challenge(realm="other.example"), "wrong-realm"), (challenge(""), "unsupported"),
    (challenge("a b"), "unsupported"), (challenge() + " ", "unsupported"),
    (f"<n.1@{REALM}>", "unsupported"), (f"<n.01.{TYPE}@{REALM}>", "unsupported")])
def test_nothing_is_shown_to_a_wrong_challenge(alice, text, code):
    keep(alice, staff=token(alice.did))
    assert f"({code})" in alice.present(text, status=1).stderr and alice.presented == []


def test_rounds_and_files_are_limited(alice):
    keep(alice, staff=token(alice.did))
    assert "more than 16" in alice.present(*[challenge()] * 17, status=1).stderr
    assert len(alice.presented) == 16
    keep(alice, **{str(n): "" for n in range(1000)})
    assert "may hold 1000 files" in alice.present(status=2).stderr


def test_the_directory_comes_from_a_flag_a_variable_or_the_file(alice):
    (alice.home / "didauth/config").write_text("[client]\ncredentials = configured\n")
    assert f"{alice.home}/didauth/configured: No such" in alice.present(status=1).stderr
    env = {"DIDAUTH_CREDENTIALS": alice.home / "variable"}
    assert f"{alice.home}/variable: No such" in alice.present(env=env, status=1).stderr
    keep(alice, staff=token(alice.did))
    for place in alice.credentials, alice.credentials / "staff":
        alice.present(env=env, flags=["--credentials", place])


def test_a_large_presentation_goes_in_pieces_and_an_agent_signs_it(servers, scratch):
    holder = Person(scratch, "RSA")
    env = start_agent(servers, scratch, write_ssh_key(scratch / "id", holder.key))
    keep(holder, staff=token(holder.did, photo="x" * 40000))
    holder.present(env=env, flags=["--key", "agent"])
    assert max(map(len, holder.pieces)) == 4096 and len(holder.presented[0]) > 60000
    assert signed_claims(holder.key, holder.presented[0])["nonce"] == challenge()


def test_a_did_web_names_no_key_since_its_document_may_call_it_anything(scratch):
    holder = Person(scratch, did="did:web:example.org:alice")
    credential = json.loads(Person(scratch).issue(holder).read_text())
    holder.present()
    assert "kid" not in json.loads(dids.unb64url(holder.presented[0].split(".")[0]))
    assert signed_claims(holder.key, holder.presented[0])["verifiableCredential"] == [credential]


def test_a_credential_of_the_old_model_gets_a_presentation_of_it(alice):
    keep(alice, old=json.dumps({**claims_of(token(alice.did)), "@context": [V1],
                                "proof": {"type": "Ed25519Signature2020"}}))
    alice.present()
    assert json.loads(alice.presented[0])["@context"][0] == V1


class Concealer:
    def __init__(self, hash_name="sha256"):
        self.hash_name, self.texts = hash_name, {}

    def digest(self, text):
        return dids.b64url(hashlib.new(self.hash_name, text.encode()).digest())

    def __call__(self, *parts):
        self.texts[parts[0]] = dids.b64json([dids.b64url(os.urandom(16)), *parts])
        return self.digest(self.texts[parts[0]])

    def issue(self, claims):
        return "~".join([ISSUER.jws(claims), *self.texts.values(), ""])

    def shown(self, presentation):
        return {name for name, text in self.texts.items() if text in presentation.split("~")}


@pytest.mark.parametrize("names, shown", [
    (None, {"email", "address", "street", "fr", "pay"}), ("none", set()), ("street", set()),
    ("email", {"email"}), ("address, languages", {"address", "street", "fr"})])
def test_an_sd_jwt_discloses_the_named_claims_and_binds_them(alice, names, shown):
    hide = Concealer("sha512")
    keep(alice, staff=hide.issue({
        "vct": TYPE, "cnf": {"jwk": alice.key.jwk}, "_sd_alg": "sha-512",
        "languages": ["en", {"...": hide("fr")}],
        "_sd": [hide("email", "a@example.org"), hide("pay", 9), hide.digest("decoy"),
                hide("address", {"_sd": [hide("street", "High St")]})]}))
    alice.present(env={"DIDAUTH_DISCLOSE": names or ""})
    disclosed, binding = alice.presented[0].rsplit("~", 1)
    assert hide.shown(disclosed) == shown
    assert signed_claims(alice.key, binding) == {
        "aud": REALM, "nonce": challenge(), "iat": 1767225600,
        "sd_hash": hide.digest(disclosed + "~")}


def test_what_a_verifier_needs_is_always_disclosed(alice):
    hide = Concealer()
    keep(alice, staff=hide.issue({
        "@context": [V2], "type": ["VerifiableCredential", {"...": hide(TYPE)}],
        "_sd": [hide("issuer", ISSUER.did_key),
                hide("credentialSubject", {"_sd": [hide("id", alice.did), hide("pay", 9)]})]}))
    alice.present(flags=["--disclose", "none"])
    assert "data:application/vc+sd-jwt," in json.dumps(claims_of(alice.presented[0]))
    assert hide.shown(enclosed(alice.presented[0])) == {TYPE, "issuer", "credentialSubject", "id"}


def test_disclosures_nested_without_end_are_refused(alice):
    hide, value = Concealer(), 1
    for depth in range(100):
        value = {"_sd": [hide(f"level{depth}", value)]}
    keep(alice, staff=hide.issue({"vct": TYPE, "sub": alice.did, **value}))
    assert "nested too deeply" in alice.present(status=1).stderr


def test_a_did_jwk_presents_by_a_proof(scratch):
    holder = Person(scratch, "P-256")
    holder.did = holder.env["DIDAUTH_DID"] = holder.key.did_jwk
    Person(scratch).issue(holder, "--format", "eddsa-rdfc-2022")
    holder.present()
    assert json.loads(holder.presented[0])["proof"].items() >= {
        "cryptosuite": "ecdsa-jcs-2019", "verificationMethod": holder.did + "#0",
        "challenge": challenge(), "domain": REALM}.items()
