"""Who is there: didauth accounts and didauth account, and their admin routes."""
import csv
import io
import json
import time
import urllib.parse

import pytest

from support import logins, paths
from support.accounts import PASSKEYS, admin, create_token, describe, enrol, operate, replicas
from support.daemon import Daemon
from support.dids import Key
from support.dovecot import Mailboxes
from support.password_mock import Mock, as_saslauthd
from support.portal import dovecot_for_tokens, start_portal
from support.processes import wait_until
from support.slapd import ADMIN, ADMIN_PASSWORD, PEOPLE, Slapd, person
from support.wire import plain

KEY = Key()
BY_FILE = {"accounts.source": "file"}


def rows(daemon, *flags):
    listed = json.loads(operate(daemon, "accounts", "--json", *flags).stdout)
    return {row["account"]: row for row in listed["accounts"]}


def page(daemon, **query):
    status, answer = admin(daemon, "/v1/accounts?" + urllib.parse.urlencode(query))
    assert status == 200 and "ignored_parameters" not in answer, answer
    return answer


def names(answer):
    return [row["account"] for row in answer["accounts"]]


def with_passwords(servers):
    mock = Mock(servers, as_saslauthd)
    return mock.right, {"passwords.backend": "saslauthd", "passwords.server": mock.endpoint}


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_rows_join_the_file_the_store_and_last_logins(servers, scratch, store):
    password, settings = with_passwords(servers)
    daemon, _ = replicas(servers, scratch, store, {"Ann": KEY.did_key, "idle@example.org": ""},
                         {**settings, "accounts.default_domain": "example.org"})
    create_token(daemon, "ann@example.org")
    enrol(daemon, "ben")
    operate(daemon, "disable", "cy")
    assert logins.log_in(daemon.api(), KEY).status == "ok"
    assert daemon.api().begin("PLAIN", plain("di", password)).status == "ok"
    wait_until(lambda: names(page(daemon, using_password="true")) == ["di"]
               and "last_did_login" in describe(daemon, "ann"), "the last logins")
    found = rows(daemon)
    assert [(name, row["state"], row["passkeys"], row["dids"], row["devices"])
            for name, row in found.items()] == [
        ("ann@example.org", "enabled", 0, 1, 1), ("ben@example.org", "enabled", 1, 0, 0),
        ("cy@example.org", "disabled", 0, 0, 0), ("di", "enabled", 0, 0, 0),
        ("idle@example.org", "enabled", 0, 0, 0)]
    assert abs(found["di"]["last_password_login"] - time.time()) < 600
    assert page(daemon)["accounts"] == list(found.values())
    assert list(rows(daemon, "--not-enrolled", "--unused", "1")) == [
        "cy@example.org", "idle@example.org"]
    assert list(rows(daemon, "--search", "BEN")) == ["ben@example.org"]
    assert "Shown: 1 of 5. In all: 4 enabled, 1 disabled" in operate(
        daemon, "accounts", "--using-password").stdout
    assert f"{KEY.did_key}  in the file" in operate(daemon, "account", "ANN").stdout
    assert "no-account" in operate(daemon, "account", "nobody", status=1).stderr
    assert describe(daemon, "nobody")["known"] is False


@pytest.mark.parametrize("more", [{}, BY_FILE, {"passwords.distinct_domains": "yes"}])
def test_passwords_is_the_answer_that_a_login_gets(servers, scratch, more):
    password, settings = with_passwords(servers)
    listed = {f"{local}@example.{top}": "" for local in ("a", "b", "c", "e", "é", "f", "g")
              for top in ("org", "net")}
    daemon = Daemon(servers, scratch, {**listed, "a@example.org": "keys-only"},
                    {**settings, **more})
    operate(daemon, "passwords", "off", "b@example.org")
    operate(daemon, "passwords", "off", "é@example.org")
    operate(daemon, "disable", "c@example.org")
    operate(daemon, "disable", "f")
    found = rows(daemon)
    for name in listed:
        works = daemon.api().begin("PLAIN", plain(name, password)).status == "ok"
        assert found[name]["passwords"] == works, name
        assert describe(daemon, urllib.parse.quote(name))["passwords"] == works, name
    assert found["g@example.org"]["passwords"] and not found["e@example.org"]["passwords"]


def test_a_leaver_is_shown_and_not_retired_by_looking(servers, scratch):
    daemon = Daemon(servers, scratch, {"ann": "", "ben": ""}, BY_FILE)
    daemon.wait_for_log("swept for leavers")
    create_token(daemon, "ann")
    daemon.write({"ben": ""})
    for _ in range(2):
        assert [(row["state"], row["devices"], row["passwords"])
                for row in rows(daemon, "--gone").values()] == [("gone", 1, False)]
    daemon.reload()
    daemon.wait_for_log("action=retire")
    assert [(row["devices"], row["retired"]) for row in page(daemon, gone="true")["accounts"]] == [
        (0, 1)]
    shown = operate(daemon, "account", "ann").stdout
    assert "ann is gone" in shown and "device token  Phone" in shown


