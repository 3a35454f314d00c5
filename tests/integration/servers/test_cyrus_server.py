"""The plugin's server half, sanitized, before the real daemon and before faulty ones."""
import base64
import os
import signal
import time

import pytest

from support import cyrus, logins
from support.cyrus import BADAUTH, BADPROT, CONTINUE, MECHANISM, NOMECH, OK, UNAVAIL
from support.daemon import Daemon
from support.dids import Key
from support.scripted import Scripted

ALICE, KEY = "alice@example.org", Key()
GREETING = b"VERSION\t1\t2\nMECH\tDID-CHALLENGE\nDONE\n"


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, {ALICE: KEY.did_key})


def host(path, **arguments):
    return cyrus.Probe("server", didauthd_path=path, **arguments)


def log_in(probe, key=KEY):
    first = probe.start()
    return probe.step(logins.response(key, first.data)) if first.result == CONTINUE else first


def replying(*replies):
    """A daemon that answers AUTH, and each CONT, with the next of these."""
    def script(peer):
        peer.send(GREETING)
        peer.hear(), peer.hear()
        for reply in replies:
            peer.hear()
            peer.send(reply)
    return script


def test_the_host_gets_the_account_and_the_daemon_the_origin(daemon):
    for remote, address in (("192.0.2.7;50000", "192.0.2.7"), ("2001:db8::7;1", "2001:db8::7"),
                            (None, "-")):
        with host(daemon.auth, service="sieve", remote=remote) as probe:
            done = log_in(probe)
        assert (done.result, done.user, done.authid, done.data) == (OK, ALICE, ALICE, None)
        assert daemon.logged(address=address, service="sieve")["result"] == "ok"


def test_a_refusal_ends_the_exchange_and_not_the_next(daemon):
    with host(daemon.auth) as probe:
        refused = log_in(probe, Key())
        assert refused.result == BADAUTH and "no-account" not in refused.error
        assert probe.step(b"again").result == BADPROT
        assert log_in(probe).result == OK


def test_a_response_may_come_in_pieces(daemon):
    with host(daemon.auth) as probe:
        response = logins.response(KEY, probe.start().data)
        for piece in (response[:20], response[20:40]):
            assert probe.step(b"+" + piece).data == b"+"
        assert probe.step(b"." + response[40:]).user == ALICE


def test_an_initial_response_is_refused(daemon):
    with host(daemon.auth) as probe:
        assert probe.start(message=b"early").result == BADPROT


@pytest.mark.parametrize("ssf, assumed", [(0, None), (1, None), (0, "no"), (0, "yess")])
def test_it_is_neither_offered_nor_run_without_tls(daemon, ssf, assumed):
    with host(daemon.auth, ssf=ssf, didauthd_assume_secured=assumed) as probe:
        assert MECHANISM not in probe.mechanisms()
        refused = probe.start()
        assert refused.result == NOMECH and "needs TLS" in refused.error
        assert MECHANISM in probe.mechanisms("starttls")


def test_an_option_speaks_for_a_host_that_does_not_report_tls(daemon):
    with host(f"unix:{daemon.auth} \r", ssf=0, didauthd_assume_secured="Yes\r") as probe:
        assert log_in(probe).user == ALICE


def test_it_adds_one_mechanism_once_configured_and_calls_nobody_for_that(scratch):
    with host(None) as probe:
        before = probe.mechanisms()
        assert probe.start().result == NOMECH
    with Scripted(replying(), path=scratch / "auth") as fake, host(scratch / "auth") as probe:
        assert sorted(probe.mechanisms()) == sorted(before + [MECHANISM])
        assert probe.start("LOGIN").data == b"Username:"
        assert probe.start("PLAIN").data == b""
    assert not fake.was_called


@pytest.mark.parametrize("name, value", [
    ("didauthd_path", "/" + "x" * 200), ("didauthd_timeout", "0"), ("didauthd_timeout", "5s"),
    ("didauthd_timeout", "301")])
def test_a_bad_option_is_named_in_the_log(daemon, name, value):
    with cyrus.Probe("server", **{"didauthd_path": daemon.auth, name: value}) as probe:
        failed = probe.start()
    assert failed.result == UNAVAIL and f"{name} must" in failed.log[-1]


