"""Debian's Exim on loopback, with the authenticator of deploy/exim. It only queues mail."""
import os
import pathlib
import smtplib

import pytest

from . import namespace, paths, tls
from .processes import free_port

OWNER = 64999  # Debian-exim, a name that is compiled in, exists only in the server's namespace

MAIN = """
primary_hostname = localhost
local_interfaces = 127.0.0.1
daemon_smtp_ports = {port} : {inbound_port}
spool_directory = {folder}/spool
log_file_path = {folder}/spool/%slog
pid_file_path = {folder}/spool/pid
keep_environment =
host_lookup =
queue_only
tls_advertise_hosts = *
tls_certificate = {identity.cert}
tls_privatekey = {identity.key}
acl_smtp_rcpt = recipient

begin acl
recipient:
  accept authenticated = *
  accept condition = ${{if eq{{$received_port}}{{{inbound_port}}}}}

begin authenticators
"""


class Exim:
    """Takes mail by STARTTLS on `port` from those who log in at the socket in `daemon.folder`.

    Its certificate is for localhost, from `authority`. `authenticators` is more configuration,
    in which `port` stands in for 587. `inbound_port` is like 25. The daemon's folder is also
    /run/saslauthd.
    """

    def __init__(self, servers, scratch, daemon, authenticators=""):
        if not namespace.is_possible():
            pytest.skip("needs a mount namespace")
        self.folder, self.port, self.inbound_port = scratch / "exim", free_port(), free_port()
        (self.folder / "spool").mkdir(parents=True)
        os.chown(self.folder / "spool", OWNER, OWNER)
        self.authority = tls.Authority(self.folder)
        authenticators = (paths.PROJECT / "deploy/exim/didauthd.conf").read_text() + authenticators
        # Exim refuses an included file that root does not own, as one in a checkout may be.
        (self.folder / "exim.conf").write_text(
            MAIN.format(**vars(self), identity=self.authority.issue())
            + authenticators.replace("587", str(self.port)))
        self.server = servers.start(namespace.command(
            [paths.HOSTS / "usr"], daemon.folder,
            "sh", "-c", 'ln -s didauthd /run/saslauthd && exec "$@"', "sh",
            "/usr/sbin/exim4", "-C", self.folder / "exim.conf", "-bdf",
            binds={**self.with_owner("passwd", f"x:{OWNER}:{OWNER}::/:/bin/false"),
                   **self.with_owner("group", f"x:{OWNER}:")}), self.folder / "output")
        self.server.wait_for(self.port)

    def with_owner(self, database, entry):
        original, copy = pathlib.Path("/etc", database), self.folder / database
        copy.write_text(f"Debian-exim:{entry}\n" + original.read_text())
        return {original: copy}

    def wait_for_log(self, text):
        path = self.folder / "spool/mainlog"
        self.server.wait_until(lambda: path.exists() and text in path.read_text(),
                               f"{text!r} in {path}")

    def connect(self, starttls=True, port=None):
        """From an address other than the server's, which Exim would count as secure."""
        client = smtplib.SMTP("localhost", port or self.port, "localhost", 30, ("127.0.0.2", 0))
        if starttls:
            client.starttls(context=self.authority.client_context())
        client.ehlo()
        return client
