"""What the HTTP API tells an application of an account, and login names that lack their domain."""
import itertools
import json
import re

import pytest

from support import logins, paths, presentations as vp
from support.accounts import PASSKEYS, create_token, enrol, operate
from support.daemon import Daemon
from support.dids import Key
from support.password_mock import Mock, as_saslauthd
from support.processes import connect, free_port
from support.redis import Redis
from support.slapd import PEOPLE, Slapd, person
from support.wire import plain

ALICE, KEY = "alice@example.org", Key()


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, {ALICE: KEY.did_key}, {
        **PASSKEYS, "tasks.passkey_services": "smtp", "tasks.passkey_accounts": "boss chief@a.test",
        **vp.section("staff", vp.Party()), "passwords.backend": "saslauthd",
        "passwords.server": Mock(module_servers, as_saslauthd).endpoint})


def look_up(daemon, account, service="xmpp"):
    """The members that are true, or else the HTTP status."""
    reply = daemon.api().request("POST", "/v1/lookups", {"account": account, "service": service})
    if reply.status != 200:
        return reply.status
    return [name for name, value in json.loads(reply.body).items() if value]


def test_the_file_and_the_store_know_accounts_in_any_case(daemon):
    enrol(daemon, "bob@example.org")
    for name in (ALICE, ALICE.upper(), "Bob@example.org"):
        assert look_up(daemon, name) == ["known"]
    for name in ("alice", "alice@example.net", "", "*", "x" * 1000):
        assert look_up(daemon, name) == []
    assert look_up(daemon, None) == 400


def test_it_tells_of_disabled_accounts_and_required_tasks(daemon):
    operate(daemon, "disable", "gone@example.org")
    assert "disabled" in look_up(daemon, "gone@example.org")
    assert look_up(daemon, "boss@example.org") == ["task_required"]
    assert look_up(daemon, ALICE, "submission") == ["known", "task_required"]


def by_password(daemon, name, password="right", service="xmpp"):
    return daemon.api().begin("PLAIN", plain(name, password), service=service).code


@pytest.mark.parametrize("disabled, name, distinct, blocked", [
    ("ann", "ann@example.org", "no", True), ("ben", "ben@example.org", "yes", True),
    ("cy@example.org", "cy", "yes", True), ("zoë@example.org", "zoe@example.org", "yes", True),
    ("di@example.net", "di@example.org", "no", True),
    ("ed@example.net", "ed@example.org", "yes", False)])
def test_a_similar_name_that_blocks_a_password_shows(daemon, disabled, name, distinct, blocked):
    secret, _ = create_token(daemon, name)
    assert daemon.reload(None, {"passwords.distinct_domains": distinct})
    operate(daemon, "disable", disabled)
    assert by_password(daemon, name) == ("account-disabled" if blocked else None)
    assert by_password(daemon, name, secret) is None
    assert look_up(daemon, name) == ["known"] + blocked * ["disabled", "partly_disabled"]
    assert look_up(daemon, disabled) == ["disabled"]
    operate(daemon, "enable", disabled)
    assert look_up(daemon, name) == ["known"]


def test_a_similar_name_that_is_disabled_during_a_task_stops_the_login(daemon):
    passkey, api = enrol(daemon, "late@example.org"), daemon.api()
    step = api.begin("PLAIN", plain("late@example.org", "right"), service="smtp", tasks=True)
    operate(daemon, "disable", "late")
    step = api.start_task(step, "PASSKEY")
    assert api.answer(step, passkey.answer(step.challenge)).code == "account-disabled"


@pytest.mark.parametrize("distinct, required", [("no", True), ("yes", False)])
def test_a_task_that_a_password_needs_shows(daemon, distinct, required):
    assert daemon.reload(None, {"passwords.distinct_domains": distinct})
    assert by_password(daemon, "chief@b.test") == ("task-required" if required else None)
    assert look_up(daemon, "chief@b.test") == required * ["task_required"]


