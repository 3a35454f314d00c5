"""Starting didauthd, and reading what it logs."""
import itertools
import os
import shlex
import signal

from . import paths, wire
from .processes import free_port

REALM = "mail.example.org"
API_TOKEN = "token-for-hosts-0123456789abcdef"
ADMIN_TOKEN = "token-for-admins-0123456789abcdef"

serial = itertools.count()


def ini(settings):
    """Configuration text from {"section.key": value}; a value of None is left out."""
    sections = {}
    for name, value in settings.items():
        section, key = name.rsplit(".", 1)
        if value is not None:
            sections.setdefault(section, []).append(f"{key} = {value}\n")
    return "".join(f"[{name}]\n" + "".join(lines) for name, lines in sections.items())


class Daemon:
    """didauthd on all three sockets, in a new folder below `scratch`.

    `accounts` maps a name to a DID or a list of words; `settings` is as for ini().
    """

    def __init__(self, servers, scratch, accounts=None, settings=None, program=paths.DIDAUTHD,
                 env=None):
        self.servers, self.program, self.env = servers, program, env
        self.folder = scratch / f"d{next(serial)}"
        self.folder.mkdir()
        self.config = self.folder / "didauthd.conf"
        self.auth, self.mux, self.port = self.folder / "auth", self.folder / "mux", free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.token_file = self.folder / "token"
        self.token_file.write_text(API_TOKEN + "\n")
        self.admin_token_file = self.folder / "admin-token"
        self.admin_token_file.write_text(ADMIN_TOKEN + "\n")
        self.settings = {
            "server.realm": REALM, "server.state_dir": self.folder / "state", "server.workers": 2,
            "dovecot.listen": f"unix:{self.auth}", "dovecot.socket_mode": "0666",
            "saslauthd.listen": f"unix:{self.mux}", "saslauthd.socket_mode": "0666",
            "http.listen": f"127.0.0.1:{self.port}", "http.token_file": self.token_file,
            "http.admin_token_file": self.admin_token_file,
            "accounts.file": self.folder / "accounts"}
        if (settings or {}).get("store.url"):
            self.settings["store.timeout"] = "5s"  # A busy machine can hold Redis up for seconds.
        self.write(accounts or {}, settings)
        self.start()

    def write(self, accounts=None, settings=None):
        self.settings.update(settings or {})
        if self.settings.get("passwords.backend") and "PROGRAMS_FROM" not in os.environ:
            # Tests send many wrong passwords. To get the daemon's default, set this to None.
            self.settings.setdefault("passwords.throttle", "no")
        self.config.write_text(ini(self.settings))
        if accounts is not None:
            (self.folder / "accounts").write_text("".join(
                f"{name} {dids if isinstance(dids, str) else ' '.join(dids)}\n"
                for name, dids in accounts.items()))

    def start(self):
        log = self.folder / f"log{next(serial)}"
        self.server = self.servers.start([self.program, "--config", self.config], log, env=self.env)
        self.wait_for_log(" is ready; realm")

    def stop(self, how=signal.SIGTERM):
        return self.server.stop(how)

    def reload(self, accounts=None, settings=None):
        """Rewrites the files and sends SIGHUP. True if the daemon took them."""
        def verdicts():
            return [line for line in self.log.splitlines()
                    if " info reloaded" in line or " error reload failed" in line]
        before = len(verdicts())
        self.write(accounts, settings)
        self.server.process.send_signal(signal.SIGHUP)
        self.server.wait_until(lambda: len(verdicts()) > before, "the reload")
        return " info reloaded" in verdicts()[-1]

    @property
    def realm(self):
        return self.settings["server.realm"]

    @property
    def log(self):
        return self.server.log

    def wait_for_log(self, text):
        self.server.wait_for_log(text)

    def logins(self, **wanted):
        """The outcomes logged so far that have these fields, as dictionaries."""
        lines = (line.split(" ", 3) for line in self.log.split("\n")[:-1])
        outcomes = (dict(field.split("=", 1) for field in shlex.split(words[3].replace("'", "\\'")))
                    for words in lines if words[2:3] == ["login"])
        return [outcome for outcome in outcomes if wanted.items() <= outcome.items()]

    def logged(self, **wanted):
        """Waits for such an outcome, and returns the latest."""
        return self.server.wait_until(
            lambda: self.logins(**wanted), f"{wanted} in {self.server.log_path}")[-1]

    def metric(self, series):
        lines = self.api().request("GET", "/metrics").body.decode().splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(series + " ")), 0)

    def api(self, token=API_TOKEN):
        return wire.Api(self.port, token)

    def dovecot(self, minor=2):
        return wire.Dovecot(self.auth, minor)

    def saslauthd(self, login, password, service="imap", realm=""):
        return wire.saslauthd(self.mux, login, password, service, realm)
