"""One person's time at a site, as Postfix, Dovecot on SQLite and slapd each see it."""
import concurrent.futures
import functools
import os
import pathlib
import shutil
import socket

import pytest

from support import cyrus, logins, namespace, paths, slapd
from support.accounts import create_token, describe, operate
from support.dids import Key
from support.dovecot import PASSWORD, Mailboxes, smtp_sasl
from support.portal import Visitor, dovecot_for_tokens, start_portal
from support.postfix import Postfix
from support.redis import Redis
from support.wire import plain

ALICE, RENAMED = "alice@example.org", "alice.doe@example.org"
SERVICES = "smtp", "imap", "ldap"
PROOFS = "password", "device token", "REMEMBERME", "login token", "DID-CHALLENGE", "PASSKEY"
# Dovecot checks a password by itself, and takes a login token for one.
OWN_PASSWORD = {("imap", "password")}
PASSWORDS = {(service, "password") for service in SERVICES}
KEYS = {(service, proof) for service in SERVICES for proof in PROOFS} - PASSWORDS - {
    ("imap", "login token")}
NAMELESS = {(service, "DID-CHALLENGE") for service in SERVICES}


def ber(tag, *parts):
    body = b"".join(parts)
    return bytes([tag, 0x82]) + len(body).to_bytes(2, "big") + body


def read_ber(data):
    """The tag, the content and the rest."""
    size, start = data[1], 2
    if size & 0x80:
        start += size & 0x7f
        size = int.from_bytes(data[2:start], "big")
    return data[0], data[start:start + size], data[start + size:]


def ldap_bind(connection, dn, credentials):
    """The result code, and the server's challenge."""
    connection.sendall(ber(0x30, b"\2\1\1", ber(0x60, b"\2\1\3", ber(4, dn), credentials)))
    rest, fields = read_ber(read_ber(read_ber(connection.recv(16384))[1])[2])[1], {}
    while rest:
        tag, fields[tag], rest = read_ber(rest)
    return fields[10][0], fields.get(0x87, b"")


def start_slapd(servers, scratch, daemon):
    options = scratch / "usr/lib/sasl2/slapd.conf"
    plugins = scratch / cyrus.SYSTEM_FOLDER[1:]
    for folder in options.parent, plugins:
        folder.mkdir(parents=True)
    shutil.copy(cyrus.PLUGIN, plugins)
    options.write_text((paths.PROJECT / "deploy/openldap/slapd.conf").read_text().replace(
        "#didauthd_passkeys", "didauthd_passkeys"))
    usual = pathlib.Path("/etc/ldap/sasl2/slapd.conf")
    return slapd.Slapd(
        servers, scratch,
        "".join(slapd.person(name, f"userPassword: {{SASL}}{name}") for name in (ALICE, RENAMED)),
        wrap=functools.partial(namespace.command, [scratch / "usr"], daemon.folder,
                               binds={usual: options} if usual.exists() else {}))


class Site:
    def __init__(self, servers, scratch, store):
        self.users, self.postfix = Mailboxes(scratch), Postfix(servers, scratch)
        self.daemon = start_portal(servers, scratch, {
            **self.postfix.daemon_settings, "dovecot.socket_mode": "0666",
            "accounts.default_domain": "example.org", "tasks.did_upgrade": "yes",
            "store.url": Redis(servers, scratch).url if store == "redis" else None,
            "passwords.append_realm": "yes",
            "passwords.backend": "dovecot", "passwords.server": f"unix:{scratch}/not-yet"})
        os.link(self.postfix.folder / "queue/private/didauthd", self.daemon.auth)
        self.dovecot = dovecot_for_tokens(
            servers, scratch, self.daemon, None, conf=self.users.conf, static_userdb=False,
            mechanisms="passkey rememberme")
        self.slapd = start_slapd(servers, scratch, self.daemon)
        self.postfix.start()
        assert self.daemon.reload(None, {
            "accounts.source": "dovecot", "accounts.userdb": f"unix:{self.users.userdb}",
            "passwords.server": f"unix:{self.dovecot.folder}/run/auth-client"})

    def change(self, statement, *values):
        """Changes the mailboxes, and does not wait for the cache to expire."""
        self.users.sql(statement, *values)
        before = len(self.daemon.log)
        assert self.daemon.reload()
        self.daemon.server.wait_until(lambda: "swept for" in self.daemon.log[before:], "the sweep")

    def run(self, *words, **options):
        return operate(self.daemon, *words, **options)

    def smtp(self, _, mechanism, respond):
        with self.postfix.connect() as client:
            code = smtp_sasl(client, mechanism, respond)
        assert code in (235, 535)
        return code == 235

    def imap(self, _, mechanism, respond):
        with self.dovecot.imap() as client:
            verdict = client.sasl(mechanism, respond)
        assert "UNAVAILABLE" not in verdict
        return verdict == "OK"

    def ldap(self, name, mechanism, respond):
        with self.slapd.authority.client_context().wrap_socket(
                socket.create_connection(("127.0.0.1", self.slapd.tls_port), 30),
                server_hostname="localhost") as connection:
            if mechanism == "PLAIN":
                code, _ = ldap_bind(connection, f"uid={name},{slapd.PEOPLE}".encode(),
                                    ber(0x80, respond(b"").split(b"\0")[2]))
            else:
                chosen = ber(4, mechanism.encode())
                code, challenge = ldap_bind(connection, b"", ber(0xa3, chosen))
                while code == 14:
                    code, challenge = ldap_bind(connection, b"",
                                                ber(0xa3, chosen, ber(4, respond(challenge))))
        assert code in (0, 49)
        return code == 0

    def admits(self, person, name):
        """The services and proofs by which the person logs in under the name."""
        def works(way):
            service, proof = way
            return getattr(self, service)(name, *person.proofs(name, service)[proof])
        ways = sorted(KEYS | PASSWORDS)
        with concurrent.futures.ThreadPoolExecutor(len(ways)) as pool:
            return {way for way, worked in zip(ways, pool.map(works, ways)) if worked}


