"""The store while Redis is set up in various ways, and while it fails in various ways."""
import contextlib
import hashlib
import os
import re
import signal
import socket
import threading

import pytest

from support import paths, tls
from support import store as driver
from support.processes import free_port, run, wait_until
from support.redis import Redis
from support.store import CACHE, DOWN, EXCHANGES, OK, decided, found, mint

REPLAY_SETS = [f"test:v1:spent:{n}" for n in range(4)]


@pytest.fixture
def start(scratch, servers):
    yield from driver.probes(scratch)


@pytest.fixture
def redis(servers, scratch):
    return Redis(servers, scratch)


def wait_for_sets(redis, store):
    def begun():
        since = [redis.command("ZSCORE", name, f"since:{redis.epoch()}") for name in REPLAY_SETS]
        return all(since) and mint().dated >= max(-int(score) for score in since)
    wait_until(begun, "the sets to begin")
    store.wait_ready()


def assert_works(store):
    assert store.put(b"works") == OK
    assert store.take(b"works") == found(b"v")
    assert store.use(mint()) == OK


def use_up(store):
    """Takes the value "once", and returns tokens used, most likely, in every set."""
    tokens = [mint() for _ in range(20)]
    assert store.take(b"once") == found(b"v")
    assert {store.use(token) for token in tokens} == {OK}
    return tokens


def assert_stays_used(store, tokens):
    assert decided(lambda: store.take(b"once")) == "missing"
    assert {store.use(token) for token in tokens} == {"predates-store"}
    assert_works(store)


def test_a_restored_snapshot_brings_nothing_back(start, redis):
    store = start(redis.url)
    assert store.put(b"once") == OK
    snapshot = redis.snapshot()
    tokens = use_up(store)
    redis.kill()
    store.wait_unready()
    assert store.put(b"k") == store.take(b"once") == store.use(mint()) == DOWN
    redis.restore(snapshot)
    store.wait_ready()
    assert len(redis.command("KEYS", "*once")) == 1
    assert_stays_used(store, tokens)
    assert re.findall("is ready|is unavailable", store.log) == [
        "is ready", "is unavailable", "is ready"]
    assert "may have lost data" in store.log


def lagging_copy(start, servers, scratch, redis):
    """Returns a store, a promoted replica that missed its latest uses, and the tokens used."""
    replica = Redis(servers, scratch, name="replica")
    replica.follow(redis)
    store = start(redis.url)
    assert store.put(b"once") == OK
    wait_until(lambda: replica.command("KEYS", "*once"), "replication")
    replica.promote()
    return store, replica, use_up(store)


def test_a_lagging_replica_brings_nothing_back(start, servers, scratch, redis):
    _, replica, tokens = lagging_copy(start, servers, scratch, redis)
    assert_stays_used(start(replica.url), tokens)


def test_a_rollback_behind_a_live_connection_brings_nothing_back(start, servers, scratch, redis):
    store, replica, tokens = lagging_copy(start, servers, scratch, redis)
    store.begin("stop-before", "take", b"once", EXCHANGES)
    os.waitpid(store.process.pid, os.WUNTRACED)
    try:
        redis.follow(replica)
        redis.promote()
        assert redis.command("KEYS", "*once")
    finally:
        store.process.send_signal(signal.SIGCONT)
    assert store.outcomes() == {DOWN: 1}
    wait_for_sets(redis, store)
    assert_stays_used(store, tokens)


def test_an_exchange_that_redis_has_lost_is_a_temporary_failure_once(start, redis):
    store = start(redis.url)
    lost = store.tag(b"lost")
    assert store.put(lost, b"v") == store.put(b"document", b"v", CACHE) == OK
    assert store.take(store.tag(b"never put")) == "missing"
    snapshot = redis.snapshot()
    redis.restart()
    later = start(redis.url)
    assert later.take(b"x" + lost[1:]) == later.take(later.tag(b"lost")) == "missing"
    assert [later.take(lost) for _ in range(3)] == [DOWN, "missing", "missing"]
    redis.restore(snapshot)
    assert start(redis.url).get(b"document", CACHE) == "missing"


def test_a_take_purges_the_cache_of_every_replica(start, redis):
    one, two = start(redis.url), start(redis.url, secondary=1)
    assert one.put(b"document", b"v", CACHE) == OK
    assert two.take(b"document", CACHE) == found(b"v")
    assert one.get(b"document", CACHE) == "missing"
    assert two.log == ""


