"""didauth login against scripted servers, well-behaved and not."""
import base64
import json
import re

import pytest

from support import tls
from support.client import didauth, response_did, token_claims, write_key_file
from support.dids import Key
from support.processes import free_port
from support.scripted import Scripted

CHALLENGE = b"<n0nce.1765144656954@localhost>"
MECHANISMS = ["DID-CHALLENGE", "PLAIN", "LOGIN", "OAUTHBEARER"]
KEY = Key()


class Site:
    def __init__(self, folder):
        self.authority = tls.Authority(folder)
        self.context = self.authority.server_context()
        self.env = {"DIDAUTH_KEY": write_key_file(folder / "key", KEY),
                    "DIDAUTH_CA_FILE": self.authority.cert}

    def login(self, scheme, script, *flags, host="localhost", env=None, **options):
        with Scripted(script) as server:
            server.client = didauth("login", f"{scheme}://{host}:{server.port}", *flags,
                                    env={**self.env, **(env or {})}, **options)
        return server

    def smtp(self, peer, starttls=False, injected=()):
        """Everything up to AUTH."""
        if starttls:
            peer.say("220 hello")
            peer.hear()
            peer.say("250-hello", "250-AUTH EARLY", "250 STARTTLS")
            assert peer.hear() == "STARTTLS"
            peer.say("220 go on", *injected)
        peer.start_tls(self.context)
        if not starttls:
            peer.say("220-hello", "220 again")
        assert peer.hear().startswith("EHLO ")
        peer.say("250-hello", "250-8BITMIME", "250 AUTH " + " ".join(MECHANISMS))
        assert peer.hear().startswith("AUTH ")

    def imap(self, peer, starttls=False, injected=()):
        """Everything up to AUTHENTICATE, whose tag it returns."""
        if starttls:
            peer.say("* OK hello")
            peer.say("* CAPABILITY IMAP4rev1 STARTTLS", peer.hear().split()[0] + " OK done")
            peer.say(peer.hear().split()[0] + " OK go on", *injected)
        peer.start_tls(self.context)
        if not starttls:
            peer.say("* OK hello")
        peer.say("* CAPABILITY IMAP4rev1 " + " ".join(f"AUTH={name}" for name in MECHANISMS),
                 peer.hear().split()[0] + " OK done")
        tag, command, _ = peer.hear().split()
        assert command == "AUTHENTICATE"
        return tag


@pytest.fixture(scope="module")
def site(module_scratch):
    return Site(module_scratch)


@pytest.mark.parametrize("scheme", ["smtp", "smtps", "imap", "imaps"])
def test_did_challenge_ignores_what_was_injected_before_tls(site, scheme):
    def script(peer):
        is_smtp = scheme.startswith("smtp")
        tag = (site.smtp if is_smtp else site.imap)(peer, len(scheme) == 4, ["554 a3 NO injected"])
        response = peer.ask("334 " if is_smtp else "+ ", CHALLENGE)
        peer.say(*(["235 welcome"] if is_smtp else ["* CAPABILITY IMAP4rev1", f"{tag} OK welcome"]))
        peer.hear()
        return response_did(KEY, CHALLENGE, response)
    server = site.login(scheme, script, "--json")
    assert server.result == json.loads(server.client.stdout)["did"] == KEY.did_key
    assert server.heard[-1].endswith(("QUIT", "LOGOUT"))


@pytest.mark.parametrize("mechanism, prompts, pattern", [
    ("PLAIN", [b""], "\0a,b=c\0(.*)"), ("LOGIN", [b"Username:", b"Password:"], r"a,b=c\|(.*)"),
    ("OAUTHBEARER", [b""], "n,a=a=2Cb=3Dc,\1auth=Bearer (.*)\1\1")])
def test_tokens_stay_out_of_the_trace_even_when_echoed(site, mechanism, prompts, pattern):
    def script(peer):
        tag = site.imap(peer)
        messages = b"|".join(peer.ask("+ ", prompt) for prompt in prompts).decode()
        token = re.fullmatch(pattern, messages)[1]
        peer.say(f"* OK \x1b[2J {peer.heard[-1]}", f"{tag} NO {token}")
        return token
    server = site.login("imaps", script, "-v", "--mechanism", mechanism, "--user", "a,b=c",
                        status=1)
    trace = server.client.stderr
    assert token_claims(KEY, server.result)["aud"] == "localhost"
    assert "S: * OK \\x1b[2J [hidden]\n" in trace and "C: [hidden]\n" in trace
    assert server.result[:60] not in trace and server.heard[-1][:60] not in trace


