"""Three replicas under load, while replicas and Redis come and go. Traffic checks every login."""
import signal

from support import traffic
from support.daemon import Daemon
from support.processes import wait_until
from support.redis import Cluster, Redis, Watched
from support.traffic import Replicas, Traffic

RECOVERY_SECONDS = 10


def test_a_rolling_restart_and_a_killed_replica(servers, scratch):
    site = Replicas(servers, scratch, Redis(servers, scratch).url, **{"server.drain_delay": "5m"})
    with Traffic(site.api) as load:
        for daemon in site.daemons:
            load.wait_for_service()
            daemon.server.process.send_signal(signal.SIGTERM)
            site.wait_for_state(daemon, "DOWN")
            assert traffic.token(daemon.api())().status == "ok"
            assert daemon.stop() == 0
            daemon.write(settings={"server.drain_delay": "100ms"})
            daemon.start()
            site.wait_for_state(daemon, "UP")
        load.wait_for_service()
        assert set(load.counts) == {"ok"}

        site.daemons[0].stop(signal.SIGKILL)
        site.wait_for_state(site.daemons[0], "DOWN")
        load.wait_for_service()
        assert load.counts["retry"] <= traffic.CLIENTS


def test_sentinel_promotes_a_lagging_replica(servers, scratch):
    redis = Watched(servers, scratch)
    site = Replicas(servers, scratch, redis.url)
    with Traffic(site.api) as load:
        load.wait_for_service()
        copied = [traffic.challenge(site.api) for _ in range(5)]
        redis.primary.command("SET", "marker", 1)
        wait_until(lambda: redis.replica.command("GET", "marker"), "replication")
        redis.replica.pause()
        try:
            redis.primary.command("CLIENT", "KILL", "TYPE", "replica")
            used = copied + [traffic.token(site.api) for _ in range(20)]
            assert {send().status for send in used} == {"ok"}
            unanswered = traffic.challenge(site.api)
            redis.lose_primary()
        finally:
            redis.replica.resume()
        redis.wait_for_failover()
        assert len(redis.replica.command("KEYS", "*:exchange:*")) >= len(copied)
        assert load.wait_for_service() < RECOVERY_SECONDS
        assert unanswered().code == "store-unavailable"
        assert {traffic.verdict(send).code for send in used} == {
            "unknown-exchange", "predates-store"}


def test_a_cluster_is_resharded(servers, scratch):
    cluster = Cluster(servers, scratch)
    site = Replicas(servers, scratch, cluster.url)
    waiting = [traffic.challenge(site.api) for _ in range(40)]
    moved = [cluster.nodes[0].command("KEYS", "*:exchange:*")[0],
             *(f"didauthd:v1:spent:{number}" for number in range(4))]
    with Traffic(site.api) as load:
        load.wait_for_service()
        for slot in set(map(cluster.slot, moved)):
            cluster.begin_move(slot, cluster.nodes[2])()
        cluster.reshard(cluster.nodes[0], cluster.nodes[2], 500)
        assert load.wait_for_service() < RECOVERY_SECONDS
        assert {send().status for send in waiting} == {"ok", "retry"}


def test_an_address_has_one_allowance_on_all_replicas(servers, scratch):
    redis = Redis(servers, scratch, "--slowlog-log-slower-than", 0, "--slowlog-max-len", 100000)
    apis = [Daemon(servers, scratch, {}, {
        "store.url": redis.url, "server.workers": 1, "limits.address_rate": 1,
        "limits.address_burst": 160}).api() for _ in range(3)]

    def is_allowed(api, address="192.0.2.1"):
        return api.request("POST", "/v1/exchanges", {
            "mechanism": "DID-CHALLENGE", "service": "imap", "secured": True,
            "remote_ip": address}).status != 429
    allowed = sum(is_allowed(api) for _ in range(150) for api in apis)
    assert 160 <= allowed < 260
    assert redis.command("KEYS", "*:rate:*") == [b"didauthd:v1:rate:address:%s" % (
        b"00000000000000000000ffffc0000201")]
    commands = [entry[3] for entry in redis.command("SLOWLOG", "GET", 100000)]
    reports = sum(words[0] == b"EVAL" and b":rate:" in b"".join(words[3:4]) for words in commands)
    assert 0 < reports <= allowed // 10
    assert all(is_allowed(api, "192.0.2.2") for api in apis)

    # A stored sample: until the year 2100, this address has used up its rate.
    redis.command("SET", "didauthd:v1:rate:address:00000000000000000000ffffc0000203",
                  4102444800000000)
    assert sum(is_allowed(apis[0], "192.0.2.3") for _ in range(150)) < 100