def test_settings_that_would_lose_persistent_data_draw_a_warning(start, servers, scratch):
    redis = Redis(servers, scratch, "--rename-command", "CONFIG", "", "--maxmemory", "1gb",
                  "--maxmemory-policy", "allkeys-lru")
    store = start(redis.url)
    assert store.facts()[:4] == (1, 0, True, True)
    assert abs(store.facts().clock_ahead_ms) < 30000
    wait_until(lambda: "set appendonly yes" in store.log, "the warnings")
    assert store.log.count("evicts any key") == store.log.count("no append-only file") == 1

    sound = Redis(servers, scratch, "--appendonly", "yes", "--maxmemory-policy", "volatile-lru",
                  name="sound")
    store = start(sound.url)
    assert store.facts()[:4] == (1, 0, False, False) and "warning" not in store.log
    sound.command("CONFIG", "SET", "maxmemory", "1gb")
    assert store.facts().evicts
    sound.command("CONFIG", "SET", "maxmemory-policy", "noeviction")
    assert not store.facts().evicts


def test_swaps_can_wait_for_a_replica_and_hold_up_nothing_else(start, servers, scratch, redis):
    replica = Redis(servers, scratch, name="replica")
    replica.follow(redis)
    store = start(redis.url, wait_replicas=1, timeout_ms=8000, workers=1)
    assert decided(lambda: store.swap(b"warm", b"", b"")) == OK
    assert store.many("swap", b"k", 0, b"", b"1", repeats=50) == {OK: 1, "conflict": 49}
    assert replica.command("GET", "test:v1:lasting:k") == b"1"
    assert store.facts().replicas == 1
    replica.pause()
    try:
        store.begin("swap", b"k", 0, b"1", b"2")
        wait_until(lambda: redis.info("blocked_clients") == "1", "the wait")
        checks = redis.info("cmdstat_eval")
        wait_until(lambda: redis.info("cmdstat_eval") != checks, "other commands")
        assert redis.info("blocked_clients") == "1"
        assert store.outcomes() == {DOWN: 1}
    finally:
        replica.resume()
    assert store.swap(b"k", b"2", b"3") == OK


def test_tls_is_verified_or_plainly_refused(start, servers, scratch):
    if "TLS proxy" in run(*driver.arguments("rediss://h", workers=0), status=None).stderr:
        assert b"libhiredis_ssl" not in driver.PROBE.read_bytes()
        return
    authority, port = tls.Authority(scratch), free_port()
    server, client = authority.issue("localhost"), authority.issue("client")
    Redis(servers, scratch, "--tls-port", port, "--tls-cert-file", server.cert,
          "--tls-key-file", server.key, "--tls-ca-cert-file", authority.cert)
    files = {"ca_file": authority.cert, "cert_file": client.cert, "key_file": client.key}
    store = start(f"rediss://localhost:{port}", **files)
    assert_works(store)
    assert store.put(b"large", b"x" * 3000000) == OK
    assert store.take(b"large") == found(b"x" * 3000000)
    assert_works(start(f"rediss://127.0.0.1:{port}", **files, tls_name="localhost"))
    for host, changes, complaint in (
            ("127.0.0.1", {}, "IP address mismatch"),
            ("localhost", {"tls_name": "other.test"}, "hostname mismatch"),
            ("localhost", {"ca_file": tls.Authority(scratch, "other").cert}, "certificate is refu"),
            ("localhost", {"cert_file": "", "key_file": ""}, "is unavailable")):
        store = start(f"rediss://{host}:{port}", **{**files, **changes})
        assert store.put(b"k") == DOWN and complaint in store.log
    assert "no leading dot" in run(
        *driver.arguments("rediss://h", workers=0, tls_name=".example.org"), status=1).stderr
    assert "tls_key_file" in run(
        *driver.arguments("rediss://h", **{**files, "key_file": server.key}), status=1).stderr


def test_daemons_agree_after_a_first_replica_attaches(start, servers, scratch, redis):
    early = start(redis.url)
    used, before = mint(), redis.epoch()
    assert early.use(used) == OK
    Redis(servers, scratch, name="replica").follow(redis)
    assert redis.epoch() != before
    late = start(redis.url)
    assert early.use(used) == late.use(used) == "replayed"
    token = mint()
    assert (early.use(token), late.use(token)) == (OK, "replayed")
    assert late.put(b"shared") == OK
    wait_until(lambda: early.get(b"shared") == found(b"v"), "both to be in one epoch")


