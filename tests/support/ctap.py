"""Software security keys: CTAP2 and U2F over HID reports, made without any code of the product.

tests/client/preload_security_keys.c puts them behind libfido2's I/O functions.
"""
import collections
import hashlib
import hmac
import io
import os
import socket
import struct
import threading

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from . import paths
from .authenticator import UP, UV, cbor
from .dids import number_bytes

PRELOAD = paths.CHECKED / "tests/client/preload_security_keys.so"
PIN = " 4711 x"
MSG, INIT, CBOR, CANCEL = 0x83, 0x86, 0x90, 0x91
LIMIT_EXCEEDED, DENIED, NO_CREDENTIALS = 0x15, 0x27, 0x2e
PIN_INVALID, PIN_AUTH_INVALID, PIN_AUTH_BLOCKED, PIN_NOT_SET, UV_INVALID = 49, 51, 52, 53, 63
LONGEST_LIST = 2

Stored = collections.namedtuple("Stored", "rp_id name passkey")


class Status(Exception):
    """A CTAP error."""


class Untouched(Exception):
    """The key waits for a touch that does not come."""


class Unplugged(ConnectionError):
    """The key is pulled out."""


def read_cbor(stream):
    major, number = divmod(stream.read(1)[0], 32)
    if major == 7:
        return number == 21
    if number >= 24:
        number = int.from_bytes(stream.read(2 ** (number - 24)), "big")
    if major in (2, 3):
        return stream.read(number).decode() if major == 3 else stream.read(number)
    if major == 4:
        return [read_cbor(stream) for _ in range(number)]
    if major == 5:
        return {read_cbor(stream): read_cbor(stream) for _ in range(number)}
    return -1 - number if major else number


def sha256(data):
    return hashlib.sha256(data).digest()


