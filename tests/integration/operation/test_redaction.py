"""A token in the wrong place reaches neither a log nor a password back end."""
import json
import urllib.parse

import pytest

from support import wire
from support.accounts import PASSKEYS, create_token, operate
from support.daemon import Daemon
from support.dids import Key
from support.logins import log_in, token
from support.password_mock import Mock, as_saslauthd

KEY = Key()
WRAPPINGS = ['"{}"', "Bearer {}", "alice {}", "alice{}", "x{}@example.org", "<{}>.", "{}\nnext"]


@pytest.fixture(scope="module", params=["text", "json"])
def site(request, module_servers, module_scratch):
    mock = Mock(module_servers, as_saslauthd)
    mock.reply = "OK"
    return Daemon(module_servers, module_scratch, {"alice": KEY.did_key}, {
        **PASSKEYS, "passwords.backend": "saslauthd", "passwords.server": mock.endpoint,
        "log.format": request.param, "log.audit_file": module_scratch / request.param}), mock


@pytest.fixture(params=["device", "regrouped", "login", "link", "invitation"])
def secret(request, site):
    """The text that its holder has, and a part of it that must appear nowhere."""
    if request.param == "login":
        text = token(KEY, jti="1")
        return text, text.split(".")[1][:16]
    if request.param in ("link", "invitation"):
        link = operate(site[0], "invite", "alice").stdout.strip()
        return link if request.param == "link" else link.split("#")[1], link[-30:-20]
    text = create_token(site[0], "carol", "imap")[0]
    if request.param == "regrouped":
        text = text.upper().replace("-", " ")
    return text, text[5:16]


def whole_log(daemon):
    """Once all that was asked before has been written."""
    mark = f"mark{len(daemon.log)}"
    assert daemon.saslauthd(mark, "") != "OK"
    daemon.wait_for_log(mark)
    return daemon.log


def test_no_field_of_a_login_carries_one_further(site, secret):
    (daemon, mock), (text, part) = site, secret
    mock.asked.clear()
    api = daemon.api()
    for wrapped in (wrapping.format(text) for wrapping in WRAPPINGS):
        for fields in [(wrapped, "x"), ("bob", wrapped), ("bob", "x", wrapped),
                       ("bob", "x", "imap", wrapped)]:
            assert daemon.saslauthd(*fields) == "NO authentication failed", fields
        for mechanism, response in [
                ("PLAIN", wire.plain("bob", "x", act_as=wrapped)), ("REMEMBERME", wrapped + "x"),
                ("OAUTHBEARER", f"n,a={wrapped},\1auth=Bearer x\1\1"), (wrapped, None),
                ("PLAIN", wire.plain("alice", token(KEY, aud=wrapped))),
                ("PLAIN", wire.plain("alice", token(KEY, iss=wrapped)))]:
            step = api.begin(mechanism, response)
            if step.status == "continue":
                step = api.answer(step, "\1")
            assert step.status == "fail" and part not in json.dumps(step.raw)
        with daemon.dovecot() as front:
            step = front.begin("LOGIN", wrapped)
            assert (front.answer(step, "x") if step.status == "continue" else step).status == "fail"
            assert log_in(front, KEY, did=f"did:web:{wrapped}").status == "fail"
        api.request("POST", "/v1/introspect",
                    urllib.parse.urlencode({"token": "x", "service": wrapped}))
    assert mock.asked == []
    assert part not in whole_log(daemon)


def test_what_precedes_a_token_is_still_logged(site):
    daemon = site[0]
    text = create_token(daemon, "carol", "imap")[0]
    assert log_in(daemon.api(), KEY, service=f"imap {text}").account == "alice"
    audit = daemon.settings["log.audit_file"]
    daemon.server.wait_until(lambda: audit.exists() and audit.read_text(), "the audit log")
    assert json.loads(audit.read_text())["service"] == "imap [token]"
    assert daemon.saslauthd(f"dora {text}", "x") != "OK"
    assert '"dora [token]"' in whole_log(daemon)


def test_passwords_that_only_resemble_one_are_checked(site):
    for password in ["mydadtaughtmetheartsandcraftsofbaking", "Bagdadt-1999!", "/invite#2024",
                     "Zk3v_Qm9-aT7xLw2bYc8dRe5fHg1jNp4sUo6iVt0KqA", token(KEY, {"typ": "JWT"})]:
        assert site[0].saslauthd("bob", password) == "OK"
