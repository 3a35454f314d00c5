"""Refusals that no ordinary mistake meets. Each is told from its neighbours by its words."""
import itertools
import json
import types

import pytest

from support import dids, logins, paths, presentations as vp
from support.accounts import PASSKEYS, describe, enrol, fresh_name, operate, try_to_enrol
from support.authenticator import Passkey, cbor
from support.daemon import REALM, Daemon, ini
from support.diameter import Realms
from support.presentations import Party
from support.processes import run
from support.resolving import resolve
from support.slapd import PEOPLE, Slapd, person
from support.tls import Authority
from support.web import Web
from support.webvh import multihash

ISSUER, NIST, HOLDER, STRANGER, BOB = Party(), Party("P-256"), Party(), Party(), Party()
CRED, SEC = "https://www.w3.org/2018/credentials#", "https://w3id.org/security#"
RDF = {"cryptosuite": "eddsa-rdfc-2022"}

serial = itertools.count(1)


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    daemon = Daemon(module_servers, module_scratch, {"bob": BOB.did}, {
        **vp.section("staff", ISSUER, NIST), **PASSKEYS, "passkey.issue_tokens": "smtp staff",
        "tasks.passkey_services": "xmpp"})
    return types.SimpleNamespace(daemon=daemon, api=daemon.api())


def refusal(site, attempt):
    """The code and the detail that the attempt leaves in the log, given an address to come from."""
    address = f"127.0.1.{next(serial)}"
    attempt(address=address)
    logged = site.daemon.logged(address=address)
    return f"{logged['code']}: {logged.get('detail')}"


def proved(proof=None, by=ISSUER, **changes):
    """A credential whose proof is changed after signing."""
    signed = vp.with_jcs_proof(vp.credential(by, HOLDER, **changes), by)
    return {**signed, "proof": vp.changed(signed["proof"], **{"@context": None, **(proof or {})})}


def sd_jwt(*disclosures, **claims):
    return "~".join([ISSUER.jws({"iss": ISSUER.did, "vct": vp.TYPE, **claims}, typ="dc+sd-jwt"),
                     *disclosures, ""])


CREDENTIALS = [
    ("malformed", "names no issuer", ISSUER.jws({"vct": vp.TYPE}, typ="dc+sd-jwt") + "~"),
    ("wrong-subject", "not one of its subjects, once",
     proved(credentialSubject=[{"id": STRANGER.did}, {"name": "A"}])),
    ("wrong-subject", "not one of its subjects, once",
     proved(credentialSubject=[{"id": HOLDER.did}] * 2)),
    ("bad-signature", "does not suit the P-256 key",
     proved({"cryptosuite": "eddsa-jcs-2022"}, NIST)),
    ("malformed", "not a signature in base58", proved({"proofValue": "uAAAA"})),
    ("malformed", "not a signature in base58", proved({"proofValue": "z" + "2" * 141})),
    ("malformed", "needs one verificationMethod", proved({"verificationMethod": None})),
    ("malformed", "type does not suit", proved({"type": "eddsa-jcs-2022"})),
    ("malformed", "type does not suit", proved({"cryptosuite": "Ed25519Signature2020"})),
    ("too-large", "over 8 previous proofs", proved({"previousProof": ["urn:a"] * 9})),
    ("malformed", "previousProof is not in", proved({"previousProof": "urn:a"})),
    ("malformed", "signed proof is not one of", proved({**RDF, SEC + "cryptosuite": "other"})),
    ("malformed", "holds no credential", proved(RDF, type=[vp.TYPE])),
    ("too-large", "email has too many values",
     vp.with_jcs_proof(vp.credential(ISSUER, HOLDER, {"email": ["a"] * 4096}), ISSUER)),
    ("malformed", "sub is not a string", sd_jwt(sub=7)),
    ("malformed", "does not begin with a salt", sd_jwt(dids.b64json([1, "name", "value"]))),
    ("malformed", "a digest is not a string", sd_jwt(_sd=[1])),
    ("malformed", "_sd is not an array", sd_jwt(_sd="digest")),
]


def presenting(site, make):
    return lambda **origin: vp.log_in(site.api, HOLDER, make, service="staff", **origin)


@pytest.mark.parametrize("code, words, credential", CREDENTIALS, ids=range(len(CREDENTIALS)))
def test_a_credential(site, code, words, credential):
    said = refusal(site, presenting(site, vp.presented(HOLDER, credential)))
    assert said.startswith(code) and words in said


def test_a_presentation_whose_graph_encloses_more_than_its_json(site):
    document = vp.presentation(HOLDER, **{CRED + "verifiableCredential": {"id": "urn:a"}})
    assert "does not enclose these credentials" in refusal(site, presenting(
        site, lambda _: vp.with_jcs_proof(document, HOLDER, **RDF)))


def did_peer_4(document):
    encoded = "z" + dids.base58(b"\x80\x04" + json.dumps(document).encode())
    return f"did:peer:4z{multihash(encoded.encode())}:{encoded}"


