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


class Probe:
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
def api(request, module_servers, module_scratch):
    daemon, _ = replicas(module_servers, module_scratch, request.param)
    with contextlib.closing(Probe(daemon)) as api:
        yield api


def test_an_invitation_enrols_one_passkey_and_signs_in(api):
    name, key = fresh_name(), Passkey()
    invitation = api.invite(name)
    assert api("describe", invitation=invitation) == {"account": name}
    offers = [api("begin_enrolment", invitation=invitation) for _ in range(2)]
    done = api.finish(offers[0], key, invitation=invitation)
    assert api.finish(offers[1], Passkey(), invitation=invitation) == "expired"
    assert api("describe", invitation=invitation) == "expired"
    account = api("describe", session=done["session"])
    assert account["passkeys"] == [done["passkey"]]
    assert account["current_passkey"] == done["passkey"]["id"]
    assert key.log_in(api.daemon.api()).account == name


def test_an_invitation_is_good_for_nothing_else(api):
    name = fresh_name()
    key, replaced, invitation = enrol(api.daemon, name), api.invite(name), api.invite(name)
    assert api("begin_enrolment", invitation=replaced) == "expired"
    assert api("describe", session=invitation) == "expired"
    for verb in "create_token", "rename", "revoke", "invite":
        assert api(verb, invitation=invitation, id=key.listed, name="x") == "unsupported"
    assert api("invite", session=api.sign_in(key)["session"]) == "unsupported"


def test_options_serve_only_whoever_asked_for_them(api):
    name = fresh_name()
    session = api.sign_in(enrol(api.daemon, name))["session"]
    for principal in {"invitation": api.invite(fresh_name())}, {"session": session}:
        offer = api("begin_enrolment", invitation=api.invite(name))
        assert api.finish(offer, Passkey(), **principal) == "unknown-exchange"
    assert api("describe", session=api("begin_enrolment", session=session)["id"]) == "expired"


def test_signing_in_is_as_strict_as_a_login(api):
    key = enrol(api.daemon, fresh_name())
    assert api.sign_in(key, flags=UP) == "user-not-verified"
    assert api.sign_in(key, user_handle=b"") == "unknown-passkey"
    offer = api("begin_sign_in")
    request = {"id": offer["id"], "credential": key.get(offer["options"], counter=3)}
    assert "session" in api("finish_sign_in", **request)
    assert api("finish_sign_in", **request) == "unknown-exchange"
    assert key.log_in(api.daemon.api(), counter=3).code == "cloned-passkey"


def test_a_session_manages_its_own_account_while_its_passkey_lasts(api):
    name, other = fresh_name(), enrol(api.daemon, fresh_name())
    key = enrol(api.daemon, name)
    session = api.sign_in(key)["session"]
    second = Passkey()
    assert "session" not in api.finish(api("begin_enrolment", session=session), second,
                                       session=session)
    made = api("create_token", session=session, name=" Tablet ")
    assert (made["token"]["name"], made["token"]["passkey"]) == ("Tablet", key.listed)
    renamed = api("rename", session=session, id=key.listed, name="Old")
    assert renamed["passkeys"][0]["name"] == "Old"
    assert api("revoke", session=session, id=other.listed) == "not-found"
    assert api("revoke", session=session, id=key.listed)["tokens"] == []
    assert api("describe", session=session) == "expired"
    session = api.sign_in(second)["session"]
    assert api("sign_out", session=session) == api("sign_out", session=session) == {}
    assert api("describe", session=session) == "expired"


def test_disabling_ends_sessions_and_invitations_for_good(api):
    name = fresh_name()
    key, invitation = enrol(api.daemon, name), api.invite(name)
    session = api.sign_in(key)["session"]
    offer = api("begin_enrolment", invitation=invitation)
    operate(api.daemon, "disable", name)
    assert api("describe", session=session) == api.sign_in(key) == "account-disabled"
    operate(api.daemon, "enable", name)
    assert api("describe", session=session) == "expired"
    assert api.finish(offer, Passkey(), invitation=invitation) == "expired"
    assert api("describe", session=api.sign_in(key)["session"])["account"] == name


def test_a_lost_phone_is_replaced_while_the_account_is_disabled(api):
    name, new = fresh_name(), Passkey()
    key = enrol(api.daemon, name)
    session = api.sign_in(key)["session"]
    _, laptop = (api("create_token", session=session, name=each)["token"]["id"] for each in "ab")
    operate(api.daemon, "disable", name)
    operate(api.daemon, "remove", name, "--id", key.listed, "--keep", "0" * 16, status=1)
    left = operate(api.daemon, "remove", name, "--id", key.listed, "--keep", laptop, "--json")
    assert [token["id"] for token in json.loads(left.stdout)["tokens"]] == [laptop]
    ended = api.invite(name)
    operate(api.daemon, "disable", name)
    assert api("describe", invitation=ended) == "expired"
    invitation = api.invite(name)
    done = api.finish(api("begin_enrolment", invitation=invitation), new, invitation=invitation)
    assert api("describe", session=done["session"]) == "account-disabled"
    assert new.log_in(api.daemon.api()).code == "account-disabled"
    invitation = api.invite(name)
    operate(api.daemon, "enable", name)
    assert api("describe", invitation=invitation) == {"account": name}
    assert new.log_in(api.daemon.api()).account == name


def test_a_user_turns_passwords_off_but_not_on(api):
    name = fresh_name()
    session, invitation = api.sign_in(enrol(api.daemon, name))["session"], api.invite(name)
    assert api("passwords_off", invitation=invitation) == "unsupported"
    assert api("passwords_off", session=session)["passwords_off"]
    assert api("passwords_on", session=session) == "unsupported"


def test_invitations_and_sessions_expire(servers, scratch):
    daemon = Daemon(servers, scratch, settings={
        **PASSKEYS, "passkey.invitation_lifetime": "1s", "portal.session_lifetime": "1s"})
    with contextlib.closing(Probe(daemon)) as api:
        key, began = enrol(daemon, fresh_name()), time.time()
        for principal in {"invitation": api.invite("a")}, {"session": api.sign_in(key)["session"]}:
            wait_until(lambda principal=principal: api("describe", **principal) == "expired",
                       "the end")
            assert time.time() - began >= 0.99
