"""Debian's Thunderbird, headless, looking for an address's settings as its account setup does.

It and the daemon run in a network namespace that has only loopback, where the portal can have port
443 and Thunderbird can reach nothing else. look_up() runs this module there. Needs root.
"""
import json
import os
import pathlib
import socket
import sys

from . import paths, tls
from .daemon import Daemon
from .processes import Group, connect, run

PROGRAM = paths.HOSTS / "usr/lib/thunderbird/thunderbird"
MARIONETTE_PORT = 2828

SCRIPT = """
const [authority, addresses, done] = arguments;
const load = (name) =>
  ChromeUtils.importESModule(`resource:///modules/accountcreation/${name}.sys.mjs`)[name];
const view = ({ type, hostname, port, socketType, auth, username }) => [type, hostname, port,
  nameOf(Ci.nsMsgSocketType, socketType), nameOf(Ci.nsMsgAuthMethod, auth), username];
const nameOf = (constants, value) => Object.keys(constants).find((it) => constants[it] === value);
Cc["@mozilla.org/security/x509certdb;1"].getService(Ci.nsIX509CertDB)
  .addCertFromBase64(authority, "C,,");
Promise.all(addresses.map(async (address) => {
  const config =
    await load("FetchConfig").fromISP(address.split("@")[1], address, new AbortController().signal);
  load("AccountConfig").replaceVariables(config, "Name", address, "password");
  return { source: config.subSource, complete: config.isComplete(), name: config.displayName,
    incoming: view(config.incoming), outgoing: view(config.outgoing) };
})).then(done, (error) => done(`${error} ${error.errors}`));
"""


def look_up(scratch, settings, hosts, addresses):
    """What Thunderbird finds for each address, if the portal alone has the names in `hosts`."""
    done = run("unshare", "--net", sys.executable, "-B", "-m", __name__, scratch,
               input=json.dumps([settings, hosts, addresses]), timeout=120,
               env={"PYTHONPATH": paths.PROJECT / "tests",
                    "PROGRAMS_FROM": os.path.relpath(paths.PROGRAMS, paths.BUILD)})
    return json.loads(done.stdout)


class Marionette:
    def __init__(self):
        self.socket = connect(MARIONETTE_PORT, 90)
        self.stream = self.socket.makefile("rb")
        self.read()

    def read(self):
        length = b"".join(iter(lambda: self.stream.read(1) or b":", b":"))
        return json.loads(self.stream.read(int(length)))

    def call(self, command, **parameters):
        message = json.dumps([0, 1, command, parameters]).encode()
        self.socket.sendall(b"%d:%s" % (len(message), message))
        _, _, error, result = self.read()
        assert error is None, error
        return result


def look_up_here(servers, scratch, settings, hosts, addresses):
    authority = tls.Authority(scratch)
    identity = authority.issue(*hosts)
    Daemon(servers, scratch, settings={
        "passkey.rp_id": "example.org", "portal.url": "https://login.example.org",
        "portal.listen": "127.0.0.1:443", "portal.tls_cert_file": identity.cert,
        "portal.tls_key_file": identity.key, **settings})

    profile = scratch / "thunderbird"
    profile.mkdir()
    preferences = {"network.dns.localDomains": ",".join(hosts), "network.dns.disableIPv6": True,
                   "network.manage-offline-status": False, "offline.autoDetect": False}
    (profile / "user.js").write_text("".join(
        f"user_pref({json.dumps(name)}, {json.dumps(value)});\n"
        for name, value in preferences.items()))
    servers.start([PROGRAM, "--headless", "--marionette", "--remote-allow-system-access",
                   "--profile", profile], scratch / "thunderbird.log",
                  env={"HOME": profile}).wait_for(MARIONETTE_PORT)

    client = Marionette()
    client.call("WebDriver:NewSession")
    client.call("Marionette:SetContext", value="chrome")
    certificate = "".join(authority.cert.read_text().splitlines()[1:-1])
    return client.call("WebDriver:ExecuteAsyncScript", script=SCRIPT,
                       args=[certificate, addresses])["value"]


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    run("ip", "link", "set", "lo", "up")
    with Group() as group:
        print(json.dumps(look_up_here(group, pathlib.Path(sys.argv[1]), *json.load(sys.stdin))))
