"""Lost persistent data is noticed, and no command succeeds against the wrong store."""
import json
import os
import shutil
import signal

import pytest

from support import backups, dids, logins, paths
from support import store as driver
from support.accounts import PASSKEYS, admin
from support.daemon import Daemon
from support.processes import run, wait_until
from support.redis import Cluster, Redis
from support.store import DOWN, OK, found

KEY = dids.Key()
ACCOUNTS = {"alice": KEY.did_key}
MARKER = "didauthd:v1:marker"
EXPECT = {"store.expect_data": "yes"}
LEAST_ACL = ("+ping +select +set +get +getdel +eval +info +time +zadd +zscore +zrevrangebyscore "
             "+zremrangebyscore").split()
COMMANDS = [("disable", "alice"), ("enable", "alice"), ("account", "alice"), ("invite", "alice"),
            ("remove", "alice", "--all"), ("export", "-")]


@pytest.fixture
def start(scratch, servers):
    yield from driver.probes(scratch)


@pytest.fixture
def redis(servers, scratch):
    return Redis(servers, scratch)


@pytest.fixture
def launch(servers, scratch):
    def daemon(settings=None, **options):
        return Daemon(servers, scratch, ACCOUNTS, {**PASSKEYS, **(settings or {})}, **options)
    return daemon


def didauth(daemon, *words, **options):
    return run(paths.DIDAUTH, *words, "--config", daemon.config, **options)


def findings(daemon):
    report = json.loads(didauth(daemon, "doctor", "--json", status=1).stdout)
    return {finding["code"]: finding["problem"] for finding in report["findings"]}


def login(daemon):
    """The code that the log gives a login of alice's."""
    before = len(daemon.logins())
    logins.log_in(daemon.api(), KEY)
    return wait_until(lambda: daemon.logins()[before:], "the login's line")[-1]["code"]


def is_ready(daemon):
    return daemon.api().request("GET", "/readyz").status == 200


def make_token(daemon):
    return admin(daemon, "/v1/tokens", {"account": "bob", "name": "Phone", "services": []})[0]


def assert_lost(daemon, cause="has lost its persistent data"):
    daemon.wait_for_log(cause)
    wait_until(lambda: daemon.metric("didauthd_store_lost") == 1, "the metric")
    wait_until(lambda: not is_ready(daemon), "readiness to fail")
    assert login(daemon) == DOWN


def assert_serves(daemon, code):
    wait_until(lambda: is_ready(daemon), "readiness")
    assert login(daemon) == code
    assert daemon.metric("didauthd_store_lost") == 0


@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: words[0])
def test_no_command_makes_a_store(scratch, words):
    for folder in (scratch / "mistyped", "relative", scratch):
        refusal = backups.Site(folder).didauth(*words, cwd=scratch, status=2).stderr
        assert f"there is no store in the state_dir {folder}" in refusal
    assert list(scratch.iterdir()) == []


def test_a_redis_that_no_daemon_uses_is_refused(launch, redis):
    daemon = launch({"store.url": redis.url})
    for words in (*COMMANDS, ("purge", "did:web:example.org"), ("accept-loss",)):
        for wrong in ("store.prefix=other:", f"store.url={redis.url}/1"):
            assert "no sign of a daemon" in didauth(daemon, *words, "--set", wrong, status=2).stderr
    daemon.stop()
    didauth(daemon, "disable", "alice")
    daemon.start()
    assert_serves(daemon, "account-disabled")


def test_a_url_that_only_the_daemon_has(launch, redis):
    daemon = launch()
    daemon.stop()
    daemon.env = {"DIDAUTHD_STORE_URL": redis.url}
    daemon.start()
    assert "store-not-in-use" in findings(daemon)
    daemon.stop()
    assert "last ran with Redis" in didauth(daemon, "disable", "alice", status=2).stderr
    daemon.env = None
    daemon.start()
    daemon.stop()
    didauth(daemon, "disable", "alice")
    daemon.start()
    assert_serves(daemon, "account-disabled")


def test_another_store_than_the_running_daemons(launch, scratch):
    daemon = launch()
    backups.Site(scratch / "other").restore(backups.text({}))
    for words in (("disable", "alice"), ("accept-loss",)):
        assert "does not use the state_dir" in didauth(
            daemon, *words, "--set", f"server.state_dir={scratch}/other", status=2).stderr
    assert "no daemon has used the relative" in backups.Site("other").didauth(
        "disable", "alice", cwd=scratch, status=2).stderr


