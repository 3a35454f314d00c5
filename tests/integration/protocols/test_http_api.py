"""The HTTP API, held against its OpenAPI description."""
import http.client
import json
import re

import jsonschema
import pytest

from support import dids, logins, paths, tls, wire
from support.daemon import ADMIN_TOKEN, API_TOKEN, Daemon
from support.processes import connect, run

ALICE = "alice@example.org"
KEY = dids.Key()
BEGIN = {"mechanism": "DID-CHALLENGE", "service": "imap", "secured": True}


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, {ALICE: KEY.did_key},
                  {"limits.address_rate": 1, "limits.address_burst": 3})


@pytest.fixture(scope="module")
def description(daemon):
    return json.loads(daemon.api(None).request("GET", "/openapi.json").body)


@pytest.fixture
def call(daemon, description):
    """Makes a request, and checks that the description foresees its reply."""
    def checked(method, route, body=None, token=API_TOKEN, id="none"):
        reply = daemon.api(token).request(method, route.replace("{id}", id), body)
        foreseen = description["paths"][route][method.lower()]["responses"][str(reply.status)]
        if "$ref" in foreseen:
            foreseen = description["components"]["responses"][foreseen["$ref"].split("/")[-1]]
        if "content" not in foreseen:
            assert reply.body == b""
            return reply.status, None
        media = reply.headers.get_content_type()
        value = json.loads(reply.body) if media.endswith("json") else reply.body.decode()
        jsonschema.validate(value, {**foreseen["content"][media]["schema"],
                                    "components": description["components"]})
        return reply.status, value
    return checked


def operations(description):
    return {(method.upper(), path): operation for path, item in description["paths"].items()
            for method, operation in item.items() if method != "parameters"}


def test_the_description_lists_exactly_the_routes(description):
    routes = run(paths.program(paths.PROJECT / "tests/probes/probe_routes.c")).stdout
    assert {tuple(line.split()) for line in routes.splitlines()} == set(operations(description))


@pytest.mark.parametrize("token", [None, "wrong", API_TOKEN[:-1], API_TOKEN + "x"])
def test_the_description_says_which_routes_need_a_token(call, description, token):
    for (method, route), operation in operations(description).items():
        is_open = operation.get("security") == []
        assert call(method, route, token=token)[0] == (200 if is_open else 401), route


def test_a_wrong_token_is_logged_but_cannot_flood_the_log(servers, scratch):
    daemon = Daemon(servers, scratch)
    api = daemon.api("API-TOKEN")
    assert {api.request("GET", "/v1/mechanisms").status for _ in range(200)} == {401}
    daemon.stop()
    assert 1 <= daemon.log.count("127.0.0.1 asked for /v1/mechanisms with a missing or wrong") < 100
    assert "API-TOKEN" not in daemon.log


def test_the_admin_token_does_not_log_anyone_in(call):
    assert call("POST", "/v1/exchanges", BEGIN, token=ADMIN_TOKEN)[0] == 401


def test_a_login_from_end_to_end(call):
    assert call("GET", "/v1/mechanisms") == (
        200, {"mechanisms": ["DID-CHALLENGE", "PLAIN", "LOGIN", "OAUTHBEARER"]})
    _, step = call("POST", "/v1/exchanges", BEGIN)
    body = {"response": wire.b64(logins.response(KEY, wire.base64.b64decode(step["challenge"])))}
    assert call("POST", "/v1/exchanges/{id}", {"response": "?"}, id=step["id"])[0] == 400
    assert call("POST", "/v1/exchanges/{id}", body, id=step["id"]) == (
        200, {"status": "ok", "account": ALICE, "identity": KEY.did_key})
    assert call("POST", "/v1/exchanges/{id}", body, id=step["id"]) == (
        200, {"status": "fail", "code": "unknown-exchange", "message": "Authentication failed"})
    assert call("DELETE", "/v1/exchanges/{id}", id=step["id"]) == (204, None)


@pytest.mark.parametrize("body, named", [
    ("", "JSON"), ("[]", "object"), ("[" * 5000, "nested"), (b'{"a": "\xff"}', "JSON"),
    ('{"service": "a", "service": "b"}', "duplicate"),
    ({**BEGIN, "mechanism": None}, "mechanism"), ({**BEGIN, "service": 1}, "service"),
    ({**BEGIN, "secured": "yes"}, "secured"), ({**BEGIN, "remote_ip": "host"}, "remote_ip"),
    ({**BEGIN, "response": "QQ"}, "response"), ({**BEGIN, "response": []}, "response"),
])
def test_a_bad_request_says_what_is_wrong(call, body, named):
    status, problem = call("POST", "/v1/exchanges", body)
    assert status == problem["status"] == 400 and named in problem["detail"]


