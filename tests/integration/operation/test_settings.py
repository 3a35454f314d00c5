"""Settings that no page's own tests change: each has the effect that the docs give it."""
import functools
import socket
import time
import types

import pytest

from support import logins, presentations as vp
from support.accounts import PASSKEYS, admin, fresh_name
from support.daemon import Daemon
from support.diameter import AAR, CODES, HOME, Realms, backend_at
from support.password_mock import Mock, as_saslauthd
from support.presentations import ALICE, Party, outcome
from support.processes import free_port
from support.redis import Redis, Sentinel
from support.tls import Authority
from support.web import Web
from support.webvh import Log
from support.wire import b64, plain

KEY, ISSUER = Party(), Party()
UPGRADE = "UPGR-DID-CHALLENGE"


@pytest.fixture(scope="module")
def site(module_servers, module_scratch):
    with Web(Authority(module_scratch)) as web:
        mock = Mock(module_servers, as_saslauthd)
        log = Log(KEY, f"localhost%3A{web.port}:log").add().add().publish(web)
        listed = [KEY.did, KEY.did_jwk, log, web.did("absent")]
        daemon = Daemon(module_servers, module_scratch, {ALICE: listed}, {
            **PASSKEYS, **vp.section("staff", ISSUER, account_claim=None),
            "passwords.backend": "saslauthd", "passwords.server": mock.endpoint,
            "passwords.cache_time": "1h", "tasks.did_upgrade": "yes",
            "fetch.ca_file": web.authority.cert, "fetch.allow_networks": "127.0.0.1"})
        yield types.SimpleNamespace(daemon=daemon, api=daemon.api(), web=web, mock=mock, log=log)


def by_token(site, life=120, **claims):
    now = int(time.time())
    token = logins.token(KEY, iat=now, exp=now + life, **claims)
    return outcome(site.api.begin("PLAIN", plain(ALICE, token)))


def by_did(site, did):
    return outcome(logins.log_in(site.api, KEY, did))


def by_credential(site, count=1, **changes):
    issued = vp.with_jcs_proof(vp.credential(ISSUER, KEY, **changes), ISSUER)
    return outcome(vp.log_in(site.api, KEY, vp.presented(KEY, *[issued] * count), service="staff"))


def new_path():
    return f"/{time.monotonic_ns()}"


def with_a_list_of_32_kib(site):
    url = site.web.serve(path := new_path(), b"")
    site.web.serve(path, vp.with_jcs_proof(
        vp.status_list(ISSUER, url, vp.encoded_list(size=32768)), ISSUER))
    return by_credential(site, credentialStatus=vp.status_entry(url, 1))


def fetches_twice(site, attempt):
    attempt()
    before = site.web.count()
    attempt()
    return site.web.count() > before


def fetches_a_missing_list_twice(site):
    status = vp.status_entry(f"https://localhost:{site.web.port}{new_path()}", 1)
    return fetches_twice(site, lambda: by_credential(site, credentialStatus=status))


def forgets_a_password(site):
    names = [fresh_name() for _ in range(20)]
    for name in names + names[:1]:
        assert site.api.begin("PLAIN", plain(name, "right")).account == name
    return [asked[0] for asked in site.mock.asked].count(names[0]) > 1


def second_binding(site):
    name = fresh_name()
    for _ in range(2):
        step = site.api.start_task(
            site.api.begin("PLAIN", plain(name, "right"), tasks=True, upgrades=[UPGRADE]), UPGRADE)
        step = site.api.answer(step, logins.response(Party(), step.challenge))
    return step.code


def site_name(site):
    _, offer = admin(site.daemon, "/v1/passkeys/options", {"account": ALICE})
    return offer["options"]["rp"]["name"]


DEEP = functools.reduce(lambda inner, _: [inner], range(10), 0)

# The value, something to observe, and what is seen by default and with the value.
EFFECTS = {
    "limits.clock_skew": (
        "0s", lambda site: by_credential(site, validFrom=vp.date(4)), ALICE, "not-yet-valid"),
    "limits.token_lifetime": ("60s", lambda site: by_token(site, life=61), ALICE, "malformed"),
    "limits.message_size": (
        "1KiB", lambda site: by_token(site, padding="x" * 1024), ALICE, "too-large"),
    "limits.did_size": ("64", lambda site: by_did(site, KEY.did_jwk), ALICE, "too-large"),
    "limits.json_depth": ("8", lambda site: by_token(site, deep=DEEP), ALICE, "too-large"),
    "webvh.log_size": ("1KiB", lambda site: by_did(site, site.log), ALICE, "too-large"),
    "did.failure_cache_time": (
        "0s", lambda site: fetches_twice(site, lambda: by_did(site, site.web.did("absent"))),
        False, True),
    "credentials.per_presentation": ("1", lambda site: by_credential(site, 2), ALICE, "too-large"),
    "credentials.status_list_size": ("16KiB", with_a_list_of_32_kib, ALICE, "invalid-status"),
    "credentials.status_failure_cache_time": ("0s", fetches_a_missing_list_twice, False, True),
    "passwords.cache_size": ("1KiB", forgets_a_password, False, True),
    "tasks.dids_per_account": ("1", second_binding, None, "too-large"),
    "passkey.rp_name": ("Example Mail", site_name, "example.org", "Example Mail"),
}


