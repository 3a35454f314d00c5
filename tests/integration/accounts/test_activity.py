"""What is recorded of logins: the kind of proof, and each account's last logins and addresses."""
import json
import sqlite3
import time

import pytest

from support import dids, logins
from support.accounts import PASSKEYS, create_token, enrol, operate
from support.daemon import Daemon
from support.password_mock import Mock, as_saslauthd
from support.processes import wait_until
from support.redis import Redis
from support.wire import plain

KEY = dids.Key()
RECORD = b"expendable:activity:account:alice"


def start(servers, scratch, store, **settings):
    """A daemon, and a function that reads alice's record from its store."""
    redis = Redis(servers, scratch) if store == "redis" else None
    daemon = Daemon(servers, scratch, {"alice": KEY.did_key}, {
        **PASSKEYS, "store.url": redis and redis.url, "passwords.backend": "saslauthd",
        "passwords.server": Mock(servers, as_saslauthd).endpoint, **settings})
    daemon.redis = redis

    def stored():
        if redis:
            return json.loads(redis.command("GET", b"didauthd:v1:lasting:" + RECORD) or "{}")
        with sqlite3.connect(daemon.folder / "state/lasting.db") as database:
            row = database.execute("SELECT value FROM records WHERE key = ?", [RECORD]).fetchone()
        return json.loads(row[0]) if row else {}
    return daemon, stored


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_each_kind_of_proof_is_told_apart(servers, scratch, store):
    daemon, stored = start(servers, scratch, store)
    api, passkey = daemon.api(), enrol(daemon, "alice")
    secrets = {"password": "right", "device-token": create_token(daemon, "alice")[0],
               "login-token": logins.token(KEY)}
    for secret in secrets.values():
        assert api.begin("PLAIN", plain("alice", secret), remote_ip="192.0.2.1").status == "ok"
    assert logins.log_in(api, KEY, remote_ip="2001:db8:1:2:3::4").status == "ok"
    step = api.begin("PASSKEY", b"alice")
    assert api.answer(step, passkey.answer(step.challenge)).status == "ok"
    assert api.begin("PLAIN", plain("alice", "wrong"), remote_ip="192.0.2.66").status == "fail"

    kinds = [*secrets, "did", "passkey"]
    daemon.logged(result="fail", proof="password")
    assert [login["proof"] for login in daemon.logins(result="ok")] == kinds
    for kind in kinds:
        assert daemon.metric(f'didauthd_proofs_total{{proof="{kind}",result="ok"}}') == 1
    wait_until(lambda: stored().get("logins", {}).keys() == set(kinds), "the record")
    assert all(abs(time.time() - when) < 600 for when in stored()["logins"].values())
    assert stored()["addresses"].keys() == {"192.0.2.1", "2001:db8:1:2::"}


def test_a_login_is_seldom_a_write(servers, scratch):
    daemon, stored = start(servers, scratch, "redis")
    for number in range(100):
        assert logins.log_in(daemon.api(), KEY, remote_ip=f"192.0.2.{number}").status == "ok"
    wait_until(lambda: len(stored().get("addresses", ())) >= 12, "the record")
    # If every login were written, the record would have the last 16. A new hour lets 12 through.
    assert sum(int(address.split(".")[-1]) >= 50 for address in stored()["addresses"]) < 14


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_last_logins_need_no_persistence_and_no_backup(servers, scratch, store):
    daemon, stored = start(servers, scratch, store)
    assert logins.log_in(daemon.api(), KEY).status == "ok"
    wait_until(stored, "the record")
    assert "record " not in operate(daemon, "export", "-").stdout
    daemon.stop()
    daemon.start()
    assert logins.log_in(daemon.api(), KEY).status == "ok"
    if daemon.redis:
        daemon.redis.command("FLUSHALL")
    else:
        daemon.stop()
        for file in (daemon.folder / "state").glob("lasting.db*"):
            file.unlink()
        daemon.start()
    wait_until(lambda: logins.log_in(daemon.api(), KEY).status == "ok", "a login")
    assert daemon.metric("didauthd_store_lost") == 0


def test_an_account_that_anyone_can_have_leaves_no_record(servers, scratch):
    daemon, stored = start(servers, scratch, "redis", **{"accounts.admit_any": "yes",
                                                         "server.workers": 1})
    assert logins.log_in(daemon.api(), dids.Key()).status == "ok"
    assert logins.log_in(daemon.api(), KEY).status == "ok"
    wait_until(stored, "the record")
    assert len(daemon.redis.command("KEYS", "*activity*")) == 1
