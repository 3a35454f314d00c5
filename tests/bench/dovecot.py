"""Logins through Dovecot and the plugin, with the CPU time of both servers. Needs root."""
import os
import sys

from support import bench
from support.accounts import PASSKEYS, create_token
from support.dovecot import PASSWORD, RECOMMENDED, Dovecot
from support.processes import run

USERS = [f"user{n}" for n in range(1000)]


def load(host, daemons, mode):
    with host.auth_client() as client:
        counted = [client.server_pid, *bench.pids(*daemons)]
    return bench.load(f"dovecot:{host.folder}/run/auth-client", counted, mode=str(mode))


def through_dovecot(servers, scratch):
    dids = run(bench.program("bench_logins"), "dids", len(USERS)).stdout.split()
    daemon = bench.daemon(servers, scratch, dict(zip(USERS, dids)), **PASSKEYS,
                          **{"passwords.throttle": "yes"})
    tokens, passwords = scratch / "tokens", scratch / "passwords"
    tokens.write_text("".join(f"{create_token(daemon, name)[0]}\n" for name in USERS))
    passwords.write_text(f"{PASSWORD}\n" * len(USERS))
    alone = Dovecot(servers, scratch, daemon, USERS, plugin=False)
    wired = Dovecot(servers, scratch, daemon, USERS, plugin=RECOMMENDED)
    bench.compare("PLAIN on Dovecot's auth socket, 1,000 users in a passwd-file", {
        "Dovecot alone, cleartext password": load(alone, [], passwords),
        "with the plugin, the same password": load(wired, [daemon], passwords),
        "with the plugin, device token": load(wired, [daemon], tokens),
    }, {"with the plugin, device token": ("Device token through Dovecot / its own login", 0.25)})
    bench.compare("Ed25519 did:key logins on Dovecot's auth socket", {
        "bare libsodium verification":
            lambda: bench.measure(bench.program("bench_logins"), "bare", bench.LOGINS),
        "with the plugin": load(wired, [daemon], "did:key"),
    }, {"with the plugin": ("did:key through Dovecot / bare libsodium", 0.45)})


if __name__ == "__main__":
    if os.geteuid() == 0:
        with bench.site() as site:
            through_dovecot(*site)
    else:
        print("\nThe logins through Dovecot need root.", file=sys.stderr)
