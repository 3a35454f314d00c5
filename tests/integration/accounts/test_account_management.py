"""Invitations and sessions, through the door that the portal uses."""
import contextlib
import json
import subprocess
import time

import pytest

from support import paths
from support.accounts import PASSKEYS, admin, enrol, fresh_name, operate, replicas
from support.authenticator import UP, Passkey
from support.daemon import Daemon
from support.processes import wait_until

PROBE = paths.program(paths.PROJECT / "tests/probes/probe_account_management.c")


class Desk:
    """Calls give the result, or the name of the fault."""

    def __init__(self, daemon):
        self.daemon = daemon
        self.probe = subprocess.Popen([PROBE, daemon.config], stdin=subprocess.PIPE,
                                      stdout=subprocess.PIPE, text=True)

    def close(self):
        self.probe.communicate(timeout=30)
        assert self.probe.returncode == 0

    def __call__(self, verb, **request):
        print(json.dumps({"verb": verb, **request}), file=self.probe.stdin, flush=True)
        return json.loads(self.probe.stdout.readline())

    def invite(self, account):
        return admin(self.daemon, "/v1/invitations", {"account": account})[1]["url"].split("#")[1]

    def finish(self, offer, key, **actor):
        return self("finish_enrolment", id=offer["id"], credential=key.create(offer["options"]),
                    **actor)

    def sign_in(self, key, **changes):
        offer = self("begin_sign_in")
        return self("finish_sign_in", id=offer["id"],
                    credential=key.get(offer["options"], **changes))


@pytest.fixture(scope="module", params=["embedded", "redis"])
def desk(request, module_servers, module_scratch):
    daemon, _ = replicas(module_servers, module_scratch, request.param)
    with contextlib.closing(Desk(daemon)) as desk:
        yield desk


def test_an_invitation_enrols_one_passkey_and_signs_in(desk):
    name, key = fresh_name(), Passkey()
    invitation = desk.invite(name)
    assert desk("describe", invitation=invitation) == {"account": name}
    offers = [desk("begin_enrolment", invitation=invitation) for _ in range(2)]
    done = desk.finish(offers[0], key, invitation=invitation)
    assert desk.finish(offers[1], Passkey(), invitation=invitation) == "expired"
    assert desk("describe", invitation=invitation) == "expired"
    account = desk("describe", session=done["session"])
    assert account["passkeys"] == [done["passkey"]]
    assert account["current_passkey"] == done["passkey"]["id"]
    assert key.log_in(desk.daemon.api()).account == name


def test_an_invitation_is_good_for_nothing_else(desk):
    name = fresh_name()
    key, replaced, invitation = enrol(desk.daemon, name), desk.invite(name), desk.invite(name)
    assert desk("begin_enrolment", invitation=replaced) == "expired"
    assert desk("describe", session=invitation) == "expired"
    for verb in "create_token", "rename", "revoke", "invite":
        assert desk(verb, invitation=invitation, id=key.listed, name="x") == "unsupported"
    assert desk("invite", session=desk.sign_in(key)["session"]) == "unsupported"


def test_options_serve_only_whoever_asked_for_them(desk):
    name = fresh_name()
    session = desk.sign_in(enrol(desk.daemon, name))["session"]
    for actor in {"invitation": desk.invite(fresh_name())}, {"session": session}:
        offer = desk("begin_enrolment", invitation=desk.invite(name))
        assert desk.finish(offer, Passkey(), **actor) == "unknown-exchange"
    assert desk("describe", session=desk("begin_enrolment", session=session)["id"]) == "expired"


def test_signing_in_is_as_strict_as_a_login(desk):
    key = enrol(desk.daemon, fresh_name())
    assert desk.sign_in(key, flags=UP) == "user-not-verified"
    assert desk.sign_in(key, user_handle=b"") == "unknown-passkey"
    offer = desk("begin_sign_in")
    request = {"id": offer["id"], "credential": key.get(offer["options"], counter=3)}
    assert "session" in desk("finish_sign_in", **request)
    assert desk("finish_sign_in", **request) == "unknown-exchange"
    assert key.log_in(desk.daemon.api(), counter=3).code == "cloned-passkey"


def test_a_session_manages_its_own_account_while_its_passkey_lasts(desk):
    name, other = fresh_name(), enrol(desk.daemon, fresh_name())
    key = enrol(desk.daemon, name)
    session = desk.sign_in(key)["session"]
    second = Passkey()
    assert "session" not in desk.finish(desk("begin_enrolment", session=session), second,
                                        session=session)
    made = desk("create_token", session=session, name=" Tablet ")
    assert (made["token"]["name"], made["token"]["passkey"]) == ("Tablet", key.listed)
    renamed = desk("rename", session=session, id=key.listed, name="Old")
    assert renamed["passkeys"][0]["name"] == "Old"
    assert desk("revoke", session=session, id=other.listed) == "not-found"
    assert desk("revoke", session=session, id=key.listed)["tokens"] == []
    assert desk("describe", session=session) == "expired"
    session = desk.sign_in(second)["session"]
    assert desk("sign_out", session=session) == desk("sign_out", session=session) == {}
    assert desk("describe", session=session) == "expired"


def test_disabling_ends_sessions_and_invitations_for_good(desk):
    name = fresh_name()
    key, invitation = enrol(desk.daemon, name), desk.invite(name)
    session = desk.sign_in(key)["session"]
    offer = desk("begin_enrolment", invitation=invitation)
    operate(desk.daemon, "disable", name)
    assert desk("describe", session=session) == desk.sign_in(key) == "account-disabled"
    operate(desk.daemon, "enable", name)
    assert desk("describe", session=session) == "expired"
    assert desk.finish(offer, Passkey(), invitation=invitation) == "expired"
    assert desk("describe", session=desk.sign_in(key)["session"])["account"] == name


def test_invitations_and_sessions_expire(servers, scratch):
    daemon = Daemon(servers, scratch, settings={
        **PASSKEYS, "passkey.invitation_lifetime": "1s", "portal.session_lifetime": "1s"})
    with contextlib.closing(Desk(daemon)) as desk:
        key, began = enrol(daemon, fresh_name()), time.time()
        for actor in {"invitation": desk.invite("a")}, {"session": desk.sign_in(key)["session"]}:
            wait_until(lambda actor=actor: desk("describe", **actor) == "expired", "the end")
            assert time.time() - began >= 0.99
