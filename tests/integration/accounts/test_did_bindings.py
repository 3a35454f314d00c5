"""DIDs that the upgrade task binds: beside the file and the directory, and among other writers."""
import concurrent.futures
import contextlib
import hashlib
import select
import socket
import socketserver
import threading
import types

import pytest

from support import logins, paths, presentations as vp
from support.accounts import admin, describe, fresh_name
from support.daemon import Daemon
from support.dids import Key
from support.password_mock import Mock, as_saslauthd
from support.redis import Redis
from support.slapd import PEOPLE, Slapd, person
from support.wire import plain

UPGRADE = "UPGR-DID-CHALLENGE"
PREFIX = "didauthd:v1:lasting:"


class Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.redis_port)) as redis:
            while True:
                source = select.select([self.request, redis], [], [])[0][0]
                if not (data := source.recv(65536)):
                    return
                if source is self.request:
                    self.server.pass_when_due(data)
                (self.request if source is redis else redis).sendall(data)


class Gate(socketserver.ThreadingTCPServer):
    """A way to Redis that can hold one command back."""
    daemon_threads = True

    def __init__(self, redis):
        super().__init__(("127.0.0.1", 0), Relay)
        self.redis_port, self.words = redis.address, None
        self.reached, self.opened = threading.Event(), threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def pass_when_due(self, data):
        if self.words and all(word.encode() in data for word in self.words):
            self.words = None
            self.reached.set()
            self.opened.wait()

    @contextlib.contextmanager
    def holding(self, words, *call):
        """Runs the call up to its first command with all the words, and the rest after the body."""
        self.words = words
        self.reached.clear()
        self.opened.clear()
        with concurrent.futures.ThreadPoolExecutor() as pool:
            future = pool.submit(*call)
            try:
                assert self.reached.wait(10)
                yield future
            finally:
                self.words = None
                self.opened.set()


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    """`daemon` has the directory. `slow` is a replica that reaches Redis through the gate."""
    redis = Redis(module_servers, module_scratch)
    slapd = Slapd(module_servers, module_scratch,
                  schema=[paths.PROJECT / "deploy/directory/didauth.schema"])
    settings = {"passwords.backend": "saslauthd", "tasks.did_upgrade": "yes",
                "passwords.server": Mock(module_servers, as_saslauthd).endpoint}
    daemon = Daemon(module_servers, module_scratch, settings={
        **settings, **vp.section("staff", vp.Party()), "store.url": redis.url,
        "directory.servers": slapd.url, "directory.base": PEOPLE,
        "directory.filter": "(!(description=locked))"})
    with Gate(redis) as gate:
        slow = Daemon(module_servers, module_scratch, settings={
            **settings, "store.url": f"redis://127.0.0.1:{gate.server_address[1]}",
            "store.timeout": "5s"})
        yield types.SimpleNamespace(redis=redis, slapd=slapd, daemon=daemon, slow=slow, gate=gate)
        slow.stop()
        gate.shutdown()


def upgrade(daemon, name, key):
    api = daemon.api()
    step = api.begin("PLAIN", plain(name, "right"), tasks=True, upgrades=[UPGRADE])
    step = api.start_task(step, UPGRADE)
    step = api.answer(step, logins.response(key, step.challenge))
    return step.account or step.code


def outcome(daemon, key, **origin):
    step = logins.log_in(daemon.api(), key, **origin)
    return step.account or step.code


def bound(site, name):
    return [entry["did"] for entry in describe(site.daemon, name).get("dids", [])]


def index_key(key):
    return f"{PREFIX}did:{hashlib.sha256(key.did_key.encode()).hexdigest()}"


def add_entry(site, name, key, *lines):
    site.slapd.change(person(name, "objectClass: didauthAccount", f"didauthDID: {key.did_key}",
                             *lines))


def test_a_did_of_the_file_is_not_bound_and_stops_with_its_line(site):
    name, key = fresh_name(), Key()
    assert site.daemon.reload({name: key.did_key})
    assert (upgrade(site.daemon, name, key), bound(site, name)) == (name, [])
    assert site.daemon.reload({})
    assert outcome(site.daemon, key) == "no-account"


def test_a_did_of_the_directory_is_not_bound_and_stops_with_its_entry(site):
    add_entry(site, name := fresh_name(), key := Key())
    assert (upgrade(site.daemon, name, key), bound(site, name)) == (name, [])
    site.slapd.change(f"dn: uid={name},{PEOPLE}\nchangetype: delete\n")
    assert outcome(site.daemon, key) == "no-account"