def test_a_required_credential_shows(daemon):
    assert by_password(daemon, ALICE, service="staff") == "credential-required"
    assert look_up(daemon, ALICE, "staff") == ["known", "credential_required"]


def test_locked_and_ambiguous_entries_of_the_directory_show(servers, scratch):
    entries = "".join(person(uid, "objectClass: didauthAccount", f"didauthDID: {Key().did_key}",
                             f"description: {state}")
                      for uid, state in [("fine", "open"), ("twin", "open"), ("left", "locked"),
                                         ("marked", "locked"), ("enrolled", "locked")]) \
        + f"dn: cn=other,{PEOPLE}\nobjectClass: inetOrgPerson\nsn: x\nuid: twin\n"
    slapd = Slapd(servers, scratch, entries, [paths.PROJECT / "deploy/directory/didauth.schema"])
    daemon = Daemon(servers, scratch, {"marked": "keys-only"}, {
        "directory.servers": slapd.url, "directory.base": PEOPLE,
        "directory.filter": "(!(description=locked))"})
    create_token(daemon, "enrolled")
    assert look_up(daemon, "fine") == ["known"]
    assert look_up(daemon, "left") == ["disabled", "partly_disabled"]
    for name in "twin", "marked", "enrolled":
        assert look_up(daemon, name) == ["known", "disabled", "partly_disabled"]


def test_the_directory_knows_entries_with_a_did_and_its_outage_is_no_answer(servers, scratch):
    entries = person("carol", "objectClass: didauthAccount", f"didauthDID: {KEY.did_key}") \
        + person("dave")
    slapd = Slapd(servers, scratch, entries, [paths.PROJECT / "deploy/directory/didauth.schema"])
    daemon = Daemon(servers, scratch, {ALICE: Key().did_key}, {
        "directory.servers": slapd.tls_url, "directory.ca_file": slapd.authority.cert,
        "directory.base": PEOPLE})
    assert [look_up(daemon, name) for name in ("carol", "dave", "carol)(uid=carol")] \
        == [["known"], [], []]
    assert daemon.reload(None, {"directory.servers": f"ldaps://127.0.0.1:{free_port()}"})
    assert (look_up(daemon, "dave"), look_up(daemon, ALICE)) == (503, ["known"])


def test_an_outage_of_the_store_is_no_answer(servers, scratch):
    redis = Redis(servers, scratch)
    daemon = Daemon(servers, scratch, settings={"store.url": redis.url})
    assert look_up(daemon, ALICE) == []
    redis.server.stop()
    assert look_up(daemon, ALICE) == 503


def test_a_password_login_loads_each_record_once(servers, scratch):
    redis = Redis(servers, scratch)
    daemon = Daemon(servers, scratch, settings={
        "store.url": redis.url, "passwords.backend": "saslauthd",
        "passwords.server": Mock(servers, as_saslauthd).endpoint})
    with connect(redis.address) as monitor, monitor.makefile("rb") as stream:
        monitor.sendall(b"MONITOR\r\n")
        assert stream.readline() == b"+OK\r\n"
        assert by_password(daemon, "Ann") is None and by_password(daemon, "ben@a.test") is None
        redis.command("ECHO", "finished")
        commands = b"".join(itertools.takewhile(lambda line: b"finished" not in line, stream))
    assert re.findall(rb'lasting:account:(.*?)"', commands) == [b"ann", b"ben", b"ben@a.test"]


@pytest.mark.parametrize("name, act_as, realm, outcome", [
    ("alice", "", "example.org", ALICE), ("alice", ALICE, "example.org", ALICE),
    (ALICE, "", "example.org", ALICE), ("alice", "", None, "wrong-account"),
    ("alice", "", "example.net", "wrong-account"),
    ("alice", "alice@example.net", "example.org", "wrong-account")])
def test_the_application_may_supply_the_domain(daemon, name, act_as, realm, outcome):
    step = daemon.api().begin("PLAIN", plain(name, logins.token(KEY), act_as), user_realm=realm)
    assert (step.account or step.code) == outcome