def replace_by_copy(path):
    old = path.with_name("old")
    path.rename(old)
    (shutil.copytree if old.is_dir() else shutil.copy)(old, path)


@pytest.mark.parametrize("harm, name", [
    (replace_by_copy, ""), (os.remove, "lasting.bell"), (replace_by_copy, "lasting.bell"),
    (os.remove, "lasting.db-wal"), (os.remove, "lock")])
def test_files_that_change_under_the_daemon(launch, harm, name):
    daemon = launch()
    didauth(daemon, "disable", "alice")
    harm(daemon.folder / "state" / name)
    assert make_token(daemon) == 503
    didauth(daemon, "disable", "bob", status=2 if name in ("", "lock") else 75)
    assert_lost(daemon, "while in use")
    daemon.stop()
    daemon.start()
    assert_serves(daemon, "account-disabled")


@pytest.mark.parametrize("restarts", [False, True])
def test_a_lost_state_dir(launch, restarts):
    daemon = launch()
    didauth(daemon, "disable", "alice")
    backup = didauth(daemon, "export", "-").stdout
    for cure, code in ((("import", "-"), "account-disabled"), (("accept-loss",), "ok")):
        shutil.rmtree(daemon.folder / "state")
        assert_lost(daemon)
        if restarts:
            daemon.stop()
            daemon.start()
            assert_lost(daemon)
            assert "accept-loss" in findings(daemon)["store-lost"]
        didauth(daemon, *cure, input=backup)
        assert_serves(daemon, code)
    assert make_token(daemon) == 201


def test_an_emptied_state_dir_is_remembered_through_a_crash(launch):
    daemon = launch()
    didauth(daemon, "disable", "alice")
    for path in list((daemon.folder / "state").iterdir()):
        path.unlink()
    wait_until((daemon.folder / "state/lasting.held").exists, "the loss to be recorded")
    daemon.stop(signal.SIGKILL)
    daemon.start()
    assert_lost(daemon)


def test_a_state_dir_lost_while_the_daemon_is_stopped(launch):
    daemon = launch()
    assert make_token(daemon) == 201
    assert "store-unguarded" in findings(daemon)
    daemon.stop()
    daemon.write(settings=EXPECT)
    assert "store-unguarded" not in findings(daemon)
    shutil.rmtree(daemon.folder / "state")
    daemon.start()
    assert_lost(daemon)
    didauth(daemon, "accept-loss")
    assert_serves(daemon, "ok")


def test_an_import_that_stops_halfway_ends_no_loss(launch):
    daemon = launch()
    didauth(daemon, "disable", "alice")
    backup = didauth(daemon, "export", "-").stdout
    daemon.stop()
    (daemon.folder / "state/lasting.db").unlink()
    assert "not complete" in run(
        "prlimit", "--fsize=200000", paths.DIDAUTH, "import", "-", "--config", daemon.config,
        input=backups.text({b"large": b"v" * 900000}), status=75).stderr
    daemon.start()
    assert_lost(daemon)
    didauth(daemon, "import", "-", input=backup)
    assert_serves(daemon, "account-disabled")
    daemon.stop()
    daemon.start()
    assert_serves(daemon, "account-disabled")


def test_expecting_data_needs_a_place_for_it():
    assert "expect_data needs" in run(
        paths.DIDAUTHD, "--config", "/dev/null", "--check", "--set", "server.realm=example.org",
        "--set", "dovecot.listen=127.0.0.1:1", "--set", "accounts.file=/dev/null",
        "--set", "store.expect_data=yes", status=1).stderr


def test_without_persistent_data_nothing_is_lost(launch, redis):
    shared, single = launch({"store.url": redis.url}), launch()
    assert "no loss" in didauth(shared, "accept-loss").stdout
    redis.restart()
    shutil.rmtree(single.folder / "state")
    wait_until(lambda: redis.command("GET", MARKER) == b"1", "the daemon to return")
    wait_until((single.folder / "state/lasting.db").exists, "a new database")
    for daemon in (shared, single):
        assert_serves(daemon, "ok")


@pytest.mark.parametrize("lose", [lambda redis: redis.command("FLUSHALL"), Redis.restart],
                         ids=["flush", "empty volume"])
