"""Beside what a site runs today: Dovecot's auth service, and Cyrus's saslauthd. Needs root."""
import os
import signal
import sys

from support import bench, paths
from support.dovecot import Dovecot
from support.processes import accepts, run, wait_until
from support.slapd import PEOPLE, Slapd, person
from support.system import CYRUS_SASLAUTHD, PASSWORD, System, children_of, crypt, shadow

USERS = [f"user{n}" for n in range(1000)]
SHA512_CRYPT = crypt(PASSWORD, "$6$saltsaltsaltsalt")  # 5,000 rounds, the default
HASHED_LOGINS = 500


def beside_dovecot(servers, scratch):
    daemon = bench.daemon(servers, scratch, bench.accounts())
    (scratch / "users").write_text("".join(f"{name}:{SHA512_CRYPT}\n" for name in USERS))
    dovecot = Dovecot(servers, scratch, daemon, None, plugin=False,
                      conf=f"passdb {{\ndriver = passwd-file\nargs = {scratch}/users\n}}\n")
    with dovecot.auth_client() as client:
        bench.compare("Logins on a Dovecot auth socket", {
            "Dovecot, SHA512-CRYPT in a passwd-file": bench.load(
                f"dovecot:{dovecot.folder}/run/auth-client", [client.server_pid], 8, 32,
                HASHED_LOGINS, "passwords"),
            "didauthd, did:key": bench.load(f"dovecot:{daemon.auth}", bench.pids(daemon)),
        }, {"didauthd, did:key": ("did:key / Dovecot with SHA512-CRYPT", 30)})


class Saslauthd:
    """In the background, as sites run it: in the foreground Cyrus's logs every step."""

    def __init__(self, servers, system, program, *flags):
        folder = system.folder / f"mux{len(servers.started)}"
        folder.mkdir()
        run("sh", "-c", '"$@" >/dev/null 2>&1', "sh", system.wrap(program), "-m", folder, *flags)
        self.mux = folder / "mux"
        wait_until(lambda: accepts(self.mux), self.mux)
        self.pid = int(wait_until((folder / "saslauthd.pid").read_text, "its pid"))
        servers.started.append(self)

    def load(self, logins, others):
        return bench.load(f"saslauthd:{self.mux}", [self.pid, *others], 4, 1, logins, "passwords")

    def stop(self):
        for pid in self.pid, *children_of(self.pid):
            os.kill(pid, signal.SIGKILL)


def beside_saslauthd(servers, system, backend, logins, others=(), flags=()):
    theirs, ours = (Saslauthd(servers, system, program, "-a", backend, "-n", 4, *flags)
                    for program in (CYRUS_SASLAUTHD, paths.BUILD / "saslauthd"))
    bench.compare(f"Passwords on a saslauthd socket, with the {backend} back end", {
        "Cyrus saslauthd": theirs.load(logins, others), "didauthd": ours.load(logins, others),
    }, {"didauthd": (f"Passwords by {backend} / Cyrus saslauthd", 1)})


def main():
    if os.geteuid() != 0:
        print("\nThe comparisons with Dovecot and saslauthd need root.", file=sys.stderr)
        return
    with bench.site() as (servers, scratch):
        beside_dovecot(servers, scratch)
        system = System(servers, scratch, dict.fromkeys(USERS, shadow(hashed=SHA512_CRYPT)))
        for backend in "shadow", "pam":
            beside_saslauthd(servers, system, backend, HASHED_LOGINS)
        slapd = Slapd(servers, scratch, database="index uid,objectClass eq", entries="".join(
            person(name, f"userPassword: {PASSWORD}") for name in USERS))
        conf = scratch / "saslauthd.conf"
        conf.write_text(f"ldap_servers: {slapd.url}\nldap_search_base: {PEOPLE}\n")
        beside_saslauthd(servers, system, "ldap", 1500, bench.pids(slapd), ["-O", conf])


if __name__ == "__main__":
    main()
