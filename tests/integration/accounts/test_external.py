"""EXTERNAL takes the identity from the application alone, and finds its account."""
import pytest

from support import dids, paths, wire
from support.daemon import Daemon
from support.processes import run

ALICE = "alice@example.org"
KEY = dids.Key()


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, {ALICE: KEY.did_key, "bob": [], "eve": []},
                  {"external.enabled": "yes", "external.domains": "staff.example"})


@pytest.mark.parametrize("identity, act_as, account, code", [
    (ALICE, "", ALICE, None),
    (ALICE.upper(), ALICE, ALICE, None),
    ("\uff41lice@example.org", "", None, "no-account"),
    ("DID", "", ALICE, None),
    ("carol@staff.example", "", "carol@staff.example", None),
    (ALICE, "bob", None, "wrong-account"),
    (ALICE, "bob\0", None, "malformed"),
    (None, ALICE, None, "no-account"),
    ("carol@example.org", "", None, "no-account"),
    ("@staff.example", "", None, "no-account"),
    ("a@example.org@staff.example", "", None, "no-account"),
    ("../carol@staff.example", "", None, "malformed"),
    ("did:key:z6MkNobody", "", None, "no-account"),
    ("did:example:1", "", None, "method-not-allowed"),
    ("x" * 9000, "", None, "too-large"),
], ids=lambda value: repr(value)[:30])
def test_from_identity_to_account(daemon, identity, act_as, account, code):
    identity = KEY.did_key if identity == "DID" else identity
    step = daemon.api().begin("EXTERNAL", act_as, external_identity=identity)
    assert (step.account, step.code) == (account, code)


def test_an_absent_message_is_asked_for(daemon):
    step = daemon.api().begin("EXTERNAL", external_identity="bob")
    assert step.challenge == b"" and daemon.api().answer(step, "").account == "bob"


@pytest.mark.parametrize("fields, account", [
    ("secured\tvalid-client-cert\tcert_username=bob", "bob"),
    ("secured\tcert_username=bob\tvalid-client-cert", "bob"),
    ("secured\tcert_username=bob", None),
    ("secured\tvalid-client-cert", None),
    ("valid-client-cert\tcert_username=bob", None),
])
def test_the_dovecot_socket_needs_a_verified_certificate(daemon, fields, account):
    with daemon.dovecot() as host:
        host.send(f"AUTH\t1\tEXTERNAL\tservice=imap\t{fields}\tresp={wire.b64('bob')}")
        assert host.read_step().account == account


def test_the_identity_helps_no_other_mechanism_and_no_disabled_account(daemon):
    assert daemon.api().begin("PLAIN", wire.plain("bob", "x"), external_identity="bob").code
    run(paths.DIDAUTH, "disable", "eve", "--config", daemon.config)
    assert daemon.api().begin("EXTERNAL", "", external_identity="eve").code == "account-disabled"


def test_it_is_off_unless_configured(servers, scratch):
    api = Daemon(servers, scratch, {"bob": []}).api()
    assert api.begin("EXTERNAL", "", external_identity="bob").code == "unknown-mechanism"
