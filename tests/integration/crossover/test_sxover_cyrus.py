"""Both halves of SXOVER-PLUS in the Cyrus plugin: Debian's slapd, and libsasl2 by itself."""
import functools
import os
import pathlib
import shutil
import types

import pytest

from support import cyrus, der, kerberos, logins, namespace, slapd, sxover
from support.client import PASSPHRASE, response_did, write_key_file
from support.daemon import REALM, Daemon
from support.dids import Key
from support.sxover import BINDING, MESSAGE, NAME, Client, c2s_cont, s2c_cont
from support.wire import plain

ALICE = "alice@example.org"
KEY = Key()
BOUND = {"binding_type": "tls-exporter", "binding": "0123456789"}
AS_BOUND = b"tls-exporter:0123456789"


@pytest.fixture(scope="module")
def home(module_servers, module_scratch):
    keys = sxover.new_realm_keys(module_scratch)
    daemon = Daemon(module_servers, module_scratch, {ALICE: KEY.did_key}, {"sxover.key_file": keys})
    keymap = sxover.issue_keymap(keys)
    return types.SimpleNamespace(daemon=daemon, keymap=keymap, env={
        "DIDAUTH_KEY": write_key_file(module_scratch / "key", KEY),
        "DIDAUTH_PASSPHRASE": PASSPHRASE, "DIDAUTH_KEYMAP": keymap})


@pytest.fixture(scope="module")
def directory(root, home, module_servers, module_scratch):
    if not namespace.is_possible():
        pytest.skip("needs a mount namespace")
    for folder in (cyrus.SYSTEM_FOLDER, "/usr/lib/sasl2"):
        (module_scratch / folder[1:]).mkdir(parents=True)
    shutil.copy(cyrus.PLUGIN, module_scratch / cyrus.SYSTEM_FOLDER[1:])
    options = module_scratch / "usr/lib/sasl2/slapd.conf"
    options.write_text(f"didauthd_path: {home.daemon.auth}\ndidauthd_crossover: yes\n")
    usual = pathlib.Path("/etc/ldap/sasl2/slapd.conf")
    return slapd.Slapd(
        module_servers, module_scratch, settings="sasl-cbinding tls-endpoint",
        wrap=functools.partial(namespace.command, [module_scratch / "usr"], module_scratch,
                               binds={usual: options} if usual.exists() else {}))


def whoami(directory, home, binding, *arguments, **options):
    return directory.tool("ldapwhoami", "-Y", NAME, *arguments, **options,
                          env={**cyrus.WITH_PLUGIN, **home.env, "LDAPSASL_CBINDING": binding})


def test_ldapwhoami_logs_in_through_the_tunnel(directory, home):
    assert whoami(directory, home, "tls-endpoint").stdout.startswith(f"dn:uid={ALICE},")
    assert whoami(directory, home, "tls-endpoint", "-ZZ", url=directory.url).stdout
    assert home.daemon.logged(service="ldap", tunnel=NAME)["mechanism"] == "DID-CHALLENGE"


def test_slapd_lists_it_only_over_tls(directory):
    def listed(url):
        return directory.tool("ldapsearch", "-x", "-b", "", "-s", "base",
                              "supportedSASLMechanisms", url=url).stdout
    assert f": {NAME}\n" in listed(directory.tls_url)
    assert "SXOVER" not in listed(directory.url)


def test_ldapwhoami_needs_a_channel_binding(directory, home):
    assert whoami(directory, home, "none", status=None).returncode != 0


def server(home, **arguments):
    return cyrus.Probe("server", **{"didauthd_path": home.daemon.auth, "didauthd_crossover": "yes",
                                    **BOUND, **arguments})


def test_the_server_half_is_off_without_its_option_or_a_binding(home):
    for lacking in ("didauthd_crossover", "binding"):
        with server(home, **{lacking: None}) as probe:
            assert not [name for name in probe.mechanisms() if "SXOVER" in name]
            assert probe.start(NAME, b"x").result in (cyrus.NOMECH, cyrus.ENCRYPT)


@pytest.mark.parametrize("binding, result", [(AS_BOUND, cyrus.OK), (BINDING, cyrus.BADAUTH)])
def test_the_server_half_passes_on_the_hosts_binding(home, binding, result):
    client = Client(None, home.keymap, binding)
    with server(home) as probe:
        client.take_init(probe.start(NAME, client.first).data)
        request = c2s_cont("PLAIN", plain(ALICE, logins.token(KEY)))
        assert probe.step(client.k2.encrypt(MESSAGE, request)).result == result


def test_the_client_half_is_used_when_named_and_there_is_a_keymap(home):
    def chosen(names, **env):
        with cyrus.Probe("client", {**home.env, **env}, **BOUND) as probe:
            answer = probe.start(names)
            return answer.result, (answer.data or b"")[:28]
    assert chosen(NAME) == (cyrus.CONTINUE, b"p=tls-exporter,,example.org,")
    assert chosen(f"{NAME},SXOVER,DID-CHALLENGE") == (cyrus.CONTINUE, b"")
    assert chosen(NAME, DIDAUTH_KEYMAP="")[0] == cyrus.NOMECH


class Home:
    """The home realm's side in Python, after the client half's first message."""

    def __init__(self, probe, keymap, mechanisms="OTHER DID-CHALLENGE"):
        entries = sxover.read_keymap(keymap)
        k1 = kerberos.Key(20, bytes.fromhex(entries["secret"])).derive(probe.start(NAME).data)
        init = der.value(sxover.S2C_INIT, der.value(der.OCTETS, os.urandom(16)),
                         der.value(der.IA5, mechanisms))
        self.probe, self.k2 = probe, k1.derive(init + AS_BOUND)
        self.answer = probe.step(k1.encrypt(MESSAGE, init))

    def send(self, plain_der):
        self.sent = self.k2.encrypt(MESSAGE, plain_der)
        self.answer = self.probe.step(self.sent)
        return self.answer

    def request(self):
        return [content for _, content in sxover.fields_of(
            self.k2.decrypt(MESSAGE, self.answer.data), sxover.C2S_CONT)]


@pytest.fixture
def probe(home):
    with cyrus.Probe("client", home.env, host="foreign.example", **BOUND) as started:
        yield started


def test_the_client_half_signs_for_its_home_realm_and_takes_success(home, probe):
    fake, challenge = Home(probe, home.keymap), f"<n.1@{REALM}>".encode()
    assert fake.request() == [b"DID-CHALLENGE", b""]
    fake.send(s2c_cont(challenge))
    assert response_did(KEY, challenge, *fake.request()) == KEY.did_key
    assert fake.send(s2c_cont(None, success=True)).result == cyrus.OK


@pytest.mark.parametrize("attack, words", [
    (lambda fake: fake.send(s2c_cont("<n.1@foreign.example>")), "realm"),
    (lambda fake: fake.send(s2c_cont(None, success=True)), "before it had the proof"),
    (lambda fake: fake.probe.step(fake.answer.data), "S2C-Cont"),
    (lambda fake: fake.probe.step(bytes(80)), "does not decrypt"),
    (lambda fake: fake.send(bytes.fromhex("64050101000500")), "S2C-Cont"),
    (lambda fake: fake.send(s2c_cont(f"<n.1@{REALM}>")) and fake.probe.step(fake.sent), "twice")])
def test_the_client_half_refuses(home, probe, attack, words):
    answer = attack(Home(probe, home.keymap))
    assert answer.result == cyrus.BADPROT and words in answer.error


def test_the_client_half_will_not_nest(home, probe):
    assert "no mechanism" in Home(probe, home.keymap, NAME).answer.error
