"""What holds for every password back end, and the back ends that forward."""
import time

import pytest

from support import dovecot, paths, tls, wire
from support.daemon import Daemon, ini
from support.dids import Key
from support.logins import log_in, token
from support.password_mock import Mock, as_saslauthd
from support.processes import free_port, run

KEY = Key()
REFUSED = "NO authentication failed"


def as_imap(mock, connection):
    if mock.tls:
        connection = mock.tls.wrap_socket(connection, server_side=True)
    with connection:
        connection.sendall(b"* PREAUTH\r\n" if mock.reply == "preauth" else b"* OK\r\n")
        command = connection.makefile("rb").readline()
        mock.asked.append(command)
        verdict = mock.reply or ("OK" if command == b'a LOGIN "bob" "right"\r\n' else "NO")
        connection.sendall(f"* OK noise\r\na {verdict}\r\n".encode())


@pytest.fixture(scope="module")
def shared(module_servers, module_scratch):
    mock = Mock(module_servers, as_saslauthd)
    return Daemon(module_servers, module_scratch), mock


@pytest.fixture
def site(shared):
    """A function that sets the daemon up afresh, forwarding to the mock, and the mock."""
    daemon, mock = shared
    mock.asked, mock.right, mock.reply, mock.pause = [], b"right", None, 0

    def set_up(accounts=None, **settings):
        daemon.settings = {k: v for k, v in daemon.settings.items() if "passwords." not in k}
        settings = {"backend": "saslauthd", "server": mock.endpoint, **settings}
        assert daemon.reload(accounts or {"alice": KEY.did_key},
                             {f"passwords.{key}": value for key, value in settings.items()})
        return daemon
    return set_up, mock


def plain(daemon, name, password, **origin):
    step = daemon.api().begin("PLAIN", wire.plain(name, password), **origin)
    return step.account or step.code


def test_each_front_end_takes_passwords(site):
    set_up, mock = site
    daemon = set_up()
    assert daemon.saslauthd("bob", "right", "smtp", "example.org") == "OK"
    assert mock.asked == [("bob", "right", "smtp", "example.org")]
    assert daemon.logged(result="ok", account="bob@example.org")
    assert daemon.saslauthd("bob", "wrong") == REFUSED
    assert [plain(daemon, "bob", "right"), plain(daemon, "bob", "wrong")] == ["bob", "bad-password"]
    assert plain(daemon, "bob", "right", secured=False) == "insecure-connection"
    with daemon.dovecot() as front:
        assert front.answer(front.begin("LOGIN", "bob"), "right").account == "bob"
    assert "right" not in daemon.log


def test_the_realm_is_appended_once_and_the_service_can_be_fixed(site):
    set_up, mock = site
    daemon = set_up(append_realm="yes", service="mail")
    for login, realm in [("bob", "example.org"), ("bob@example.org", "example.org"), ("bob", "")]:
        assert daemon.saslauthd(login, "right", "imap", realm) == "OK"
    assert [(login, service) for login, _, service, _ in mock.asked] \
        == [("bob@example.org", "mail")] * 2 + [("bob", "mail")]


def test_a_token_reaches_neither_back_end_nor_cache(site):
    set_up, mock = site
    daemon = set_up(cache_time="1h")
    mock.reply = "OK"
    good = token(KEY)
    assert daemon.saslauthd("alice", good) == "OK"
    for text in (good, f" {good}\n", token(KEY, exp=1), token(Key()), token(KEY)[:-9]):
        assert daemon.saslauthd("alice", text) == REFUSED
    assert mock.asked == []


def test_what_no_back_end_is_asked(site):
    set_up, mock = site
    daemon = set_up()
    mock.reply = "OK"
    for login, password, service, realm in [
            ("bob", "", "imap", ""), ("bob", "x" * 4097, "imap", ""), ("bob", "a\0b", "imap", ""),
            ("../bob", "x", "imap", ""), (" bob", "x", "imap", ""), ("did:key:z", "x", "imap", ""),
            ("bob", "x", "imap", "../.."), ("bob", "x", "im\0ap", ""), ("bob\n", "x", "imap", "")]:
        assert daemon.saslauthd(login, password, service, realm) == REFUSED
    assert mock.asked == []
    assert daemon.saslauthd("bob", "x" * 4096) == "OK"