def test_pages_of_a_large_site_are_whole_and_fresh(servers, scratch):
    everyone = [f"u{number:04}" for number in range(1100)]
    daemon = Daemon(servers, scratch, dict.fromkeys(everyone, ""))
    answer = page(daemon, search="u10", not_enrolled="true", limit=30)
    assert (answer["summary"]["accounts"], answer["summary"]["matching"]) == (1100, 100)
    create_token(daemon, "u1050")
    operate(daemon, "disable", "u1099")
    seen = names(answer)
    while "next" in answer:
        answer = page(daemon, search="u10", not_enrolled="true", limit=30, cursor=answer["next"])
        seen += names(answer)
    assert seen == [name for name in everyone[1000:] if name != "u1050"]
    assert answer["accounts"][-1]["state"] == "disabled"


def test_bad_queries_are_refused(servers, scratch):
    daemon = Daemon(servers, scratch)
    for query in ("limit=0", "limit=501", "limit=1&limit=2", "unused=x", "not_enrolled",
                  "gone=true", "cursor=*", "search=%ff", "search=" + "a" * 256):
        assert admin(daemon, "/v1/accounts?" + query)[0] == 400, query
    assert admin(daemon, "/v1/accounts?limit=1&sort=1")[1]["ignored_parameters"] == ["sort"]
    assert daemon.api().request("GET", "/v1/accounts").status == 401
    for flags in (["--csv", "--json"], ["--gone"], ["--unused", "0"]):
        operate(daemon, "accounts", *flags, status=2)


def test_names_stay_text(servers, scratch):
    daemon = Daemon(servers, scratch, {"=1+1": "", "+a": "", "ann": ""}, PASSKEYS)
    assert operate(daemon, "accounts", "--csv").stdout.startswith("account,")
    label = "Mon\u00a0PC \U0001f469\u200d\U0001f4bb"
    assert admin(daemon, "/v1/tokens", {"account": "zoë", "name": label})[0] == 201
    assert label in operate(daemon, "account", "zoë").stdout
    text = operate(daemon, "accounts", "--csv").stdout
    assert text[0] == "\ufeff"
    assert [(row["account"], row["devices"]) for row in csv.DictReader(io.StringIO(text[1:]))] == [
        ("'+a", "0"), ("'=1+1", "0"), ("ann", "0"), ("zoë", "1")]


def test_the_directory_and_its_outage(servers, scratch):
    slapd = Slapd(servers, scratch, person("ann") + person("ben", "description: locked")
                  + person('q\\"\\;\\=1').replace(': q\\"\\;\\=1', ': q";=1'),
                  schema=[paths.PROJECT / "deploy/directory/didauth.schema"])
    daemon = Daemon(servers, scratch, None, {
        "accounts.source": "directory", "directory.servers": slapd.url, "directory.base": PEOPLE,
        "directory.filter": "(!(description=locked))", "directory.account_attribute": "uid",
        "directory.did_attribute": "title", "directory.bind_dn": ADMIN,
        "directory.bind_password": ADMIN_PASSWORD})
    slapd.change(person("cy", f"title: {KEY.did_key}"))
    assert [(row["state"], row["dids"]) for row in rows(daemon).values()] == [
        ("enabled", 0), ("locked", 0), ("enabled", 1), ("enabled", 0)]
    assert '''"q"";'=1",''' in operate(daemon, "accounts", "--csv").stdout
    assert describe(daemon, "cy")["listed_dids"] == [{"did": KEY.did_key, "source": "directory"}]
    token = create_token(daemon, "ann")[1]
    slapd.stop()
    operate(daemon, "accounts", status=75)
    assert admin(daemon, "/v1/accounts")[0] == 503
    assert "unchecked" in describe(daemon, "ann")
    operate(daemon, "account", "nobody", status=75)
    assert token in operate(daemon, "account", "ann").stdout


def test_dovecot_is_asked_for_locks_unless_the_site_is_large(root, servers, scratch):
    users, daemon = Mailboxes(scratch), start_portal(servers, scratch)
    dovecot_for_tokens(servers, scratch, daemon, None, plugin=False, conf=users.conf,
                       static_userdb=False)
    users.sql("INSERT INTO users (name, active) VALUES ('ann', 0), ('ben', 1)")
    daemon.reload(None, {"accounts.source": "dovecot", "accounts.userdb": f"unix:{users.userdb}"})
    assert [row["state"] for row in rows(daemon).values()] == ["locked", "enabled"]
    users.sql("WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 1000) "
              "INSERT INTO users (name) SELECT 'u' || i FROM n")
    assert rows(daemon)["ann"]["lock_unknown"]
    assert "--locks" in operate(daemon, "accounts").stderr
    assert rows(daemon, "--locks")["ann"]["state"] == "locked"
    assert page(daemon, limit=1)["accounts"][0]["state"] == "locked"
