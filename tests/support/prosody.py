"""A private Prosody with the files of deploy/prosody, and an XMPP client that a test scripts."""
import base64
import collections
import itertools
import signal
from xml.etree import ElementTree

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from . import paths
from .processes import connect, free_port, run
from .tls import Authority
from .wire import b64

HOST = "example.org"
SASL = "urn:ietf:params:xml:ns:xmpp-sasl"
SASL2 = "urn:xmpp:sasl:2"
UPGRADE = "urn:xmpp:sasl:upgrade:0"
TASK = "urn:didauthd:task:0"
DEPLOY = paths.PROJECT / "deploy/prosody"
XMPP_ADDR, UTF8_STRING = x509.ObjectIdentifier("1.3.6.1.5.5.7.8.5"), 12

serial = itertools.count()


class Prosody:
    """`host` is more text for the example's VirtualHost, and may go on to other hosts."""

    def __init__(self, servers, scratch, daemon, host="", edit=lambda text: text):
        self.folder = scratch / f"p{next(serial)}"
        (self.folder / "data").mkdir(parents=True)
        self.config = self.folder / "prosody.cfg.lua"
        self.port, self.tls_port = free_port(), free_port()
        self.authority = Authority(self.folder)
        self.client_authority = Authority(self.folder, "client-ca")
        self.token_file = self.folder / "didauthd-token"
        self.token_file.write_bytes(daemon.token_file.read_bytes())
        run("make", "-s", "-C", paths.PROJECT, "install-prosody", f"PREFIX={self.folder}")
        example = edit((DEPLOY / "didauthd.cfg.lua").read_text() + host)
        self.config.write_text(self.global_section() + example.replace(
            "/usr/local", str(self.folder)).replace("/etc/prosody", str(self.folder)).replace(
            "http://127.0.0.1:8470", daemon.url))
        # Prosody has been seen to ignore SIGTERM, and our module has no part in its shutdown.
        self.server = servers.start(self.command("prosody", "-F"), self.folder / "log",
                                    stop_signal=signal.SIGKILL)
        self.server.wait_for(self.port).wait_for(self.tls_port)

    def global_section(self):
        identity = self.authority.issue(HOST, "example.net", "localhost")
        return f"""
            run_as_root = true
            data_path = "{self.folder}/data"
            certificates = "{self.folder}/data"
            log = {{ {{ levels = {{ min = "info" }}, to = "console" }} }}
            interfaces = {{ "127.0.0.1" }}
            c2s_ports = {{ {self.port} }}
            c2s_direct_tls_ports = {{ {self.tls_port} }}
            ssl = {{ certificate = "{identity.cert}", key = "{identity.key}" }}
            modules_enabled = {{ "tls", "saslauth", "roster", "ping", "admin_shell" }}
            modules_disabled = {{ "s2s" }}
            """

    def command(self, name, *arguments):
        """Debian's programs have their folders written into them."""
        program = self.folder / name
        text = (paths.HOSTS / "usr/bin" / name).read_text()
        for old, new in (("/usr/lib", paths.HOSTS / "usr/lib"), ("/etc/prosody", self.folder),
                         ("/var/lib/prosody", self.folder / "data")):
            text = text.replace(f"'{old}", f"'{new}")
        program.write_text(text)
        return ["lua5.4", "-e", "io.stdout:setvbuf('line')", program, "--config", self.config,
                *arguments]

    def control(self, *arguments):
        return run(*self.command("prosodyctl", "--root", *arguments))

    def client_certificate(self, *jids, authority=None):
        """Its names are of the type XmppAddr."""
        key = ec.generate_private_key(ec.SECP256R1())
        names = [x509.OtherName(XMPP_ADDR, bytes([UTF8_STRING, len(jid)]) + jid.encode())
                 for jid in jids]
        path = self.folder / f"client{next(serial)}.pem"
        path.write_bytes(
            (authority or self.client_authority).sign(
                "client", key, x509.SubjectAlternativeName(names))
            + key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        return path

    @property
    def log(self):
        return self.server.log

    def wait_for_log(self, text):
        self.server.wait_for_log(text)

    def reload(self):
        before = self.log.count("Certificates reloaded")
        self.server.process.send_signal(signal.SIGHUP)
        self.server.wait_until(lambda: self.log.count("Certificates reloaded") > before, "a reload")


class Element(collections.namedtuple("Element", "xml")):
    @property
    def name(self):
        return self.xml.tag.split("}")[1]

    def texts(self, name, xmlns="*"):
        return [each.text or "" for each in self.xml.iterfind(f".//{{{xmlns}}}{name}")]

    @property
    def data(self):
        return base64.b64decode("".join(self.xml.itertext()))

    @property
    def outcome(self):
        """The bare JID of a SASL2 success, the condition of a failure, or else the name."""
        if self.name in ("failure", "error"):
            return ("stream " if self.name == "error" else "") + Element(self.xml[0]).name
        return (self.texts("authorization-identifier") or [self.name])[0].split("/")[0]


class Client:
    """A stream that has got as far as its features. `tls` is "starttls", "direct" or None."""

    def __init__(self, prosody, sender=None, host=HOST, tls="starttls", certificate=None):
        self.sender, self.host = sender, host
        self.socket = connect(prosody.tls_port if tls == "direct" else prosody.port)
        if tls == "starttls":
            self.open()
            assert self.ask("<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>").name == "proceed"
        if tls:
            context = prosody.authority.client_context()
            if certificate:
                context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_hostname=host)
        self.open()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def open(self):
        self.parser, self.depth = ElementTree.XMLPullParser(("start", "end")), 0
        sender = f" from='{self.sender}'" if self.sender else ""
        self.features = self.ask(
            f"<stream:stream to='{self.host}'{sender} version='1.0' xmlns='jabber:client' "
            "xmlns:stream='http://etherx.jabber.org/streams'>")

    def send(self, text):
        self.socket.sendall(text.encode())

    def read(self):
        while True:
            for event, xml in self.parser.read_events():
                self.depth += 1 if event == "start" else -1
                if event == "end" and self.depth == 1:
                    return Element(xml)
            data = self.socket.recv(65536)
            assert data, "Prosody closed the connection"
            self.parser.feed(data)

    def ask(self, text):
        self.send(text)
        return self.read()

    def authenticate(self, mechanism, initial=None, more=""):
        first = "" if initial is None else f"<initial-response>{b64(initial)}</initial-response>"
        return self.ask(
            f"<authenticate xmlns='{SASL2}' mechanism='{mechanism}'>{first}{more}</authenticate>")

    def classic(self, mechanism, initial=None):
        first = "" if initial is None else b64(initial) or "="
        return self.ask(f"<auth xmlns='{SASL}' mechanism='{mechanism}'>{first}</auth>")

    def respond(self, message, xmlns=SASL2):
        return self.ask(f"<response xmlns='{xmlns}'>{b64(message)}</response>")

    def begin_task(self, name):
        return self.ask(f"<next xmlns='{SASL2}' task='{name}'/>")

    def answer_task(self, message):
        return self.ask(f"<task-data xmlns='{SASL2}'>"
                        f"<response xmlns='{TASK}'>{b64(message)}</response></task-data>")

    def bind(self):
        """After the success of SASL2."""
        assert self.read().texts("bind")
        return self.ask("<iq type='set' id='b'><bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'/>"
                        "</iq>").texts("jid")[0]

    def bounces(self, to, body="Hello"):
        """Stanzas are handled in order, so any error comes before the answer to a ping."""
        first = self.ask(
            f"<message to='{to}' type='chat'><body>{body}</body></message>"
            f"<iq type='get' id='p' to='{self.host}'><ping xmlns='urn:xmpp:ping'/></iq>")
        assert (first if first.name == "iq" else self.read()).xml.get("type") == "result"
        return first.name == "message"
