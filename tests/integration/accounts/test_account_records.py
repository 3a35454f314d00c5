"""Account records as they lie in the store: old ones, damaged ones, and those a crash leaves."""
import hashlib
import json
import socketserver
import threading
import types

import pytest

from support import dids, logins, paths
from support.accounts import PASSKEYS, create_token, enrol, operate, try_to_enrol
from support.authenticator import Passkey
from support.daemon import Daemon
from support.redis import Redis
from support.wire import counted, plain

SAMPLE = (paths.PROJECT / "tests/fuzz/seeds/account_record/version-1").read_bytes()
ALICE, RECORD = "Alice@example.org", "account:alice@example.org"
TOKEN = "dadt" + "-abcde" * 6
KEY = dids.Key()
PREFIX = "didauthd:v1:lasting:"


def index_key(kind, secret):
    return f"{kind}:{hashlib.sha256(secret).hexdigest()}"


@pytest.fixture(scope="module")
def running(module_servers, module_scratch):
    redis = Redis(module_servers, module_scratch)
    return redis, Daemon(module_servers, module_scratch, {ALICE: KEY.did_key},
                         {**PASSKEYS, "store.url": redis.url})


@pytest.fixture
def site(running):
    """The store holds the sample, and nothing else that lasts."""
    redis, daemon = running
    key = Passkey(secret=1234567)
    key.id, key.user_handle = b"sample-credential", b"sample-handle"
    site = types.SimpleNamespace(
        redis=redis, daemon=daemon, api=daemon.api(), key=key,
        put=lambda name, value: redis.command("SET", PREFIX + name, value),
        get=lambda name: redis.command("GET", PREFIX + name),
        names=lambda: {name.decode()[len(PREFIX):] for name in redis.command("KEYS", PREFIX + "*")
                       if b":expendable:" not in name})
    for name in site.names():
        redis.command("DEL", PREFIX + name)
    site.put(RECORD, SAMPLE)
    site.put(index_key("passkey", key.id), "1 " + RECORD)
    site.put(index_key("device-token", TOKEN.replace("-", "").encode()), "1 " + RECORD)
    return site


def test_the_first_format_opens_and_unknown_members_stay(site):
    assert site.key.log_in(site.api, counter=5).code == "cloned-passkey"
    assert site.key.log_in(site.api, counter=6).account == ALICE
    assert site.api.begin("REMEMBERME", TOKEN).account == ALICE
    record = json.loads(site.get(RECORD))
    assert record["later"] == {"member": [1]}
    assert (record["passkeys"][0]["counter"], record["passkeys"][0]["later"]) == (6, True)


def test_a_login_that_changes_nothing_writes_nothing(site):
    key = enrol(site.daemon, ALICE)

    def log_in():
        assert key.log_in(site.api).account == site.api.begin("REMEMBERME", TOKEN).account == ALICE
    log_in()
    spaced = json.dumps(json.loads(site.get(RECORD)), indent=1).encode()  # a write would undo this
    site.put(RECORD, spaced)
    log_in()
    assert site.get(RECORD) == spaced


@pytest.mark.parametrize("old, new", [
    (b'"version": 1', b'"version": 2'), (b'"disabled": false', b'"disabled": "yes"'),
    (b'["imap"]', b'"imap"'), (b'"counter": 5', b'"counter": "5"'), (b"{", b"["),
    (b'"version": 1', b'"version": 1, "revision": 9223372036854775807')])
def test_a_record_that_we_cannot_read_is_not_now_and_stays(site, old, new):
    site.put(RECORD, SAMPLE.replace(old, new))
    assert {step.status for step in (site.key.log_in(site.api, counter=9),
                                     site.api.begin("REMEMBERME", TOKEN),
                                     logins.log_in(site.api, KEY))} == {"retry"}
    operate(site.daemon, "disable", ALICE, status=75)
    assert site.get(RECORD) == SAMPLE.replace(old, new)


def test_an_index_entry_that_a_crash_left_admits_nobody_and_hinders_no_retry(site):
    site.put(RECORD, json.dumps({**json.loads(SAMPLE), "passkeys": [], "tokens": []}))
    assert site.key.log_in(site.api, counter=9).code == "unknown-passkey"
    assert site.api.begin("REMEMBERME", TOKEN).code == "bad-device-token"
    assert enrol(site.daemon, ALICE, site.key).log_in(site.api).account == ALICE


def test_another_account_takes_an_index_entry_over_only_if_it_is_stale(site):
    assert try_to_enrol(site.daemon, "bob", site.key)[1]["code"] == "conflict"
    assert site.get(RECORD) == SAMPLE
    site.put(RECORD, b"damaged")
    assert try_to_enrol(site.daemon, "bob", site.key)[1]["code"] == "internal"
    site.put(RECORD, json.dumps({**json.loads(SAMPLE), "passkeys": [], "tokens": []}))
    assert enrol(site.daemon, "bob", site.key).log_in(site.api).account == "bob"


def test_removal_leaves_no_index_key(site):
    create_token(site.daemon, ALICE)
    operate(site.daemon, "invite", ALICE)
    operate(site.daemon, "invite", ALICE)
    assert len(site.names()) == 5
    operate(site.daemon, "remove", ALICE, "--all")
    assert site.names() == {RECORD}


def test_with_writes_refused_only_a_counter_holds_a_login_up(site):
    """Only those of persistent data: a worker whose own checks are refused gives Redis up."""
    site.redis.command("ACL", "SETUSER", "default", "resetkeys", "%R~*", "~didauthd:v1:[^l]*")
    try:
        assert site.api.begin("REMEMBERME", TOKEN).account == ALICE
        assert site.key.log_in(site.api, counter=9).status == "retry"
    finally:
        site.redis.command("ACL", "SETUSER", "default", "resetkeys", "allkeys")


class Agreeable(socketserver.StreamRequestHandler):
    """A saslauthd that takes every password."""

    def handle(self):
        fields = [self.rfile.read(int.from_bytes(self.rfile.read(2), "big")) for _ in range(4)]
        self.server.passwords.append(fields[1].decode())
        self.wfile.write(counted("OK"))


@pytest.fixture
def back_end():
    with socketserver.TCPServer(("127.0.0.1", 0), Agreeable) as server:
        server.passwords = []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def test_with_a_password_back_end(servers, scratch, back_end):
    redis = Redis(servers, scratch)
    daemon = Daemon(servers, scratch, settings={
        "store.url": redis.url, "passwords.backend": "saslauthd", "passwords.cache_time": "1h",
        "passwords.server": f"127.0.0.1:{back_end.server_address[1]}"})

    def code(name, password="secret"):
        return daemon.api().begin("PLAIN", plain(name, password)).code
    for token in TOKEN, TOKEN[:9].upper(), " " + TOKEN, TOKEN.replace("-", ""):
        assert code("bob", token) == "bad-device-token"
    assert (code("bob"), back_end.passwords) == (None, ["secret"])
    for name in "Bob", "zoë":
        operate(daemon, "disable", name)
    assert {code(name) for name in ("bob", "BOB", "ZOË", "zoe\u0308")} == {"account-disabled"}
    assert code("carol") is None
    redis.kill()
    assert {code("bob"), code("carol"), code("bob", TOKEN)} == {"store-unavailable"}
