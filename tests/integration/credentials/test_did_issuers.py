"""A DID of each method issues a credential and presents it, in the daemon and to the command."""
import json
import types
import urllib.parse

import pytest

from support import dids, paths, presentations
from support.daemon import Daemon
from support.processes import run
from support.tls import Authority
from support.web import Web
from support.webvh import Log

KEY = dids.Key()
PLC, OTHER = "did:plc:" + "a" * 24, "did:example:issuer"


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    with Web(Authority(module_scratch)) as web:
        web.serve(f"/{PLC}", {"id": PLC, "verificationMethod": [KEY.method("#atproto")]})
        web.serve(f"/1.0/identifiers/{urllib.parse.quote(OTHER)}",
                  {"didDocument": dids.document(OTHER, KEY)})
        parties = {
            did.split(":")[1]: presentations.Party(did=did, fragment=fragment, private=KEY.private)
            for did, fragment in [(Log(KEY, f"localhost%3A{web.port}").publish(web), "key-1"),
                                  (f"did:peer:2.A{KEY.multikey}.V{KEY.multikey}", "key-1"),
                                  (PLC, "atproto"), (OTHER, "key-1")]}
        url = f"https://localhost:{web.port}"
        yield types.SimpleNamespace(parties=parties, daemon=Daemon(
            module_servers, module_scratch, settings={
                "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1",
                "plc.directory": url, "plc.atproto_key": "yes", "resolver.url": url,
                "resolver.methods": "example", **presentations.section("imap", *parties.values())}))


@pytest.mark.parametrize("method", ["webvh", "peer", "plc", "example"])
def test_a_method_serves_issuers_and_holders(site, scratch, method):
    party = site.parties[method]
    issued = presentations.with_jcs_proof(presentations.credential(party, party), party)

    def present(challenge):
        return presentations.with_jcs_proof(presentations.presentation(party, issued), party,
                                            challenge=challenge, domain=site.daemon.realm)
    step = presentations.log_in(site.daemon.api(), party, present, service="imap")
    assert presentations.outcome(step) == presentations.ALICE

    (scratch / "credential").write_text(json.dumps(issued))
    assert "Verified." in run(paths.DIDAUTH, "verify", "--config", site.daemon.config,
                              "--issuer", party.did, scratch / "credential").stdout