@pytest.mark.parametrize("name", EFFECTS)
def test_a_setting_has_its_effect(site, name):
    value, observe, by_default, with_the_value = EFFECTS[name]
    assert observe(site) == by_default
    try:
        assert site.daemon.reload(settings={name: value})
        assert observe(site) == with_the_value
    finally:
        assert site.daemon.reload(settings={name: None})


def test_fetches_from_all_hosts_share_a_rate(site, servers, scratch):
    dids = [site.web.publish(f"user{n}", KEY) for n in range(40)]
    daemon = Daemon(servers, scratch, {ALICE: dids}, {
        "fetch.ca_file": site.web.authority.cert, "fetch.allow_networks": "127.0.0.1",
        "fetch.total_rate": 1, "fetch.total_burst": 1})
    with daemon.dovecot() as host:
        assert any(logins.log_in(host, KEY, did).status == "retry" for did in dids)
    daemon.logged(code="rate-limited")
    assert daemon.reload(settings={"fetch.total_rate": 0})
    assert [logins.log_in(daemon.api(), KEY, did).account for did in dids[-3:]] == [ALICE] * 3


def test_the_embedded_store_has_a_size(servers, scratch):
    api = Daemon(servers, scratch, settings={"store.memory": "1MiB"}).api()
    steps = [api.answer(api.begin("DID-CHALLENGE"), b"+" + bytes(50_000)) for _ in range(6)]
    assert [step.code for step in steps] == [None] * 5 + ["overloaded"]  # pieces get a quarter


def test_sentinels_and_redis_have_logins_of_their_own(servers, scratch):
    redis = Redis(servers, scratch, password="admin")
    redis.command("ACL", "SETUSER", "mail", "on", ">for-redis", "~*", "+@all")
    sentinel = Sentinel(servers, scratch / "sentinel", free_port(), [
        "user watcher on >for-sentinels +@all",
        f"sentinel monitor main 127.0.0.1 {redis.address} 1", "sentinel auth-pass main admin"],
        "admin")
    daemon = Daemon(servers, scratch, {ALICE: KEY.did}, {
        "store.url": f"redis+sentinel://127.0.0.1:{sentinel.address}/main",
        "store.user": "mail", "store.password": "for-redis",
        "store.sentinel_user": "watcher", "store.sentinel_password": "for-sentinels"})
    daemon.server.wait_until(lambda: logins.log_in(daemon.api(), KEY).account == ALICE, "a login")


def test_a_silent_directory_has_a_deadline_of_its_own(servers, scratch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        daemon = Daemon(servers, scratch, settings={
            "directory.servers": f"ldap://127.0.0.1:{silent.getsockname()[1]}",
            "directory.base": "dc=example", "directory.timeout": "100ms",
            "limits.round_timeout": "2500ms"})
        assert logins.log_in(daemon.api(), KEY).status == "retry"
    assert "no verdict within" not in daemon.logged(result="retry")["detail"]


def test_a_node_takes_the_avp_codes_and_the_service_that_it_is_given(servers, scratch):
    realms, vendor = Realms(servers, scratch), CODES["mechanism"][0]
    home = realms.home(settings={"diameter.mechanism_avp": 11, "diameter.channel_binding_avp": 13,
                                 "diameter.service": "roaming"})
    foreign = realms.foreign({**backend_at(home.diameter_port), "diameter.mechanism_avp": 11})
    assert logins.log_in(foreign.api(), KEY).code == "login-refused"
    home.logged(service="roaming", mechanism="DID-CHALLENGE", code="no-account")
    with realms.impostor() as impostor:
        assert foreign.reload(settings={**backend_at(impostor.port),
                                        "diameter.channel_binding_avp": 13})
        foreign.api().begin("PLAIN", "x", channel_binding=b64("tls-exporter:x"))
        (request,) = impostor.got(AAR)
    assert (request[vendor, 11], request[vendor, 13]) == (b"PLAIN", b"tls-exporter:x")


def test_every_kind_of_listener_sets_up_its_own_socket(root, servers, scratch):
    fronts = dict(enumerate(["dovecot", "saslauthd", "http", "portal", "diasasl", "diameter"], 1))
    Daemon(servers, scratch, settings={
        **PASSKEYS, "portal.url": "https://example.org", **Realms(servers, scratch).settings(HOME),
        "diameter.peers": "*",
        **{f"{front}.{key}": value for n, front in fronts.items() for key, value in (
            ("listen", f"unix:{scratch}/{front}"), ("socket_owner", 4100 + n),
            ("socket_group", 4200 + n), ("socket_mode", f"06{n}0"))}})
    for n, front in fronts.items():
        found = (scratch / front).stat()
        assert (found.st_uid, found.st_gid, found.st_mode & 0o777) \
            == (4100 + n, 4200 + n, 0o600 + 8 * n)