@pytest.mark.parametrize("did, words", [
    (dids.did_jwk({"kty": "OKP", "crv": "Ed25519"}), 'the JWK has no \\"x\\"'),
    ("did:key:z" + "2" * 1501, "longer than any known type"),
    ("did:key:z" + dids.base58(b"\xed\x01"), "too short"),
    (did_peer_4({"authentication": [{"id": "#k", "type": "Ed25519VerificationKey2018",
                                     "publicKeyHex": "00" * 151}]}), "its key is too long"),
], ids=range(4))
def test_a_key(did, words):
    resolved = resolve(did)
    assert words in resolved.text and resolved.logins == []


@pytest.mark.parametrize("attestation, words", [
    ({"fmt": "packed", "authData": b""}, "there is no attStmt"),
    ({"fmt": "none", "attStmt": {}, "authData": bytes(32) + b"\x45" + bytes(4 + 17)},
     "attested credential is cut short")])
def test_a_registration(site, attestation, words):
    _, problem = try_to_enrol(site.daemon, fresh_name(), Passkey(), edit=lambda credential: (
        credential["response"].update(attestationObject=dids.b64url(cbor(attestation)))))
    assert problem["code"] == "malformed" and words in problem["detail"]


def test_nothing_can_be_removed_from_an_account_that_never_had_anything(site):
    assert "nothing was ever enrolled" in operate(
        site.daemon, "remove", fresh_name(), "--all", status=1).stderr


def test_success_data_takes_only_an_empty_answer(site):
    passkey = enrol(site.daemon, name := fresh_name())
    with site.daemon.dovecot() as host:
        assert host.answer(passkey.log_in(host, name, service="smtp"), "thanks").status == "fail"
    assert "must be empty" in site.daemon.logged(service="smtp", code="malformed")["detail"]


def test_a_login_that_lacks_a_credential_makes_no_token(site):
    passkey = enrol(site.daemon, name := fresh_name())
    assert passkey.log_in(site.api, service="staff").code == "credential-required"
    assert describe(site.daemon, name)["tokens"] == []


def test_a_task_does_not_pass_to_the_similar_name_in_the_hosts_realm(site):
    passkey = enrol(site.daemon, "bob@example.org")

    def attempt(**origin):
        step = logins.log_in(site.api, BOB, service="xmpp", tasks=True, user_realm="example.org",
                             **origin)
        step = site.api.start_task(step, "PASSKEY")
        site.api.answer(step, passkey.answer(step.challenge))
    assert refusal(site, attempt) == "wrong-account: the task proved another account"


def test_rounds_under_way_count_against_the_limit_on_exchanges(servers, scratch):
    with Web(Authority(scratch)) as web:
        did = web.publish("bob", BOB)
        daemon = Daemon(servers, scratch, {"bob": did}, {
            "limits.open_exchanges": 1, "fetch.ca_file": web.authority.cert,
            "fetch.allow_networks": "127.0.0.1"})
        web.hold()
        with daemon.dovecot() as host:
            step = host.begin("DID-CHALLENGE")
            host.send_answer(step, logins.response(BOB, step.challenge, did))
            daemon.server.wait_until(web.count, "the fetch")
            assert host.begin("DID-CHALLENGE").status == "retry"
            web.release()
            assert host.read_step().account == "bob"
    assert "rounds are under way" in daemon.logged(code="overloaded")["detail"]


def test_a_did_that_the_directory_matches_but_does_not_show(servers, scratch):
    slapd = Slapd(servers, scratch, person("bob", f"description: {BOB.did}"),
                  database="access to attrs=description by * search\naccess to * by * read")
    daemon = Daemon(servers, scratch, settings={
        "directory.servers": slapd.url, "directory.base": PEOPLE,
        "directory.did_attribute": "description"})
    assert logins.log_in(daemon.api(), BOB).status == "retry"
    assert "may not be read" in daemon.logged(code="backend-unavailable")["detail"]


@pytest.mark.parametrize("settings, words", [
    ({**vp.section("staff", ISSUER),
      "credentials.context_folders": f"{paths.BUILD}/contexts " * 33}, "over 32 folders"),
    (vp.section("staff", ISSUER, account_claim=None, account_domains="*"), "need an account_claim"),
    ({"tasks.passkey_accounts": "alice,bob"}, "blanks, not commas"),
    ({"relay.backend": "home.example", "relay.backend_mechanisms": "plain"}, "names in capitals"),
    ({"relay.realms": "*", "relay.backend_for": "http"}, "backend_for needs a backend"),
], ids=range(5))
def test_a_setting(scratch, settings, words):
    if any(name.startswith("relay.") for name in settings):
        (scratch / "anchor").write_text(f". IN DS 1 13 2 {'ab' * 32}\n")
        settings = {**settings, **Realms(None, scratch).settings(REALM),
                    "relay.trust_anchor_file": scratch / "anchor"}
    (scratch / "conf").write_text(ini({
        "server.realm": REALM, "dovecot.listen": f"unix:{scratch}/auth", **settings}))
    assert words in run(paths.DIDAUTHD, "--config", scratch / "conf", "--check", status=1).stderr
