"""Which services need which credentials, and the accounts and claims that those grant."""
import hashlib
import pathlib
import re
import shutil
import types

import pytest

from support import logins, paths, presentations as vp
from support.daemon import REALM, Daemon, ini
from support.presentations import ALICE, Party, outcome
from support.processes import run
from support.tls import Authority
from support.web import Web
from support.wire import plain

HR, SCHOOL, PARTNER, HOLDER, LISTED = (Party() for _ in range(5))
BOB = "bob@example.org"
TWO_ROUNDS = {
    **vp.section("first", HR, services="both", reveal="unit"),
    **vp.section("second", SCHOOL, services="both", type="Training", reveal="unit course")}


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    with Web(Authority(module_scratch)) as web:
        daemon = Daemon(module_servers, module_scratch, {BOB: LISTED.did}, {
            **vp.section("staff", HR, services="IMAP smtp"), **TWO_ROUNDS,
            **vp.section("gate", HR, account_claim=None, exempt="plain"),
            **vp.section("listed", HR, allow_listed_accounts="yes"),
            **vp.section("match", HR, claims='active=true unit="Field Sales" unit=Legal',
                         reveal="roles address.city absent"),
            **vp.section("shared", HR, PARTNER,
                         account_domains=f"both.example partner.example={PARTNER.did}"),
            **vp.section("anywhere", HR, account_domains="*"),
            "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"})
        yield types.SimpleNamespace(daemon=daemon, api=daemon.api(), web=web)


def showing(issuer=HR, holder=HOLDER, kind=vp.TYPE, **claims):
    document = vp.credential(issuer, holder, claims, type=["VerifiableCredential", kind])
    return vp.presented(holder, vp.with_jcs_proof(document, issuer))


def log_in(site, service, issuer=HR, holder=HOLDER, **claims):
    return vp.log_in(site.api, holder, showing(issuer, holder, **claims), service=service)


def test_a_credential_gives_an_account_and_only_the_claims_that_are_named(site):
    step = log_in(site, "imap", salary=1)
    assert step.raw == {"status": "ok", "account": ALICE, "identity": HOLDER.did,
                        "claims": {"email": ALICE}}
    assert site.daemon.logged(code="ok", service="imap")["did"] == HOLDER.did


def test_the_first_round_must_still_prove_the_did(site):
    assert logins.log_in(site.api, Party(), HOLDER.did).code == "bad-signature"


def test_a_failed_presentation_spends_its_challenge(site):
    step = vp.log_in(site.api, HOLDER)
    assert vp.answer(site.api, step, showing(SCHOOL)).code == "untrusted-issuer"
    assert vp.answer(site.api, step, showing()).code == "unknown-exchange"
    assert "[credential staff]" in site.daemon.logged(code="untrusted-issuer")["detail"]


@pytest.mark.parametrize("service", ["imap", "Imap", "imaps", "SMTP", "submission", "Submissions"])
def test_every_name_of_a_service_needs_the_credential(site, service):
    assert vp.log_in(site.api, LISTED, service=service).status == "continue"
    assert site.api.begin("PLAIN", plain(BOB, logins.token(LISTED)),
                          service=service).code == "credential-required"


def test_a_host_that_names_no_service_gets_every_section(site):
    assert site.daemon.saslauthd(BOB, logins.token(LISTED), service="").startswith("NO")
    assert site.daemon.logged(code="credential-required", mechanism="PLAIN")


def test_other_services_need_none(site):
    step = vp.log_in(site.api, LISTED, service="xmpp")
    assert (step.account, "claims" in step.raw) == (BOB, False)


def bearer():
    return f"n,a={BOB},\x01auth=Bearer {logins.token(LISTED)}\x01\x01"


def test_no_other_mechanism_steps_round_it(site):
    assert site.daemon.saslauthd(BOB, logins.token(LISTED)).startswith("NO")
    assert site.api.begin("OAUTHBEARER", bearer()).code == "credential-required"
    step = site.api.begin("LOGIN", BOB)
    assert site.api.answer(step, logins.token(LISTED)).code == "credential-required"


def test_an_exemption_is_for_the_mechanism_named(site):
    assert site.daemon.saslauthd(BOB, logins.token(LISTED), service="gate") == "OK"
    assert site.api.begin("OAUTHBEARER", bearer(), service="gate").code == "credential-required"
    assert vp.log_in(site.api, LISTED, service="gate").status == "continue"


