"""One site from didauth setup to a user without a password, with the manual's own examples."""
import contextlib
import ctypes
import json
import re
import ssl
import types

from support import dovecot, paths
from support.authenticator import Passkey
from support.mail_site import MailSite
from support.portal import Visitor
from support.processes import wait_until
from support.system import PASSWORD, crypt

CONF = "/etc/didauthd/didauthd.conf"
CONF_D = "/etc/dovecot/conf.d"
PORTAL = types.SimpleNamespace(portal_url="https://login.example.org:8471", portal_port=8471)
CLONE_NEWNET = 0x40000000

# The site has a help desk's member, takes mail for its domain, and refuses without delay.
PREPARE = f"""
useradd --create-home --password "$1" carol
postconf mydestination=example.org alias_maps=
touch -d @0 /etc/postfix/main.cf
postfix reload
printf 'auth required pam_unix.so nodelay\\naccount required pam_unix.so\\n' >/etc/pam.d/dovecot
cat >{CONF_D}/90-test.conf <<END
auth_failure_delay = 0
service anvil {{
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
END
cd /etc/didauthd
openssl req -x509 -newkey ed25519 -nodes -days 90 -subj /CN=login.example.org \\
    -addext subjectAltName=IP:127.0.0.1 -out portal.pem -keyout portal.key
chown root:didauthd portal.key
chmod 640 portal.key
"""


def manual(page, heading):
    """What follows the heading."""
    return (paths.PROJECT / "docs" / page).read_text().split(f"# {heading}\n")[1]


def examples(page, heading):
    return re.findall(r"^```\w*\n(.*?)^```", manual(page, heading), re.S | re.M)


@contextlib.contextmanager
def network_of(site):
    """This thread's new sockets are on the site's loopback."""
    setns = ctypes.CDLL(None).setns
    with open("/proc/thread-self/ns/net") as ours, open(f"/proc/{site.enter[-1]}/ns/net") as its:
        assert setns(its.fileno(), CLONE_NEWNET) == 0
        try:
            yield
        finally:
            assert setns(ours.fileno(), CLONE_NEWNET) == 0


def add_settings(site, text, verb="reload"):
    reloads = site.read("/run/units/didauthd.log").count("reloaded")
    site.run("tee", "-a", CONF, input=text)
    site.run("didauthd", "--config", CONF, "--check")
    site.run("systemctl", verb, "didauthd")
    if verb == "reload":
        wait_until(lambda: site.read("/run/units/didauthd.log").count("reloaded") > reloads,
                   "a reload")


def follow_the_manual(site):
    """Dovecot's files come first, so that setup's restart serves for them too."""
    name_format = re.search(rf"\| {dovecot.SERIES} \| `(.*)`", manual("devices.md", "System users"))
    socket, by_password = examples("joining.md", "With their password")[:2]
    site.write(f"{CONF_D}/97-names.conf", name_format[1].replace("\\", "") + "\n")
    site.write(f"{CONF_D}/97-didauthd-client.conf", socket)
    site.write(f"{CONF_D}/97-uids.conf", examples("setup.md", "Move people off passwords")[0])
    site.run("didauth", "setup", "--apply")
    add_settings(site, examples("portal.md", "Turn it on")[0].replace("0.0.0.0", "127.0.0.1"),
                 "restart")
    add_settings(site, by_password + "".join(examples(*section)[0] for section in [
        ("devices.md", "Setting up devices"), ("devices.md", "System users"),
        ("joining.md", "Let didauthd send mail"), ("help-desk.md", "Turn it on")]))


def await_mail(site, user, pattern):
    def search():
        return re.search(pattern, site.run("cat", f"/var/mail/{user}", status=None).stdout)
    wait_until(search, f"mail for {user}")
    return search()


def logins(site, name, password):
    return [site.password_login(protocol, name, password) == "OK" for protocol in ("imap", "smtp")]


def help_desk(member, action, target):
    request = {"account": "carol", "target": target}
    assert member.send("helpdesk", {**request, "action": "inspect"}) == 200, member.reply.body
    request |= {"action": action, "state": json.loads(member.reply.body)["digest"]}
    assert member.send("helpdesk", request) == 200, member.reply.body


def test_from_setup_to_a_user_without_a_password(root, servers, scratch):
    site = MailSite(servers, scratch)
    site.shell(PREPARE, crypt(PASSWORD))
    follow_the_manual(site)
    assert site.run("didauth", "doctor").stdout == "Nothing is wrong.\n"
    assert logins(site, "alice@example.org", PASSWORD) == [True, True]
    tls = ssl.create_default_context(cadata=site.read("/etc/didauthd/portal.pem"))
    alice, carol = Visitor(PORTAL, tls=tls), Visitor(PORTAL, tls=tls)

    with network_of(site):
        site.run("didauth", "invite", "carol@example.org", "--mail")
        passkey = carol.enrol(await_mail(site, "carol", r"/invite#(\S+)")[1])
        assert "store-unguarded" in site.run("didauth", "doctor", status=1).stdout
        add_settings(site, examples("setup.md", "Guard the store")[0], "restart")

        offer = alice.ask("join/begin", login="alice@example.org", password=PASSWORD)
        alice.ask("join/finish", id=offer["id"],
                  credential=Passkey(origin=alice.origin).create(offer["options"]))
        token = alice.ask("create-token", name="Phone")["secret"]
        await_mail(site, "alice", "Phone")
        assert logins(site, "alice@example.org", token) == [True, True]
        alice.ask("passwords-off")
        assert logins(site, "alice@example.org", PASSWORD) == [False, False]

        carol.sign_in(passkey)
        help_desk(carol, "disable", "alice")
        assert logins(site, "alice", token) == [False, False]
        help_desk(carol, "enable", "alice")
        assert logins(site, "alice", token) == [True, True]

    rows = json.loads(site.run("didauth", "accounts", "--json").stdout)["accounts"]
    assert {row["account"]: (row["passkeys"], row["devices"], row["passwords"])
            for row in rows} == {"alice": (1, 1, False), "carol": (1, 0, True)}
    assert site.run("didauth", "doctor").stdout == "Nothing is wrong.\n"
    before = site.snapshot()
    assert "Nothing to change" in site.run("didauth", "setup", "--apply").stdout
    assert site.snapshot() == before
