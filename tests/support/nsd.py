"""Debian's nsd on loopback, serving zones that are signed on the spot."""
import hashlib
import itertools

from cryptography import x509
from cryptography.hazmat.primitives import serialization

from . import paths
from .processes import free_port, run

CONFIG = """
server:
    ip-address: 127.0.0.1@{port}
    zonesdir: "{folder}"
    username: ""
    chroot: ""
    database: ""
    pidfile: ""
    xfrdfile: ""
    xfrdir: "{folder}"
    zonelistfile: "{folder}/list"
    rrl-ratelimit: 0
remote-control:
    control-enable: no
"""
HEAD = "$ORIGIN {zone}.\n$TTL 300\n@ SOA ns admin 1 3600 600 86400 1\n@ NS ns\nns A 127.0.0.1\n"

serial = itertools.count()


def key_digest(cert):
    """For a TLSA record of selector 1 and matching type 1."""
    key = x509.load_pem_x509_certificate(cert.read_bytes()).public_key()
    return hashlib.sha256(key.public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)).hexdigest()


def service(realm, port, tlsa, target=None, priority=0):
    """The records of a Diameter server on loopback. `tlsa` may be None."""
    target = target or f"auth.{realm}"
    return (f"_diameters._tcp.{realm}. SRV {priority} 0 {port} {target}.\n{target}. A 127.0.0.1\n"
            + (f"_{port}._tcp.{target}. TLSA {tlsa}\n" if tlsa else ""))


class Nsd:
    """`signed` and `unsigned` map a zone's name to its records. `tamper` edits signed text."""

    def __init__(self, servers, scratch, signed, unsigned=None, tamper=lambda text: text):
        self.folder, self.port = scratch / f"nsd{next(serial)}", free_port()
        self.folder.mkdir()
        self.anchors = self.folder / "anchors"
        config, zones = self.folder / "nsd.conf", {**signed, **(unsigned or {})}
        for zone, records in zones.items():
            (self.folder / zone).write_text(HEAD.format(zone=zone) + records)
        self.anchors.write_text("".join(self.sign(zone, tamper) for zone in signed))
        config.write_text(CONFIG.format(port=self.port, folder=self.folder) + "".join(
            f"zone:\n    name: {zone}\n    zonefile: {zone}\n" for zone in zones))
        self.server = servers.start([paths.HOSTS / "usr/sbin/nsd", "-d", "-c", config],
                                    self.folder / "log")
        self.server.wait_for_log("nsd started")

    def sign(self, zone, tamper):
        """Replaces the zone's file, and gives its trust anchor."""
        tools = paths.HOSTS / "usr/bin"
        key = run(tools / "ldns-keygen", "-a", "ECDSAP256SHA256", "-k", zone,
                  cwd=self.folder).stdout.strip()
        run(tools / "ldns-signzone", zone, key, cwd=self.folder)
        (self.folder / zone).write_text(tamper((self.folder / f"{zone}.signed").read_text()))
        return (self.folder / f"{key}.ds").read_text()

    @property
    def settings(self):
        """With these, a daemon asks this server and no other."""
        return {"relay.dns_servers": f"127.0.0.1:{self.port}",
                "relay.trust_anchor_file": self.anchors, "fetch.allow_networks": "127.0.0.1"}
