"""Status lists, from a web server on loopback."""
import gzip
import itertools
import types

import pytest

from support import dids, presentations as vp
from support.daemon import Daemon
from support.presentations import ALICE, Party, date, encoded_list, outcome
from support.processes import wait_until
from support.redis import Redis
from support.tls import Authority
from support.web import Web, answer

ISSUER, HOLDER, STRANGER = Party(), Party(), Party()
LIST_2021 = "https://w3id.org/vc/status-list/2021/v1"
INDEX = 94562
serial = itertools.count()


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    with Web(Authority(module_scratch)) as web, vp.Peer() as peer:
        settings = {**vp.section("imap", ISSUER, STRANGER, account_domains="*"),
                    **vp.section("strict", ISSUER, require_status="yes"),
                    "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"}
        daemon = Daemon(module_servers, module_scratch, settings=settings)
        yield types.SimpleNamespace(api=daemon.api(), web=web, peer=peer, settings=settings)


def publish(site, make, path=None):
    """Serves what `make` makes of its own URL."""
    path = path or f"/status/{next(serial)}"
    made = make(site.web.serve(path, b""))
    return site.web.serve(path, made.encode() if isinstance(made, str) else made)


def a_list(*indexes, by=ISSUER, signer=None, encoded=None, **changes):
    return lambda url: vp.with_jcs_proof(
        vp.status_list(by, url, encoded or encoded_list(*indexes), **changes), signer or by)


def log_in(api, status, issuer=ISSUER, service="imap"):
    issued = vp.with_jcs_proof(vp.credential(issuer, HOLDER, credentialStatus=status), issuer)
    return vp.log_in(api, HOLDER, vp.presented(HOLDER, issued), service=service)


def edited(url):
    return {**a_list(INDEX)(url), "credentialSubject": a_list()(url)["credentialSubject"]}


def as_jwt(*indexes):
    return lambda url: ISSUER.jws(vp.status_list(ISSUER, url, encoded_list(*indexes)), typ="vc+jwt")


def as_jwt_1_1(suffix=""):
    return lambda url: ISSUER.jws({"jti": url + suffix, "vc": vp.status_list(
        ISSUER, url + suffix, encoded_list(), id=None)})


def within_a_presentation(url):
    return vp.presented(ISSUER, a_list()(url))("challenge")