@pytest.mark.parametrize("marked", ["alice", "Alice@example.org"])
def test_keys_only_holds_against_every_spelling(site, marked):
    set_up, mock = site
    daemon = set_up({marked: [KEY.did_key, "keys-only"]})
    for login in ["alice", "ALICE", "alice@example.org", "alice@other.example", "alice@", "ａlice",
                  "alİce", "alıce", "àlice", "alice＠example.org", "alice ", "alice\u00a0",
                  "al\u00adice", "alice\ufe0f"]:
        assert daemon.saslauthd(login, "right") == REFUSED, login
    assert daemon.saslauthd("alice", "right", "imap", "other.example") == REFUSED
    assert plain(daemon, "Alice", "right") == "keys-only"
    assert mock.asked == []
    assert plain(daemon, "alice2", "right") == "alice2"
    assert log_in(daemon.api(), KEY).account == marked
    assert daemon.saslauthd(marked, token(KEY)) == "OK"


def test_distinct_domains_free_a_similar_name(site):
    daemon = site[0]({"info@a.example": "keys-only", "root": "Keys-Only"}, distinct_domains="yes")
    assert [plain(daemon, name, "right") for name in
            ("info@A.example", "info", "root@b.example", "info@b.example")] \
        == ["keys-only"] * 3 + ["info@b.example"]
    assert daemon.saslauthd("info", "right", "imap", "a.example") == REFUSED
    assert daemon.saslauthd("info", "right", "imap", "b.example") == "OK"


def test_a_realm_frees_a_similar_name_only_if_the_back_end_goes_by_it(site, servers):
    marked = {"bob@a.example": "keys-only"}
    daemon = site[0](marked, distinct_domains="yes")
    assert daemon.saslauthd("bob@b.example", "right", "imap", "a.example") == REFUSED
    imap = Mock(servers, as_imap)
    imap.reply = "OK"
    for appended, verdict in ("no", REFUSED), ("yes", "OK"):
        site[0](marked, distinct_domains="yes", append_realm=appended, backend="rimap",
                server=imap.endpoint)
        assert daemon.saslauthd("bob", "right", "imap", "b.example") == verdict


def test_a_misspelt_mark_is_an_error(site):
    daemon = site[0]()
    assert not daemon.reload({"alice": "keys_only"})
    assert "accounts:1: keys_only: expected a DID, or keys-only" in daemon.log


def test_an_early_refusal_waits_as_long_as_a_wrong_password(site):
    set_up, mock = site
    daemon = set_up({"alice": "keys-only"})
    mock.pause = 0.4
    assert plain(daemon, "bob", "wrong") == "bad-password"
    began = time.monotonic()
    assert plain(daemon, "alice", "right") == "keys-only"
    assert time.monotonic() - began > 0.3


@pytest.mark.parametrize("reply, code", [
    ("close", "backend-unavailable"), ("what?", "backend-unavailable"), ("silence", "timeout")])
def test_an_outage_is_temporary(site, reply, code):
    set_up, mock = site
    daemon = set_up(timeout="1s" if reply == "silence" else "7s")
    mock.reply = reply
    assert plain(daemon, "bob", "right") == code
    assert daemon.saslauthd("bob", "right") is None
    assert log_in(daemon.api(), KEY).account == "alice"


def test_the_cache(site):
    set_up, mock = site
    daemon = set_up(cache_time="1h")
    assert [plain(daemon, "bob", "right") for _ in range(3)] == ["bob"] * 3
    assert len(mock.asked) == 1
    assert [plain(daemon, "bob", "wrong") for _ in range(2)] == ["bad-password"] * 2
    assert len(mock.asked) == 3
    mock.right = b"new"
    assert plain(daemon, "bob", "right", service="smtp") == "bad-password"
    assert plain(daemon, "bob", "right", address="192.0.2.1") == "bad-password"
    assert [plain(daemon, "bob", p) for p in ("right", "new", "right")] \
        == ["bob", "bob", "bad-password"]
    assert daemon.reload({"bob": "keys-only"})
    assert plain(daemon, "bob", "new") == "keys-only"


def test_rimap(site, servers, scratch):
    imap = Mock(servers, as_imap)
    daemon = site[0](backend="rimap", server=imap.endpoint)
    assert [plain(daemon, "bob", "right"), plain(daemon, "bob", "wrong")] == ["bob", "bad-password"]
    assert plain(daemon, "bob", 'x"\r\nb NOOP') == "bad-password"
    assert imap.asked[-1] == b'a LOGIN "bob" {10}\r\n'
    for imap.reply in ("NO [UNAVAILABLE]", "no [limit] Busy", "NO [PRIVACYREQUIRED]",
                       "NO [INUSE]Busy", "NO [SERVERBUG]", "BAD right", "preauth"):
        assert plain(daemon, "bob", "right") == "backend-unavailable"
    authority = tls.Authority(scratch)
    imap.reply, imap.tls = None, authority.server_context()
    stranger = tls.Authority(scratch, "stranger")
    for trusted, outcome in [(authority, "bob"), (stranger, "backend-unavailable")]:
        site[0](backend="rimap", server=imap.endpoint, imap_tls="yes", imap_ca_file=trusted.cert)
        assert plain(daemon, "bob", "right") == outcome