@pytest.mark.parametrize("challenge, message", [
    (b"<n.1@other.example>", '"other.example", not "localhost"'), (b"<n.1@localhost.x>", "--realm"),
    (b"sign this", "not signed"), (b"", "not signed")])
def test_a_bad_challenge_is_aborted_unsigned(site, challenge, message):
    def script(peer):
        site.smtp(peer)
        assert peer.ask("334 ", challenge) is None
        peer.say("501 aborted")
    server = site.login("smtps", script, status=1)
    assert server.heard[-1] == "*" and message in server.client.stderr


def test_only_one_challenge_is_signed(site):
    def script(peer):
        site.smtp(peer)
        return [peer.ask("334 ", CHALLENGE) is None for _ in range(2)]
    assert site.login("smtps", script, status=1).result == [False, True]


def test_a_long_response_goes_in_pieces(site):
    def script(peer):
        site.smtp(peer)
        pieces = [peer.ask("334 ", CHALLENGE)]
        while pieces[-1].startswith(b"+"):
            pieces.append(peer.ask("334 ", b"+"))
        peer.say("235 welcome")
        return pieces
    did = "did:web:example.org:" + "a" * 5000
    pieces = site.login("smtps", script, "--did", did).result
    assert [piece[:1] for piece in pieces] == [b"+", b"."] and len(pieces[0]) == 4096
    assert response_did(KEY, CHALLENGE, b"".join(piece[1:] for piece in pieces)) == did


@pytest.mark.parametrize("scheme, lines, status, message", [
    ("smtps", ["535 no"], 1, "535 no"), ("smtps", ["454 later"], 75, "454 later"),
    ("smtps", [], 75, "closed"), ("smtps", ["235 already"], 1, "before it had the proof"),
    ("smtps", ["334 !"], 1, "malformed"), ("smtps", ["hello"], 1, "unexpected"),
    ("smtps", ["535-no", "235 yes"], 1, "unexpected"), ("smtps", ["334-"] * 200, 1, "128 lines"),
    ("smtps", ["x" * 600000], 1, "too-large"), ("imaps", ["a2 NO [UNAVAILABLE] x"], 75, "later"),
    ("imaps", ["a2 NO [LIMIT] x"], 75, "later"), ("imaps", ["a2 NO x [LIMIT]"], 1, "refused"),
    ("imaps", ["a2 BAD x"], 1, "refused"), ("imaps", ["a22 OK x"], 1, "unexpected"),
    ("imaps", ["* BYE"], 75, "closed"), ("imaps", ["* OK"] * 200, 1, "128 lines"),
], ids=lambda value: str(value)[:16])
def test_verdicts(site, scheme, lines, status, message):
    def script(peer):
        (site.smtp if scheme == "smtps" else site.imap)(peer)
        peer.say(*lines)
    assert message in site.login(scheme, script, status=status).client.stderr


@pytest.mark.parametrize("scheme, lines, message", [
    ("smtp", ["220 hello", "250-hello", "250 AUTH DID-CHALLENGE"], "does not offer STARTTLS"),
    ("imap", ["* OK", "* CAPABILITY AUTH=DID-CHALLENGE", "a1 OK"], "does not offer STARTTLS"),
    ("imap", ["* PREAUTH hello"], "unexpected")])
def test_starttls_is_required(site, scheme, lines, message):
    server = site.login(scheme, lambda peer: (peer.say(*lines), peer.hear_the_rest()), status=1)
    assert message in server.client.stderr and not any("AUTH" in line for line in server.heard)


@pytest.mark.parametrize("scheme", ["smtps", "https"])
@pytest.mark.parametrize("flaw, host", [
    ("name", "localhost"), ("name", "127.0.0.1"), ("authority", "localhost")])
def test_the_certificate_must_verify(site, scratch, scheme, flaw, host):
    context = (site.authority.server_context("other.example") if flaw == "name"
               else tls.Authority(scratch, "other").server_context())
    server = site.login(scheme, lambda peer: (peer.start_tls(context), peer.hear()), host=host,
                        status=1)
    assert "certificate is not trusted" in server.client.stderr and server.heard == []


