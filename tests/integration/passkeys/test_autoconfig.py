"""The [mail] settings, and the autoconfig that the portal makes of them."""
import xml.etree.ElementTree

import pytest

from support import paths, thunderbird, wire
from support.portal import Visitor, start_portal
from support.processes import run

MAIL = {"mail.domains": "example.org Bücher.example", "mail.imap": "imaps://imap.example.org",
        "mail.smtp": "smtp://smtp.example.org"}
ROUTES = ["/mail/config-v1.1.xml", "/.well-known/autoconfig/mail/config-v1.1.xml"]


def fetch(daemon, route=ROUTES[0]):
    return wire.Api(daemon.portal_port, None).request(
        "GET", f"{route}?emailaddress=%3Cb%3E@example.org",
        headers={"Host": "autoconfig.example.org"})


def servers_in(reply):
    provider = xml.etree.ElementTree.fromstring(reply.body).find("emailProvider")
    return [" ".join(provider.findtext(f"{server}/{member}")
                     for member in ("hostname", "port", "socketType"))
            for server in ("incomingServer", "outgoingServer")]


def test_both_routes_serve_the_settings_of_the_last_reload(servers, scratch):
    daemon = start_portal(servers, scratch, MAIL)
    reply = fetch(daemon)
    assert reply.headers["Content-Type"] == "text/xml; charset=utf-8"
    assert reply.body == fetch(daemon, ROUTES[1]).body
    assert [it.text for it in xml.etree.ElementTree.fromstring(reply.body).iter("domain")] == [
        "example.org", "xn--bcher-kva.example"]
    assert servers_in(reply) == ["imap.example.org 993 SSL", "smtp.example.org 587 STARTTLS"]

    assert daemon.reload(settings={"mail.imap": "imap://a.example/", "mail.smtp": "SMTPS://b"})
    assert servers_in(fetch(daemon)) == ["a.example 143 STARTTLS", "b 465 SSL"]
    assert daemon.reload(settings={"mail.imap": "imaps://a.example:1993"})
    assert servers_in(fetch(daemon))[0] == "a.example 1993 SSL"
    assert "has no effect" not in daemon.log


def test_nothing_is_offered_without_the_settings(servers, scratch):
    daemon = start_portal(servers, scratch, {**MAIL, "mail.domains": None})
    visitor = Visitor(daemon)
    visitor.join("alice@example.org")
    link = visitor.ask("device-link/create", name="Phone")["link"]
    assert fetch(daemon).status == 404

    assert daemon.reload(settings={**MAIL, "mail.smtp": None})
    assert "[mail] imap has no effect without all of imap, smtp" in daemon.log
    assert fetch(daemon).status == 404
    assert visitor.refusal("device-link/create", name="Phone") == "unsupported"
    assert visitor.refusal("device-link/redeem", id=link) == "unsupported"
    account = visitor.ask("account")
    assert account["mail"] is None and account["tokens"] == []


@pytest.mark.parametrize("setting", [
    "imap=mail.example.org", "imap=smtps://mail.example.org", "smtp=imaps://mail.example.org",
    "imap=imaps://", "imap=imaps://a..example", "imap=imaps://a:0", "imap=imaps://a:65536",
    "imap=imaps://user@a", "imap=imaps://a/INBOX", "smtp=smtp://a<b", "domains=a.example,b.example",
    "domains=a&b.example", "domains=" + "a " * 257])
def test_a_setting_that_no_app_could_use_is_refused(setting):
    done = run(paths.DIDAUTHD, "--config", "/dev/null", "--set", f"mail.{setting}",
               "--print-config", status=None)
    assert done.returncode != 0 and f"[mail] {setting.split('=')[0]}: " in done.stderr


def test_thunderbird_accepts_it(root, scratch):
    """It finds the first domain under autoconfig., and the second at the well-known path."""
    addresses = ["alice@example.org", "bob@example.net"]
    found = thunderbird.look_up(scratch, {**MAIL, "mail.domains": "example.org example.net"},
                                ["autoconfig.example.org", "example.net"], addresses)
    assert found == [{
        "source": "xml-from-isp-https", "complete": True, "name": address.split("@")[1],
        "incoming": ["imap", "imap.example.org", 993, "SSL", "passwordCleartext", address],
        "outgoing": ["smtp", "smtp.example.org", 587, "alwaysSTARTTLS", "passwordCleartext",
                     address]} for address in addresses]
