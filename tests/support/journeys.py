"""The main paths through the daemon, good and bad, to be walked while something goes wrong.

A journey prepares itself and gives a function, which sends the requests and says how they ended.
"""
import functools
import http.client
import time
import types

from . import logins, presentations as vp, wire
from .accounts import PASSKEYS, create_token, enrol, fresh_name, operate, try_to_enrol
from .authenticator import Passkey
from .daemon import API_TOKEN, Daemon, serial
from .password_mock import Mock, as_saslauthd
from .presentations import ALICE, Party
from .processes import wait_until
from .tls import Authority
from .web import Web

OK, REFUSED, LATER = "ok", "fail", "retry"
KEYS = {kind: Party(kind) for kind in ("Ed25519", "P-256", "secp256k1", "RSA")}
KEY, ISSUER, HOLDER, STRANGER, BANNED = KEYS["Ed25519"], Party(), Party(), Party(), Party()
REVOKED_INDEX = 7


class Unavailable(ConnectionError):
    pass


class Api(wire.Api):
    def request(self, *arguments, **options):
        reply = super().request(*arguments, **options)
        if reply.status == 503:
            raise Unavailable(reply.body)
        return reply


class Site(Daemon):
    """A daemon with most things turned on, its web server and its password back end."""

    def __init__(self, servers, scratch, settings=None, **options):
        self.web = Web(Authority(scratch, f"ca{next(serial)}"))
        self.backend = Mock(servers, as_saslauthd)
        servers.started.append(types.SimpleNamespace(stop=self.web.__exit__))
        self.web_did = self.web.publish("alice", KEY)
        accounts = {ALICE: [KEY.did_jwk, self.web_did, *(key.did for key in KEYS.values())],
                    "banned": BANNED.did}
        super().__init__(servers, scratch, accounts, {
            **PASSKEYS, **vp.section("staff", ISSUER, allow_listed_accounts="yes"),
            "passwords.backend": "saslauthd", "passwords.server": self.backend.endpoint,
            "fetch.ca_file": self.web.authority.cert, "fetch.allow_networks": "127.0.0.1",
            "fetch.host_rate": 0, "fetch.total_rate": 0, "limits.address_rate": 0,
            "did.failure_cache_time": 0, "credentials.status_failure_cache_time": 0,
            **(settings or {})}, **options)
        self.enrolled = []

    def api(self, token=API_TOKEN):
        return Api(self.port, token)

    @functools.cached_property
    def passkey(self):
        return enrol(self, ALICE, Passkey(counts=True))

    @functools.cached_property
    def device_token(self):
        return create_token(self, ALICE)[0]

    @functools.cached_property
    def banned(self):
        operate(self, "disable", "banned")
        return BANNED

    @functools.cached_property
    def status_list(self):
        url = self.web.serve("/status", b"")
        listed = vp.status_list(ISSUER, url, vp.encoded_list(REVOKED_INDEX))
        return self.web.serve("/status", vp.with_jcs_proof(listed, ISSUER))


@functools.cache
def rdf_credential():
    with vp.Peer() as peer:
        return peer.issue(suite="eddsa-rdfc-2022", key=ISSUER,
                          credential=vp.credential(ISSUER, HOLDER))


def ending(send):
    """OK, REFUSED or LATER. To a host, a connection that breaks is a temporary failure."""
    try:
        return send()
    except (ConnectionError, http.client.HTTPException):
        return LATER


def verdict(step):
    assert step.status != "ok" or step.account in (ALICE, "banned", "bob"), step
    return LATER if step.status == "closed" else step.status


def on_dovecot(site, talk):
    def send():
        with site.dovecot() as host:
            return verdict(talk(host))
    return send


def on_saslauthd(site, name, password):
    def send():
        reply = site.saslauthd(name, password)
        return {"OK": OK, "NO authentication failed": REFUSED, None: LATER}[reply]
    return send


def challenge(site, key=KEY, did=None):
    return on_dovecot(site, lambda host: logins.log_in(host, key, did))


def http_challenge(site, key=KEY, did=None):
    return lambda: verdict(logins.log_in(site.api(), key, did, address="127.0.0.2"))


def in_pieces(site):
    def talk(host):
        step = host.begin("DID-CHALLENGE")
        if step.status != "continue":
            return step
        response = logins.response(KEY, step.challenge)
        step = host.answer(step, b"+" + response[:50])
        return host.answer(step, b"." + response[50:]) if step.status == "continue" else step
    return on_dovecot(site, talk)


