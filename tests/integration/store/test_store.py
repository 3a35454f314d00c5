"""What the store promises, on both back ends."""
import collections
import os
import stat
import time

import pytest

from support import store as driver
from support.processes import run, wait_until
from support.redis import Redis
from support.store import CACHE, DOWN, EXCHANGES, OK, found, mint


@pytest.fixture(scope="module")
def start(module_scratch, module_servers):
    yield from driver.probes(module_scratch)


@pytest.fixture(scope="module", params=["embedded", "redis"])
def url(request, module_servers, module_scratch):
    if request.param == "embedded":
        return ""
    return Redis(module_servers, module_scratch, name=os.urandom(4).hex()).url


@pytest.fixture(scope="module")
def store(start, url):
    return start(url)


@pytest.fixture(scope="module")
def replicas(start, store, url):
    """Every process that shares the store."""
    return [store, start(url)] if url else [store]


def race(replicas, *words):
    for replica in replicas:
        replica.begin(*words, workers=replica.workers, repeats=5)
    return sum((replica.outcomes() for replica in replicas), collections.Counter())


def test_it_is_ready_once_settled_and_takes_a_new_token(start, url):
    fresh = start(url, prefix="fresh:")
    assert fresh.use(mint()) == OK
    assert fresh.all_say("yes")


@pytest.mark.parametrize("key, value", [
    (b"plain", b"value"), (b"", b""), (b"a\r\n$1\r\n\0 %s{}", bytes(range(256))),
    (b"k" * 9000, b"large" * 400000)], ids=["plain", "empty", "binary", "large"])
def test_a_value_is_read_often_and_taken_once(store, key, value):
    assert store.get(key) == "missing"
    assert store.put(key, b"replaced") == OK
    assert store.put(key, value) == OK
    outcomes = [store.get(key), store.get(key), store.take(key), store.take(key), store.get(key)]
    assert [outcome == found(value) for outcome in outcomes[:3]] == [True] * 3
    assert outcomes[3:] == ["missing"] * 2


def test_spaces_are_apart(store):
    assert store.put(b"both", b"1", EXCHANGES) == store.put(b"both", b"2", CACHE) == OK
    assert store.take(b"both", EXCHANGES) == found(b"1")
    assert store.get(b"both", CACHE) == found(b"2")


@pytest.mark.parametrize("ttl_ms", [0, 50])
def test_values_expire(store, ttl_ms):
    assert store.put(b"brief", ttl_ms=ttl_ms) == OK
    wait_until(lambda: store.get(b"brief") == "missing", "expiry")
    assert store.take(b"brief") == "missing"


def test_one_of_many_racing_takes_wins(replicas):
    for _ in range(30):
        assert replicas[0].put(b"prize") == OK
        assert race(replicas, "take", b"prize", EXCHANGES) == {
            found(b"v"): 1, "missing": 15 * len(replicas) - 1}


def test_one_of_many_racing_uses_wins(replicas):
    for _ in range(30):
        assert race(replicas, "use", *mint()) == {OK: 1, "replayed": 15 * len(replicas) - 1}


def test_dates_are_checked(store):
    assert store.use(mint(ahead=-10, life=5)) == "expired"
    assert store.use(mint(ahead=-3600, life=7200)) == "predates-store"
    assert store.use(mint(ahead=3600)) == "not-yet-valid"
    assert store.use(mint()._replace(dated=2**63 - 1, expires=2**63 - 1)) == "not-yet-valid"


def test_nothing_is_used_before_its_date(store):
    token = mint()._replace(dated=int(time.time() * 1000) + 300)
    assert store.many("use", *token, workers=3) == {OK: 1, "replayed": 2}
    assert time.time() * 1000 >= token.dated


def test_waiting_uses_are_bounded_and_fail_on_leaving(start, url):
    outcomes = start(url).many("leave-within", "use", *mint(ahead=7), repeats=4097)
    assert outcomes == {"overloaded": 1, DOWN: 4096}


def test_a_restart_allows_no_replay(start, url):
    first = start(url, prefix="restart:")
    token = mint()
    assert first.use(token) == OK
    first.close()
    assert start(url, prefix="restart:").use(token) == ("replayed" if url else "predates-store")


def test_the_embedded_store_locks_its_directory_and_obeys_its_limit(start, scratch):
    folder = scratch / "state"
    first = start(state_dir=folder, memory=65536)
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    second = run(*driver.arguments(state_dir=folder), status=1)
    assert f"another didauthd is using the state folder {folder}" in second.stderr
    assert first.put(b"a", b"x" * 40000) == OK
    assert first.put(b"b", b"x" * 40000) == "overloaded"
    first.close()
    run(*driver.arguments(state_dir=folder, workers=0))
    missing = run(*driver.arguments(state_dir=scratch / "no" / "parent"), status=1)
    assert "cannot create the state folder" in missing.stderr