def test_a_real_dovecot_by_its_socket_and_by_imap(root, site, servers, scratch):
    set_up, _ = site
    host = dovecot.Dovecot(servers, scratch, set_up(), plugin=False, users={
        "bob": "", "robert": "user=bob", "al": "user=alice", "odd": "user=../x"})
    with (host.folder / "users").open("a") as users:
        users.write('carol:{PLAIN}pä"ss\\::::::\n')
    socket = f"unix:{host.folder}/run/auth-client"
    daemon = set_up({"alice": "keys-only"}, backend="dovecot", server=socket)
    assert [plain(daemon, name, dovecot.PASSWORD) for name in ("BOB", "robert", "al", "odd", "x")] \
        == ["bob", "bob", "keys-only", "malformed", "bad-password"]
    set_up(backend="rimap", server=f"127.0.0.1:{host.port}")
    assert [plain(daemon, "bob", dovecot.PASSWORD), plain(daemon, "carol", 'pä"ss\\')] \
        == ["bob", "carol"]
    set_up(backend="dovecot", server=f"127.0.0.1:{free_port()}")
    assert plain(daemon, "bob", dovecot.PASSWORD) == "backend-unavailable"


def test_an_ok_with_a_condition_from_a_real_dovecot_is_a_no(root, site, servers, scratch):
    set_up, _ = site
    elsewhere = f"host=127.0.0.1 port={free_port()}"
    barred = {"barred": "nologin", "valued": "nologin=y reason=Moving", "anonymous": "",
              "referred": f"nologin {elsewhere}", "checked": f"proxy=y {elsewhere}"}
    unchecked = {"proxied": f"proxy=y {elsewhere}", "maybe": f"proxy_maybe=y {elsewhere}"}
    host = dovecot.Dovecot(servers, scratch, set_up(), plugin=False, users={
        "bob": "nologin_not=y note=proxy userdb_quota=1", **barred})
    with (host.folder / "users").open("a") as users:
        users.writelines(f"{name}:::::::nopassword=y {more}\n" for name, more in unchecked.items())
    daemon = set_up(backend="dovecot", server=f"unix:{host.folder}/run/auth-client")
    assert plain(daemon, "bob", dovecot.PASSWORD) == "bob"
    assert {name: plain(daemon, name, dovecot.PASSWORD if name in barred else "anything")
            for name in barred | unchecked} == dict.fromkeys(barred | unchecked, "account-disabled")
    daemon.logged(name="barred", detail="dovecot: the server said OK, but with nologin")

    set_up(backend="rimap", server=f"127.0.0.1:{host.port}")
    assert [plain(daemon, name, dovecot.PASSWORD) for name in ("bob", "barred", "referred")] \
        == ["bob", "bad-password", "bad-password"]
    for name in "anonymous", "Anonymous@a.example":
        assert plain(daemon, name, dovecot.PASSWORD) == "no-account"


@pytest.mark.parametrize("settings, message", [
    ({"backend": "kerberos5"}, "forward to it: backend = saslauthd"),
    ({"backend": "rimap"}, "the rimap back end needs a server"),
    ({"backend": "shadow", "server": "unix:/x"}, "takes no server"),
    ({"backend": "dovecot", "server": "/x"}, "is not unix:PATH"),
    ({"backend": "dovecot", "server": "unix:/x", "imap_tls": "yes"}, "rimap back end alone"),
    ({"backend": "ldap", "ldap_file": "/nonexistent"}, "/nonexistent: No such file"),
])
def test_a_mistake_is_named(scratch, settings, message):
    (scratch / "conf").write_text(ini({"server.realm": "a", "saslauthd.listen": "unix:/x", **{
        f"passwords.{key}": value for key, value in settings.items()}}))
    assert message in run(paths.DIDAUTHD, "-c", scratch / "conf", "--check", status=1).stderr


def test_a_back_end_that_needs_root_cannot_come_with_a_reload(site):
    daemon = site[0]()
    assert not daemon.reload(settings={"passwords.backend": "shadow", "passwords.server": None})
    assert "only a restart can turn on shadow" in daemon.log
