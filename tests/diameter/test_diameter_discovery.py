"""Finding a realm by SRV and TLSA. The realm is the back end, so that any mechanism will do."""
import pytest

from support import dids, logins, tls
from support.diameter import HOME
from support.nsd import Nsd, key_digest, service
from support.processes import free_port, wait_until

ALICE = dids.Key()
NUMBER, ENUM = "3120555", "5.5.5.0.2.1.3.e164.arpa"
OTHER_DIGEST, TAMPERED = "ab" * 32, "cd" * 32


@pytest.fixture(scope="module")
def home(module_realms):
    return module_realms.home({"alice": ALICE.did_key})


@pytest.fixture(scope="module")
def nsd(module_realms, module_servers, module_scratch, home):
    port, digest = home.diameter_port, key_digest(module_realms.identity(HOME).cert)
    pin = f"3 1 1 {digest}"
    numeric = module_realms.home({f"alice@{NUMBER}": ALICE.did_key}, {"diameter.realm": NUMBER},
                                 ENUM)
    signed = {
        "example": service(HOME, port, pin, priority=2)
        + service(HOME, free_port(), pin, f"away.{HOME}", priority=1)
        + service("wrong.example", port, f"3 1 1 {OTHER_DIGEST}")
        + service("bare.example", port, None)
        + service("pkix.example", port, f"1 1 1 {digest}")
        + service("bogus.example", port, f"3 1 1 {TAMPERED}")
        + service("borrowed.example", port, pin)
        + f"_diameters._tcp.hosted.example. SRV 0 0 {port} auth.unsigned.\n"
        + "_diameters._tcp.closed.example. SRV 0 0 0 .\n"
        + service("away.example", free_port(), pin),
        "e164.arpa": service(ENUM, numeric.diameter_port,
                             f"3 1 1 {key_digest(module_realms.identity(ENUM).cert)}")}
    return Nsd(module_servers, module_scratch, signed, {"unsigned": service("unsigned", port, pin)},
               lambda text: text.replace(TAMPERED, digest))


@pytest.fixture(scope="module")
def relay_to(module_realms, nsd):
    """Gives a foreign server, which trusts no authority, with this realm as its back end."""
    usual = {**nsd.settings, "diameter.tls_ca_file": None, "relay.connect_timeout": "7s",
             "relay.realm_rate": None, "relay.realm_burst": None}
    foreign = module_realms.foreign({**usual, "relay.backend": HOME})

    def reloaded(realm, settings=None):
        assert foreign.reload(settings={**usual, "relay.backend": realm, **(settings or {})})
        return foreign
    return reloaded


@pytest.mark.parametrize("realm", [HOME, NUMBER])
def test_a_realm_is_found_and_verified(relay_to, realm):
    assert logins.log_in(relay_to(realm).api(), ALICE).account == f"alice@{realm}"


@pytest.mark.parametrize("realm, status, code, detail", [
    ("wrong.example", "fail", "untrusted-peer", "no matching DANE TLSA"),
    ("bare.example", "fail", "untrusted-peer", "has no TLSA record"),
    ("pkix.example", "fail", "untrusted-peer", "usage 2 or 3"),
    ("bogus.example", "fail", "untrusted-peer", "DNSSEC is bogus"),
    ("unsigned", "fail", "untrusted-peer", "_diameters._tcp.unsigned is not signed"),
    ("hosted.example", "fail", "untrusted-peer", "auth.unsigned is not signed"),
    ("borrowed.example", "fail", "untrusted-peer", "claims the realm home.example"),
    ("missing.example", "fail", "not-found", "no Diameter server"),
    ("closed.example", "fail", "not-found", "no Diameter server"),
    ("away.example", "retry", "server-unavailable", "refused"),
    ("not-served", "retry", "server-unavailable", "DNS failed")])
def test_what_dns_does_not_prove(relay_to, realm, status, code, detail):
    foreign = relay_to(realm)
    step = logins.log_in(foreign.api(), ALICE)
    assert (step.status, step.code) == (status, code)
    wait_until(lambda: any(outcome["detail"].startswith(realm) and detail in outcome["detail"]
                           for outcome in foreign.logins(code=code)), detail, 10)


def test_logins_to_a_realm_have_a_rate_that_spares_their_later_rounds(relay_to):
    api = relay_to(HOME, {"relay.realm_rate": 1, "relay.realm_burst": 3}).api()
    steps = [api.begin("DID-CHALLENGE") for _ in range(3)]
    begin = {"mechanism": "DID-CHALLENGE", "service": "imap", "secured": True}
    assert any(api.request("POST", "/v1/exchanges", begin).status == 429 for _ in range(50))
    assert {api.answer(step, logins.response(ALICE, step.challenge)).status
            for step in steps} == {"ok"}


def test_a_private_address_is_not_called(relay_to):
    foreign = relay_to(HOME, {"fetch.allow_networks": None})
    assert logins.log_in(foreign.api(), ALICE).code == "fetch-refused"


def test_a_dns_outage_is_not_now(relay_to):
    foreign = relay_to(HOME, {"relay.dns_servers": f"127.0.0.1:{free_port()}",
                              "relay.connect_timeout": "300ms"})
    assert logins.log_in(foreign.api(), ALICE).status == "retry"


def test_an_authority_may_be_pinned_and_the_link_ends_with_its_records(realms, servers, scratch):
    home = realms.home({"alice": ALICE.did_key})
    chain = realms.identity(HOME).cert
    chain.write_text(chain.read_text() + realms.authority.cert.read_text())
    assert home.reload()
    nsd = Nsd(servers, scratch, {"example": "$TTL 1\n" + service(
        HOME, home.diameter_port, f"2 1 1 {key_digest(realms.authority.cert)}")})
    foreign = realms.foreign({**nsd.settings, "relay.backend": HOME,
                              "diameter.tls_ca_file": tls.Authority(scratch, "other").cert})
    step = foreign.api().begin("DID-CHALLENGE")
    home.wait_for_log("diameter-peer state=closed")
    assert foreign.api().answer(step, logins.response(ALICE, step.challenge)).status == "ok"