def token(site):
    return on_saslauthd(site, ALICE, logins.token(KEY))


def spent_token(site):
    return wait_until(lambda: (send := token(site))() == OK and send, "a token to be taken")


def passkey(site, **changes):
    key = site.passkey
    return on_dovecot(site, lambda host: key.log_in(host, ALICE, **changes))


def presenting(site, make):
    return lambda: verdict(vp.log_in(site.api(), HOLDER, make, service="staff"))


def credential(site, **changes):
    issued = vp.with_jcs_proof(vp.credential(ISSUER, HOLDER, **changes), ISSUER)
    return presenting(site, vp.presented(HOLDER, issued))


def listed_credential(site, index):
    return credential(site, credentialStatus=vp.status_entry(site.status_list, index))


def jwt(site, **changes):
    issued = ISSUER.jws({**vp.credential(ISSUER, HOLDER), **changes}, typ="vc+jwt")
    return presenting(site, vp.presented(HOLDER, vp.enveloped(issued)))


def sd_jwt(site, **changes):
    email = vp.disclosure("email", ALICE)
    issued = ISSUER.jws({"iss": ISSUER.did, "vct": vp.TYPE, "cnf": {"jwk": HOLDER.jwk},
                         "_sd": [vp.sd_digest(email)], **changes}, typ="dc+sd-jwt")
    return presenting(site, lambda text: vp.with_key_binding(f"{issued}~{email}~", HOLDER, text))


def enrolment(site):
    """What the daemon acknowledges goes into `site.enrolled`."""
    name, key = fresh_name(), Passkey()

    def send():
        if try_to_enrol(site, name, key)[0] != 201:
            return REFUSED
        site.enrolled.append((name, key))
        return OK
    return send


def lost_enrolments(site):
    with site.dovecot() as host:
        return [name for name, key in site.enrolled if key.log_in(host, name).account != name]


GOOD = {
    "challenge": challenge,
    "challenge over HTTP": http_challenge,
    "pieces": in_pieces,
    "did:jwk": lambda site: challenge(site, did=KEY.did_jwk),
    "did:web": lambda site: challenge(site, did=site.web_did),
    **{kind: functools.partial(challenge, key=KEYS[kind]) for kind in KEYS if kind != "Ed25519"},
    "token": token,
    "password": lambda site: on_saslauthd(site, "bob", "right"),
    "device token": lambda site: on_saslauthd(site, ALICE, site.device_token),
    "passkey": passkey,
    "enrolment": enrolment,
    "credential": lambda site: listed_credential(site, 1),
    "RDF credential": lambda site: presenting(site, vp.presented(HOLDER, rdf_credential())),
    "JWT credential": jwt,
    "SD-JWT": sd_jwt,
}

BAD = {
    "another's DID": lambda site: http_challenge(site, STRANGER, KEY.did),
    "another's P-256 DID": lambda site: challenge(site, Party("P-256"), KEYS["P-256"].did),
    "no account": lambda site: challenge(site, STRANGER),
    "disabled account": lambda site: challenge(site, site.banned),
    "spent token": spent_token,
    "another's token": lambda site: on_saslauthd(site, "bob", logins.token(KEY)),
    "token without the credential": lambda site: on_dovecot(site, lambda host: host.begin(
        "PLAIN", wire.plain(ALICE, logins.token(KEY)), service="staff")),
    "wrong password": lambda site: on_saslauthd(site, "bob", "wrong"),
    "passkey of another origin": lambda site: passkey(site, client={"origin": "https://a.example"}),
    "revoked credential": lambda site: listed_credential(site, REVOKED_INDEX),
    "expired credential": lambda site: credential(site, validUntil=vp.date(-30)),
    "expired JWT": lambda site: jwt(site, exp=1),
    "expired SD-JWT": lambda site: sd_jwt(site, exp=1),
}
JOURNEYS = {**GOOD, **BAD}


def walk(site, name):
    return ending(JOURNEYS[name](site))


def due(name):
    """How the journey ends when nothing is wrong."""
    return OK if name in GOOD else REFUSED


def settled(site, name):
    def verdict():
        second = int(time.time())
        end = walk(site, name)
        # The store refuses a token of the second before it began, which this one may have left.
        outrun = name == "token" and end == REFUSED and int(time.time()) > second
        return end != LATER and not outrun and end
    return wait_until(verdict, f"a verdict on {name}")


def assert_sound(site):
    assert [name for name in JOURNEYS if settled(site, name) != due(name)] == []
    assert lost_enrolments(site) == []
