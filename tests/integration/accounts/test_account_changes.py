"""The operator's changes: passwords off, device tokens, renaming and deleting."""
import contextlib
import itertools
import json
import os
import re
import select
import socket
import subprocess
import time
import types

import pytest

from support import dids, paths
from support.accounts import PASSKEYS, admin, create_token, describe, enrol, fresh_name, operate
from support.daemon import Daemon
from support.password_mock import Mock, as_saslauthd
from support.redis import Redis
from support.wire import plain

PREFIX = "didauthd:v1:lasting:"
LISTED = {"listed@example.org": dids.Key().did_key}


def make_site(servers, scratch, settings):
    mock = Mock(servers, as_saslauthd)
    daemon = Daemon(servers, scratch, LISTED, {
        "passwords.backend": "saslauthd", "passwords.server": mock.endpoint,
        "passwords.cache_time": "1h", **settings})
    api = daemon.api()
    return types.SimpleNamespace(
        daemon=daemon, mock=mock, api=api,
        log_in=lambda name, secret="right", **how: api.begin("PLAIN", plain(name, secret), **how),
        run=lambda *words, **how: operate(daemon, *words, **how))


@pytest.fixture(scope="module")
def embedded(module_servers, module_scratch):
    return make_site(module_servers, module_scratch, PASSKEYS)


@pytest.fixture(scope="module")
def on_redis(module_servers, module_scratch):
    redis = Redis(module_servers, module_scratch)
    site = make_site(module_servers, module_scratch, {**PASSKEYS, "store.url": redis.url})
    site.redis = redis
    site.record = lambda name: json.loads(redis.command("GET", f"{PREFIX}account:{name}"))
    return site


@pytest.fixture(params=["embedded", "on_redis"])
def site(request):
    return request.getfixturevalue(request.param)


def test_passwords_off_covers_similar_names_and_the_cache(site):
    name = fresh_name()
    spellings = name, name.upper(), "ü" + name[1:], name.split("@")[0]
    assert {site.log_in(each).status for each in spellings} == {"ok"}
    assert "no way to log in" in site.run("passwords", "off", name).stderr
    assert {site.log_in(each).code for each in spellings} == {"keys-only"}
    assert site.log_in(name, create_token(site.daemon, name)[0]).account == name
    assert site.api.request("POST", "/v1/lookups", {"account": name, "service": "imap"}).body.count(
        b"true") == 1  # known, and not disabled
    for path in "/v1/disable", "/v1/enable":
        assert admin(site.daemon, path, {"account": name})[1]["passwords_off"]
    assert site.log_in(name).code == "keys-only"
    assert "1 device token; its password" in site.run("passwords", "on", name).stdout
    assert {site.log_in(each).status for each in spellings} == {"ok"}


def test_a_right_password_is_refused_like_a_wrong_one(servers, scratch):
    site = make_site(servers, scratch, {})
    assert site.log_in("alice").status == "ok"  # so that the cache answers at once
    admin(site.daemon, "/v1/passwords", {"account": "alice", "off": True})
    site.mock.pause = 0.3
    wrong = site.daemon.saslauthd("alice", "wrong")
    began = time.monotonic()
    assert site.daemon.saslauthd("alice", "right") == wrong
    assert time.monotonic() - began > 0.25
    site.mock.pause = 0
    assert site.log_in("alice").raw["message"] == site.log_in("alice", "wrong").raw["message"]


def test_a_list_is_checked_whole_and_then_switched(embedded):
    one, two = fresh_name(), fresh_name()
    table = f'\ufeffName;E-mail\r\n"Doe; Al";{one}\r\nBo;{two}\r\n'
    words = "passwords", "off", "--file", "-", "--json"
    assert "line 4" in embedded.run(*words, stdin=table + "Cy;a b\r\n", status=2).stderr
    assert embedded.log_in(one).status == "ok"
    report = json.loads(embedded.run(*words, stdin=table).stdout)["accounts"]
    assert [(row["account"], row["still_works"]) for row in report] == [(one, []), (two, [])]
    assert embedded.log_in(one).code == embedded.log_in(two).code == "keys-only"
    for words in ["of", one], ["off"], ["off", one, two], ["off", one, "--column", "x"]:
        embedded.run("passwords", *words, status=2)


