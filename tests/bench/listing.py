"""The list of 100,000 accounts, each with a device token, on both stores and from each source."""
import contextlib
import hashlib
import json
import os
import sqlite3
import time

from support import backups, bench, paths
from support.accounts import admin
from support.dovecot import Mailboxes
from support.portal import dovecot_for_tokens
from support.processes import run
from support.redis import Redis
from support.slapd import ADMIN, ADMIN_PASSWORD, PEOPLE, Slapd, person
from support.system import System, shadow

NAMES = [f"user{number}" for number in range(100000)]
DIDAUTH = paths.BUILD / "didauth"


def record(name):
    token = {"hash": hashlib.sha256(name.encode()).hexdigest(), "name": "Phone", "services": [],
             "created": 1700000000, "last_used": 1700000000}
    return json.dumps({"version": 1, "name": name, "tokens": [token]}).encode()


def seconds(action):
    began = time.monotonic()
    action()
    return time.monotonic() - began


def time_command(title, daemon, settings, program=DIDAUTH):
    def list_all():
        done = run(program, "accounts", "--csv", "--config", daemon.config, timeout=600,
                   *(f"--set={key}={value}" for key, value in settings.items()))
        assert done.stdout.count("\n") > len(NAMES)
    print(f"didauth accounts, {title}: {seconds(list_all):.1f} s", flush=True)


def time_pages(daemon):
    for title, query in ("the first page", ""), ("a search after it", "?search=user999"):
        def fetch():
            assert len(admin(daemon, "/v1/accounts" + query)[1]["accounts"]) == 100
        print(f"GET /v1/accounts, {title}: {seconds(fetch):.2f} s", flush=True)


def other_sources(servers, scratch, daemon):
    """Yields a title, settings and the program for each."""
    if os.geteuid() == 0:
        users = Mailboxes(scratch)
        with contextlib.closing(sqlite3.connect(users.folder / "users.db")) as database, database:
            database.executemany("INSERT INTO users (name) VALUES (?)", zip(NAMES))
        dovecot_for_tokens(servers, scratch, daemon, None, plugin=False, conf=users.conf,
                           static_userdb=False)
        yield "Dovecot", {"accounts.source": "dovecot",
                          "accounts.userdb": f"unix:{users.userdb}"}, DIDAUTH
        system = System(servers, scratch, dict.fromkeys(NAMES, shadow()))
        yield "the system", {"accounts.source": "system"}, system.wrap(DIDAUTH)
    slapd = Slapd(servers, scratch, database="maxsize 1073741824",
                  schema=[paths.PROJECT / "deploy/directory/didauth.schema"])
    for start in range(0, len(NAMES), 10000):
        slapd.change("".join(map(person, NAMES[start:start + 10000])))
    yield "the directory", {
        "accounts.source": "directory", "directory.servers": slapd.url, "directory.base": PEOPLE,
        "directory.bind_dn": ADMIN, "directory.bind_password": ADMIN_PASSWORD}, DIDAUTH


def main(servers, scratch):
    backup = backups.text({f"account:{name}": record(name) for name in NAMES})
    daemons = {}
    for store, url in ("embedded", None), ("Redis", Redis(servers, scratch).url):
        daemons[store] = daemon = bench.daemon(servers, scratch, dict.fromkeys(NAMES, ""),
                                               **{"store.url": url})
        run(DIDAUTH, "import", "-", "--config", daemon.config, input=backup, timeout=600)
        time_command(f"{store}, the file", daemon, {"accounts.source": "file"})
        time_pages(daemon)
    for title, settings, program in other_sources(servers, scratch, daemon):
        for store, each in daemons.items():
            time_command(f"{store}, {title}", each, settings, program)


if __name__ == "__main__":
    with bench.site() as site:
        main(*site)
