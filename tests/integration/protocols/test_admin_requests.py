"""Admin routes report what they do not know, and go ahead."""
import json

import jsonschema
import pytest

from support.accounts import PASSKEYS, admin, create_token, fresh_name
from support.authenticator import Passkey
from support.daemon import ADMIN_TOKEN, Daemon


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, settings=PASSKEYS)


@pytest.fixture(scope="module")
def description(daemon):
    return json.loads(daemon.api().request("GET", "/openapi.json").body)


def whole_requests(daemon, name):
    """For each admin route, a body with every member that it reads."""
    offer = admin(daemon, "/v1/passkeys/options", {"account": name})[1]
    return {
        "/v1/passkeys": {"id": offer["id"], "credential": Passkey().create(offer["options"]),
                         "name": "Key"},
        "/v1/passkeys/options": {"account": name},
        "/v1/invitations": {"account": name},
        "/v1/tokens": {"account": name, "name": "Tablet", "services": ["imap"],
                       "networks": ["10.0.0.0/8"], "lifetime": 60, "short": True},
        "/v1/accounts": {},
        "/v1/accounts/{id}": {},
        "/v1/revocations": {"account": name, "id": create_token(daemon, name)[1], "keep": []},
        "/v1/disable": {"account": name},
        "/v1/enable": {"account": name},
        "/v1/passwords": {"account": name, "off": True},
        "/v1/rename": {"account": name, "to": "new-" + name},
        "/v1/delete": {"account": "new-" + name},
        "/v1/revivals": {"account": name},
        "/v1/purges": {"did": "did:web:example.org"},
        "/v1/throttles": {},
        "/v1/throttle-clearances": {"target": name},
        "/v1/token-resumptions": {}}


@pytest.mark.parametrize("guesses", [True, False])
def test_every_admin_route_names_what_it_ignores_and_nothing_else(daemon, description, guesses):
    name = fresh_name()
    bodies = whole_requests(daemon, name)
    routes = {route: (method.upper(), operation)
              for route, methods in description["paths"].items()
              for method, operation in methods.items()
              if method != "parameters" and operation.get("security") == [{"admin": []}]}
    assert routes.keys() == bodies.keys()
    for route, body in bodies.items():
        method, operation = routes[route]
        path = route.replace("{id}", name)
        if guesses:
            path, body = path + "?dry_run=hunter2&force", {**body, "expires": "hunter2"}
        reply = daemon.api(ADMIN_TOKEN).request(method, path, body)
        answer = json.loads(reply.body)
        if route == "/v1/revivals":
            assert reply.status in (400, 404), "there is nothing to revive"
        else:
            assert reply.status in (200, 201), answer
            described = operation["responses"][str(reply.status)]["content"]["application/json"]
            jsonschema.validate(
                answer, {**described["schema"], "components": description["components"]})
        ignored = {key: value for key, value in answer.items() if key.startswith("ignored")}
        if guesses:
            assert ignored == {"ignored_members": ["expires"],
                               "ignored_parameters": ["dry_run", "force"]}
            daemon.wait_for_log(f'{method} {route} ignores the unknown member "expires"')
            daemon.wait_for_log(f'{method} {route} ignores the unknown query parameter "force"')
        else:
            assert ignored == {}
    assert "hunter2" not in daemon.log


def test_a_refusal_names_them_too(daemon):
    status, answer = admin(daemon, "/v1/invitations", {"acount": "alice"})
    assert (status, answer["ignored_members"]) == (400, ["acount"])


def test_the_names_are_bounded_and_stay_text(daemon):
    odd = {"a\nforged line": 1, "x" + "\u00e9" * 100: 1, "": 1, "account name": 1}
    status, answer = admin(daemon, "/v1/invitations?%ff%0a=1&", {
        "account": fresh_name(), **odd, **{f"m{n}": n for n in range(100)}})
    assert status == 201 and len(answer["ignored_members"]) == 16
    assert answer["ignored_members"][:4] == [
        "a\\x0aforged line", "x" + "\u00e9" * 31 + "\\xc3", "", "account name"]
    assert answer["ignored_parameters"] == ["\\xff\\x0a"]
    daemon.wait_for_log("xff")
    assert "\nforged" not in daemon.log


def test_a_request_without_the_admin_token_is_not_reported(daemon):
    reply = daemon.api().request("POST", "/v1/invitations?unadmitted", {"unadmitted": 1})
    daemon.wait_for_log("missing or wrong token")
    assert reply.status == 401 and "unadmitted" not in reply.body.decode() + daemon.log
