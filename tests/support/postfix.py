"""Debian's Postfix on loopback, with a chrooted smtpd and the lines of deploy/postfix."""
import os
import pwd
import shlex
import smtplib

from . import paths, tls
from .processes import free_port, run, wait_until

LIBRARIES = paths.HOSTS / "usr/lib/postfix"
DEPLOY = paths.PROJECT / "deploy/postfix"
OWNER = "mail"  # Debian always has this user, and has "postfix" only once it is installed

MAIN = """
compatibility_level = 3.6
queue_directory = {folder}/queue
data_directory = {folder}/data
meta_directory = {folder}
daemon_directory = {libraries}/sbin
shlib_directory = {libraries}
import_environment = MAIL_CONFIG LD_LIBRARY_PATH
maillog_file = {folder}/maillog
maillog_file_prefixes = {folder}
mail_owner = {owner}
setgid_group = news
myhostname = localhost
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
known_tcp_ports = smtp={inbound_port}, submission={port}, submissions={tls_port}
smtpd_peername_lookup = no
mydestination =
mynetworks =
alias_maps =
default_transport = error
smtpd_relay_restrictions = permit_sasl_authenticated reject
smtpd_sasl_authenticated_header = yes
smtpd_error_sleep_time = 0
smtpd_tls_security_level = may
smtpd_tls_cert_file = {identity.cert}
smtpd_tls_key_file = {identity.key}
virtual_mailbox_domains = example.org
virtual_mailbox_base = {folder}/mail
virtual_mailbox_maps = static:box/
virtual_uid_maps = static:65534
virtual_gid_maps = static:65534
"""

MASTER = """
smtp inet n - y - - smtpd
  -o smtpd_relay_restrictions=permit_sasl_authenticated,reject_unauth_destination
submissions inet n - y - - smtpd -o smtpd_tls_wrappermode=yes -o smtpd_sasl_auth_enable=yes
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
tlsmgr unix - - n 1000? 1 tlsmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
proxymap unix - - n - - proxymap
error unix - - n - - error
virtual unix - n n - - virtual
anvil unix - - n - 1 anvil
postlog unix-dgram n - n - 1 postlogd
"""

# Commands meant for the machine's Postfix reach this one.
SHELL = """
sudo() {{ "$@"; }}
postconf() {{ {postconf} -c {folder} "$@"; }}
postfix() {{ test "$*" = reload && touch -d @0 {folder}/main.cf && kill -HUP {pid}; }}
"""

QUEUES = "active bounce corrupt defer deferred flush hold incoming private public trace".split()


class Postfix:
    """Make it, start a daemon with `daemon_settings`, then call start().

    It takes mail for example.org from those who log in: by STARTTLS on `port`, or TLS on
    `tls_port`. On `inbound_port`, its smtp service, it takes that mail from anyone. Its certificate
    is for localhost, from `authority`. Without `deployed`, it has nothing of deploy/postfix.
    """

    def __init__(self, servers, scratch, main_cf="", deployed=True):
        self.servers, self.folder = servers, scratch / "postfix"
        self.port, self.tls_port, self.inbound_port = free_port(), free_port(), free_port()
        self.make_folders()
        self.authority = tls.Authority(self.folder)
        main, master = ((DEPLOY / name).read_text() if deployed else ""
                        for name in ("main.cf", "master.cf"))
        (self.folder / "main.cf").write_text(
            MAIN.format(**vars(self), libraries=LIBRARIES, owner=OWNER,
                        identity=self.authority.issue()) + main + main_cf)
        (self.folder / "master.cf").write_text(MASTER + master)
        (self.folder / "dynamicmaps.cf").touch()
        os.utime(self.folder / "main.cf", (0, 0))  # Postfix waits for a fresh file to cool
        self.daemon_settings = {
            "server.realm": "localhost",
            "dovecot.listen": f"unix:{self.folder}/queue/private/didauthd",
            "dovecot.socket_owner": OWNER, "dovecot.socket_mode": None}

    def make_folders(self):
        owned = [f"queue/{name}" for name in QUEUES] + ["data"]
        for name in owned + ["queue/pid", "mail"]:
            (self.folder / name).mkdir(parents=True)
        for name in owned:
            os.chown(self.folder / name, pwd.getpwnam(OWNER).pw_uid, -1)
        os.chown(self.folder / "mail", 65534, 65534)

    def start(self):
        # The master makes a session of its own, and on SIGTERM ends the processes in it.
        self.server = self.servers.start(
            [LIBRARIES / "sbin/master", "-c", self.folder], self.folder / "output",
            env={"LD_LIBRARY_PATH": LIBRARIES}, start_new_session=False)
        self.server.wait_until(lambda: "daemon started" in self.log, "Postfix")
        return self

    def administer(self, commands):
        """Runs an administrator's `sudo postconf` and `sudo postfix reload`; gives the output."""
        functions = SHELL.format(
            postconf=shlex.quote(str(paths.HOSTS / "usr/sbin/postconf")),
            folder=shlex.quote(str(self.folder)), pid=self.server.process.pid)
        return run("sh", "-ec", functions + commands, env={"LD_LIBRARY_PATH": LIBRARIES}).stdout

    @property
    def log(self):
        path = self.folder / "maillog"
        return path.read_text(errors="replace") if path.exists() else ""

    def connect(self, starttls=True, port=None):
        client = smtplib.SMTP("127.0.0.1", port or self.port, "localhost", timeout=30)
        if starttls:
            client.starttls(context=self.authority.client_context())
        client.ehlo()
        return client

    def delivered(self, text):
        """Waits for a message that holds the text, and returns it."""
        def find():
            messages = (path.read_text() for path in (self.folder / "mail").glob("box/new/*"))
            return next((message for message in messages if text in message), None)
        return wait_until(find, f"the delivery of {text!r}")
