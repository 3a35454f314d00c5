"""The guarded fetch, against servers of the test's own."""
import gzip
import socket

import pytest

from support.resolver import Resolver
from support.tls import Authority
from support.web import Web, answer, chunked, dripping, raw

LIMIT = 2000


@pytest.fixture
def web(scratch):
    with Web(Authority(scratch)) as server:
        yield server


@pytest.fixture
def resolver(web):
    with Resolver(web, document_size=LIMIT) as running:
        yield running


def test_a_fetch(web, resolver):
    assert resolver.ask("fetch", url=web.serve("/a", b"hello")) == {"body": "hello"}
    [request] = web.requests
    assert request.headers["Accept"] == "text/plain"
    assert "Accept-Encoding" not in request.headers
    assert 'didauthd_fetches_total{result="ok"} 1' in resolver.ask("metrics")["text"]


def test_statuses(web, resolver):
    for expected, statuses in {"not-found": (404, 410), "fetch-refused": (204, 206, 400, 403),
                               "fetch-failed": (408, 429, 500, 503)}.items():
        for status in statuses:
            url = web.serve("/a", answer(b"x" * (LIMIT + 1), status))
            assert resolver.outcome("fetch", url=url) == expected, status


def test_redirects_are_not_followed(web, resolver):
    url = web.serve("/a", answer(status=302, headers={"Location": web.serve("/b", b"hello")}))
    assert resolver.outcome("fetch", url=url) == "fetch-refused"
    assert web.count("/b") == 0


def test_bytes_are_counted(web, resolver):
    for how in (answer, chunked):
        assert resolver.outcome("fetch", url=web.serve("/a", how(b"x" * LIMIT))) == "ok"
        assert resolver.outcome("fetch", url=web.serve("/a", how(b"x" * (LIMIT + 1)))) \
            == "too-large"
    headers = {f"X-{n}": "x" * 1000 for n in range(40)}
    assert resolver.outcome("fetch", url=web.serve("/a", answer(headers=headers))) == "too-large"


def test_nothing_is_inflated(web, resolver):
    packed = answer(gzip.compress(b"x" * 10 * LIMIT), headers={"Content-Encoding": "gzip"})
    assert resolver.ask("fetch", url=web.serve("/a", packed)) == {"body": None}


def test_broken_answers_are_temporary(web, resolver):
    for data in (b"", b"hello\r\n\r\n", b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{}"):
        assert resolver.outcome("fetch", url=web.serve("/a", raw(data))) == "fetch-failed"


def test_a_refused_connection_is_temporary(resolver):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"https://localhost:{deaf.getsockname()[1]}/"
        assert resolver.outcome("fetch", url=url) == "fetch-failed"


def test_a_slow_answer_is_cut_off(web):
    with Resolver(web, timeout_ms=300) as resolver:
        refusal = resolver.ask("fetch", url=web.serve("/a", dripping))
    assert refusal["code"] == "fetch-failed" and "time" in refusal["detail"].lower()


@pytest.mark.parametrize("allow", ["", "10.0.0.0/8"])
def test_the_guard_sees_through_spellings_of_this_server(web, allow):
    with Resolver(web, allow=allow) as resolver:
        for host in ("localhost", "127.0.0.1", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"):
            refusal = resolver.ask("fetch", url=f"https://{host}:{web.port}/a")
            assert refusal["code"] == "fetch-refused" and "allow_networks" in refusal["detail"]
    assert web.connections == 0


def test_only_plain_https_urls(web, resolver):
    for url in (f"http://localhost:{web.port}/", f"localhost:{web.port}/", "https://",
                f"https://user@localhost:{web.port}/", f"file://{web.authority.cert}"):
        assert resolver.outcome("fetch", url=url) == "fetch-refused"
    assert web.connections == 0


def test_proxies_are_not_used(web):
    with Web(web.authority) as proxy:
        names = dict.fromkeys(("https_proxy", "ALL_PROXY"), f"http://127.0.0.1:{proxy.port}")
        with Resolver(web, env=names) as resolver:
            assert resolver.outcome("fetch", url=web.serve("/a", b"")) == "ok"
        assert proxy.connections == 0


def test_certificates_are_checked(web):
    with Resolver(web, ca_file="") as resolver:
        assert resolver.outcome("fetch", url=web.serve("/a", b"")) == "fetch-failed"
    with Web(web.authority, "example.org") as misnamed, Resolver(web) as resolver:
        assert resolver.outcome("fetch", url=misnamed.serve("/a", b"")) == "fetch-failed"
        assert (web.count(), misnamed.count()) == (0, 0)


def test_a_ca_file_saved_on_windows(web, scratch):
    text = web.authority.cert.read_text().replace("\n", "\r\n")
    (scratch / "windows.pem").write_bytes(text.encode("utf-16"))
    with Resolver(web, ca_file=scratch / "windows.pem") as resolver:
        assert resolver.outcome("fetch", url=web.serve("/a", b"")) == "ok"


def test_bad_settings(scratch):
    (scratch / "text").write_text("no certificate\n")
    for settings, expected in (({"ca_file": scratch / "text"}, "bad-file"),
                               ({"ca_file": scratch / "missing"}, "bad-file"),
                               ({"allow": "10.0.0.0/33"}, "bad-setting"),
                               ({"timeout_ms": 0}, "bad-setting")):
        with Resolver(**settings) as resolver:
            assert resolver.greeting["code"] == expected


@pytest.mark.parametrize("limit, words", [("host_burst", "this host"), ("total_burst", "total")])
def test_rates(web, limit, words):
    url = web.serve("/a", b"")
    with Resolver(web, **{limit: 2}) as resolver:
        answers = [resolver.ask("fetch", url=url) for _ in range(12)]
    refusals = [a for a in answers if "code" in a]
    assert answers[:2] == [{"body": ""}] * 2 and web.count() == 12 - len(refusals)
    assert {a["code"] for a in refusals} == {"rate-limited"} and words in refusals[0]["detail"]
