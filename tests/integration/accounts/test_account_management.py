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


class Management:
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

    def finish(self, offer, key, **principal):
        return self("finish_enrolment", id=offer["id"], credential=key.create(offer["options"]),
                    **principal)

    def sign_in(self, key, **changes):
        offer = self("begin_sign_in")
        return self("finish_sign_in", id=offer["id"],
                    credential=key.get(offer["options"], **changes))


@pytest.fixture(scope="module", params=["embedded", "redis"])
def mgmt(request, module_servers, module_scratch):
    daemon, _ = replicas(module_servers, module_scratch, request.param)
    with contextlib.closing(Management(daemon)) as mgmt:
        yield mgmt


def test_an_invitation_enrols_one_passkey_and_signs_in(mgmt):
    name, key = fresh_name(), Passkey()
    invitation = mgmt.invite(name)
    assert mgmt("describe", invitation=invitation) == {"account": name}
    offers = [mgmt("begin_enrolment", invitation=invitation) for _ in range(2)]
    done = mgmt.finish(offers[0], key, invitation=invitation)
    assert mgmt.finish(offers[1], Passkey(), invitation=invitation) == "expired"
    assert mgmt("describe", invitation=invitation) == "expired"
    account = mgmt("describe", session=done["session"])
    assert account["passkeys"] == [done["passkey"]]
    assert account["current_passkey"] == done["passkey"]["id"]
    assert key.log_in(mgmt.daemon.api()).account == name


def test_an_invitation_is_good_for_nothing_else(mgmt):
    name = fresh_name()
    key, replaced, invitation = enrol(mgmt.daemon, name), mgmt.invite(name), mgmt.invite(name)
    assert mgmt("begin_enrolment", invitation=replaced) == "expired"
    assert mgmt("describe", session=invitation) == "expired"
    for verb in "create_token", "rename", "revoke", "invite":
        assert mgmt(verb, invitation=invitation, id=key.listed, name="x") == "unsupported"
    assert mgmt("invite", session=mgmt.sign_in(key)["session"]) == "unsupported"


def test_options_serve_only_whoever_asked_for_them(mgmt):
    name = fresh_name()
    session = mgmt.sign_in(enrol(mgmt.daemon, name))["session"]
    for principal in {"invitation": mgmt.invite(fresh_name())}, {"session": session}:
        offer = mgmt("begin_enrolment", invitation=mgmt.invite(name))
        assert mgmt.finish(offer, Passkey(), **principal) == "unknown-exchange"
    assert mgmt("describe", session=mgmt("begin_enrolment", session=session)["id"]) == "expired"


def test_signing_in_is_as_strict_as_a_login(mgmt):
    key = enrol(mgmt.daemon, fresh_name())
    assert mgmt.sign_in(key, flags=UP) == "user-not-verified"
    assert mgmt.sign_in(key, user_handle=b"") == "unknown-passkey"
    offer = mgmt("begin_sign_in")
    request = {"id": offer["id"], "credential": key.get(offer["options"], counter=3)}
    assert "session" in mgmt("finish_sign_in", **request)
    assert mgmt("finish_sign_in", **request) == "unknown-exchange"
    assert key.log_in(mgmt.daemon.api(), counter=3).code == "cloned-passkey"


def test_a_session_manages_its_own_account_while_its_passkey_lasts(mgmt):
    name, other = fresh_name(), enrol(mgmt.daemon, fresh_name())
    key = enrol(mgmt.daemon, name)
    session = mgmt.sign_in(key)["session"]
    second = Passkey()
    assert "session" not in mgmt.finish(mgmt("begin_enrolment", session=session), second,
                                        session=session)
    made = mgmt("create_token", session=session, name=" Tablet ")
    assert (made["token"]["name"], made["token"]["passkey"]) == ("Tablet", key.listed)
    renamed = mgmt("rename", session=session, id=key.listed, name="Old")
    assert renamed["passkeys"][0]["name"] == "Old"
    assert mgmt("revoke", session=session, id=other.listed) == "not-found"
    assert mgmt("revoke", session=session, id=key.listed)["tokens"] == []
    assert mgmt("describe", session=session) == "expired"
    session = mgmt.sign_in(second)["session"]
    assert mgmt("sign_out", session=session) == mgmt("sign_out", session=session) == {}
    assert mgmt("describe", session=session) == "expired"


def test_disabling_ends_sessions_and_invitations_for_good(mgmt):
    name = fresh_name()
    key, invitation = enrol(mgmt.daemon, name), mgmt.invite(name)
    session = mgmt.sign_in(key)["session"]
    offer = mgmt("begin_enrolment", invitation=invitation)
    operate(mgmt.daemon, "disable", name)
    assert mgmt("describe", session=session) == mgmt.sign_in(key) == "account-disabled"
    operate(mgmt.daemon, "enable", name)
    assert mgmt("describe", session=session) == "expired"
    assert mgmt.finish(offer, Passkey(), invitation=invitation) == "expired"
    assert mgmt("describe", session=mgmt.sign_in(key)["session"])["account"] == name


def test_invitations_and_sessions_expire(servers, scratch):
    daemon = Daemon(servers, scratch, settings={
        **PASSKEYS, "passkey.invitation_lifetime": "1s", "portal.session_lifetime": "1s"})
    with contextlib.closing(Management(daemon)) as mgmt:
        key, began = enrol(daemon, fresh_name()), time.time()
        for principal in {"invitation": mgmt.invite("a")}, {"session": mgmt.sign_in(key)["session"]}:
            wait_until(lambda principal=principal: mgmt("describe", **principal) == "expired", "the end")
            assert time.time() - began >= 0.99