class Person:
    """Enrols a device token, a DID and, since they log in at once, a passkey for each service."""

    def __init__(self, site, name):
        self.key, self.token = Key(), create_token(site.daemon, name)[0]
        self.passkeys = {service: Visitor(site.daemon).join(name) for service in SERVICES}
        api, upgrade = site.daemon.api(), "UPGR-DID-CHALLENGE"
        step = api.start_task(api.begin("PLAIN", plain(name, PASSWORD), tasks=True,
                                        upgrades=[upgrade]), upgrade)
        assert api.answer(step, logins.response(self.key, step.challenge)).account == name

    def proofs(self, name, service):
        passkey = self.passkeys[service]
        return {
            "password": ("PLAIN", lambda _: plain(name, PASSWORD)),
            "device token": ("PLAIN", lambda _: plain(name, self.token)),
            "REMEMBERME": ("REMEMBERME", lambda _: self.token.encode()),
            "login token": ("PLAIN",
                            lambda _: plain(name, logins.token(self.key, aud="localhost"))),
            "DID-CHALLENGE": ("DID-CHALLENGE", functools.partial(logins.response, self.key)),
            "PASSKEY": ("PASSKEY", lambda asked: passkey.answer(asked) if asked else name.encode())}


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_from_joining_to_the_next_owner_of_the_name(root, servers, scratch, store):
    site = Site(servers, scratch, store)
    site.run("invite", ALICE, status=1)
    site.change("INSERT INTO users (name) VALUES (?)", ALICE)
    alice = Person(site, ALICE)
    assert site.admits(alice, ALICE) == KEYS | PASSWORDS

    site.run("passwords", "off", "alice")
    assert site.admits(alice, ALICE) == KEYS | OWN_PASSWORD

    site.change("UPDATE users SET name = ?", RENAMED)
    assert site.admits(alice, ALICE) == site.admits(alice, RENAMED) - PASSWORDS == set()
    site.run("rename", "Alice", "alice.doe")
    assert site.admits(alice, RENAMED) == KEYS | OWN_PASSWORD
    assert site.admits(alice, ALICE) == NAMELESS | {(each, "REMEMBERME") for each in SERVICES}

    site.run("disable", RENAMED)
    assert site.admits(alice, RENAMED) == OWN_PASSWORD
    site.run("enable", RENAMED)
    site.change("UPDATE users SET active = 0")
    assert site.admits(alice, RENAMED) == set()
    site.change("UPDATE users SET active = 1")
    assert site.admits(alice, RENAMED) == KEYS | OWN_PASSWORD

    site.change("DELETE FROM users")
    assert site.admits(alice, RENAMED) == set()

    site.change("INSERT INTO users (name) VALUES (?)", RENAMED)
    assert site.admits(alice, RENAMED) == PASSWORDS, "every mailbox has the same password"
    successor = Person(site, RENAMED)
    assert not describe(site.daemon, RENAMED)["passwords_off"]
    assert site.admits(successor, RENAMED) == KEYS | PASSWORDS
    assert site.admits(alice, RENAMED) == PASSWORDS

    site.run("delete", RENAMED, "--yes")
    site.run("revive", RENAMED, status=1)
    assert site.admits(successor, RENAMED) == PASSWORDS
