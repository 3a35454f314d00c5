"""Diameter as three independent programs read it."""
import pathlib
import struct
import sys

from support import dids, erlang, logins, paths
from support.diameter import ASR, DPR, DWR, HOME, avp, backend_at
from support.processes import run, wait_until

ALICE = dids.Key()
DID = "DID-CHALLENGE"


def test_erlang_logs_in(realms):
    home = realms.home({f"alice@{HOME}": ALICE.did_key})
    with erlang.foreign_server(realms, home) as ask:
        assert DID.encode() in ask("one", mechanism="").mechanism.split()
        challenge = ask("one", mechanism=DID)
        assert challenge.result == 1001
        response = logins.response(ALICE, challenge.token)
        assert ask("one", token=response)[:2] == (2001, b"alice")
        ask("two", mechanism=DID)
        assert ask("two", token=response)[:2] == (4001, b"")
    home.wait_for_log("diameter-peer state=closed")


def test_freediameter_peers_in_both_directions(root, scratch):
    run("unshare", "--net", sys.executable, "-B",
        pathlib.Path(__file__).with_name("beside_freediameter.py"), scratch,
        env={"PYTHONPATH": paths.PROJECT / "tests", "PROBES_FROM": paths.CHECKED.name}, timeout=180)


def dissect(scratch, messages):
    """For each message, what tshark makes of it: its command, and any complaints."""
    tags = struct.pack(">HH8sHH", 12, 8, b"diameter", 0, 0)
    (scratch / "capture").write_bytes(
        struct.pack("<IHH4I", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 252) + b"".join(
            struct.pack("<4I", 0, 0, *[len(tags + each)] * 2) + tags + each for each in messages))
    lines = run(paths.HOSTS / "usr/bin/tshark", "-n", "-r", scratch / "capture", "-T", "fields",
                "-e", "diameter.cmd.code", "-e", "_ws.malformed", "-e", "_ws.expert.message",
                env={"HOME": scratch}).stdout.splitlines()
    return [(int(command), [text for text in [malformed, *remarks.split(",")]
                            if text and "Unknown" not in text and "dictionary.xml" not in text])
            for command, malformed, remarks in (line.split("\t") for line in lines)]


def test_tshark_finds_nothing_malformed(realms, scratch):
    home = realms.home({"alice": ALICE.did_key})
    client = realms.client(home)
    client.ask(DWR)
    client.aa("list", mechanism="")
    client.aa("login", token=logins.response(ALICE, client.aa("login", mechanism=DID)["token"]))
    client.aa("refused", mechanism="PLAIN", token="x")
    client.aa("misrouted", mechanism=DID, to_realm="other.example")
    client.aa("incomplete", mechanism=DID, request_type=None)
    client.aa("unsupported", mechanism=DID, extra=avp(9999, "x"))
    client.end("login")
    assert home.reload(settings={"server.mechanisms": DID})
    assert client.read().command == ASR
    home.stop()
    assert client.read().command == DPR

    with realms.impostor() as impostor:
        impostor.script = lambda peer, request: peer.answer(request, user="alice")
        foreign = realms.foreign({**backend_at(impostor.port), "diameter.watchdog": "2s"})
        assert foreign.api().begin("PLAIN", b"odd").status == "ok"
        wait_until(lambda: impostor.got(DWR), "a watchdog request")
    ours = [data for received, data in client.traffic + impostor.wires[0].traffic if received]
    damaged = ours[0][:27] + b"\xff" + ours[0][28:]
    *verdicts, control = dissect(scratch, [*ours, damaged])
    assert {command for command, _ in verdicts} == {257, 265, 274, 275, 280, 282}
    assert [complaints for _, complaints in verdicts] == [[]] * len(ours)
    assert control[1]
