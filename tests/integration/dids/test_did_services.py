"""The services that an operator sets: a PLC directory and a resolver, both played on loopback."""
import urllib.parse

import pytest

from support import dids, logins
from support.daemon import Daemon
from support.redis import Redis
from support.resolving import resolve
from support.tls import Authority
from support.web import Web, answer

KEY, OTHER = dids.Key("secp256k1"), dids.Key()
PLC = "did:plc:" + "a2" * 12
DID = "did:example:host%3A8443:alice"
TOKEN = "token-for-the-resolver/0123456789"
DOCUMENT = dids.document(DID, KEY)


@pytest.fixture
def web(scratch):
    with Web(Authority(scratch)) as running:
        running.url = f"https://localhost:{running.port}"
        yield running


def plc_document(key=KEY, **members):
    return {"id": PLC, **members, "verificationMethod": [
        OTHER.method(f"{PLC}#atproto_label"), key.method(f"{PLC}#atproto")]}


def from_directory(web, *flags, did=PLC):
    return resolve(did, "--ca-file", web.authority.cert, "--plc-directory", web.url, *flags)


def path_of(did, base="/1.0/identifiers"):
    return f"{base}/{urllib.parse.quote(did, safe='')}"


def from_resolver(web, *flags, did=DID):
    return resolve(did, "--ca-file", web.authority.cert, "--resolver-url", web.url,
                   "--resolver-methods", "example plc", "--set", f"resolver.token={TOKEN}", *flags)


def result(document=None, about=None, **metadata):
    return {"didDocument": document, "didResolutionMetadata": metadata,
            "didDocumentMetadata": about or {}}


@pytest.mark.parametrize("members", [{}, {"authentication": [f"{PLC}#atproto"]}])
@pytest.mark.parametrize("ask", [from_directory, from_resolver])
def test_the_atproto_key_counts_only_by_the_setting(web, ask, members):
    web.serve(f"/{PLC}", plc_document(**members))
    web.serve(path_of(PLC), result(plc_document(**members)))
    without, allowed = ask(web, did=PLC), ask(web, "--plc-atproto-key", did=PLC)
    assert (without.code, without.logins, without.issuers) == ("ok", [], [])
    assert "[plc] atproto_key" in without.text
    assert allowed.logins == allowed.issuers == ["#atproto"]


@pytest.mark.parametrize("reply, code", [
    (answer({"message": f"DID not registered: {PLC}"}, 404), "not-found"),
    (answer({"message": f"DID not available: {PLC}"}, 404), "deactivated"),
    (answer(status=410), "deactivated"),
    (answer(b"<html>"), "fetch-failed"),
    (answer({**plc_document(), "id": "did:plc:" + "b" * 24}), "invalid-document")])
def test_a_directorys_reply(web, reply, code):
    web.serve(f"/{PLC}", reply)
    assert from_directory(web).code == code


def test_a_malformed_did_plc_is_not_asked_about(web):
    for did in (PLC[:-1], PLC + "a", PLC[:-1] + "1", PLC[:-1] + "A"):
        assert from_directory(web, did=did).code == "invalid-did"
    assert web.connections == 0


def test_only_methods_that_are_set_up_and_allowed_are_asked_about(web):
    assert "needs [plc] directory" in resolve(PLC).text
    for refused in (resolve(DID), from_resolver(web, did="did:other:a"),
                    from_resolver(web, "--set", "did.methods=key"),
                    from_directory(web, "--set", "did.methods=key")):
        assert refused.code == "method-not-allowed"
    assert from_resolver(web, did=KEY.did_key).code == "ok"
    assert web.connections == 0


@pytest.mark.parametrize("given, base", [("/", "/1.0/identifiers"), ("/dids/", "/dids")])
def test_what_a_resolver_is_sent(web, given, base):
    web.url += given
    web.serve(path_of(DID, base), result(DOCUMENT))
    resolved = from_resolver(web)
    assert resolved.document == DOCUMENT and resolved.logins == resolved.issuers == ["#key-1"]
    (request,) = web.requests
    assert request.path == f"{base}/did%3Aexample%3Ahost%253A8443%3Aalice"
    assert request.headers["Authorization"] == f"Bearer {TOKEN}"
    assert request.headers["Accept"].startswith("application/did-resolution, ")