class SecurityKey:
    """`events` lists what reached it: "open", "pin", "touch" or "waiting", and "cancel".

    `touch` is True, or what happens instead: Untouched(), Unplugged() or Status(DENIED).
    `finger` is None without a reader, else whether the finger is known.
    """

    def __init__(self, path, pin=PIN, tries=8, touch=True, finger=None, u2f=False):
        self.pin, self.tries, self.touch, self.finger, self.u2f = pin, tries, touch, finger, u2f
        self.stored, self.events, self.further, self.misses = [], [], [], 0
        self.agreement, self.token = ec.generate_private_key(ec.SECP256R1()), os.urandom(32)
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.listener.bind(str(path))
        self.listener.listen()
        self.thread = threading.Thread(target=self.serve, daemon=True)
        self.thread.start()

    def store(self, rp_id, name, passkey):
        self.stored.insert(0, Stored(rp_id, name, passkey))
        return self

    def unplug(self):
        """Afterwards `events` is complete."""
        self.listener.shutdown(socket.SHUT_RDWR)
        self.thread.join(60)
        return self.events

    def serve(self):
        while True:
            try:
                connection = self.listener.accept()[0]
            except OSError:
                return
            with connection:
                try:
                    while report := connection.recv(65):
                        self.take(connection, report)
                except ConnectionError:
                    pass

    def take(self, connection, report):
        channel, command, size = struct.unpack(">x4sBH", report[:8])
        data = report[8:]
        while len(data) < size:
            data += connection.recv(65)[6:]
        if command == CANCEL:
            self.events += ["cancel"] * (self.events[-1] == "waiting")
            return
        try:
            reply = {INIT: self.init, CBOR: self.ctap2, MSG: self.ctap1}[command](data[:size])
        except Untouched:
            return  # a report that the client left unread would cost us its CANCEL
        connection.send((channel + struct.pack(">BH", command, len(reply)) + reply[:57])
                        .ljust(64, b"\0"))
        for number, start in enumerate(range(57, len(reply), 59)):
            connection.send((channel + bytes([number]) + reply[start:start + 59]).ljust(64, b"\0"))

    def init(self, nonce):
        self.events.append("open")
        return nonce + b"chan" + bytes([2, 1, 0, 0, 0 if self.u2f else 4])

    def await_touch(self):
        self.events.append("touch" if self.touch is True else "waiting")
        if self.touch is not True:
            raise self.touch

    def ctap2(self, request):
        command = {1: self.select, 2: self.get_assertion, 4: self.get_info, 6: self.client_pin,
                   8: lambda _: self.further.pop(0)}[request[0]]
        try:
            return b"\0" + cbor(command(request[1:] and read_cbor(io.BytesIO(request[1:]))))
        except Status as status:
            return bytes(status.args)

    def get_info(self, _):
        reader = {} if self.finger is None else {"uv": True}
        return {1: ["FIDO_2_0"], 3: bytes(16),
                4: {"rk": True, **reader, "clientPin": self.pin is not None}, 6: [1]}

    def select(self, request):
        """A makeCredential with an empty pinAuth only asks for a touch."""
        assert request[8] == b""
        self.await_touch()
        raise Status(PIN_INVALID if self.pin else PIN_NOT_SET)

    def client_pin(self, request):
        """PIN protocol 1: getRetries, getKeyAgreement and getPinToken."""
        if request[2] == 1:
            return {3: self.tries}
        if request[2] == 2:
            point = self.agreement.public_key().public_numbers()
            return {1: {1: 2, 3: -25, -1: 1, -2: number_bytes(point.x, 32),
                        -3: number_bytes(point.y, 32)}}
        self.events.append("pin")
        theirs = ec.EllipticCurvePublicKey.from_encoded_point(
            ec.SECP256R1(), b"\4" + request[3][-2] + request[3][-3])
        aes = Cipher(algorithms.AES(sha256(self.agreement.exchange(ec.ECDH(), theirs))),
                     modes.CBC(bytes(16)))
        if aes.decryptor().update(request[6]) != sha256(self.pin.encode())[:16]:
            self.tries, self.misses = self.tries - 1, self.misses + 1
            raise Status(PIN_INVALID if self.misses < 3 else PIN_AUTH_BLOCKED)
        return {2: aes.encryptor().update(self.token)}

    def verify_user(self, request):
        if 6 in request and request[6] != hmac.digest(self.token, request[2], "sha256")[:16]:
            raise Status(PIN_AUTH_INVALID)
        if request.get(5, {}).get("uv") and not self.finger:
            raise Status(UV_INVALID)
        return UV if 6 in request or request.get(5, {}).get("uv") else 0

    def get_assertion(self, request):
        allowed = [each["id"] for each in request.get(3, [])]
        if len(allowed) > LONGEST_LIST:
            raise Status(LIMIT_EXCEEDED)
        flags = self.verify_user(request)
        found = [each for each in self.stored
                 if each.rp_id == request[1] and (not allowed or each.passkey.id in allowed)]
        if request.get(5, {}).get("up", True):
            self.await_touch()
            flags |= UP
        if not found:
            raise Status(NO_CREDENTIALS)
        first, *self.further = (self.statement(each, request[2], flags, allowed) for each in found)
        return {**first, 5: len(found)} if self.further else first

    def statement(self, stored, client_data_hash, flags, allowed):
        passkey = stored.passkey
        passkey.counter += passkey.counts
        data = passkey.authenticator_data(stored.rp_id, flags, passkey.counter, b"")
        named = {} if len(allowed) == 1 else {1: {"id": passkey.id, "type": "public-key"}}
        user = {"id": passkey.user_handle, **({"name": stored.name} if flags & UV else {})}
        return {**named, 2: data, 3: passkey.sign(data + client_data_hash),
                **({} if allowed else {4: user})}

    def ctap1(self, request):
        """U2F's authenticate, which with control byte 7 only tells whether the key is its own."""
        challenge, application, handle = request[7:39], request[39:71], request[72:72 + request[71]]
        for rp_id, _, passkey in self.stored:
            if (sha256(rp_id.encode()), passkey.id) == (application, handle):
                if request[2] == 7:
                    return b"\x69\x85"
                self.await_touch()
                data = passkey.authenticator_data(rp_id, UP, passkey.counter, b"")
                return data[32:] + passkey.sign(data + challenge) + b"\x90\0"
        return b"\x6a\x80"


class Hub:
    """Where keys are plugged in. A program sees them if it runs with `env`. Use it in `with`."""

    def __init__(self, scratch):
        self.folder, self.keys = scratch / "hub", []
        self.folder.mkdir()
        self.env = {"LD_PRELOAD": PRELOAD, "SOFTWARE_KEYS": self.folder}

    def plug_in(self, **traits):
        self.keys.append(SecurityKey(self.folder / str(len(self.keys)), **traits))
        return self.keys[-1]

    def __enter__(self):
        assert PRELOAD.exists(), "without it, a program would ask this machine's real keys"
        return self

    def __exit__(self, *_):
        for key in self.keys:
            key.unplug()
            key.listener.close()
