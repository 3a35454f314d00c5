"""Persistent data: what both back ends promise, and how the embedded one keeps it on disk."""
import collections
import contextlib
import os
import resource
import sqlite3
import stat
import time

import pytest

from support import store as driver
from support.processes import run, wait_until
from support.redis import Redis
from support.store import DOWN, OK, found

NOBODY = 65534


@pytest.fixture(scope="module")
def module_start(module_scratch, module_servers):
    yield from driver.probes(module_scratch)


@pytest.fixture
def start(scratch, servers):
    yield from driver.probes(scratch)


@pytest.fixture(scope="module", params=["embedded", "redis"])
def pair(request, module_start, module_servers, module_scratch):
    """A daemon's store, and a command's beside it."""
    place = ({"state_dir": module_scratch / "state"} if request.param == "embedded"
             else {"url": Redis(module_servers, module_scratch).url})
    return module_start(**place), module_start(**place, secondary=1)


def database(folder):
    return contextlib.closing(sqlite3.connect(folder / "lasting.db", isolation_level=None))


def soon(ms):
    return int(time.time() * 1000) + ms


@pytest.mark.parametrize("key", [b"plain", b"", b"a\r\n\0 *{x}", b"k" * 2048],
                         ids=["plain", "empty", "binary", "long"])
def test_a_swap_needs_the_value_that_is_there(pair, key):
    first = bytes(range(256))
    for writer, reader in (pair, pair[::-1], pair[:1] * 2):
        assert reader.load(key) == "missing"
        assert writer.swap(key, b"x", b"y") == writer.swap(key, b"x", b"") == "conflict"
        assert writer.swap(key, b"", b"") == writer.swap(key, b"", first) == OK
        assert reader.load(key) == found(first)
        for expected, value in ((b"", b"y"), (b"", b""), (first[:-1], b"y"), (b"x", b"")):
            assert reader.swap(key, expected, value) == "conflict"
        assert writer.swap(key, first, b"second") == OK
        assert reader.load(key) == found(b"second")
        assert writer.swap(key, b"second", b"") == OK
    assert [store.load(key) for store in pair] == ["missing"] * 2


def test_sizes_are_limited(pair):
    store, most = pair[0], b"v" * (1 << 20)
    assert store.swap(b"k" * 2049, b"", b"v") == store.swap(b"big", b"", most + b"v") == "too-large"
    assert store.load(b"k" * 2049) == "missing"
    assert store.swap(b"big", b"", most) == store.swap(b"big", most, b"") == OK


def test_one_of_many_racing_swaps_wins(pair):
    before = b""
    for count in range(30):
        after = b"%d" % count
        for store in pair:
            store.begin("swap", b"counter", 0, before, after, workers=3, repeats=5)
        outcomes = sum((store.outcomes() for store in pair), collections.Counter())
        assert outcomes == {OK: 1, "conflict": 29}
        assert [store.load(b"counter") for store in pair] == [found(after)] * 2
        before = after


def test_records_expire_unless_replaced(pair):
    store, end = pair[0], soon(3000)
    assert store.swap(b"kept", b"", b"1", end) == store.swap(b"kept", b"1", b"2") == OK
    assert store.swap(b"brief", b"", b"1", end) == store.swap(b"past", b"", b"1", 1) == OK
    assert store.load(b"past") == "missing"
    wait_until(lambda: store.load(b"brief") == pair[1].load(b"brief") == "missing", "expiry")
    assert soon(0) >= end
    assert store.swap(b"brief", b"1", b"") == "conflict"
    assert store.swap(b"brief", b"", b"again") == OK
    assert store.load(b"kept") == found(b"2")


def test_without_a_state_dir_nothing_lasts(start):
    store = start()
    assert (store.load(b"k"), store.swap(b"k", b"", b"v")) == ("missing", "bad-setting")


def test_what_was_acknowledged_survives_a_kill(start, scratch):
    folder = scratch / "state"
    first = start(state_dir=folder)
    assert first.swap(b"gone", b"", b"v", 1) == first.swap(b"later", b"", b"v", soon(10**6)) == OK
    assert first.swap(b"k", b"", b"v") == OK
    first.kill()
    assert {stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()} == {0o600}
    second = start(state_dir=folder)
    assert second.load(b"k") == second.load(b"later") == found(b"v")
    with database(folder) as db:
        assert db.execute("SELECT count(*) FROM records").fetchone() == (2,)