def test_a_printer_on_a_site_without_passkeys(servers, scratch):
    site = make_site(servers, scratch, {})
    secret = site.run("device", "scan", "--name", "Printer", "--short", "--service", "smtp",
                      "--network", "10.1.0.0/16", "--days", "30").stdout.strip()
    assert re.fullmatch("[a-z0-9]{20}", secret)
    for service, address in ("imap", "10.1.2.3"), ("smtp", "10.2.2.3"), ("smtp", None):
        assert site.log_in("scan", secret, service=service, address=address).code \
            == "bad-device-token"
    assert site.log_in("scan", secret.upper(), service="smtp", address="10.1.2.3").account == "scan"
    assert re.search("Z from 10.1.2.3, for smtp, only from 10.1.0.0/16, until 2",
                     site.run("account", "scan").stdout)
    assert site.log_in("scan", f'"{secret}"').code == site.log_in(f"a{secret}").code == "malformed"
    site.daemon.logged(code="malformed")
    assert site.mock.asked == [] and secret not in site.daemon.log
    for site.mock.right in b"dadtakesthekeysaways", b"dadt9", b"dadt9-is-my-password":
        assert site.log_in("bob", site.mock.right.decode()).account == "bob"
    for flag, value in ("--network", "lan"), ("--network", " "), ("--service", "all"):
        site.run("device", "scan", "--name", "x", flag, value, status=2)


def test_a_token_expires_and_suits_no_daemon_that_would_ignore_that(on_redis):
    name = fresh_name()
    body = {"account": name, "name": "Script"}
    for lifetime in 0, -1, 1.5, "60", 2 ** 40:
        assert admin(on_redis.daemon, "/v1/tokens", {**body, "lifetime": lifetime})[0] == 400
    secret = admin(on_redis.daemon, "/v1/tokens", {**body, "lifetime": 600})[1]["secret"]
    assert on_redis.log_in(name, secret).account == name
    record = on_redis.record(name)
    assert record["tokens"][0]["services"] == [""]
    for expires, status in (int(time.time()), "fail"), ("soon", "retry"):
        record["tokens"][0]["limits"]["expires"] = expires
        on_redis.redis.command("SET", f"{PREFIX}account:{name}", json.dumps(record))
        assert on_redis.log_in(name, secret).status == status


def test_renaming_moves_everything(site):
    old, new, taken = fresh_name(), fresh_name(), fresh_name()
    key, (secret, _) = enrol(site.daemon, old), create_token(site.daemon, old)
    create_token(site.daemon, taken)
    site.run("passwords", "off", old)
    assert "delete it first" in site.run("rename", old, taken, status=1).stderr
    assert key.log_in(site.api).account == old
    site.run("disable", old)
    assert f"Still works for {old}: its password" in site.run("rename", old, new).stdout
    assert key.log_in(site.api).code == site.log_in(new.split("@")[0]).code == "account-disabled"
    site.run("enable", new)
    assert key.log_in(site.api).account == site.log_in(new, secret).account == new
    assert site.log_in(old, secret).code == "wrong-account"
    assert (site.log_in(old).status, site.log_in(new).code) == ("ok", "keys-only")
    assert admin(site.daemon, "/v1/rename", {"account": fresh_name(), "to": old})[0] == 404
    assert admin(site.daemon, "/v1/rename", {"account": new, "to": new.title()})[0] == 200
    assert key.log_in(site.api).account == new.title()
    site.daemon.wait_for_log(f"action=rename-account address=- code=ok via=http "
                             f"account={new} to={new.title()} by=admin-token@127.0.0.1")


def rename_until(site, old, new, writes):
    """Kills the command as it sends one more write to Redis. False if it finished first."""
    with socket.create_server(("127.0.0.1", 0)) as listener, contextlib.ExitStack() as stack:
        command = subprocess.Popen(
            [paths.DIDAUTH, "rename", old, new, "--config", site.daemon.config, "--set",
             f"store.url=redis://127.0.0.1:{listener.getsockname()[1]}"], stdout=subprocess.DEVNULL)
        peers = {}
        while command.poll() is None:
            for ready in select.select([listener, *peers], [], [], 0.02)[0]:
                if ready is listener:
                    near = stack.enter_context(listener.accept()[0])
                    far = stack.enter_context(
                        socket.create_connection(("127.0.0.1", site.redis.address)))
                    peers.update({near: far, far: near})
                    continue
                data = b""
                with contextlib.suppress(ConnectionResetError):  # it left with a reply unread
                    data = ready.recv(1 << 20)
                writes -= b"EVAL" in data and PREFIX.encode() in data
                if writes < 0:
                    command.kill()
                    command.wait()
                    return True
                if data:
                    peers[ready].sendall(data)
                else:
                    del peers[ready]
        assert command.returncode == 0
        return False


