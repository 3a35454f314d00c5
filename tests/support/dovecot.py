"""Debian's Dovecot on loopback, with the plugin and the files of deploy/dovecot.

DOVECOT_ROOT names another unpacked Dovecot, as it does for make.
"""
import base64
import contextlib
import imaplib
import itertools
import os
import pathlib
import re
import shutil
import signal
import smtplib
import socket
import sqlite3

import pytest

from . import logins, namespace, paths, tls, wire
from .processes import connect, free_port, wait_until

ROOT = pathlib.Path(os.environ.get("DOVECOT_ROOT") or paths.HOSTS).resolve()
SERIES = "2.3" if (ROOT / "usr/lib/dovecot/director").exists() else "2.4"
DEPLOY = paths.PROJECT / "deploy/dovecot" / SERIES
PLUGIN = paths.BUILD / "dovecot/libdidauthd.so"
PASSWORD = "a password for a test"
NOBODY = 65534
RECOMMENDED = "05-didauthd.conf", "95-didauthd.conf"

serial = itertools.count()

# Debian always has the users named here, and has Dovecot's own only once it is installed.
# Without the penalty socket, a refusal does not slow the logins after it.
COMMON = """
base_dir = {folder}/run
state_dir = {folder}/state
log_path = {folder}/log
default_internal_user = mail
default_internal_group = mail
default_login_user = news
protocols = imap submission {protocols}
listen = 127.0.0.1
hostname = localhost
auth_mechanisms = plain login {mechanisms}
auth_verbose = yes
auth_failure_delay = 0
submission_relay_host = 127.0.0.1
submission_relay_port = {relay_port}
service imap-login {{
  inet_listener imap {{
    port = {port}
  }}
  inet_listener imaps {{
    port = {tls_port}
  }}
}}
service submission-login {{
  inet_listener submission {{
    port = {submission_port}
  }}
  inet_listener submissions {{
    port = 0
  }}
}}
service anvil {{
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
"""

MORE_PROTOCOLS = """
service pop3-login {{
  inet_listener pop3 {{
    port = {pop3_port}
  }}
  inet_listener pop3s {{
    port = 0
  }}
}}
service managesieve-login {{
  inet_listener sieve {{
    port = {sieve_port}
  }}
  inet_listener sieve_deprecated {{
    port = 0
  }}
}}
"""

BY_SERIES = {"2.3": """
ssl_cert = <{identity.cert}
ssl_key = <{identity.key}
mail_location = maildir:~/Maildir
""", "2.4": """
ssl_server_cert_file = {identity.cert}
ssl_server_key_file = {identity.key}
mail_driver = maildir
mail_path = ~/Maildir
auth_internal_failure_delay = 0
"""}

STATIC_USERDB = {"2.3": """
userdb {{
  driver = static
  args = uid=65534 gid=65534 home={folder}/mail/%u allow_all_users=yes
}}
""", "2.4": """
userdb static {{
  allow_all_users = yes
  fields {{
    uid = 65534
    gid = 65534
    home = {folder}/mail/%{{user}}
  }}
}}
"""}


def passwd_file(path, users, *settings):
    """A passdb block, for users as {name: extra fields}. Each has PASSWORD."""
    path.write_text("".join(
        f"{name}:{{PLAIN}}{PASSWORD}::::::{fields}\n" for name, fields in users.items()))
    head = {"2.3": ["passdb {", "driver = passwd-file", f"args = {path}"],
            "2.4": [f"passdb {path.name} {{", "driver = passwd-file", f"passwd_file_path = {path}"]}
    return "\n".join([*head[SERIES], *settings, "}\n"])


def did_challenge(key, did=None):
    """What Imap.sasl() takes, for a login by DID-CHALLENGE."""
    return "DID-CHALLENGE", lambda challenge: logins.response(key, challenge, did)


class Imap(imaplib.IMAP4):
    """A client from a chosen loopback address. To Dovecot, 127.0.0.1 is secure without TLS."""

    def __init__(self, port, source):
        self.source = source
        super().__init__("localhost", port, timeout=30)

    def _create_socket(self, timeout):
        return socket.create_connection(("127.0.0.1", self.port), timeout, (self.source, 0))

    def __exit__(self, *_):
        with contextlib.suppress(OSError):
            self.shutdown()

    def sasl(self, mechanism, respond):
        """"OK", or the refusal's text. `respond` turns a challenge into bytes; None aborts."""
        try:
            return self.authenticate(mechanism, respond)[0]
        except self.abort:
            raise
        except self.error as refusal:
            return str(refusal)

    def password(self, name, password=PASSWORD):
        return self.sasl("PLAIN", lambda _: wire.plain(name, password))