def test_waiting_for_the_disk_holds_up_no_load_and_is_bounded(start, scratch):
    folder = scratch / "state"
    store = start(state_dir=folder, timeout_ms=50)
    assert store.swap(b"k", b"", b"1") == OK
    with database(folder) as db:
        db.execute("BEGIN IMMEDIATE")
        assert store.load(b"k") == found(b"1")
        assert store.many("swap", b"k", 0, b"1", b"2", repeats=16385) == {
            DOWN: 16384, "overloaded": 1}
    assert store.many("leave-after", "swap", b"k", 0, b"1", b"2", repeats=3) == {DOWN: 3}


def test_a_full_disk_is_temporary(start, scratch):
    folder = scratch / "state"
    store, command = start(state_dir=folder), start(state_dir=folder, secondary=1)
    assert store.swap(b"k", b"", b"1") == command.swap(b"k", b"1", b"2") == OK
    limits = resource.prlimit(store.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(store.process.pid, resource.RLIMIT_FSIZE, (4096, limits[1]))
    assert store.swap(b"k", b"2", b"3") == store.swap(b"new", b"", b"v") == DOWN
    assert (store.load(b"k"), store.load(b"new")) == (found(b"2"), "missing")
    resource.prlimit(store.process.pid, resource.RLIMIT_FSIZE, limits)
    assert store.swap(b"k", b"2", b"3") == OK
    assert store.log.count("cannot be written") == store.log.count("can be written again") == 1


def test_root_leaves_the_files_to_the_owner_and_may_be_given_up(start, scratch, root):
    folder = scratch / "state"
    folder.mkdir()
    os.chown(folder, NOBODY, NOBODY)
    command = start(state_dir=folder, secondary=1)
    assert command.swap(b"k", b"", b"1") == OK
    store = start(state_dir=folder)
    assert {path.stat().st_uid for path in folder.iterdir()} == {NOBODY}

    closed = start(state_dir=scratch / "of-root")
    for daemon in (store, closed):
        assert daemon.one("become", NOBODY) == "yes"
        assert daemon.swap(b"new", b"", b"v") == OK
    assert command.swap(b"k", b"1", b"2") == OK
    assert store.load(b"k") == found(b"2")
    closed.kill()
    assert start(state_dir=scratch / "of-root").load(b"new") == found(b"v")


def test_links_in_the_directory_are_not_followed(scratch):
    for name in ("lasting.db", "lasting.bell", "lock"):
        folder = scratch / f"with-{name}"
        folder.mkdir()
        (folder / name).symlink_to(scratch / "elsewhere")
        assert f"cannot open {folder}/{name}" in run(
            *driver.arguments(state_dir=folder), status=1).stderr
    assert not (scratch / "elsewhere").exists()


FORMAT_1 = """
CREATE TABLE records (key BLOB NOT NULL UNIQUE, value BLOB NOT NULL, expires INTEGER);
CREATE INDEX expiring ON records (expires) WHERE expires IS NOT NULL;
CREATE TABLE flagged (key BLOB PRIMARY KEY) WITHOUT ROWID;
INSERT INTO records VALUES (x'61', x'31', NULL), (x'62', x'32', 4102444800000), (x'63', x'33', 1);
INSERT INTO flagged VALUES (x'61'), (x'64');
PRAGMA application_id = 0x44494441;
PRAGMA user_version = 1;
"""


def test_the_stored_formats(start, servers, scratch):
    with database(scratch) as db:
        db.executescript(FORMAT_1)
    redis = Redis(servers, scratch)
    redis.command("MSET", "test:v1:lasting:a", 1, "test:v1:lasting:b", 2)
    for store in (start(state_dir=scratch), start(redis.url)):
        assert [store.load(key) for key in (b"a", b"b", b"c")] == [
            found(b"1"), found(b"2"), "missing"]
        assert store.swap(b"a", b"1", b"9") == OK


@pytest.mark.parametrize("script, complaint", [
    (FORMAT_1 + "PRAGMA user_version = 2", "has format 2, from a newer didauthd"),
    ("CREATE TABLE other (x)", "is not a database of didauthd"),
    (None, "file is not a database")], ids=["newer", "foreign", "text"])
def test_other_files_are_refused_and_left_alone(scratch, script, complaint):
    if script is None:
        (scratch / "lasting.db").write_text("some text\n" * 100)
    else:
        with database(scratch) as db:
            db.executescript(script)
    before = (scratch / "lasting.db").read_bytes()
    refusal = run(*driver.arguments(state_dir=scratch), status=1).stderr
    assert refusal.startswith("bad-file") and complaint in refusal
    assert (scratch / "lasting.db").read_bytes() == before
