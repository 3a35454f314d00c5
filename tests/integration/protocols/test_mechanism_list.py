"""What [server] mechanisms governs, and what the manual says that it does not."""
import json

import pytest

from support import dids, logins
from support.accounts import PASSKEYS, create_token, enrol
from support.daemon import Daemon
from support.wire import plain

ALICE, KEY = "alice@example.org", dids.Key()


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, {ALICE: KEY.did_key},
                  {**PASSKEYS, "tasks.passkey_services": "xmpp"})


def offer(daemon, mechanisms):
    assert daemon.reload(settings={"server.mechanisms": mechanisms})


def test_introspection_needs_oauthbearer_and_spends_nothing_without(daemon):
    form = f"token={logins.token(KEY)}&service=imap"

    def is_active():
        return json.loads(daemon.api().request("POST", "/v1/introspect", form).body)["active"]
    offer(daemon, "DID-CHALLENGE PLAIN")
    assert not is_active()
    assert "OAUTHBEARER in [server]" in daemon.logged(code="unknown-mechanism")["detail"]
    offer(daemon, "oauthbearer")
    assert is_active()


def test_a_token_as_a_password_needs_its_mechanism_except_on_the_saslauthd_socket(daemon):
    offer(daemon, "OAUTHBEARER REMEMBERME")
    for token in (logins.token(KEY), create_token(daemon, ALICE)[0]):
        with daemon.dovecot() as host:
            for front in (daemon.api(), host):
                assert front.begin("PLAIN", plain(ALICE, token)).status == "fail"
                assert front.begin("LOGIN", ALICE).status == "fail"
        assert daemon.saslauthd(ALICE, token) == "OK"


def test_a_mechanism_that_is_withdrawn_ends_its_open_exchanges(daemon):
    offer(daemon, "LOGIN")
    step = daemon.api().begin("LOGIN", ALICE)
    offer(daemon, "PLAIN")
    assert daemon.api().answer(step, logins.token(KEY)).code == "unknown-mechanism"


def test_the_passkey_task_does_not_need_the_passkey_mechanism(daemon):
    offer(daemon, "PLAIN")
    enrol(daemon, ALICE)
    api = daemon.api()
    step = api.begin("PLAIN", plain(ALICE, logins.token(KEY)), service="xmpp", tasks=True)
    assert api.start_task(step, "PASSKEY").status == "continue"
    assert api.begin("PASSKEY", ALICE).code == "unknown-mechanism"