@pytest.mark.parametrize("service", ["gate", "xmpp"])
def test_nothing_is_fetched_for_a_did_that_no_rule_could_admit(site, service):
    stranger = Party(did=site.web.did("stranger"))
    site.web.publish("stranger", stranger)
    assert outcome(log_in(site, service, holder=stranger)) == "no-account"
    assert site.web.count() == 0


@pytest.mark.parametrize("service", ["gate", "imap"])
def test_a_listed_did_keeps_its_account_and_still_needs_the_credential(site, service):
    assert outcome(log_in(site, service, holder=LISTED)) == BOB
    assert outcome(log_in(site, service, SCHOOL, LISTED)) == "untrusted-issuer"


@pytest.mark.parametrize("email", [
    None, "", 7, {"id": "x"}, [ALICE, "carol@example.org"], "../alice", "a b@example.org",
    "alice\n@example.org", "did:key:z", "a" * 256, "a@b@example.org", "@example.org", "alice@",
    "bob@example.org.", "bob@ex\u0430mple.org", BOB, "Bob@Example.ORG",
    "\uff42ob@example.org", "alice\uff20partner.example"], ids=repr)
def test_claims_that_name_no_account(site, email):
    assert outcome(log_in(site, "imap", email=email)) == "wrong-claim"


def test_a_listed_account_can_be_opened_to_claims(site):
    assert outcome(log_in(site, "listed", email=BOB)) == BOB


@pytest.mark.parametrize("service, issuer, email, allowed", [
    ("shared", HR, "a@both.example", True), ("shared", PARTNER, "a@BOTH.example", True),
    ("shared", PARTNER, "a@partner.example", True), ("shared", HR, "a@partner.example", False),
    ("shared", HR, ALICE, False), ("shared", HR, "a@sub.both.example", False),
    ("shared", HR, "a@notboth.example", False), ("shared", HR, "both.example", False),
    ("imap", HR, "alice", True), ("imap", HR, "a@both.example", True),
    ("imap", HR, "a@Partner.example", False), ("anywhere", HR, "a@partner.example", False),
    ("anywhere", HR, "a@both.example", True), ("anywhere", HR, "a@other.example", True)])
def test_domains(site, service, issuer, email, allowed):
    step = log_in(site, service, issuer, email=email)
    assert outcome(step) == (email if allowed else "wrong-claim")


@pytest.fixture(scope="module")
def partners(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, settings={
        **vp.section("star", HR, PARTNER, account_domains=f"example.org={HR.did} *"),
        **vp.section("apart", PARTNER, account_domains="*"),
        **vp.section("own-star", PARTNER, account_domains=f"*={PARTNER.did}"),
        **vp.section("unset", PARTNER),
        **vp.section("plain", PARTNER, account_domains="example.org partner.example"),
        **vp.section("hr", HR, SCHOOL, account_domains=(
            f"Dotted.Example.={HR.did} xn--bcher-kva.example={HR.did} section.example "
            f"two.example={HR.did} two.example={SCHOOL.did}"))})


def named(daemon, service, issuer, email):
    return outcome(vp.log_in(daemon.api(), HOLDER, showing(issuer, email=email), service=service))


@pytest.mark.parametrize("service", ["star", "apart", "own-star", "unset", "plain"])
def test_a_domain_that_is_given_to_one_issuer_is_closed_to_others(partners, service):
    for domain in ("example.org", "EXAMPLE.org", "example.org.", "example..org", "xn--example-.org",
                   "example\u3002org", "dotted.example", "XN--bcher-kva.example",
                   "b\u00fccher.example", "section.example", "two.example"):
        assert named(partners, service, PARTNER, f"ceo@{domain}") == "wrong-claim", domain
    assert named(partners, service, PARTNER, "a@partner.example") == "a@partner.example"


@pytest.mark.parametrize("service, issuer, email", [
    ("star", HR, "ceo@example.org"), ("star", HR, "a@section.example"),
    ("hr", HR, "a@dotted.example"), ("hr", HR, "a@xn--bcher-kva.example"),
    ("hr", HR, "a@two.example"), ("hr", SCHOOL, "a@two.example")])