LISTS = {
    "clear": (ALICE, a_list()),
    "revoked": ("revoked", a_list(INDEX)),
    "every other bit of the byte": (ALICE, a_list(*set(range(94560, 94568)) - {INDEX})),
    "a JWT": (ALICE, as_jwt()),
    "a JWT, revoked": ("revoked", as_jwt(INDEX)),
    "by another trusted issuer": ("invalid-status", a_list(by=STRANGER)),
    "signed by another": ("invalid-status", a_list(signer=STRANGER)),
    "unsigned": ("invalid-status", lambda url: vp.status_list(ISSUER, url, encoded_list())),
    "edited": ("invalid-status", edited),
    "expired": ("invalid-status", a_list(validUntil=date(-1))),
    "not yet valid": ("invalid-status", a_list(validFrom=date(3600))),
    "for another purpose": ("invalid-status", a_list(purpose="suspension")),
    "another list of the issuer's": ("invalid-status", lambda url: a_list()(url + "0")),
    "a JWT of model 1.1": (ALICE, as_jwt_1_1()),
    "another list, by its jti": ("invalid-status", as_jwt_1_1("0")),
    "an ordinary credential": (
        "invalid-status", lambda _: vp.with_jcs_proof(vp.credential(ISSUER, HOLDER), ISSUER)),
    "a presentation": ("invalid-status", within_a_presentation),
    "with a status of its own": (
        "invalid-status", lambda url: a_list(credentialStatus=vp.status_entry(url, 1))(url)),
    "too short": ("invalid-status", a_list(encoded=encoded_list(size=INDEX // 8))),
    "as long as may be": (ALICE, a_list(encoded=encoded_list(size=16 << 20))),
    "a byte longer": ("invalid-status", a_list(encoded=encoded_list(size=(16 << 20) + 1))),
    "cut short": ("invalid-status", a_list(
        encoded="u" + dids.b64url(gzip.compress(bytes(16384))[:-4]))),
    "missing": ("invalid-status", lambda _: answer(status=404)),
    "a server in trouble": ("fetch-failed", lambda _: answer(status=503)),
}


@pytest.mark.parametrize("name", LISTS)
def test_lists(site, name):
    expected, make = LISTS[name]
    step = log_in(site.api, vp.status_entry(publish(site, make), INDEX))
    assert (outcome(step), step.status == "retry") == (expected, expected == "fetch-failed")


@pytest.mark.parametrize("changes, expected", [
    ({"statusListIndex": INDEX}, "revoked"), ({"statusListIndex": "0", "statusSize": 1}, ALICE),
    ({"statusListIndex": "131071"}, ALICE), ({"statusListIndex": "131072"}, "invalid-status"),
    ({"statusListIndex": "-1"}, "invalid-status"), ({"statusListIndex": None}, "invalid-status"),
    ({"statusListIndex": ["0", str(INDEX)]}, "invalid-status"),
    ({"statusListIndex": "0", "statusSize": 2}, "invalid-status"),
    ({"statusPurpose": "message"}, "invalid-status"), ({"statusPurpose": "refresh"}, ALICE),
    ({"type": "OtherEntry"}, "invalid-status"), ({"statusListCredential": None}, "invalid-status")],
    ids=repr)
def test_entries(site, changes, expected):
    entry = vp.status_entry(publish(site, a_list(INDEX)), INDEX, **changes)
    assert outcome(log_in(site.api, entry)) == expected


def test_a_list_is_fetched_over_https_alone(site):
    url = publish(site, a_list()).replace("https:", "http:")
    before = site.web.connections
    assert outcome(log_in(site.api, vp.status_entry(url, 1))) == "invalid-status"
    assert site.web.connections == before


def test_bits_of_later_blocks(site):
    last = 3 * 131072 + 7
    url = publish(site, a_list(encoded=encoded_list(131072, last, size=3 * 16384 + 1)))
    assert [outcome(log_in(site.api, vp.status_entry(url, index)))
            for index in (0, 131071, 131072, 262144, last, last + 1)] == [
        ALICE, ALICE, "revoked", ALICE, "revoked", "invalid-status"]


def test_every_entry_counts(site):
    clear = vp.status_entry(publish(site, a_list()), 1)
    url = publish(site, a_list(1, purpose="suspension"))
    assert outcome(log_in(site.api, [clear, vp.status_entry(url, 2, "suspension")])) == ALICE
    assert outcome(log_in(site.api, [clear, vp.status_entry(url, 1, "suspension")])) == "suspended"
    assert outcome(log_in(site.api, [clear] * 9)) == "too-large"


def test_the_lookups_of_one_message_are_bounded(site):
    status = [vp.status_entry(publish(site, a_list()), 1)] * 8
    issued = vp.with_jcs_proof(vp.credential(ISSUER, HOLDER, credentialStatus=status), ISSUER)
    assert [outcome(vp.log_in(site.api, HOLDER, vp.presented(HOLDER, *[issued] * count)))
            for count in (2, 3)] == [ALICE, "too-large"]


def test_a_status_can_be_required(site):
    url = publish(site, a_list())
    assert [outcome(log_in(site.api, status, service="strict")) for status in (
        vp.status_entry(url, 1), None, vp.status_entry(url, 1, "refresh"))] == [
        ALICE, "invalid-status", "invalid-status"]


def test_a_cached_list_that_has_ended_is_fetched_again(site):
    end = date(5)
    entry = vp.status_entry(publish(site, a_list(validUntil=end), "/renewed"), 1)
    assert outcome(log_in(site.api, entry)) == ALICE
    publish(site, a_list(), "/renewed")
    wait_until(lambda: date(0) >= end, "the end of the first list")
    assert outcome(log_in(site.api, entry)) == ALICE


def test_a_list_cached_for_one_issuer_does_not_serve_another(site):
    entry = vp.status_entry(publish(site, a_list()), 1)
    assert outcome(log_in(site.api, entry)) == ALICE
    assert outcome(log_in(site.api, entry, STRANGER)) == "invalid-status"


def log_in_with_rdf(site, status, **changes):
    issued = site.peer.issue(suite="eddsa-rdfc-2022", key=ISSUER, credential=vp.credential(
        ISSUER, HOLDER, credentialStatus=status, **changes))
    return outcome(vp.log_in(site.api, HOLDER, vp.presented(HOLDER, issued)))


def test_a_list_by_digital_bazaar(site):
    def make(url):
        unsigned = site.peer.statusList(id=url, statusPurpose="revocation", set=[INDEX])
        return site.peer.issue(suite="eddsa-rdfc-2022", key=ISSUER,
                               credential={**unsigned, "issuer": ISSUER.did})
    url = publish(site, make)
    assert [log_in_with_rdf(site, vp.status_entry(url, index))
            for index in (INDEX, INDEX ^ 7)] == ["revoked", ALICE]


def test_status_list_2021(site):
    def make(url):
        return site.peer.issue(suite="Ed25519Signature2020", key=ISSUER, credential={
            "@context": [vp.V1, LIST_2021], "id": url, "issuer": ISSUER.did,
            "type": ["VerifiableCredential", "StatusList2021Credential"],
            "credentialSubject": {"id": url + "#list", "type": "StatusList2021",
                                  "statusPurpose": "revocation",
                                  "encodedList": encoded_list(INDEX)[1:]}})
    url = publish(site, make)
    model = {"@context": [vp.V1, LIST_2021, vp.WORDS], "validFrom": None}
    assert [log_in_with_rdf(site, vp.status_entry(
        url, index, id=f"{url}#{index}", type="StatusList2021Entry"), **model)
        for index in (INDEX, INDEX ^ 7)] == ["revoked", ALICE]


def test_replicas_share_rounds_and_lists_and_all_see_a_revocation(site, servers, scratch):
    settings = {**site.settings, "store.url": Redis(servers, scratch).url,
                "credentials.status_cache_time": "1h"}
    replicas = [Daemon(servers, scratch, settings=settings) for _ in range(2)]
    one, two = (replica.api() for replica in replicas)
    entry = vp.status_entry(publish(site, a_list(), "/shared"), INDEX)
    issued = vp.with_jcs_proof(vp.credential(ISSUER, HOLDER, credentialStatus=entry), ISSUER)
    assert outcome(vp.answer(two, vp.log_in(one, HOLDER), vp.presented(HOLDER, issued))) == ALICE

    publish(site, a_list(INDEX), "/shared")
    assert (outcome(log_in(one, entry)), site.web.count("/shared")) == (ALICE, 1)

    for replica in replicas:
        assert replica.reload(settings={"credentials.status_cache_time": "300ms"})
    wait_until(lambda: outcome(log_in(one, entry)) == "revoked", "the cached list to expire")
    assert outcome(log_in(two, entry)) == "revoked"
