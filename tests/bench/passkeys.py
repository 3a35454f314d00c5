"""ES256 PASSKEY logins on the Dovecot socket, beside bare verification and another library."""
import itertools
import json

from support import bench
from support.accounts import PASSKEYS, RP_ID, enrol
from support.authenticator import Passkey, cbor
from support.processes import peer, run
from support.redis import Redis

LOGINS = 3000
PROGRAM = bench.program("bench_passkeys")


def passkey(secret):
    key = Passkey(secret=int(secret, 16))
    key.id = bytes.fromhex(secret)
    return key


def logins(servers, scratch, keys, counts, redis=None):
    daemon = bench.daemon(servers, scratch, {}, **PASSKEYS, **(
        {"store.url": redis.url, "store.prefix": f"{counts}:"} if redis else {}))
    for number, key in enumerate(keys):
        enrol(daemon, f"user{number}@{RP_ID}", key)
    pids = [each.server.process.pid for each in (daemon, redis) if each]
    counters = itertools.count(1, LOGINS) if counts else itertools.repeat(0)
    return lambda: bench.generate_load(
        [PROGRAM, "load", next(counters)], f"dovecot:{daemon.auth}", pids, 8, 16, LOGINS)


def other_library(keys):
    options = {"rpId": RP_ID, "challenge": "A" * 43}
    samples = json.dumps([{"key": cbor(key.cose).hex(), "challenge": options["challenge"],
                           "response": json.dumps(key.get(options))} for key in keys])
    return lambda: json.loads(
        peer("verify_passkeys.mjs", LOGINS, input=samples, timeout=600).stdout)


def main():
    keys = [passkey(secret) for secret in run(PROGRAM, "keys").stdout.split()]
    with bench.site() as (servers, scratch):
        redis = Redis(servers, scratch)
        bench.compare("ES256 PASSKEY logins, 1,000 accounts, logging on", {
            "bare fido_assert_verify": lambda: bench.measure(PROGRAM, "bare", LOGINS),
            "embedded, synced passkeys (no counter)": logins(servers, scratch, keys, False),
            "embedded, a counter written each time": logins(servers, scratch, keys, True),
            "Redis (its CPU counted), no counter": logins(servers, scratch, keys, False, redis),
            "Redis (its CPU counted), a counter": logins(servers, scratch, keys, True, redis),
            "@simplewebauthn/server, verifying only": other_library(keys)},
            {"embedded, synced passkeys (no counter)": ("PASSKEY / bare fido_assert_verify", 0.7)})


if __name__ == "__main__":
    main()