class AuthClient(wire.Dovecot):
    """Dovecot 2.4 holds its handshake back until it has the client's."""

    def __init__(self, address):
        self.socket, self.last_id = connect(address), 0
        self.lines = self.socket.makefile("rb")
        self.send("VERSION\t1\t2\nCPID\t1")
        while (line := self.read_line()) != ["DONE"]:
            if line[0] == "SPID":
                self.server_pid = int(line[1])


class Dovecot:
    """Serves IMAP by STARTTLS on `port` and by TLS on `tls_port`, and `submission_port`.

    Its certificate is for localhost, from `authority`. The plugin finds the socket "auth" in
    `daemon.folder`. `users` is a list of names, or as for passwd_file(); None leaves that passdb
    out. `mechanisms` are offered beside PLAIN, LOGIN and DID-CHALLENGE. `before` and `conf` are
    configuration, ahead of and after that passdb; `environment` holds the plugin's settings.

    `plugin` is RECOMMENDED for 05-didauthd.conf and 95-didauthd.conf, or True for didauthd.conf.
    The static userdb knows everybody. `binds` are as for namespace.command(). With
    `all_protocols` it also serves `pop3_port` and `sieve_port`.
    """

    def __init__(self, servers, scratch, daemon, users, mechanisms="", conf="", before="",
                 plugin=True, environment=None, static_userdb=True, binds=None,
                 all_protocols=False):
        if not namespace.is_possible():
            pytest.skip("needs a mount namespace")
        self.servers, self.folder = servers, scratch / f"dovecot{next(serial)}"
        self.port, self.tls_port, self.submission_port, self.relay_port = (
            free_port() for _ in range(4))
        self.pop3_port, self.sieve_port = (free_port() if all_protocols else 0 for _ in range(2))
        self.binds = binds
        modules = self.folder / "usr/lib/dovecot/modules/auth"
        modules.mkdir(parents=True)
        (self.folder / "mail").mkdir()
        os.chown(self.folder / "mail", NOBODY, NOBODY)
        self.authority = tls.Authority(self.folder)
        first, last = plugin if plugin == RECOMMENDED else (None, "didauthd.conf")
        text = (COMMON + BY_SERIES[SERIES] + (MORE_PROTOCOLS if all_protocols else "")).format(
            **vars(self), identity=self.authority.issue(), mechanisms=mechanisms,
            protocols="pop3 sieve" if all_protocols else "")
        text += STATIC_USERDB[SERIES].format(folder=self.folder) if static_userdb else ""
        text += (f"!include {DEPLOY / first}\n" if first else "") + before
        if SERIES == "2.4":
            text = "dovecot_config_version = 2.4.0\ndovecot_storage_version = 2.4.0\n" + text
        if users is not None:
            text += passwd_file(self.folder / "users",
                                users if isinstance(users, dict) else dict.fromkeys(users, ""))
        if plugin:
            shutil.copy(PLUGIN, modules)
            text += f"!include {DEPLOY / last}\n"
        for name, value in (environment or {}).items():
            text += (f"import_environment = $import_environment {name}={value}\n" if SERIES == "2.3"
                     else f"import_environment {{\n{name} = {value}\n}}\n")
        (self.folder / "dovecot.conf").write_text(text + conf)
        self.start(daemon)

    def start(self, daemon):
        self.server = self.servers.start(namespace.command(
            [self.folder / "usr", ROOT / "usr"], daemon.folder,
            "/usr/sbin/dovecot", "-F", "-c", self.folder / "dovecot.conf", binds=self.binds),
            self.folder / "output")
        self.servers.started[-1] = self  # so that the group calls stop()
        self.wait_for_log("starting up")

    def stop(self):
        """Kills its process group, since a shutdown takes seconds, and looks for crashes."""
        if self.server.process.poll() is None:
            os.killpg(self.server.process.pid, signal.SIGKILL)
        self.server.stop()
        assert not re.search("Panic: |killed with signal (6|11) ", self.log), self.log[-8000:]

    @property
    def log(self):
        path = self.folder / "log"
        return path.read_text(errors="replace") if path.exists() else ""

    def wait_for_log(self, text):
        self.server.wait_until(lambda: text in self.log, f"{text!r} in {self.folder}/log")

    def imap(self, starttls=True, source="127.0.0.2"):
        client = Imap(self.port, source)
        if starttls:
            client.starttls(self.authority.client_context())
        return client

    def log_in(self, mechanism, respond, **options):
        """A whole IMAP login, and SELECT if it succeeds. Gives what Imap.sasl() does."""
        with self.imap(**options) as client:
            verdict = client.sasl(mechanism, respond)
            assert verdict != "OK" or client.select("INBOX")[0] == "OK"
            return verdict

    def auth_client(self):
        """Speaks to Dovecot's own auth socket, as its login processes and Postfix do."""
        return AuthClient(self.folder / "run/auth-client")

    def start_relay(self):
        """The mail server behind submission, which keeps what it gets for relayed()."""
        self.servers.start(
            [paths.HOSTS / "usr/sbin/smtp-sink", "-u", "nobody", "-d", f"{self.folder}/mail/sent.",
             f"127.0.0.1:{self.relay_port}", 10], self.folder / "relay",
            env={"LD_LIBRARY_PATH": paths.HOSTS / "usr/lib/postfix"}).wait_for(self.relay_port)

    def submission(self):
        client = smtplib.SMTP("localhost", self.submission_port, "localhost", timeout=30)
        client.starttls(context=self.authority.client_context())
        client.ehlo()
        return client

    def line_sasl(self, protocol, mechanism, message):
        """Whether POP3 or Sieve takes a login of one message. 127.0.0.1 needs no TLS."""
        encoded = wire.b64(message)
        port, command, verdicts = {
            "pop3": (self.pop3_port, f"AUTH {mechanism} {encoded}", (b"+OK", b"-ERR", b"+ ")),
            "sieve": (self.sieve_port, f'AUTHENTICATE "{mechanism}" "{encoded}"', (b"OK", b"NO")),
        }[protocol]
        with connect(port) as client, client.makefile("rb") as lines:
            replies = (line for line in lines if line.startswith(verdicts))
            next(replies)
            client.sendall(f"{command}\r\n".encode())
            return next(replies).startswith(verdicts[0])

    def relayed(self, text):
        """Waits for a message that holds the text, and returns it."""
        def find():
            messages = (path.read_text() for path in (self.folder / "mail").glob("sent.*"))
            return next((message for message in messages if text in message), None)
        return wait_until(find, f"the relaying of {text!r}")


