"""The three protocols as a host speaks them, written apart from the C code.

Api and Dovecot both have begin(), answer() and abort(), which return a Step.
"""
import base64
import collections
import contextlib
import dataclasses
import http.client
import json
import struct

from .processes import connect

Reply = collections.namedtuple("Reply", "status headers body")


@dataclasses.dataclass
class Step:
    status: str  # continue, task, ok, fail or retry; "closed" if a Dovecot socket was
    id: str = None
    challenge: bytes = None
    account: str = None
    code: str = None
    raw: object = None


def as_bytes(text):
    return text.encode() if isinstance(text, str) else text


def b64(data):
    return base64.b64encode(as_bytes(data)).decode()


def plain(name, password, act_as=""):
    return b"\0".join(map(as_bytes, (act_as, name, password)))


def read_to_end(connection):
    data = b""
    with contextlib.suppress(ConnectionResetError):
        while chunk := connection.recv(65536):
            data += chunk
    return data


def counted(*fields):
    return b"".join(struct.pack(">H", len(f)) + f for f in map(as_bytes, fields))


def saslauthd(address, *fields):
    """The reply's text, or None for a temporary failure."""
    with connect(address) as connection:
        connection.sendall(counted(*fields))
        reply = read_to_end(connection)
    assert not reply or reply == counted(reply[2:])
    return reply[2:].decode() or None


class Api:
    def __init__(self, port, token, tls=None):
        self.port, self.token, self.tls = port, token, tls

    def request(self, method, path, body=None, headers=None):
        if self.tls:
            connection = http.client.HTTPSConnection("127.0.0.1", self.port, context=self.tls)
        else:
            connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        bearer = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        with contextlib.closing(connection):
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body,
                               {**bearer, **(headers or {})})
            reply = connection.getresponse()
            return Reply(reply.status, reply.headers, reply.read())

    def step(self, path, body):
        reply = self.request("POST", path, body)
        answer = json.loads(reply.body)
        assert reply.status == (503 if answer["status"] == "retry" else 200), answer
        challenge = base64.b64decode(answer["challenge"]) if "challenge" in answer else None
        return Step(answer["status"], answer.get("id"), challenge, answer.get("account"),
                    answer.get("code"), answer)

    def begin(self, mechanism, response=None, service="imap", secured=True, address=None, **more):
        body = {"mechanism": mechanism, "service": service, "secured": secured, **more}
        if response is not None:
            body["response"] = b64(response)
        if address:
            body["remote_ip"] = address
        return self.step("/v1/exchanges", body)

    def answer(self, step, response):
        return self.step(f"/v1/exchanges/{step.id}", {"response": b64(response)})

    def start_task(self, step, task):
        return self.step(f"/v1/exchanges/{step.id}", {"task": task})

    def abort(self, step):
        assert self.request("DELETE", f"/v1/exchanges/{step.id}").status == 204

    def close(self):
        pass


class Dovecot:
    def __init__(self, address, minor=2):
        self.socket = connect(address)
        self.lines = self.socket.makefile("rb")
        self.last_id = 0
        self.handshake = []
        while (line := self.read_line()) not in (None, ["DONE"]):
            self.handshake.append(line)
        if minor is not None and line:
            self.send(f"VERSION\t1\t{minor}\nCPID\t1")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.lines.close()
        self.socket.close()

    def send(self, line):
        self.socket.sendall(as_bytes(line) + b"\n")

    def read_line(self):
        with contextlib.suppress(ConnectionResetError):
            if line := self.lines.readline():
                return line.decode().removesuffix("\n").split("\t")
        return None

    def read_step(self):
        fields = self.read_line()
        if fields is None:
            return Step("closed")
        verb, request, *rest = fields
        if verb == "CONT":
            (challenge,) = rest
            return Step("continue", request, base64.b64decode(challenge), raw=fields)
        if verb == "OK":
            return Step("ok", request, account=rest[0].removeprefix("user="), raw=fields)
        assert verb == "FAIL"
        return Step("retry" if "temp" in rest else "fail", request, raw=fields)

    def send_auth(self, mechanism, response=None, service="imap", secured=True, address=None):
        self.last_id += 1
        fields = ["AUTH", str(self.last_id), mechanism, f"service={service}"]
        fields += ["secured"] * secured + [f"rip={address}"] * bool(address)
        self.send("\t".join(fields + ([] if response is None else [f"resp={b64(response)}"])))

    def begin(self, *arguments, **options):
        self.send_auth(*arguments, **options)
        return self.read_step()

    def send_answer(self, step, response):
        self.send(f"CONT\t{step.id}\t{b64(response)}")

    def answer(self, step, response):
        self.send_answer(step, response)
        return self.read_step()

    def abort(self, step):
        self.send(f"CANCEL\t{step.id}")
