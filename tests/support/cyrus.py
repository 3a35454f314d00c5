"""The Cyrus SASL plugin: where it is, and a program that drives either half."""
import base64
import json
import pathlib
import shutil
import subprocess
import sysconfig
import types

import pytest

from . import namespace, paths, slapd
from .daemon import REALM
from .processes import environment

PLUGIN = paths.BUILD / "cyrus/libdidauth.so"
SYSTEM_FOLDER = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/sasl2"
WITH_PLUGIN = {"SASL_PATH": f"{PLUGIN.parent}:{SYSTEM_FOLDER}"}
PROBE = paths.program(paths.PROJECT / "tests/probes/probe_cyrus.c")
DEPLOY = paths.PROJECT / "deploy/openldap"
MECHANISM = "DID-CHALLENGE"

# From sasl.h.
CONTINUE, OK, FAIL, NOMECH, BADPROT = 1, 0, -1, -4, -5
BADAUTH, NOAUTHZ, ENCRYPT, UNAVAIL = -13, -14, -16, -24
SUCCESS_DATA = 4
NOPLAINTEXT = 1


def start_slapd(servers, scratch, daemon, options="", user=None):
    """slapd with the plugin and the files of deploy/openldap, and an entry for alice."""
    if not namespace.is_possible():
        pytest.skip("needs a mount namespace")
    plugins, config = scratch / SYSTEM_FOLDER[1:], scratch / "usr/lib/sasl2/slapd.conf"
    for folder in plugins, config.parent:
        folder.mkdir(parents=True)
    shutil.copy(PLUGIN, plugins)
    config.write_text((DEPLOY / "slapd.conf").read_text() + options)
    usual = pathlib.Path("/etc/ldap/sasl2/slapd.conf")

    def wrap(*words):
        if user is not None:
            shutil.chown(words[words.index("-f") + 1].with_name("data"), user)
            words += ("-u", user)
        return namespace.command([scratch / "usr"], daemon.folder, *words,
                                 binds={usual: config} if usual.exists() else {})
    directory = slapd.Slapd(servers, scratch, slapd.person("alice"), wrap=wrap)
    directory.configure((DEPLOY / "accounts.ldif").read_text())
    return directory


class Probe:
    """probe_cyrus.c as "client" or "server", by default over TLS. Use it in `with`."""

    def __init__(self, side, env=None, **arguments):
        arguments = {"service": "imap", "host": REALM, "ssf": 256, **arguments}
        self.process = subprocess.Popen(
            [PROBE, side, *(f"{k}={v}" for k, v in arguments.items() if v is not None)],
            env=environment({"SASL_PATH": SYSTEM_FOLDER, **(env or {})}),
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.process.communicate(timeout=30)
        finally:
            self.process.kill()
        assert self.process.returncode == 0

    def command(self, words, message=None):
        if message is not None:
            words += " =" + base64.b64encode(message).decode()
        print(words, file=self.process.stdin, flush=True)
        answer = types.SimpleNamespace(**json.loads(self.process.stdout.readline()))
        answer.data = None if answer.data is None else base64.b64decode(answer.data)
        return answer

    def mechanisms(self, command="list"):
        return (self.command(command).data or b"").decode().split()

    def start(self, mechanisms=MECHANISM, message=None):
        return self.command(f"start {mechanisms}", message)

    def step(self, message=None):
        return self.command("step", message)
