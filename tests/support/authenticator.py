"""A software authenticator with its WebAuthn client, made without any code of the product.

Keywords of create() and get() change what it sends, so that a test can break one rule at a time.
"""
import hashlib
import json
import secrets
import struct

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from .dids import b64url, number_bytes, unb64url

UP, UV, BE, BS, AT, ED = 0x01, 0x04, 0x08, 0x10, 0x40, 0x80
CURVES = {"ES256": (-7, 1, ec.SECP256R1, hashes.SHA256),
          "ES384": (-35, 2, ec.SECP384R1, hashes.SHA384),
          "ES512": (-36, 3, ec.SECP521R1, hashes.SHA512)}
EDWARDS = {"Ed25519": (-8, 6, ed25519.Ed25519PrivateKey), "Ed448": (-53, 7, ed448.Ed448PrivateKey)}


class Raw(bytes):
    """Bytes that cbor() copies as they are."""


def cbor(value):
    def head(major, number):
        if number < 24:
            return bytes([major << 5 | number])
        power = next(power for power in range(4) if number < 256 ** 2 ** power)
        return bytes([major << 5 | 24 + power]) + number.to_bytes(2 ** power, "big")
    if isinstance(value, Raw):
        return bytes(value)
    if isinstance(value, bool):
        return b"\xf5" if value else b"\xf4"
    if isinstance(value, int):
        return head(0, value) if value >= 0 else head(1, -1 - value)
    if isinstance(value, bytes):
        return head(2, len(value)) + value
    if isinstance(value, str):
        return head(3, len(value.encode())) + value.encode()
    if isinstance(value, list):
        return head(4, len(value)) + b"".join(map(cbor, value))
    return head(5, len(value)) + b"".join(cbor(key) + cbor(item) for key, item in value.items())


def make_key(algorithm, secret):
    """The COSE key as a dictionary, and a function that signs. RSA is named "RSA-BITS"."""
    if algorithm in CURVES:
        number, crv, curve, digest = CURVES[algorithm]
        key = ec.derive_private_key(secret, curve()) if secret else ec.generate_private_key(curve())
        point, size = key.public_key().public_numbers(), (curve.key_size + 7) // 8
        return ({1: 2, 3: number, -1: crv, -2: number_bytes(point.x, size),
                 -3: number_bytes(point.y, size)}, lambda data: key.sign(data, ec.ECDSA(digest())))
    if algorithm in EDWARDS:
        number, crv, kind = EDWARDS[algorithm]
        key = kind.generate()
        return ({1: 1, 3: number, -1: crv,
                 -2: key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)}, key.sign)
    key = rsa.generate_private_key(65537, int(algorithm.removeprefix("RSA-")))
    numbers = key.public_key().public_numbers()
    return ({1: 3, 3: -257, -1: number_bytes(numbers.n), -2: number_bytes(numbers.e)},
            lambda data: key.sign(data, padding.PKCS1v15(), hashes.SHA256()))


class Passkey:
    """One credential. With `counts`, its counter rises. `secret` fixes an ECDSA key."""

    def __init__(self, algorithm="ES256", counts=False, id_size=32, origin=None, secret=None):
        self.cose, self.sign = make_key(algorithm, secret)
        self.id = secrets.token_bytes(id_size)
        self.counts, self.counter, self.origin = counts, 0, origin
        self.user_handle = None

    def client_data(self, kind, challenge, rp_id, changes):
        """Bytes are sent as they are; in a dictionary of changes, None removes a member."""
        if isinstance(changes, bytes):
            return changes
        data = {"type": kind, "challenge": challenge, "origin": self.origin or f"https://{rp_id}",
                "crossOrigin": False, **(changes or {})}
        return json.dumps({name: item for name, item in data.items() if item is not None}).encode()

    def authenticator_data(self, rp_id, flags, counter, rest):
        return hashlib.sha256(rp_id.encode()).digest() + struct.pack(">BI", flags, counter) + rest

    def credential(self, **response):
        return {"id": b64url(self.id), "rawId": b64url(self.id), "type": "public-key",
                "clientExtensionResults": {},
                "response": {name: b64url(item) for name, item in response.items() if item}}

    def create(self, options, flags=UP | UV | AT, rp_id=None, client=None, cose=None, tail=b"",
               attestation=None):
        """A RegistrationResponseJSON for PublicKeyCredentialCreationOptionsJSON."""
        self.user_handle = unb64url(options["user"]["id"])
        attested = bytes(16) + struct.pack(">H", len(self.id)) + self.id + cbor(cose or self.cose)
        data = self.authenticator_data(rp_id or options["rp"]["id"], flags, self.counter,
                                       (attested if flags & AT else b"") + tail)
        return self.credential(
            clientDataJSON=self.client_data("webauthn.create", options["challenge"],
                                            options["rp"]["id"], client),
            attestationObject=cbor(
                {"fmt": "none", "attStmt": {}, "authData": data, **(attestation or {})}))

    def get(self, options, flags=UP | UV, rp_id=None, client=None, counter=None, tail=b"",
            user_handle=None):
        """An AuthenticationResponseJSON for PublicKeyCredentialRequestOptionsJSON."""
        self.counter += self.counts
        data = self.authenticator_data(rp_id or options["rpId"], flags,
                                       self.counter if counter is None else counter, tail)
        client_data = self.client_data("webauthn.get", options["challenge"], options["rpId"],
                                       client)
        return self.credential(
            clientDataJSON=client_data, authenticatorData=data,
            signature=self.sign(data + hashlib.sha256(client_data).digest()),
            userHandle=self.user_handle if user_handle is None else user_handle)

    def answer(self, challenge, edit=None, **changes):
        """The response to a PASSKEY challenge. `edit` may change the finished credential."""
        credential = self.get(json.loads(challenge), **changes)
        if edit:
            edit(credential)
        return json.dumps(credential).encode()

    def log_in(self, front, name="", service="imap", **changes):
        """A PASSKEY exchange on a wire.Api or wire.Dovecot. Gives the step after the response."""
        step = front.begin("PASSKEY", name, service=service)
        if step.challenge == b"":  # Dovecot's protocol may take an empty response for none
            step = front.answer(step, name)
        if step.status != "continue":
            return step
        return front.answer(step, self.answer(step.challenge, **changes))
