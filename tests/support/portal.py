"""A daemon with its portal, a visitor without a browser, and a Dovecot for device tokens."""
import email.policy
import json
import re

from . import dovecot, paths, wire
from .accounts import operate
from .authenticator import Passkey
from .daemon import API_TOKEN, Daemon
from .processes import free_port, wait_until


def start_portal(servers, scratch, settings=None):
    """The daemon gets `portal_port` and `portal_url`."""
    port = free_port()
    daemon = Daemon(servers, scratch, settings={
        "passkey.rp_id": "localhost", "portal.listen": f"127.0.0.1:{port}",
        "portal.url": f"http://localhost:{port}", "portal.address_rate": 0, **(settings or {})})
    daemon.portal_port, daemon.portal_url = port, daemon.settings["portal.url"]
    return daemon


def invite(daemon, account):
    return re.search(r"http\S+", operate(daemon, "invite", account).stdout)[0]


def dovecot_for_tokens(servers, scratch, daemon, users, before="", **options):
    """With the device token files of deploy/dovecot, given their token, port and folder."""
    folder = daemon.folder
    for path in (paths.PROJECT / "deploy/dovecot/device-tokens.lua",
                 dovecot.DEPLOY / "device-tokens.conf"):
        (folder / path.name).write_text(
            path.read_text().replace("API-TOKEN", API_TOKEN).replace(":8470", f":{daemon.port}")
            .replace("/etc/dovecot", str(folder)))
    return dovecot.Dovecot(servers, scratch, daemon, users,
                           before=f"{before}!include {folder}/device-tokens.conf\n", **options)


def imap_login(host, name, password, **options):
    """"OK", or the refusal's text, for IMAP's own LOGIN command."""
    with host.imap(**options) as client:
        try:
            client.login(name, password)
        except client.error as refusal:
            return str(refusal)
        return client.select("INBOX")[0]


class Visitor:
    """Sends what the portal's script does, to each of the daemons in turn."""

    def __init__(self, *daemons, tls=None):
        self.daemons, self.tls, self.cookie, self.reply = list(daemons), tls, None, None
        self.origin = re.match(r"https?://[^/]+", daemons[0].portal_url)[0]

    def send(self, action, body=None, headers=None):
        """The status. A header of None is left out."""
        self.daemons.append(self.daemons.pop(0))
        headers = {"Origin": self.origin, "Content-Type": "application/json",
                   "Cookie": self.cookie, **(headers or {})}
        self.reply = wire.Api(self.daemons[-1].portal_port, None, self.tls).request(
            "POST", f"/api/{action}", {} if body is None else body,
            {name: value for name, value in headers.items() if value is not None})
        if cookies := self.reply.headers.get_all("Set-Cookie"):
            self.cookie = "; ".join(cookie.split(";")[0] for cookie in cookies)
        return self.reply.status

    def ask(self, action, **body):
        assert self.send(action, body) == 200, self.reply.body
        return json.loads(self.reply.body)

    def refusal(self, action, **body):
        assert self.send(action, body) != 200
        return json.loads(self.reply.body)["code"]

    def enrol(self, invitation=None):
        passkey, offer = Passkey(origin=self.origin), self.ask("enrol/begin", invitation=invitation)
        passkey.listed = self.ask("enrol/finish", invitation=invitation, id=offer["id"],
                                  credential=passkey.create(offer["options"]))["passkey"]["id"]
        return passkey

    def join(self, account):
        return self.enrol(invite(self.daemons[0], account).split("#")[1])

    def sign_in(self, passkey):
        offer = self.ask("sign-in/begin")
        return self.ask("sign-in/finish", id=offer["id"], credential=passkey.get(offer["options"]))


def mail_to(postfix, address):
    """The messages that Postfix has delivered for this recipient so far."""
    messages = (email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
                for path in sorted((postfix.folder / "mail").glob("box/new/*")))
    return [message for message in messages if message["X-Original-To"] == address]


def await_mail(postfix, address, count=1):
    wait_until(lambda: len(mail_to(postfix, address)) >= count, f"mail for {address}")
    return mail_to(postfix, address)
