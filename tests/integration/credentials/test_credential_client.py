"""Our own client presents to our own daemon."""
from support import presentations as vp
from support.daemon import REALM, Daemon
from support.wallet import Person


def test_a_did_peer_2_presents_if_its_key_is_listed_for_both_purposes(servers, scratch):
    issuer = Person(scratch)
    daemon = Daemon(servers, scratch, settings=vp.section("imap", issuer))

    def log_in(*purposes, **options):
        holder = Person(scratch)
        holder.did = holder.env["DIDAUTH_DID"] = "did:peer:2" + "".join(
            f".{purpose}{holder.key.multikey}" for purpose in purposes)
        issuer.issue(holder, "--claim", f"email={vp.ALICE}")
        holder.run("login", f"dovecot:{daemon.auth}", "--realm", REALM, "--service", "imap",
                   **options)
        return daemon.logged(did=holder.did)["code"]
    assert log_in("V", "A") == "ok"
    assert log_in("V", status=1) == "no-key"
