"""didauthd and freeDiameter call each other. Run it in a network namespace, with a folder.

freeDiameter refuses to listen on 127.0.0.1, so the loopback interface gets a second address.
"""
import pathlib
import socket
import sys

from support import paths, processes
from support.diameter import FOREIGN, HOME, Realms
from support.processes import free_port, run

ADDRESS, FREE = "192.0.2.1", "free.example"
CONFIG = """
Identity = "auth.{realm}"; Realm = "{realm}";
Port = 0; SecPort = {port}; No_SCTP; No_IPv6; ListenOn = "{address}";
TLS_Cred = "{identity.cert}", "{identity.key}"; TLS_CA = "{authority}";
LoadExtension = "{extensions}/dict_nasreq.fdx";
ConnectPeer = "auth.{home}" {{ ConnectTo = "127.0.0.1"; Port = {home_port}; }};
ConnectPeer = "auth.{foreign}" {{ ConnectTo = "127.0.0.1"; Port = {closed_port}; }};
"""


def main(servers, scratch):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    run("ip", "link", "set", "lo", "up")
    run("ip", "address", "add", f"{ADDRESS}/32", "dev", "lo")
    realms, port, config = Realms(servers, scratch), free_port(), scratch / "free.conf"
    home = realms.home(settings={"diameter.peers": FREE, "diameter.watchdog": "3s"})
    config.write_text(CONFIG.format(
        realm=FREE, port=port, address=ADDRESS, identity=realms.identity(FREE), home=HOME,
        authority=realms.authority.cert, extensions=paths.HOSTS / "usr/lib/freeDiameter",
        home_port=home.diameter_port, foreign=FOREIGN, closed_port=free_port()))
    free = servers.start(["stdbuf", "-oL", paths.HOSTS / "usr/bin/freeDiameterd", "-dd", "-c",
                          config], scratch / "free.log")

    def expect(*texts):
        free.wait_until(lambda: any(all(text in line for text in texts)
                                    for line in free.log.splitlines()), f"{texts} in {free.log}")

    expect("-> 'STATE_OPEN'", f"auth.{HOME}")
    home.wait_for_log(f"state=open address=127.0.0.1 host=auth.{FREE} realm={FREE}")
    expect("SENT to", f"auth.{HOME}", "Device-Watchdog-Answer")

    # It reads our request, and has no application to hand it to.
    foreign = realms.foreign({"relay.backend": FREE, "relay.retry_after": "0s",
                              "peer free.realm": FREE, "peer free.servers": f"{ADDRESS}:{port}"})
    assert foreign.api().begin("DID-CHALLENGE").status == "fail"
    assert "it answered with result 3007" in foreign.logged(code="login-refused")["detail"]

    assert "state=closed" not in home.log
    home.stop()
    expect(f"auth.{HOME}", "sent a DPR with cause: REBOOTING")
    free.stop(9)


if __name__ == "__main__":
    with processes.Group() as group:
        main(group, pathlib.Path(sys.argv[1]))