MAILBOXES = {"2.3": """
passdb {{
  driver = sql
  args = {folder}/sql.conf
}}
userdb {{
  driver = sql
  args = {folder}/sql.conf
}}
""", "2.4": """
sql_driver = sqlite
sqlite_path = {folder}/users.db
passdb sql {{
  query = {passdb}
}}
userdb sql {{
  query = {userdb}
  iterate_query = {iterate}
}}
"""}


class Mailboxes:
    """A site's users in SQLite. Give `conf` to Dovecot as `before`, with static_userdb=False.

    The userdb socket is then `userdb`.
    """

    def __init__(self, scratch):
        self.folder = scratch / f"mailboxes{next(serial)}"
        self.folder.mkdir()
        self.folder.chmod(0o777)
        self.userdb = self.folder / "auth-userdb"
        self.sql("CREATE TABLE users (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, "
                 "active DEFAULT 1, nologin)")
        (self.folder / "users.db").chmod(0o666)
        where = "FROM users WHERE name = '%s'" % {"2.3": "%u", "2.4": "%{user}"}[SERIES]
        queries = {
            "passdb": f"SELECT '{{PLAIN}}{PASSWORD}' AS password, nologin {where} AND active = 1",
            "userdb": f"SELECT id AS didauth_id, {NOBODY} AS uid, {NOBODY} AS gid, "
                      f"'{self.folder}/' || id AS home {where}",
            "iterate": "SELECT name AS user FROM users"}
        (self.folder / "sql.conf").write_text(
            "driver = sqlite\nconnect = {folder}/users.db\npassword_query = {passdb}\n"
            "user_query = {userdb}\niterate_query = {iterate}\n".format(
                folder=self.folder, **queries))
        self.conf = MAILBOXES[SERIES].format(folder=self.folder, **queries) + (
            f"service auth {{\nunix_listener {self.userdb} {{\nmode = 0600\n"
            + ("type = userdb\n" if SERIES == "2.4" else "") + "}\n}\n")

    def sql(self, statement, *values):
        with contextlib.closing(sqlite3.connect(self.folder / "users.db")) as database, database:
            database.execute(statement, values)


def smtp_sasl(client, mechanism, respond):
    """Like Imap.sasl(), on an smtplib client. Gives the last reply's code."""
    code, text = client.docmd("AUTH", mechanism)
    while code == 334:
        answer = respond(base64.b64decode(text))
        code, text = client.docmd("*" if answer is None else wire.b64(answer))
    return code
