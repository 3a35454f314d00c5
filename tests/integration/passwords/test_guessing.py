"""The limits on guessing passwords."""
import collections
import concurrent.futures
import itertools
import json
import smtplib
import types

import pytest

from support import dovecot, paths, wire
from support.daemon import ADMIN_TOKEN, Daemon
from support.dids import Key
from support.logins import log_in, token
from support.password_mock import Mock, as_saslauthd
from support.postfix import Postfix
from support.processes import run, wait_until
from support.redis import Redis

KEY = Key()
BY_NAME, BY_ADDRESS, AT_ONE_KNOWN, AT_ALL_KNOWN = 10, 20, 6, 9
serial = itertools.count(1)


def settings(mock, **more):
    return {"passwords.backend": "saslauthd", "passwords.server": mock.endpoint,
            "passwords.throttle": None, **more}


def start_mock(servers):
    mock = Mock(servers, as_saslauthd)
    mock.socket.listen(256)
    return mock


@pytest.fixture(scope="module", params=["embedded", "two replicas"])
def shared_site(request, module_servers, module_scratch):
    mock = start_mock(module_servers)
    redis = request.param != "embedded" and Redis(module_servers, module_scratch)
    daemons = [Daemon(module_servers, module_scratch, {"owner": KEY.did_key}, settings(
        mock, **{"store.url": redis.url if redis else None, "passwords.cache_time": "1h"}))
        for _ in range(2 if redis else 1)]
    return types.SimpleNamespace(mock=mock, daemons=daemons, turn=itertools.cycle(daemons))


@pytest.fixture
def site(shared_site):
    shared_site.mock.asked.clear()
    shared_site.mock.reply, shared_site.mock.pause = None, 0
    return shared_site


def fresh_name():
    return f"user{next(serial)}"


def fresh_address():
    return "10.0.{}.{}".format(*divmod(next(serial), 256))


def attempt(daemon, name, password, address=None):
    with daemon.dovecot() as front:
        return front.begin("PLAIN", wire.plain(name, password), address=address).status


def at_once(site, attempts):
    """How many of each status, for (name, password, address) spread over the replicas."""
    with concurrent.futures.ThreadPoolExecutor(64) as pool:
        return collections.Counter(pool.map(
            lambda each: attempt(each[0], *each[1]), zip(site.turn, attempts)))


def one(site, *details):
    return attempt(next(site.turn), *details)


def guesses(name, count, address=None):
    return [(name, f"guess{next(serial)}", address or fresh_address()) for _ in range(count)]


def exhaust(site, name, address=None):
    """One guess in about a thousand is taken for a repeat, so there are a few to spare."""
    assert at_once(site, guesses(name, BY_NAME + 4, address))["retry"] > 0


def is_about(count, limit):
    return limit <= count <= limit + 2


def didauth(daemon, *words):
    return run(paths.DIDAUTH, *words, "--config", daemon.config).stdout


def test_guesses_at_once_from_anywhere_and_in_any_spelling_share_one_limit(site):
    name = fresh_name()
    spellings = [name, name.upper(), f"{name}@a.example", f"{name}@b.example", "ù" + name[1:]]
    site.mock.pause = 0.05
    counts = at_once(site, [each for spelling in spellings for each in guesses(spelling, 12)])
    assert is_about(len(site.mock.asked), BY_NAME)
    assert counts == {"fail": len(site.mock.asked), "retry": 60 - len(site.mock.asked)}
    assert one(site, name, "right", fresh_address()) == "retry"
    assert site.daemons[0].saslauthd(name, "right", realm="c.example") is None
    assert site.daemons[0].metric('didauthd_passwords_throttled_total{limit="name"}') > 0


@pytest.mark.parametrize("pattern, limit", [
    ("192.0.2.1", BY_ADDRESS), ("2001:db8:1::{:x}", BY_ADDRESS), ("2001:db8:2:{:x}::1", 40),
    ("2001:db8:3:{:x}00::1", 80)])
def test_a_network_is_limited_over_all_names(site, pattern, limit):
    counts = at_once(site, [(fresh_name(), "guess", pattern.format(n + 1))
                            for n in range(limit + 10)])
    assert counts == {"fail": limit, "retry": 10}
    assert one(site, fresh_name(), "right", "2001:db8:4::1") == "ok"