@pytest.mark.parametrize("in_file", [True, False])
@pytest.mark.parametrize("use", [upgrade, lambda daemon, name, key: outcome(daemon, key)])
def test_a_listed_did_loses_its_binding_when_it_is_used(site, in_file, use):
    name, key, other = fresh_name(), Key(), Key()
    assert upgrade(site.daemon, name, other) == upgrade(site.daemon, name, key) == name
    if in_file:
        assert site.daemon.reload({name: key.did_key})
    else:
        add_entry(site, name, key)
    assert (use(site.daemon, name, key), bound(site, name)) == (name, [other.did_key])
    site.daemon.wait_for_log(f"action=unbind-did address=- code=ok account={name}")


def test_a_listing_wins_over_another_accounts_binding_and_leaves_it(site):
    upgrade(site.daemon, name := fresh_name(), key := Key())
    add_entry(site, listed := fresh_name(), key)
    assert (outcome(site.daemon, key), bound(site, name)) == (listed, [key.did_key])


def test_a_locked_entry_stops_a_did_that_is_bound_as_well(site):
    name, key = fresh_name(), Key()
    assert upgrade(site.daemon, name, key) == outcome(site.daemon, key) == name
    add_entry(site, name, key, "description: locked")
    assert outcome(site.daemon, key) == "no-account"
    assert site.daemon.saslauthd(name, logins.token(key)).startswith("NO")


def test_the_did_of_a_locked_entry_gets_no_account_by_a_binding_or_a_credential(site):
    add_entry(site, name := fresh_name(), key := Key(), "description: locked")
    assert {upgrade(site.daemon, each, key) for each in (name, fresh_name())} == {"no-account"}
    assert logins.log_in(site.daemon.api(), Key(), service="staff").status == "continue"
    assert outcome(site.daemon, key, service="staff") == "no-account"


def test_a_stale_index_entry_does_not_block_a_did(site):
    name, key = fresh_name(), Key()
    site.redis.command("SET", index_key(key), f"1 account:{fresh_name()}")
    assert upgrade(site.daemon, name, key) == outcome(site.daemon, key) == name
    assert site.redis.command("GET", index_key(key)).decode() == f"1 account:{name}"


def test_binding_again_restores_a_lost_index_key(site):
    upgrade(site.daemon, name := fresh_name(), key := Key())
    site.redis.command("DEL", index_key(key))
    assert upgrade(site.daemon, name, key) == outcome(site.daemon, key) == name
    assert bound(site, name) == [key.did_key]


def test_a_writer_whose_index_entry_is_taken_over_does_not_write_its_entry(site):
    loser, winner, key = fresh_name(), fresh_name(), Key()
    with site.gate.holding(['"dids"'], upgrade, site.slow, loser, key) as overtaken:
        assert upgrade(site.daemon, winner, key) == winner
    assert (overtaken.result(), bound(site, loser)) == ("conflict", [])
    assert outcome(site.daemon, key) == winner


def test_an_index_entry_that_comes_into_use_during_its_release_is_restored(site):
    loser, winner, key = fresh_name(), fresh_name(), Key()
    site.redis.command("SET", index_key(key), f"1 account:{winner}")
    with site.gate.holding(["1 release:"], upgrade, site.slow, loser, key) as overtaken:
        assert upgrade(site.daemon, winner, key) == winner
    assert (overtaken.result(), bound(site, loser)) == ("conflict", [])
    assert outcome(site.daemon, key) == winner


def test_a_release_that_a_crash_cut_short_is_finished_by_the_next_writer(site):
    owner, other, key = fresh_name(), fresh_name(), Key()
    mark = f"1 release:{'0' * 32}:account:{owner}"
    site.redis.command("SET", index_key(key), mark)
    assert upgrade(site.daemon, owner, key) == owner
    site.redis.command("SET", index_key(key), mark)
    assert (outcome(site.daemon, key), upgrade(site.daemon, other, key)) == (owner, "conflict")
    assert site.redis.command("GET", index_key(key)).decode() == f"1 account:{owner}"


def test_of_accounts_racing_for_a_stale_index_entry_one_wins(site):
    for _ in range(5):
        names, key = [fresh_name() for _ in range(8)], Key()
        site.redis.command("SET", index_key(key), f"1 account:{names[0]}")
        with concurrent.futures.ThreadPoolExecutor(len(names)) as pool:
            results = list(pool.map(upgrade, [site.daemon, site.slow] * 4, names, [key] * 8))
        assert results.count("conflict") == 7
        assert [name for name in names if bound(site, name)] == [outcome(site.daemon, key)]


def test_a_did_that_is_bound_again_during_its_removal_keeps_its_index_key(site):
    upgrade(site.daemon, name := fresh_name(), key := Key())
    request = {"account": name, "id": describe(site.daemon, name)["dids"][0]["id"]}
    with site.gate.holding([index_key(key)], admin, site.slow, "/v1/revocations",
                           request) as removal:
        assert bound(site, name) == []
        assert upgrade(site.daemon, name, key) == name
    assert (removal.result()[0], outcome(site.daemon, key)) == (200, name)
