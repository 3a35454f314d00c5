"""A certificate authority that lasts for one test."""
import collections
import datetime
import ipaddress
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import NameOID

Identity = collections.namedtuple("Identity", "cert key")
SIGNS_CERTIFICATES = x509.KeyUsage(*[False] * 5, key_cert_sign=True, crl_sign=True,
                                   encipher_only=False, decipher_only=False)


def subject(name):
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def alternative_name(name):
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


class Authority:
    def __init__(self, folder, name="ca"):
        self.folder, self.name = folder, name
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.cert = folder / f"{name}.pem"
        self.cert.write_bytes(
            self.sign(name, self.key, x509.BasicConstraints(True, None), SIGNS_CERTIFICATES))

    def sign(self, name, key, *extensions):
        """With all that RFC 5280 demands, as Python 3.13 does."""
        now, day = datetime.datetime.now(datetime.timezone.utc), datetime.timedelta(days=1)
        builder = x509.CertificateBuilder(
            subject(self.name), subject(name), key.public_key(), x509.random_serial_number(),
            now - day, now + day)
        extensions += (x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
                       x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key()))
        for extension in extensions:
            builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints))
        return builder.sign(self.key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)

    def issue(self, *names):
        """A certificate and key as PEM files, by default for localhost and 127.0.0.1."""
        names = names or ("localhost", "127.0.0.1")
        key = ec.generate_private_key(ec.SECP256R1())
        files = Identity(*(self.folder / f"{self.name}-{names[0]}.{e}" for e in ("crt", "key")))
        files.cert.write_bytes(self.sign(
            names[0], key, x509.SubjectAlternativeName([alternative_name(n) for n in names])))
        files.key.write_bytes(key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption()))
        return files

    def client_context(self):
        return ssl.create_default_context(cafile=self.cert)

    def server_context(self, *names):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*self.issue(*names))
        return context