def test_the_owner_is_not_locked_out_but_a_known_address_has_a_limit(site):
    home = fresh_address()
    assert log_in(site.daemons[0].api(), KEY, address=home).status == "ok"
    exhaust(site, "owner")
    at_once(site, [(fresh_name(), "guess", home) for _ in range(BY_ADDRESS)])
    wait_until(lambda: one(site, "owner", "right", home) == "ok", "the known address")
    assert one(site, "owner", "right", fresh_address()) == "retry"
    assert one(site, "owner", token(KEY), fresh_address()) == "ok"
    exhaust(site, "owner", home)
    assert one(site, "owner", "right", home) == "retry"  # although the cache has it


def known_addresses(site, name, count):
    """Makes them known. The name must be new, and is left with its own count used up."""
    addresses = [fresh_address() for _ in range(count)]
    for address in addresses:
        assert one(site, name, "right", address) == "ok"
    exhaust(site, name)
    for address in addresses:
        wait_until(lambda: one(site, name, "right", address) == "ok", "the known address")
    site.mock.asked.clear()
    return addresses


def test_known_addresses_together_have_one_limit(site):
    name = fresh_name()
    addresses = known_addresses(site, name, 4)
    at_once(site, [each for address in addresses for each in guesses(name, 12, address)])
    assert is_about(len(site.mock.asked), AT_ALL_KNOWN)
    didauth(site.daemons[0], "unthrottle", name)
    assert [one(site, name, "right", address) for address in addresses] == ["ok"] * 4


def test_guesses_at_one_known_address_hold_up_no_other(site):
    name = fresh_name()
    webmail, home = known_addresses(site, name, 2)
    assert at_once(site, [(name, "stale", home)] * 20) == {"fail": 20}
    site.mock.asked.clear()
    at_once(site, guesses(name, 40, webmail))
    assert is_about(len(site.mock.asked), AT_ONE_KNOWN)
    assert at_once(site, [(name, "right", home)] * 20) == {"ok": 20}


def test_the_owner_of_a_similar_name_cannot_use_up_the_known_addresses(site):
    name = fresh_name()
    (home,) = known_addresses(site, f"{name}@a.example", 1)
    didauth(site.daemons[0], "unthrottle", name)
    for address in known_addresses(site, f"{name}@b.example", 2):
        exhaust(site, f"{name}@b.example", address)
    assert one(site, f"{name}@a.example", "right", home) == "ok"


def test_a_guess_counts_although_its_sender_has_left(site):
    name = fresh_name()
    site.mock.pause = 0.2
    for n in range(BY_NAME):
        with next(site.turn).dovecot() as front:
            front.send_auth("PLAIN", wire.plain(name, f"guess{n}"), address=fresh_address())
            wait_until(lambda: len(site.mock.asked) > n, "the guess to arrive")
    at_once(site, guesses(name, BY_NAME))
    assert is_about(len(site.mock.asked), BY_NAME)


def test_a_stale_password_counts_once(site):
    name, address = fresh_name(), fresh_address()
    assert at_once(site, [(name, "stale", address)] * 40) == {"fail": 40}
    assert one(site, name, "right", address) == "ok"


def test_one_password_for_names_that_share_a_count_is_no_repeat(site):
    name = fresh_name()
    at_once(site, [(f"{name}@{n}.example", "guess", fresh_address()) for n in range(20)])
    assert is_about(len(site.mock.asked), BY_NAME)


def test_many_right_passwords_at_once_are_not_throttled(site):
    office, shared = fresh_address(), fresh_name()
    site.mock.pause = 0.02
    logins = [(name, "right", office) for _ in range(50) for name in (shared, fresh_name())]
    assert at_once(site, logins) == {"ok": 100}


def test_an_outage_of_the_back_end_is_not_counted(site):
    name, address = fresh_name(), fresh_address()
    site.mock.reply = "close"
    assert at_once(site, guesses(name, 25, address)) == {"retry": 25}
    site.mock.reply = None
    assert one(site, name, "right", address) == "ok"


def test_the_operator_sees_and_clears_throttles(site):
    name, other, address = fresh_name(), fresh_name(), fresh_address()
    daemon = site.daemons[0]
    exhaust(site, name)
    exhaust(site, other)
    at_once(site, [(fresh_name(), "guess", address) for _ in range(BY_ADDRESS)])
    rows = [line.split()[:2] for line in didauth(daemon, "throttles").splitlines()]
    assert [name, "*"] in rows
    assert ["*", address] in rows
    assert "Cleared" in didauth(daemon, "unthrottle", f"{name.upper()}@example.org")
    assert [one(site, name, "right", each) for each in (fresh_address(), address)] \
        == ["ok", "retry"]
    reply = daemon.api(ADMIN_TOKEN).request("POST", "/v1/throttle-clearances", {"target": address})
    assert json.loads(reply.body) == {"cleared": 1}
    assert [one(site, each, "right", address) for each in (name, other)] == ["ok", "retry"]
    assert daemon.api().request("GET", "/v1/throttles").status == 401