def test_and_open_to_those_that_it_is_given_to(partners, service, issuer, email):
    assert named(partners, service, issuer, email) == email


def test_a_section_that_lists_another_issuers_domain_is_warned_of(partners):
    assert re.findall(r"\[credential (\w+)\] account_domains: .* add (.*)", partners.log) == [
        ("plain", f"example.org={PARTNER.did}")]


@pytest.mark.parametrize("claims, expected", [
    ({}, ALICE), ({"unit": "Legal"}, ALICE), ({"unit": ["Other", "Legal"]}, ALICE),
    ({"unit": "Field"}, "wrong-claim"), ({"unit": "legal"}, "wrong-claim"),
    ({"unit": None}, "wrong-claim"), ({"active": False}, "wrong-claim"),
    ({"unit": {"name": "Legal"}}, "wrong-claim")], ids=repr)
def test_claims_that_must_match(site, claims, expected):
    step = log_in(site, "match", **{"active": True, "unit": "Field Sales", **claims})
    assert outcome(step) == expected


def test_revealed_claims(site):
    step = log_in(site, "match", active=True, unit="Legal", roles=["a", "b"], salary=1,
                  address={"city": "Graz", "street": "Ring"})
    assert step.raw["claims"] == {"email": ALICE, "active": True, "unit": "Legal",
                                  "roles": ["a", "b"], "address.city": "Graz"}


def test_each_section_is_a_round_with_its_own_nonce(site):
    first = vp.log_in(site.api, HOLDER, service="both")
    second = vp.answer(site.api, first, showing())
    pattern = rb"<([0-9a-f]{32})\.[0-9]{13}\.(\w+)@" + REALM.encode() + b">"
    (one, first_type), (two, second_type) = (
        re.fullmatch(pattern, step.challenge).groups() for step in (first, second))
    assert (first_type, second_type, one != two) == (b"EmployeeCredential", b"Training", True)
    last = vp.answer(site.api, second, showing(SCHOOL, kind="Training", unit="Board", course="C"))
    assert (last.account, last.raw["claims"]) == (ALICE, {"email": ALICE, "course": "C"})


@pytest.mark.parametrize("second, expected", [
    (showing(), "wrong-type"), (showing(kind="Training"), "untrusted-issuer"),
    (showing(SCHOOL, kind="Training", email="carol@example.org"), "ambiguous-account"),
    (showing(SCHOOL, LISTED, "Training"), "wrong-holder")])
def test_the_second_round_is_judged_by_its_own_section(site, second, expected):
    assert outcome(vp.log_in(site.api, HOLDER, showing(), second, service="both")) == expected


def test_a_presentation_for_the_first_round_does_not_serve_the_second(site):
    first = vp.log_in(site.api, HOLDER, service="both")
    early = showing(SCHOOL, kind="Training")(first.challenge.decode())
    second = vp.answer(site.api, first, showing())
    assert vp.answer(site.api, second, lambda _: early).code == "wrong-challenge"


def test_a_reload_between_rounds_fails_closed(servers, scratch):
    daemon = Daemon(servers, scratch, settings=TWO_ROUNDS)

    def across_reload(accounts=None, settings=None):
        step = vp.log_in(daemon.api(), HOLDER, showing(), service="both")
        assert step.status == "continue" and daemon.reload(accounts or {}, settings)
        last = vp.answer(daemon.api(), step, showing(SCHOOL, kind="Training"))
        assert daemon.reload({}, TWO_ROUNDS)
        return last.status, outcome(last)
    changed = ("retry", "policy-changed")
    assert across_reload(settings={"limits.address_rate": 99}) == ("ok", ALICE)
    assert across_reload(settings={"credential first.issuers": PARTNER.did}) == changed
    assert across_reload(settings={"credential first.services": "other"}) == changed
    assert across_reload({ALICE: LISTED.did}) == changed
    assert across_reload({BOB: HOLDER.did}) == changed
    assert across_reload(settings=dict.fromkeys(TWO_ROUNDS)) == ("fail", "no-account")


