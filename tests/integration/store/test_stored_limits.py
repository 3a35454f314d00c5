"""Samples of the pieces of a response, the counts of wrong passwords, and the marker.

samples/redis-limits-v1.json is a daemon's own writing, but for its times, which were moved to the
year 2100. Its client has sent the first 20 bytes of a response in two pieces. Bob has guessed from
192.0.2.1, and Carol from 192.0.2.9, where she is known.
"""
import json

import pytest
from cryptography.hazmat.primitives.asymmetric import ed25519

from support import logins, paths, wire
from support.daemon import Daemon
from support.password_mock import Mock, as_saslauthd
from support.presentations import Party
from support.redis import Redis

SAMPLE = json.loads((paths.PROJECT / "tests/integration/samples/redis-limits-v1.json").read_text())
STEM = "didauthd:v1:"
KEY = Party(private=ed25519.Ed25519PrivateKey.from_private_bytes(bytes([1]) * 32))


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    redis = Redis(module_servers, module_scratch)
    for name, value in SAMPLE["records"].items():
        epoch = redis.epoch().encode() * name.startswith("exchange:")
        redis.command("SET", STEM + name, epoch + bytes.fromhex(value))
    return Daemon(module_servers, module_scratch, {"alice": KEY.did}, {
        "store.url": redis.url, "passwords.backend": "saslauthd", "passwords.throttle": None,
        "passwords.server": Mock(module_servers, as_saslauthd).endpoint})


def test_saved_pieces_are_joined(daemon):
    step = wire.Step("continue", SAMPLE["client"]["id"], SAMPLE["client"]["challenge"].encode())
    rest = logins.response(KEY, step.challenge)[20:]
    assert daemon.api().answer(step, b"." + rest).account == "alice"


@pytest.mark.parametrize("name, address, status", [
    ("bob", "192.0.2.2", "retry"), ("dave", "192.0.2.1", "retry"), ("carol", "192.0.2.9", "retry"),
    ("dave", "192.0.2.9", "ok")])
def test_stored_counts_and_known_addresses_hold(daemon, name, address, status):
    with daemon.dovecot() as front:
        assert front.begin("PLAIN", wire.plain(name, "right"), address=address).status == status


@pytest.mark.parametrize("marker, status", [(1, "ok"), (3, "ok"), (4, "retry")])
def test_a_stored_marker_is_believed(servers, scratch, marker, status):
    redis = Redis(servers, scratch)
    redis.command("SET", STEM + "marker", marker)
    daemon = Daemon(servers, scratch, {"alice": KEY.did}, {"store.url": redis.url})
    assert logins.log_in(daemon.api(), KEY).status == status
    assert int(redis.command("GET", STEM + "marker")) == marker