def test_distinct_domains_are_counted_apart_but_not_by_a_realm_that_is_ignored(servers, scratch):
    mock = start_mock(servers)
    daemon = Daemon(servers, scratch, {}, settings(mock, **{"passwords.distinct_domains": "yes"}))
    for n in range(15):
        daemon.saslauthd("bob@a.example", f"guess{n}", realm=f"{n}.example")
    assert is_about(len(mock.asked), BY_NAME)
    exhaust(types.SimpleNamespace(turn=itertools.repeat(daemon)), "carol@a.example")
    assert [attempt(daemon, f"carol@{domain}.example", "right") for domain in "Ab"] \
        == ["retry", "ok"]


def test_a_refusal_by_delay_is_counted(servers, scratch):
    mock = start_mock(servers)
    daemon = Daemon(servers, scratch, {}, settings(mock, **{"passwords.timeout": "300ms"}))
    mock.reply = "silence"
    at_once(types.SimpleNamespace(turn=itertools.repeat(daemon)), guesses("bob", 15))
    daemon.logged(code="rate-limited", name="bob")
    assert len(mock.asked) <= BY_NAME


def test_fail2ban_counts_a_stale_password_once(servers, scratch):
    daemon = Daemon(servers, scratch, {}, settings(start_mock(servers)))
    for n in range(12):
        attempt(daemon, "phone", "stale", "192.0.2.1")
        attempt(daemon, f"x{n} repeated=yes ", "guess", "192.0.2.2")
    daemon.stop()
    (scratch / "filter.d").mkdir()
    for source in (paths.PROJECT / "deploy/fail2ban/didauthd.conf",
                   paths.HOSTS / "etc/fail2ban/filter.d/common.conf"):
        (scratch / "filter.d" / source.name).write_text(source.read_text())
    found = run("/usr/bin/python3", "-B", paths.HOSTS / "usr/bin/fail2ban-regex", "--usedns=no",
                "-c", scratch, "-o", "ip", daemon.server.log_path, "didauthd",
                env={"PYTHONPATH": paths.HOSTS / "usr/lib/python3/dist-packages"}).stdout.split()
    assert collections.Counter(found) == {"192.0.2.1": 1, "192.0.2.2": 12}


def test_through_postfix_to_dovecot_with_its_penalty(root, servers, scratch):
    postfix = Postfix(servers, scratch)
    daemon = Daemon(servers, scratch, {}, postfix.daemon_settings)
    host = dovecot.Dovecot(
        servers, scratch, daemon, ["alice", "bob"], plugin=False,
        conf="service anvil {\nunix_listener anvil-auth-penalty {\nmode = 0600\n}\n}\n")
    assert daemon.reload(settings={
        "passwords.backend": "dovecot", "passwords.server": f"unix:{host.folder}/run/auth-client",
        "passwords.throttle": None, "passwords.timeout": "3s"})  # The least penalty is 4 s.
    postfix.start()

    def submit(name, passwords):
        with smtplib.SMTP("127.0.0.1", postfix.port, "localhost", 30, ("127.0.0.2", 0)) as client:
            client.starttls(context=postfix.authority.client_context())
            client.ehlo()
            return [client.docmd("AUTH", "PLAIN " + wire.b64(wire.plain(name, password)))[0]
                    for password in passwords]
    assert submit("bob", ["typo", "tpyo", dovecot.PASSWORD]) == [535, 535, 235]
    with concurrent.futures.ThreadPoolExecutor(5) as pool:
        codes = collections.Counter(itertools.chain(*pool.map(
            lambda n: submit("alice", [f"guess{n}.{m}" for m in range(4)]), range(5))))
    assert is_about(codes[535], BY_NAME)
    assert codes[454] == 20 - codes[535]
    assert daemon.metric('didauthd_password_checks_total{source="dovecot"}') == 3 + codes[535]
    assert submit("bob", [dovecot.PASSWORD]) == [235]