def test_with_admit_any_the_claim_names_the_account_but_never_a_derived_one(servers, scratch):
    daemon = Daemon(servers, scratch, settings={
        **vp.section("imap", HR, PARTNER), "accounts.admit_any": "yes"})
    derived = hashlib.sha256(LISTED.did.encode()).hexdigest()
    assert outcome(vp.log_in(daemon.api(), HOLDER, showing())) == ALICE
    assert outcome(vp.log_in(daemon.api(), HOLDER, showing(email=derived.upper()))) == "wrong-claim"
    assert "[credential imap] may let one issuer name another's users" in daemon.log


def test_strangers_cannot_use_up_the_fetches_that_an_issuer_needs(site, servers, scratch):
    with Web(site.web.authority) as web:
        issuer = Party(did=web.did("hr"))
        web.publish("hr", issuer)
        daemon = Daemon(servers, scratch, settings={
            **vp.section("imap", issuer), "fetch.ca_file": web.authority.cert,
            "fetch.allow_networks": "127.0.0.1", "fetch.host_rate": 1, "fetch.host_burst": 3,
            "did.cache_time": "0s"})
        api = daemon.api()
        for turn in range(3):
            step = vp.log_in(api, HOLDER)
            with daemon.dovecot() as front:
                assert any(logins.log_in(front, HOLDER, web.did(f"u{turn}-{n}")).status == "retry"
                           for n in range(100))
            assert outcome(vp.answer(api, step, showing(issuer))) == ALICE
        assert daemon.logged(code="rate-limited")


def test_only_sections_that_leave_their_domains_open_are_warned_of(site):
    assert re.findall(r"\[credential (\w+)\] may let", site.daemon.log) == [
        "staff", "first", "second", "listed", "match"]


def test_without_contexts_the_daemon_says_so_and_serves_the_json_formats(servers, scratch):
    """Away from its build folder it finds none, unless they have been installed."""
    if pathlib.Path("/usr/local/share/didauthd/contexts").exists():
        pytest.skip("the contexts are installed on this machine")
    (scratch / "a" / "b").mkdir(parents=True)
    daemon = Daemon(servers, scratch, settings=vp.section("imap", HR),
                    program=shutil.copy(paths.DIDAUTHD, scratch / "a" / "b"))
    assert "no JSON-LD contexts are installed" in daemon.log and "may let" not in daemon.log
    assert outcome(vp.log_in(daemon.api(), HOLDER, showing())) == ALICE
    rdf = vp.with_jcs_proof(vp.credential(HR, HOLDER), HR, cryptosuite="eddsa-rdfc-2022")
    assert outcome(vp.log_in(daemon.api(), HOLDER, vp.presented(HOLDER, rdf))) == "unsupported"
    assert vp.V2 in daemon.logged(code="unsupported")["detail"]


@pytest.mark.parametrize("key, value, message", [
    ("type", None, "type is not set"), ("type", "A B", "expected one name"),
    ("type", "a@b", "expected one name"), ("issuers", None, "issuers is not set"),
    ("issuers", "https://example.org", "issuers: https://example.org"),
    ("issuers", f"{HR.did}, {SCHOOL.did}", "issuers: did:key"),
    ("services", "imap, smtp", "between blanks"),
    ("services", "imap*", "is not a name"), ("exempt", "DID-CHALLENGE", "exempt"),
    ("claims", "unit", "expected unit=VALUE"), ("claims", 'unit="a b', "closing quote"),
    ("claims", "unit=", "no value"), ("reveal", "a=b", "reveal"), ("reveal", "a..b", "reveal"),
    ("reveal", "a, b", "by blanks"), ("account_claim", "a b", "expected one name"),
    ("account_domains", "@example.org", "account_domains"),
    ("account_domains", f"example.org={SCHOOL.did}", "one of the issuers"),
    ("terms", "email", "terms: expected"), ("contexts", "https://example.org/c", "contexts"),
    ("contexts", "https://w3id.org/security/multikey/v1", "no IRI for EmployeeCredential")])
def test_mistakes_in_a_section(scratch, key, value, message):
    path = scratch / "conf"
    path.write_text(ini({"server.realm": REALM, "dovecot.listen": f"unix:{scratch}/auth",
                         **vp.section("staff", HR, **{key: value})}))
    said = run(paths.DIDAUTHD, "--config", path, "--check", status=None)
    assert said.returncode != 0 and "[credential staff]" in said.stderr and message in said.stderr