@pytest.mark.parametrize("scheme", ["dovecot", "saslauthd", "http"])
def test_without_tls_only_loopback_is_used(site, scheme):
    """0.0.0.0 is no loopback address, yet it would reach the scripted server."""
    server = site.login(scheme, lambda peer: None, "--user", "alice", host="0.0.0.0", status=1)
    assert "only a loopback address" in server.client.stderr and not server.was_called


def test_the_key_is_unlocked_before_connecting(site):
    server = site.login("smtp", lambda peer: None, env={"DIDAUTH_PASSPHRASE": "wrong"}, status=1)
    assert not server.was_called


def test_a_silent_or_absent_server_means_try_later(site):
    server = site.login("smtp", lambda peer: peer.hear(), "--timeout", "1", status=75)
    assert "no answer within 1 s" in server.client.stderr
    done = didauth("login", f"imap://127.0.0.1:{free_port()}", "--json", env=site.env, status=75)
    assert json.loads(done.stdout)["status"] == "retry"


@pytest.mark.parametrize("second_recipient, status", [("250 ok", 0), ("450 later", 75)])
def test_a_message_goes_to_every_recipient_or_to_none(site, second_recipient, status):
    def script(peer):
        site.smtp(peer)
        peer.ask("334 ", CHALLENGE)
        for reply in "235 welcome", "250 ok", "250 ok", second_recipient:
            peer.say(reply)
            peer.hear()
        peer.say("354 go on")
        while peer.hear() != ".":
            pass
        peer.say("250 queued")
    server = site.login("smtps", script, "--from", "a@x", "--to", "b@x", "--to", "c@x",
                        input="Subject: é\n\n.\nend", status=status)
    assert server.heard[3:6] == ["MAIL FROM:<a@x> BODY=8BITMIME", "RCPT TO:<b@x>", "RCPT TO:<c@x>"]
    assert server.heard[6:] == (["DATA", "Subject: é", "", "..", "end", "."] if status == 0 else [])


@pytest.mark.parametrize("reply, status", [
    ("OK\t1\tuser=alice", 0), ("OK\t2\tuser=alice", 1), ("OK\t1", 1), ("FAIL\t1\treason=no", 1),
    ("FAIL\t1\ttemp", 75), ("FAIL\t1\tcode=temp_fail", 75)])
def test_dovecot_verdicts(site, reply, status):
    def script(peer):
        peer.send(b"VERSION\t1\t2\nMECH\tDID-CHALLENGE\nDONE\n")
        assert "secured" in [peer.hear() for _ in range(3)][-1].split("\t")
        peer.send(b"CONT\t1\t" + base64.b64encode(CHALLENGE) + b"\n")
        peer.hear()
        peer.send(reply.encode() + b"\n")
    assert site.login("dovecot", script, status=status).heard[-1].startswith("CONT\t1\t")


@pytest.mark.parametrize("reply, status", [
    (b"\0\2OK", 0), (b"\0\4OKAY", 1), (b"\0\5NO no", 1), (b"\0\5OK", 75), (b"", 75)])
def test_saslauthd_verdicts(site, reply, status):
    def script(peer):
        fields = [peer.read(int.from_bytes(peer.read(2), "big")).decode() for _ in range(4)]
        peer.send(reply)
        return fields
    fields = site.login("saslauthd", script, "--user", "alice", status=status).result
    assert token_claims(KEY, fields.pop(1))["iss"] == KEY.did_key
    assert fields == ["alice", "smtp", ""]


@pytest.mark.parametrize("code, body, status, message", [
    (503, "{}", 75, "later"), (429, "", 75, "later"), (401, "{}", 1, "API token"),
    (200, "<html>", 1, "malformed"), (200, "{}", 1, "offers: nothing"),
    (200, " " * 600000, 1, "too-large")], ids=lambda value: str(value)[:10])
def test_http_verdicts(site, code, body, status, message):
    def script(peer):
        peer.start_tls(site.context)
        while peer.hear():
            pass
        peer.say(f"HTTP/1.1 {code} X", f"Content-Length: {len(body) + 2}", "", body)
    assert message in site.login("https", script, status=status).client.stderr