def test_a_redis_that_loses_its_data(launch, redis, lose):
    first = launch({"store.url": redis.url})
    didauth(first, "disable", "alice")
    backup = didauth(first, "export", "-").stdout
    assert "store-unguarded" in findings(first)
    lose(redis)
    assert_lost(first)
    wait_until(lambda: redis.command("GET", MARKER) == b"4", "the loss to be recorded")
    first.stop()
    second = launch({"store.url": redis.url})
    assert_lost(second)
    assert "accept-loss" in findings(second)["store-lost"]
    for words in (("disable", "bob"), ("export", "-")):
        assert "has lost" in didauth(second, *words, status=75).stderr
    didauth(second, "import", "-", input=backup)
    assert_serves(second, "account-disabled")
    lose(redis)
    assert_lost(second)
    didauth(second, "accept-loss")
    assert_serves(second, "ok")


def test_no_load_misses_after_a_flush(start, redis):
    daemon, command = start(redis.url), start(redis.url, secondary=1)
    assert command.swap(b"k", b"", b"v") == OK
    snapshot = redis.snapshot()
    redis.command("FLUSHALL")
    assert daemon.many("load", b"k", workers=3) == {DOWN: 3}
    assert daemon.swap(b"k", b"", b"v") == DOWN
    redis.restore(snapshot)
    daemon.wait_ready()
    assert (daemon.load(b"k"), daemon.load(b"other")) == (found(b"v"), "missing")


def test_replicas_that_all_start_afresh(launch, redis):
    daemon = launch({"store.url": redis.url, **EXPECT})
    assert_lost(daemon)
    didauth(daemon, "accept-loss")
    assert_serves(daemon, "ok")


@pytest.mark.parametrize("settings", [{}, EXPECT], ids=["plain", "expecting"])
def test_records_without_a_marker_are_protected(launch, redis, settings):
    redis.command("SET", "didauthd:v1:lasting:k", "v")
    daemon = launch({"store.url": redis.url, **settings})
    assert_serves(daemon, "ok")
    redis.command("FLUSHALL")
    assert_lost(daemon)


def test_records_that_an_earlier_release_adds_are_protected(start, redis):
    redis.command("ACL", "SETUSER", "least", "on", ">secret", "~*", *LEAST_ACL)
    searching, limited = start(redis.url, prefix="a:"), start(redis.url, "least", "secret", "b:")
    redis.command("MSET", "a:v1:lasting:k", "v", "b:v1:lasting:k", "v")
    assert limited.load(b"k") == found(b"v")
    wait_until(lambda: redis.command("MGET", "a:v1:marker", "b:v1:marker") == [b"3"] * 2, "markers")
    redis.command("FLUSHALL")
    assert searching.load(b"k") == limited.load(b"k") == DOWN


def test_a_cluster_moves_slots_but_loses_no_shard_unnoticed(start, servers, scratch):
    cluster = Cluster(servers, scratch)
    store = start(cluster.url, workers=1)
    assert store.swap(b"k", b"", b"v") == OK
    slot = cluster.slot("test:v1:lasting:k")
    finish = cluster.begin_move(slot, cluster.nodes[2])
    assert store.load(b"k") == found(b"v")
    finish()
    assert store.load(b"k") == found(b"v")
    store.kill()
    cluster.nodes[2].command("FLUSHALL")
    fresh = start(cluster.url, workers=1)
    assert (fresh.load(b"k"), fresh.one("ready")) == (DOWN, "no")
    backups.Site(url=cluster.url, prefix="test:").didauth("accept-loss")
    fresh.wait_ready()
    assert fresh.load(b"k") == "missing"


TWO_BATCHES = backups.text({**{f"first{n}": b"1" for n in range(512)}, "second": b"2"})


def interrupt_import(redis):
    """Redis lets the import write its first batch, and no other "lasting:" key."""
    redis.command("ACL", "SETUSER", "partial", "on", ">secret", "+@all", "~didauthd:v1:[^l]*",
                  "~*first*")
    site = backups.Site(url=redis.url.replace("//", "//partial:secret@"))
    assert "the import is not complete" in site.restore(TWO_BATCHES, "--keep", status=75).stderr
    assert redis.command("KEYS", "*first*") and not redis.command("KEYS", "*second")


def test_an_unfinished_import_into_an_empty_redis_is_a_loss(redis, launch):
    interrupt_import(redis)
    daemon = launch({"store.url": redis.url})
    assert_lost(daemon)
    backups.Site(url=redis.url).restore(TWO_BATCHES)
    assert_serves(daemon, "ok")


@pytest.mark.parametrize("holds_data", [False, True])
def test_an_unfinished_import_beside_a_daemon_stops_no_login(redis, launch, holds_data):
    daemon = launch({"store.url": redis.url})
    if holds_data:
        make_token(daemon)
    interrupt_import(redis)
    assert redis.command("GET", MARKER) != b"4"
    assert_serves(daemon, "ok")