def test_joining_and_reconnecting_forget_nothing(start, redis):
    first = start(redis.url)
    unused = mint()
    assert first.put(b"kept") == OK
    assert redis.command("CLIENT", "KILL", "TYPE", "normal") >= 3
    wait_until(lambda: first.log.count("is ready") >= 2, "reconnection")
    first.wait_ready()
    assert start(redis.url).use(unused) == OK
    assert first.take(b"kept") == found(b"v")
    assert "lost data" not in first.log


def test_flushing_and_eviction_allow_no_replay(start, redis):
    def evict():
        redis.command("CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", 1)
        wait_until(lambda: redis.command("DBSIZE") == 0, "eviction")
        redis.command("CONFIG", "SET", "maxmemory", 0)

    store = start(redis.url)
    for forget in (lambda: redis.command("FLUSHALL"), evict):
        assert store.put(b"once") == OK
        tokens = use_up(store)
        forget()
        assert store.use(tokens[0]) in (DOWN, "predates-store")
        wait_for_sets(redis, store)
        assert_stays_used(store, tokens)


def test_refused_writes_are_temporary(start, redis):
    store = start(redis.url)
    for setting, error in (("min-replicas-to-write", "NOREPLICAS"), ("maxmemory", "OOM")):
        assert store.put(b"earlier") == OK
        token = mint()
        redis.command("CONFIG", "SET", setting, 1)
        assert store.put(b"k") == store.use(token) == DOWN
        store.wait_unready()
        assert store.log.count(error) == 1
        if error == "OOM":
            assert store.take(b"earlier") == found(b"v")
        redis.command("CONFIG", "SET", setting, 0)
        store.wait_ready()
        assert store.use(token) == OK


def test_a_replica_is_not_ready_even_if_it_takes_writes(start, servers, scratch, redis):
    store = start(redis.url)
    redis.command("CONFIG", "SET", "replica-read-only", "no")
    redis.follow(Redis(servers, scratch, name="primary"))
    assert store.use(mint()) == DOWN
    store.wait_unready()
    assert store.put(b"k") == DOWN
    assert store.log.count("it is a replica") == 1
    redis.promote()
    store.wait_ready()
    assert_works(store)


def test_a_hung_server_is_noticed_and_a_lost_reply_is_no_success(start, redis):
    store = start(redis.url, timeout_ms=3000)
    store.wait_ready()
    token = mint()
    redis.pause()
    try:
        assert store.use(token) == DOWN
        store.wait_unready()
    finally:
        redis.resume()
    store.wait_ready()
    assert store.use(token) in ("replayed", OK)
    assert "no answer within 3000 ms" in store.log
    assert_works(store)


def test_pending_commands_are_bounded_and_leave_together(start, redis):
    store = start(redis.url, workers=1)
    store.facts()  # Its reply follows that of the inspection at the start, which counts too.
    reads = int(redis.info("total_reads_processed"))
    assert store.many("get", b"k", CACHE, repeats=16400) == {"missing": 16384, DOWN: 16}
    assert int(redis.info("total_reads_processed")) - reads < 1000
    assert store.many("put", b"k", CACHE, b"x" * (1 << 20), 1000, repeats=34) == {OK: 32, DOWN: 2}
    assert store.many("leave-after", "get", b"k", CACHE, repeats=3) == {DOWN: 3}
    assert start(redis.url).many("leave-within", "get", b"none", CACHE, repeats=3) == {
        "missing": 1, DOWN: 2}


def test_passwords_databases_and_names(start, servers, scratch):
    redis = Redis(servers, scratch, password="s3cr@t/")
    place = f"localhost:{redis.address}"
    for url, complaint in ((f"redis://:s3cr-wrong@{place}", "WRONGPASS"),
                           (f"redis://{place}", "needs a password"),
                           (f"redis://:s3cr%40t%2F@{place}/99", "DB index is out of range")):
        store = start(url)
        assert store.all_say("no") and store.put(b"k") == DOWN
        assert store.log.count(complaint) == 1 and "s3cr" not in store.log
    assert_works(start(f"redis://:s3cr%40t%2F@{place}/5"))
    assert_works(start(f"redis://:overridden@{place}/5", password="s3cr@t/"))
    assert redis.command("DBSIZE") == 0 < redis.command("DBSIZE", db=5)