def test_a_rename_that_is_killed_at_any_write_is_finished_by_the_next(on_redis):
    site = on_redis
    for writes in itertools.count():
        old, new = fresh_name(), fresh_name()
        key, (secret, token) = enrol(site.daemon, old), create_token(site.daemon, old)
        admin(site.daemon, "/v1/passwords", {"account": old, "off": True})
        if not rename_until(site, old, new, writes):
            break
        step = key.log_in(site.api)
        assert step.status == "retry" or step.account in (old, new)
        if step.account != old:  # a revocation would miss the other copy
            assert {admin(site.daemon, "/v1/revocations", {"account": name, "id": token})[0]
                    for name in (old, new)} <= {400, 404}
        assert admin(site.daemon, "/v1/rename", {"account": old, "to": new})[0] == 200
        assert key.log_in(site.api).account == site.log_in(new, secret).account == new
        assert site.log_in(old).status == "ok"
        assert site.log_in(new.split("@")[0]).code == "keys-only"
        assert site.record(old).keys() <= {"version", "epoch", "revision"}
        assert "rename_in" not in site.record(new)
    assert writes >= 10


def test_a_rename_is_undone_if_the_new_name_was_enrolled_meanwhile(on_redis):
    old, new = fresh_name(), fresh_name()
    key = enrol(on_redis.daemon, old)
    for writes in itertools.count():
        assert rename_until(on_redis, old, new, writes)
        if "rename_out" in on_redis.record(old):
            break
    other = enrol(on_redis.daemon, new)
    on_redis.run("rename", old, new, status=1)
    assert (key.log_in(on_redis.api).account, other.log_in(on_redis.api).account) == (old, new)


def test_deleting_leaves_nothing_for_the_next_owner(on_redis):
    site, name = on_redis, "listed@example.org"
    key, (secret, _) = enrol(site.daemon, name), create_token(site.daemon, name)
    for words in ("passwords", "off"), ("disable",), ("invite",):
        site.run(*words, name)
    site.redis.command("SET", f"{PREFIX}account:{name}",
                       json.dumps({**site.record(name), "later": 1, "revision": 7}))
    for answer in "", "n\n":
        site.run("delete", name, stdin=answer, status=2)
    assert describe(site.daemon, name)["passkeys"]
    assert "the DIDs that the accounts file lists; its password" in site.run(
        "delete", name, stdin="y\n").stdout
    assert site.record(name).keys() == {"version", "epoch", "revision"}
    assert site.record(name)["revision"] >= 7
    site.run("delete", name, "--yes", status=1)
    assert enrol(site.daemon, name).user_handle != key.user_handle
    assert key.log_in(site.api).code == "unknown-passkey"
    assert (site.log_in(name, secret).code, site.log_in(name).code) == ("bad-device-token", None)


def test_commands_tell_syslog_who_ran_them(root, embedded, scratch):
    name = fresh_name()
    (scratch / "dev").mkdir()
    script = f'mount -B {scratch}/dev /dev && exec "$@"'
    embedded.run("export", scratch / "backup")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(str(scratch / "dev/log"))
        receiver.settimeout(30)
        for words, fields in (["import", scratch / "backup"], ""), (["disable", name],
                                                                    f" account={name}"):
            subprocess.run(["unshare", "--mount", "sh", "-c", script, "sh", paths.DIDAUTH, *words,
                            "--config", embedded.daemon.config], check=True, timeout=60,
                           env={**os.environ, "SUDO_USER": "carol"})
            assert receiver.recv(4096).decode().endswith(
                f"]: account action={words[0]} address=- code=ok via=command{fields} by=carol")
