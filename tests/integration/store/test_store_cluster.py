"""The store on Sentinel and on Cluster."""
import os
import time

import pytest

from support import backups
from support import store as driver
from support.processes import free_port, wait_until
from support.redis import Cluster, Redis, Sentinel, Watched
from support.store import DOWN, OK, decided, found, mint


@pytest.fixture
def start(scratch, servers):
    yield from driver.probes(scratch)


@pytest.fixture(scope="module")
def cluster(module_servers, module_scratch):
    return Cluster(module_servers, module_scratch)


def accepts_tokens(store):
    wait_until(lambda: all(store.use(mint()) == OK for _ in range(20)), "every set")


def redirects(cluster, kind):
    counts = (node.info(f"errorstat_{kind}") or "count=0" for node in cluster.nodes)
    return sum(int(count.removeprefix("count=")) for count in counts)


def test_the_best_informed_sentinel_is_believed(start, servers, scratch):
    site = Watched(servers, scratch, count=1, password="s3cret")
    stale = Sentinel(servers, scratch / "stale", free_port(), [
        f"sentinel monitor main 127.0.0.1 {site.primary.address} 9",
        "sentinel rename-command main SUBSCRIBE none", "sentinel rename-command main PUBLISH none"],
        "s3cret")
    url = site.url.replace("//", f"//127.0.0.1:{free_port()},127.0.0.1:{stale.address},")
    for wrong, password, complaint in ((url, "", "needs a password"),
                                       (url + "x", "s3cret", "No such master")):
        store = start(wrong, sentinel_password=password)
        assert store.put(b"k") == DOWN and complaint in store.log

    store = start(url, sentinel_password="s3cret")
    assert store.swap(b"k", b"", b"1") == OK
    wait_until(lambda: site.replica.command("KEYS", "*lasting:k"), "replication")
    site.sentinels[0].command("SENTINEL", "FAILOVER", "main")
    wait_until(lambda: f"primary at 127.0.0.1:{site.replica.address}" in store.log, "the news")
    # That line is the first worker's. A key that only the new primary has shows when all are there.
    site.replica.command("SET", "test:v1:lasting:promoted", "v")
    wait_until(lambda: store.many("load", b"promoted", workers=store.workers)
               == {found(b"v"): store.workers}, "every worker to follow")
    assert store.swap(b"k", b"1", b"2") == OK
    assert site.replica.command("GET", "test:v1:lasting:k") == b"2"
    assert stale.primary_port() == site.primary.address

    for sentinel in (*site.sentinels, stale):
        wait_until(lambda: store.all_say("yes"), "the new primary")
        sentinel.kill()
        wait_until(lambda: f"found through 127.0.0.1:{sentinel.address}" in store.log, "a warning")
    accepts_tokens(store)
    assert store.load(b"k") == found(b"2")
    assert store.log.count("has its primary at") == 2


def test_keys_go_straight_to_their_primaries(start, cluster):
    store = start(cluster.url, prefix="straight:")
    before = redirects(cluster, "MOVED")
    for key in (b"a{tag}", b"{}{x}", b"}{", *(os.urandom(n) for n in range(60))):
        assert store.put(key) == store.swap(key, b"", b"1") == OK
        assert (store.take(key), store.load(key)) == (found(b"v"), found(b"1"))
    accepts_tokens(store)
    assert redirects(cluster, "MOVED") == before
    assert store.facts().primaries >= 2


def test_the_wrong_kind_of_url_is_explained(start, servers, scratch, cluster):
    assert "use redis+cluster://" in start(cluster.nodes[0].url).log
    alone = Redis(servers, scratch).url
    assert "cluster support disabled" in start(alone.replace(":", "+cluster:", 1)).log
    assert "unknown command" in start(alone.replace(":", "+sentinel:", 1) + "/main").log


def test_a_moving_slot_keeps_persistent_data_and_revives_nothing(start, cluster):
    store, slot = start(cluster.url), cluster.slot("tag")
    assert store.swap(b"{tag}", b"", b"1") == store.put(b"{tag}early") == OK
    asked = redirects(cluster, "ASK")
    finish = cluster.begin_move(slot, cluster.nodes[2])
    assert store.swap(b"{tag}", b"1", b"2") == store.put(b"{tag}late") == OK
    assert [store.take(b"{tag}early") for _ in range(2)] == [DOWN, "missing"]
    assert redirects(cluster, "ASK") > asked
    refusal = backups.Site(url=cluster.url, prefix="test:").didauth("export", "-", status=75)
    assert "moving slots" in refusal.stderr and refusal.stdout == ""
    finish()
    assert store.many("take", b"{tag}late", 0, workers=3) == {found(b"v"): 1, "missing": 2}
    assert store.load(b"{tag}") == found(b"2")


def test_a_replay_set_that_moves_away_and_back_allows_no_replay(start, cluster):
    store, used = start(cluster.url, prefix="moved:"), []
    slots = [cluster.slot(f"moved:v1:spent:{n}") for n in range(4)]
    for targets in ([cluster.nodes[2]] * 4, [cluster.owner(slot) for slot in slots]):
        used += [token for token in (mint() for _ in range(20)) if store.use(token) == OK]
        moves = [cluster.begin_move(slot, target) for slot, target in zip(slots, targets)]
        assert {store.use(token) for token in used} == {"replayed"}
        for finish in moves:
            finish()
        accepts_tokens(store)
        assert {store.use(token) for token in used} == {"replayed"}


def test_a_backup_covers_every_primary(cluster):
    site = backups.Site(url=cluster.url, prefix="backup:")
    backup = backups.text({b"%d" % n: b"v" for n in range(3000)})
    site.restore(backup)
    assert site.export().splitlines() == backup.splitlines()


def test_it_outlives_the_only_node_of_its_url(start, servers, scratch):
    cluster = Cluster(servers, scratch)
    first, heir = cluster.nodes[0], cluster.nodes[2]
    heir.command("CLUSTER", "REPLICATE", first.id)
    wait_until(lambda: heir.info("master_link_status") == "up", "the replica")
    store = start(cluster.url, wait_replicas=1)
    key = next(b"%d" % n for n in range(99) if cluster.slot(f"test:v1:lasting:{n}") < 8192)
    assert store.swap(key, b"", b"v") == OK
    first.kill()
    store.wait_unready()
    heir.command("CLUSTER", "FAILOVER", "TAKEOVER")
    began = time.monotonic()
    assert decided(lambda: store.load(key)) == found(b"v")
    store.wait_ready()
    accepts_tokens(store)
    assert time.monotonic() - began < 10