def test_a_password_that_redis_repeats_is_not_logged(start, servers, scratch):
    redis = Redis(servers, scratch, "--rename-command", "AUTH", "")
    log = start(redis.url, password="s3cret").log
    assert "refuses AUTH" in log and "s3cret" not in log


def test_the_documented_acl_is_enough_and_all_needed(start, servers, scratch):
    manual = (paths.PROJECT / "docs/redis.md").read_text()
    rules = re.search(r"ACL SETUSER didauthd on >\S+ (.*)", manual)[1].split()
    redis = Redis(servers, scratch, unix=True, password="administrator")
    redis.command("ACL", "SETUSER", "didauthd", "on", ">pw", *rules)
    redis.command("CONFIG", "RESETSTAT")
    store = start(f"unix://didauthd:pw@{redis.address}?db=1", prefix="didauthd:")
    assert_works(store)
    assert store.get(b"k") == "missing"
    assert store.swap(b"k", b"", b"v") == OK
    run(paths.DIDAUTH, "export", "--config=/dev/null", "-",
        f"--set=store.url=unix://didauthd:pw@{redis.address}?db=1")
    assert redis.command("ACL", "LOG") == []
    for command in (rule[1:] for rule in rules if rule.startswith("+")):
        assert redis.info(f"cmdstat_{command}"), f"{command} is not needed"


def test_the_stored_format(start, redis):
    def digest(token):
        return hashlib.blake2b(token.key, digest_size=16).digest()

    used, unused, old = mint(ahead=-50), mint(ahead=-50), mint(ahead=-200, life=100)
    since = mint(ahead=-60).dated
    for name in REPLAY_SETS:
        redis.command("ZADD", name, -since, f"since:{redis.epoch()}", old.expires, digest(old))
    redis.command("ZADD", REPLAY_SETS[digest(used)[0] % 4], used.expires, digest(used))
    redis.command("SET", "test:v1:exchange:a", redis.epoch() + "1")
    redis.command("SET", "test:v1:cache:a", redis.epoch() + "2")

    store = start(redis.url)
    assert (store.take(b"a"), store.get(b"a", CACHE)) == (found(b"1"), found(b"2"))
    assert (store.use(used), store.use(unused)) == ("replayed", OK)
    assert store.use(mint(ahead=-70)) == "predates-store"
    for name in REPLAY_SETS:
        assert redis.command("ZSCORE", name, digest(old)) is None
        assert int(redis.command("ZSCORE", name, "forgotten")) == -old.expires
        # As if records had been dropped by a clock that has since been put back.
        redis.command("ZADD", name, -mint(life=200).expires, "forgotten")
    assert (store.use(mint(life=100)), store.use(mint(life=300))) == ("clock-set-back", OK)


def test_it_starts_without_redis(start, scratch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for url, timeout_ms, cause in (
                (f"redis://127.0.0.1:{deaf.getsockname()[1]}", 20000, "Connection refused"),
                (f"unix:{scratch}/none", 20000, "No such file"),
                ("redis://unknown.test", 20000, "does not resolve"),
                ("redis://slow.test", 100, "did not resolve in time")):
            store = start(url, timeout_ms=timeout_ms)
            assert store.all_say("no") and store.get(b"k") == DOWN
            assert store.log.count(cause) == 1


def test_each_address_of_a_name_is_tried(start, redis):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.2", redis.address))
        store = start(f"redis://two.test:{redis.address}")
        assert_works(store)
        assert "unavailable" not in store.log


REVIEW = b"*5\r\n:0\r\n:9\r\n:1\r\n$16\r\n%s\r\n$40\r\n%s\r\n" % (b"a" * 16, b"b" * 40)
HEALTHY = REVIEW * 4 + b"+OK\r\n"


@pytest.mark.parametrize("answers", [
    [b"220 mail.example.org ESMTP\r\n"], [b"*2\r\n:1\r\n"], [b"+PONG\r\n", b"+OK\r\n" * 5],
    [b"+PONG\r\n", HEALTHY + b"+surplus\r\n"]], ids=["smtp", "short", "wrong", "surplus"])
def test_a_server_that_is_not_redis(start, answers):
    def serve():
        with listener.accept()[0] as connection, contextlib.suppress(OSError):
            for answer in answers:
                connection.recv(65536)
                connection.send(answer)
            connection.recv(65536)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        store = start(f"redis://127.0.0.1:{listener.getsockname()[1]}", workers=1, timeout_ms=300)
        store.wait_unready()
        assert store.take(b"k") == DOWN
        thread.join(30)