REPLIES = {
    "bare document": (DOCUMENT, 200, "ok"),
    "nothing wrong": (result(DOCUMENT, {"deactivated": False}, error=None), 200, "ok"),
    "another's document": (result(dids.document("did:example:b", KEY)), 200, "invalid-document"),
    "deactivated": (result(DOCUMENT, {"deactivated": True}), 200, "deactivated"),
    "deactivated elsewhere": (result(DOCUMENT, deactivated="true"), 200, "deactivated"),
    "gone": (DOCUMENT, 410, "deactivated"),
    "error beside a document": (result(DOCUMENT, error="notFound"), 200, "not-found"),
    "error object": (result(error={"type": "INVALID_DID"}), 400, "invalid-did"),
    "error URL": (result(error={"type": "https://www.w3.org/ns/did#INVALID_DID_DOCUMENT"}), 500,
                  "invalid-document"),
    "no driver": (result(error={"type": "METHOD_NOT_SUPPORTED"}), 501, "unsupported"),
    "internal error": (result(error={"type": "INTERNAL_ERROR"}), 500, "fetch-failed"),
    "odd error": (result(DOCUMENT, error=7), 200, "fetch-failed"),
    "document under a bad status": (result(DOCUMENT), 500, "fetch-failed"),
    "plain 404": (b"", 404, "not-found"),
    "wrong token": (result(error="notFound"), 401, "fetch-failed"),
    "no document": (result(), 200, "fetch-failed"),
    "not JSON": (b"<html>", 200, "fetch-failed"),
    "too long": (b" " * 300000, 200, "too-large"),
}


@pytest.mark.parametrize("name", REPLIES)
def test_a_resolvers_reply(web, name):
    body, status, code = REPLIES[name]
    web.serve(path_of(DID), answer(body, status))
    assert from_resolver(web).code == code


def test_the_token_follows_no_redirect(web):
    elsewhere = web.serve("/elsewhere", result(DOCUMENT))
    web.serve(path_of(DID), answer(status=303, headers={"Location": elsewhere}))
    assert from_resolver(web).code == "fetch-failed"
    assert web.count("/elsewhere") == 0


@pytest.mark.parametrize("assignments, message", [
    (["resolver.url=http://localhost"], "expected https://"),
    (["plc.directory=https://user:hidden@localhost"], "without a user"),
    (["plc.directory=https://localhost/?hidden"], "query"),
    (["resolver.url=https://localhost"], "both url and methods"),
    (["resolver.methods=ion"], "both url and methods"),
    (["resolver.url=https://localhost", "resolver.methods=did:ion"], "a name such as ion"),
    (["resolver.url=https://localhost", "resolver.methods=ion", "resolver.token=a hidden"],
     "without blanks"),
    (["did.methods=key plc"], "needs [plc] directory")])
def test_a_mistake_in_the_settings_is_named(assignments, message):
    refused = resolve(KEY.did_key, *(f"--set={text}" for text in assignments))
    assert refused.code == "bad-setting" and message in refused.text
    assert "hidden" not in refused.text


def test_a_daemon_trusts_its_services_and_no_did_that_names_them(servers, scratch, web):
    (scratch / "token").write_text(TOKEN + "\r\n")
    web.serve(f"/{PLC}", plc_document())
    web.serve(path_of(DID), result(DOCUMENT))
    web.serve(path_of("did:example:echo"), answer(result(error=TOKEN, errorMessage=TOKEN), 500))
    on_web = web.publish("alice", KEY)
    daemon = Daemon(servers, scratch, {"alice": [PLC, DID, on_web, "did:example:echo"]}, {
        "fetch.ca_file": web.authority.cert, "plc.directory": web.url, "plc.atproto_key": "yes",
        "resolver.url": web.url, "resolver.methods": "example",
        "resolver.token_file": scratch / "token"})

    def log_in(did):
        return logins.log_in(daemon.api(), KEY, did).status
    assert [log_in(did) for did in (PLC, DID, on_web, "did:example:echo")] \
        == ["ok", "ok", "fail", "retry"]
    daemon.logged(code="fetch-refused")
    daemon.logged(code="fetch-failed")
    assert resolve(DID, "--config", daemon.config).logins == ["#key-1"]

    assert daemon.reload(settings={"fetch.allow_networks": "127.0.0.1"})
    assert log_in(on_web) == "ok"
    assert {request.path for request in web.requests if "Authorization" in request.headers} \
        == {path_of(DID), path_of("did:example:echo")}
    assert TOKEN not in daemon.log


def test_replicas_share_entries_only_if_their_settings_agree(servers, scratch, web):
    web.serve(f"/{PLC}", plc_document())
    web.serve(f"/mirror/{PLC}", plc_document(OTHER))
    common = {"store.url": Redis(servers, scratch).url, "fetch.ca_file": web.authority.cert,
              "plc.directory": web.url, "plc.atproto_key": "yes"}

    def log_in(**changes):
        daemon = Daemon(servers, scratch, {"alice": PLC}, {**common, **changes})
        return logins.log_in(daemon.api(), KEY, PLC).status, web.count()
    assert log_in() == ("ok", 1)
    assert log_in() == ("ok", 1)
    assert log_in(**{"plc.atproto_key": "no"}) == ("fail", 2)
    assert log_in(**{"plc.directory": web.url + "/mirror"}) == ("fail", 3)