def test_logins_resume_after_the_daemon_is_killed(servers, scratch):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key})
    with host(daemon.auth) as probe:
        challenge = probe.start().data
        daemon.stop(signal.SIGKILL)
        # This writes to a closed socket, and the probe would die of SIGPIPE.
        assert probe.step(logins.response(KEY, challenge)).result == UNAVAIL
        away = probe.start()
        assert away.result == UNAVAIL
        assert str(daemon.auth) in away.log[-1] and str(daemon.auth) not in away.error
        daemon.start()
        assert log_in(probe).user == ALICE


def test_abandoned_exchanges_leave_no_descriptors(daemon):
    with host(daemon.auth) as probe:
        def open_files():
            probe.mechanisms()
            return len(os.listdir(f"/proc/{probe.process.pid}/fd"))
        before = open_files()
        assert all(probe.start().result == CONTINUE for _ in range(20))
        assert open_files() == before


def test_many_rounds_pass_unchanged(scratch):
    messages = [b"\0\t\n\xff", b"", os.urandom(100_000)]
    encoded = [base64.b64encode(message) for message in messages]
    script = replying(*(b"CONT\t1\t%s\n" % text for text in encoded), b"OK\t1\tuser=bob\n")
    with Scripted(script, path=scratch / "auth") as fake, host(scratch / "auth") as probe:
        answers = [probe.start()] + [probe.step(message) for message in messages]
    assert [answer.data for answer in answers] == messages + [None]
    assert answers[-1].user == "bob"
    assert fake.heard[3:] == [f"CONT\t1\t{text.decode()}" for text in encoded]


@pytest.mark.parametrize("flags, results", [(cyrus.SUCCESS_DATA, [OK]), (0, [CONTINUE, OK])])
def test_data_with_a_success_reaches_the_host(scratch, flags, results):
    with Scripted(replying(b"OK\t1\tuser=bob\tresp=ZGF0YQ==\n"), path=scratch / "auth"), \
            host(scratch / "auth", flags=flags) as probe:
        answers = [probe.start()] + [probe.step(b"") for _ in results[1:]]
    assert [answer.result for answer in answers] == results
    assert (answers[0].data, answers[-1].user) == (b"data", "bob")


def test_only_a_plain_no_is_a_refusal(scratch):
    faulty = [
        b"FAIL\t1\ttemp\n", b"FAIL\t1\tcode=temp_fail\n", b"", b"OK\t1\n", b"OK\t1\tuser=\n",
        b"OK\t2\tuser=bob\n", b"OK\t1\tuser=bob", b"OK\t1\tuser=bob\0x\n", b"CONT\t1\t!\n",
        b"OK\t1\tuser=did:key:z6Mk\n", b"OK\t1\tuser=a,cn=b\n", b"OK\t1\tuser=%s\n" % (b"a" * 2000),
        b"%n%s\x1b[2J\xff\n", b"x" * 600_000]
    scripts = [replying(reply) for reply in faulty]
    scripts += [lambda peer: peer.send(b"220 mail ESMTP\r\n"),
                lambda peer: peer.send(b"VERSION\t1\t2\n" + b"MECH\tX\n" * 1000)]
    refusing = replying(b"FAIL\t1\treason=no %n\x1b\n")
    with Scripted(*scripts, refusing, path=scratch / "auth"), host(scratch / "auth") as probe:
        for _ in scripts:
            failed = probe.start()
            assert failed.result == UNAVAIL and failed.log[-1].isprintable()
        refused = probe.start()
    assert refused.result == BADAUTH and refused.error.endswith("no %n\\x1b")


def silent(peer):
    peer.hear_the_rest()


def dripping(peer):
    for _ in range(600):
        peer.send(b"V")
        time.sleep(0.1)


def silent_in_round_two(peer):
    replying(b"CONT\t1\tYQ==\n")(peer)
    peer.hear_the_rest()


@pytest.mark.parametrize("script", [silent, dripping, silent_in_round_two])
def test_a_hung_daemon_meets_the_deadline(scratch, script):
    with Scripted(script, path=scratch / "auth"), \
            host(scratch / "auth", didauthd_timeout=1) as probe:
        failed = log_in(probe)
    assert failed.result == UNAVAIL and "no answer within 1 s" in failed.log[-1]
