"""didauth export and didauth import."""
import json
import os
import stat

import pytest

from support import backups, paths
from support import store as driver
from support.backups import Site
from support.processes import free_port, run
from support.redis import Redis
from support.store import OK, found

SAMPLE = (paths.PROJECT / "tests/fuzz/seeds/backup/format-1").read_text()
NOTHING = backups.text({})


@pytest.fixture
def start(scratch, servers):
    yield from driver.probes(scratch)


@pytest.fixture
def site(scratch):
    return Site(scratch / "state")


def test_data_moves_to_redis_and_back(site, servers, scratch):
    records = {b"%d:" % n + os.urandom(8): os.urandom(1 + n % 99) for n in range(1200)}
    records[b"large"] = b"v" * 100000
    backup = backups.text(records)
    server = Redis(servers, scratch)
    server.command("MSET", "axb:v1:lasting:other", "site", "a*b:v1:cache:k", "v")
    for place in (site, Site(url=server.url, prefix="a*b:"), Site(scratch / "again")):
        assert "added: 1201," in place.restore(backup).stdout
        exported = place.export()
        assert [exported == backup] == [True]


@pytest.mark.parametrize("backend", ["embedded", "redis"])
def test_the_stored_sample_takes_effect_in_a_running_store(backend, start, servers, scratch):
    place = ({"state_dir": scratch / "state"} if backend == "embedded"
             else {"url": Redis(servers, scratch).url})
    store, site = start(**place, prefix="didauthd:"), Site(**place)
    assert json.loads(site.restore(SAMPLE, "--json").stdout) == {
        "added": 3, "replaced": 0, "kept": 0, "same": 0, "expired": 1}
    assert store.load(b"account:alice@example.org") == found(b"\0\1\xff")
    assert store.swap(b"", b"empty", b"") == OK
    _, account, invitation, _ = (line.split() for line in site.export().splitlines())
    assert account == ["record", "account%3Aalice%40example.org", "0", "AAH/"]
    assert abs(int(invitation[2]) - 4102444800000) < 10000


def test_differing_records_need_a_choice(site):
    old, new = {b"a": b"1", b"b": b"1", b"c": b"1"}, {b"a": b"1", b"b": b"2", b"d": b"2"}
    site.restore(backups.text(old))
    refusal = site.restore(backups.text(new), status=1).stderr
    assert "Differs: b" in refusal and "--replace or --keep" in refusal
    site.restore(backups.text(new), "--keep", "--replace", status=2)
    assert site.export() == backups.text(old)
    assert "kept: 1, the same: 1" in site.restore(backups.text(new), "--keep").stdout
    assert site.export() == backups.text({**new, **old})
    assert "replaced: 1" in site.restore(backups.text(new), "--replace").stdout
    assert site.export() == backups.text({**old, **new})


@pytest.mark.parametrize("text, complaint", [
    ("", "not a backup"), (SAMPLE.replace("backup 1", "backup 2"), "format 2, from a newer"),
    (SAMPLE[:SAMPLE.index("end")], "cut short at line 6"), (SAMPLE[:-9], "cut short or altered"),
    (SAMPLE.replace("AAH/", "AAH+"), "altered"), (SAMPLE * 2, "altered"),
    (backups.seal(["record a 0 eA==", "record b 0 "]), "line 3: expected"),
    (backups.seal(["record a 0 eA==", "record %61 0 eQ=="]), "line 3: an earlier line"),
    (backups.text({b"a": b"v", b"k" * 2049: b"v"}), "line 3: the record is too large")],
    ids=range(9))
def test_a_bad_file_changes_nothing(site, text, complaint):
    site.restore(NOTHING)
    assert complaint in site.restore(text, "--replace", status=2).stderr
    assert site.export() == NOTHING


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_backup_that_has_been_through_windows(site, encoding):
    saved = (SAMPLE + "\n").replace("\n", "\r\n").encode(encoding)
    assert b"added: 3" in site.restore(saved).stdout


def test_the_file_is_private_and_replaced_only_on_request(site, scratch):
    path = scratch / "backup"
    site.restore(NOTHING)
    site.didauth("export", path, umask=0)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    site.restore(backups.text({b"a": b"1"}))
    assert "--force" in site.didauth("export", path, status=2).stderr
    down = Site(url=f"redis://127.0.0.1:{free_port()}")
    assert "Connection refused" in down.didauth("export", path, "--force", status=75).stderr
    assert "run it again" in down.restore(SAMPLE, "--keep", status=75).stderr
    assert path.read_text() == NOTHING
    site.didauth("export", path, "--force")
    assert "the same: 1" in site.didauth("import", path).stdout


def test_the_store_is_found_as_the_daemon_finds_it(site, scratch):
    site.restore(SAMPLE)
    config = scratch / "didauthd.conf"
    config.write_text(f"[server]\nstate_dir = {scratch}/state\n")
    assert "exported: 3" in run(paths.DIDAUTH, "export", "-", "--config", config).stderr
    config.write_text("[server]\nrealm = example.org\n")
    assert "exported: 3" in run(paths.DIDAUTH, "export", "-", "--config", config,
                                env={"DIDAUTHD_SERVER_STATE_DIR": scratch / "state"}).stderr
    assert "set [server] state_dir" in Site().didauth("export", "-", status=2).stderr


def test_a_new_state_dir_goes_to_the_daemons_user(site, scratch, root):
    site.restore(SAMPLE, "--set", "server.user=nobody")
    folder = scratch / "state"
    assert {path.owner() for path in (folder, *folder.iterdir())} == {"nobody"}
