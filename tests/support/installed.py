"""Trying didauthd as it is installed: a throwaway copy of this machine, and two logins."""
import json
import shlex

from . import paths
from .daemon import REALM
from .processes import run
from .wallet import TYPE, Person

ALICE, BOB = "alice@example.org", "bob@example.org"

ISOLATE = """
mount -n -t tmpfs tmpfs "$0"
for folder in etc usr var; do
    mkdir "$0/$folder" "$0/$folder.work"
    mount -n -t overlay -o "lowerdir=/$folder,upperdir=$0/$folder,workdir=$0/$folder.work" \\
        overlay "/$folder"
done
mount -n -t tmpfs -o mode=755 tmpfs /run
mount -n -t tmpfs tmpfs "$1"
ip link set lo up
echo isolated
exec sleep infinity
"""


class Machine:
    """Namespaces with their own /etc, /usr, /var, /run and network, and no checkout."""

    def __init__(self, servers, scratch):
        self.layers = scratch / "machine"
        self.layers.mkdir()
        holder = servers.start(
            ["unshare", "--mount", "--net", "--propagation", "private",
             "sh", "-ec", ISOLATE, self.layers, paths.PROJECT], scratch / "machine.log", cwd="/")
        holder.wait_for_log("isolated")
        self.enter = ["nsenter", "--mount", "--net", "--target", holder.process.pid]

    def run(self, *words, **options):
        return run(*self.enter, *words, **options)

    def read(self, path):
        return self.run("cat", path).stdout

    def write(self, path, text):
        self.run("tee", path, input=text)


class Users:
    """Alice has an account, and Bob a credential. `didauth` is the words that run the command."""

    def __init__(self, scratch, *didauth):
        program = scratch / "didauth"
        program.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, didauth))} "$@"\n')
        program.chmod(0o755)
        self.alice, self.bob, self.issuer = (Person(scratch, program=program) for _ in range(3))
        self.accounts = f"{ALICE} {self.alice.did}\n"
        self.environment = {f"DIDAUTHD_CREDENTIAL_STAFF_{key}": value for key, value in dict(
            TYPE=TYPE, ISSUERS=self.issuer.did, SERVICES="imap", ACCOUNT_CLAIM="email").items()}

    def log_in(self, url, *flags):
        def attempt(person, service, status=0):
            return json.loads(person.run("login", url, "--realm", REALM, "--service", service,
                                         "--json", *flags, status=status).stdout)
        assert attempt(self.alice, "smtp")["account"] == ALICE
        attempt(self.bob, "smtp", status=1)
        # This proof can be made and read only with the installed contexts.
        self.issuer.issue(self.bob, "--claim", f"email={BOB}", "--format", "eddsa-rdfc-2022")
        assert attempt(self.bob, "imap")["account"] == BOB