def test_secured_is_not_assumed(call):
    _, step = call("POST", "/v1/exchanges", {"mechanism": "PLAIN", "service": "imap"})
    assert step["code"] == "insecure-connection"


def test_unknown_routes_and_methods(daemon):
    for path in ("/", "/v1/exchanges/", "/v1/exchanges/a/b", "/livez/"):
        assert daemon.api().request("POST", path).status == 404
    reply = daemon.api().request("GET", "/v1/exchanges/x")
    assert (reply.status, reply.headers["Allow"]) == (405, "POST, DELETE")
    assert daemon.api().request("HEAD", "/livez").status == 200


def test_a_large_body_is_refused_however_it_comes(daemon, call):
    assert call("POST", "/v1/exchanges", "x" * 2_000_000)[0] == 413
    assert call("POST", "/v1/exchanges", iter([b"x" * 100_000] * 20))[0] == 413
    with connect(daemon.port) as connection:
        connection.sendall(f"POST /v1/exchanges HTTP/1.1\r\nHost: x\r\nContent-Length: {10**12}\r\n"
                           f"Authorization: Bearer {API_TOKEN}\r\n\r\n".encode())
        assert wire.read_to_end(connection).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize("first, same, other", [
    ("127.1.1.1", "::ffff:127.1.1.1", "127.1.1.2"),
    ("2001:db8:0:1::1", "2001:db8:0:1::2", "2001:db8:0:2::1"),
])
def test_new_exchanges_are_limited_by_address(call, first, same, other):
    def begin(address):
        return call("POST", "/v1/exchanges", {**BEGIN, "remote_ip": address})[0]
    assert [begin(first) for _ in range(3)] == [200] * 3
    assert 429 in [begin(same) for _ in range(3)]
    assert [begin(other)] + [begin(None) for _ in range(10)] == [200] * 11


def test_a_connection_serves_many_requests(daemon):
    connection = http.client.HTTPConnection("127.0.0.1", daemon.port)
    connection.connect()
    first = connection.sock
    for token, status in [(API_TOKEN, 200), ("wrong", 401), (API_TOKEN, 200)]:
        connection.request("POST", "/v1/exchanges", json.dumps(BEGIN),
                           {"Authorization": f"bearer {token}"})
        with connection.getresponse() as reply:
            assert (reply.status, reply.read()[:1]) == (status, b"{")
    assert connection.sock is first
    connection.close()


def test_metrics_count_outcomes_and_hold_no_text_of_clients(daemon, call):
    series = 'didauthd_logins_total{mechanism="DID-CHALLENGE",code="ok"}'
    before = daemon.metric(series)
    logins.log_in(daemon.api(), KEY)
    daemon.api().begin('EVIL"}', service="EVIL")
    assert daemon.metric(series) == before + 1
    assert daemon.metric("didauthd_store_ready") == daemon.metric("didauthd_accounts") == 1
    text = call("GET", "/metrics")[1]
    assert "EVIL" not in text
    assert all(re.fullmatch(r'# (HELP|TYPE) .+|\w+(\{\w+="[^"]*"(,\w+="[^"]*")*\})? -?[\d.]+', line)
               for line in text.splitlines())


def test_tls_and_a_renewed_certificate(servers, scratch):
    def files(authority):
        return dict(zip(("http.tls_cert_file", "http.tls_key_file"), authority.issue()))

    def api(authority):
        return wire.Api(daemon.port, API_TOKEN, authority.client_context())
    old, new = tls.Authority(scratch, "old"), tls.Authority(scratch, "new")
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, files(old))
    assert logins.log_in(api(old), KEY).account == ALICE
    with pytest.raises((OSError, http.client.HTTPException)):
        daemon.api().request("GET", "/livez")
    kept = http.client.HTTPSConnection("127.0.0.1", daemon.port, context=old.client_context())
    kept.connect()

    assert not daemon.reload(settings={"http.tls_cert_file": new.issue().cert})
    assert daemon.reload(settings=files(new))
    assert logins.log_in(api(new), KEY).account == ALICE
    kept.request("GET", "/livez")
    assert kept.getresponse().status == 200
    kept.close()
