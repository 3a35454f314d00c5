"""Ed25519 logins on each front end and store, beside bare verification."""
from support import bench, tls
from support.redis import Redis
from support.web import Web


def beside_bare_verification(servers, scratch, accounts):
    redis = Redis(servers, scratch)
    alone = bench.daemon(servers, scratch, accounts)
    shared = bench.daemon(servers, scratch, accounts, **{"store.url": redis.url})
    sourced = bench.daemon(servers, scratch, accounts, **{"accounts.source": "file"})
    embedded = f"dovecot:{alone.auth}", bench.pids(alone)
    on_redis = f"dovecot:{shared.auth}", bench.pids(shared, redis)
    bench.compare("Ed25519 did:key logins, 1,000 keys, logging on", {
        "bare libsodium verification":
            lambda: bench.measure(bench.program("bench_logins"), "bare", bench.LOGINS),
        "Dovecot socket, 8 connections of 32": bench.load(*embedded),
        "Dovecot socket, 100 connections of 1": bench.load(*embedded, 100, 1),
        "with a source, 8 of 32": bench.load(f"dovecot:{sourced.auth}", bench.pids(sourced)),
        "on Redis, 8 of 32": bench.load(*on_redis),
        "on Redis, 100 of 1": bench.load(*on_redis, 100, 1),
        "HTTP, 100 of 1": bench.load(f"http:{alone.port}", bench.pids(alone), 100, 1),
        "HTTP on Redis, 100 of 1": bench.load(f"http:{shared.port}", on_redis[1], 100, 1),
    }, {"Dovecot socket, 8 connections of 32": ("Dovecot socket / bare libsodium", 0.8),
        "with a source, 8 of 32": ("The same with a source / bare libsodium", 0.75),
        "on Redis, 8 of 32": ("The same on Redis / bare libsodium", 0.65),
        "HTTP, 100 of 1": ("HTTP API / bare libsodium", 0.5)})


def publish(web, number, did_key):
    did = web.did(f"u{number}")
    web.serve(web.path(f"u{number}"), {
        "id": did, "authentication": [f"{did}#key"],
        "verificationMethod": [{"id": f"{did}#key", "type": "Multikey", "controller": did,
                                "publicKeyMultibase": did_key.removeprefix("did:key:")}]})
    return did


def cached_did_web(servers, scratch, accounts):
    with Web(tls.Authority(scratch)) as web:
        both = {name: [did, publish(web, number, did)]
                for number, (name, did) in enumerate(accounts.items())}
        daemon = bench.daemon(servers, scratch, both, **{
            "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1",
            "fetch.host_burst": len(both), "fetch.total_burst": len(both), "did.cache_time": "1h"})
        socket = f"dovecot:{daemon.auth}", bench.pids(daemon)
        bench.load(*socket, 1, 2, len(both), web.did("u"))()
        bench.compare("The same keys in 1,000 cached did:web documents", {
            "did:key": bench.load(*socket), "did:web": bench.load(*socket, mode=web.did("u")),
        }, {"did:web": ("Cached did:web / did:key", 0.95)})
        assert web.count() == len(both)


if __name__ == "__main__":
    for part in beside_bare_verification, cached_did_web:
        with bench.site() as site:
            part(*site, bench.accounts())
