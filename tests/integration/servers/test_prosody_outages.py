"""Prosody with a daemon that is away, and with settings that are wrong."""
import signal

import pytest

from support import logins
from support.daemon import API_TOKEN, Daemon
from support.dids import Key
from support.prosody import SASL2, Client, Prosody
from support.wire import plain

ALICE, KEY = "alice@example.org", Key()
LATER = "temporary-auth-failure"
TOKEN_FILE = 'didauthd_token_file = "/etc/prosody/didauthd-token"'


@pytest.fixture
def daemon(servers, scratch):
    return Daemon(servers, scratch, {ALICE: KEY.did_key})


def log_in(client):
    step = client.authenticate("DID-CHALLENGE")
    return (step if step.name == "failure" else
            client.respond(logins.response(KEY, step.data))).outcome


def outcome(prosody):
    with Client(prosody) as client:
        return log_in(client)


def test_the_daemon_may_start_late_stop_and_come_back(servers, scratch, daemon):
    daemon.stop()
    prosody = Prosody(servers, scratch, daemon)
    with Client(prosody) as client:
        assert sorted(client.features.texts("mechanism", SASL2)) == ["DID-CHALLENGE", "PLAIN"]
        assert log_in(client) == client.classic("PLAIN", plain("alice", "x")).outcome == LATER
        assert client.authenticate("OAUTHBEARER").outcome == LATER
    daemon.start()
    with Client(prosody) as online, Client(prosody) as halfway:
        assert log_in(online) == ALICE
        online.bind()
        assert online.bounces("nobody@example.org")
        challenge = halfway.authenticate("DID-CHALLENGE").data
        daemon.stop()
        assert halfway.respond(logins.response(KEY, challenge)).outcome == LATER
        assert not online.bounces("somebody@example.org")
        with Client(prosody) as client:
            assert "OAUTHBEARER" in client.features.texts("mechanism")
        daemon.start()
        assert log_in(halfway) == ALICE
    assert "Traceback" not in prosody.log, prosody.log


def test_a_silent_daemon_meets_the_deadline(servers, scratch, daemon):
    prosody = Prosody(servers, scratch, daemon, "didauthd_timeout = 0.2")
    with Client(prosody) as client:
        daemon.server.process.send_signal(signal.SIGSTOP)
        try:
            assert log_in(client) == LATER
        finally:
            daemon.server.process.send_signal(signal.SIGCONT)
    prosody.wait_for_log("no answer in time")


def test_a_reload_takes_a_new_token_and_keeps_the_old_for_a_bad_file(servers, scratch, daemon):
    prosody = Prosody(servers, scratch, daemon)
    daemon.token_file.write_text(API_TOKEN + "-2")
    assert daemon.reload()
    assert outcome(prosody) == LATER
    prosody.wait_for_log("the bearer token is missing or wrong")
    prosody.token_file.write_text(f"\ufeff{API_TOKEN}-2 \r\n")
    prosody.reload()
    assert outcome(prosody) == ALICE
    prosody.token_file.write_text("two words")
    prosody.reload()
    prosody.wait_for_log("must hold one word")
    assert outcome(prosody) == ALICE
    assert API_TOKEN not in prosody.log


def test_an_inline_token_serves_and_unprotected_streams_get_no_offer(servers, scratch, daemon):
    prosody = Prosody(servers, scratch, daemon, "c2s_require_encryption = false",
                      lambda text: text.replace(TOKEN_FILE, f'didauthd_token = "{API_TOKEN}"'))
    assert outcome(prosody) == ALICE
    with Client(prosody, tls=None) as client:
        assert not client.features.texts("mechanism") + client.features.texts("authentication")
        assert log_in(client) == "encryption-required"
        assert client.classic("DID-CHALLENGE").name == "failure"


@pytest.mark.parametrize("old, new, complaint", [
    (TOKEN_FILE, "", "set either didauthd_token or didauthd_token_file"),
    ("didauthd-token", "absent", "absent: No such file"),
    ("http://127.0.0.1:8470", "127.0.0.1:8470", "didauthd_url must be like"),
    (TOKEN_FILE, TOKEN_FILE + "; didauthd_timeout = 0", "didauthd_timeout must be")])
def test_a_bad_setting_is_named(servers, scratch, daemon, old, new, complaint):
    Prosody(servers, scratch, daemon, edit=lambda text: text.replace(old, new)).wait_for_log(
        complaint)


def test_an_address_over_its_rate_is_told_to_try_later(servers, scratch):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key},
                    {"limits.address_rate": 1, "limits.address_burst": 1})
    with Client(Prosody(servers, scratch, daemon)) as client:
        assert LATER in (client.authenticate("PLAIN", plain("alice", "x")).outcome
                         for _ in range(50))
    daemon.logged(code="rate-limited", address="127.0.0.1")
