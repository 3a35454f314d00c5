"""What the first release left in Redis, in the middle of its work, is taken up by this one.

samples/redis-v1.json is a daemon's own writing under SETTINGS, but for its times of expiry, which
were moved to the year 2100. "client" is what the other side had been told.
"""
import hashlib
import json
import types

import pytest
from cryptography.hazmat.primitives.asymmetric import ed25519

from support import kerberos, logins, paths, presentations as vp, sxover
from support.authenticator import Passkey
from support.portal import Visitor, start_portal
from support.presentations import ALICE, Party, outcome
from support.redis import Redis
from support.wire import Step, plain

SAMPLE = paths.PROJECT / "tests/integration/samples/redis-v1.json"
FILES = paths.PROJECT / "tests/client/samples"
ORIGIN, STEM = "https://localhost", "didauthd:v1:"
KEY, ISSUER, BOUND = (
    Party(private=ed25519.Ed25519PrivateKey.from_private_bytes(bytes([n]) * 32)) for n in (1, 2, 3))
SETTINGS = {
    **vp.section("first", ISSUER, services="staff", reveal="unit"),
    **vp.section("second", ISSUER, services="staff", type="Training"),
    "portal.url": ORIGIN, "passkey.list_credentials": "yes", "tasks.passkey_services": "xmpp"}


def start(servers, scratch):
    keys = scratch / "realm-keys"
    keys.touch(0o600)
    keys.write_bytes((FILES / "realm-keys-v1").read_bytes())
    redis = Redis(servers, scratch)
    daemon = start_portal(servers, scratch, {**SETTINGS, "store.url": redis.url,
                                             "sxover.key_file": keys})
    return types.SimpleNamespace(redis=redis, daemon=daemon, api=daemon.api())


def the_passkey():
    passkey = Passkey(secret=1234567, origin=ORIGIN)
    passkey.id = b"sample-credential"
    return passkey


@pytest.fixture(scope="module")
def running(module_servers, module_scratch):
    return start(module_servers, module_scratch)


@pytest.fixture
def site(running):
    """With the sample in the store. `step` gives an exchange as its client last saw it."""
    def put(name, value):
        running.redis.command("SET", STEM + name, epoch * name.startswith("exchange:") + value)

    def step(name):
        return Step("continue", client[name]["id"], client[name]["challenge"].encode())
    sample = json.loads(SAMPLE.read_text())
    records = {name: value.encode("latin-1") for name, value in sample["records"].items()}
    client, epoch = sample["client"], running.redis.epoch().encode()
    for name, value in records.items():
        put(name, value)
    passkey = the_passkey()
    passkey.user_handle = bytes.fromhex(client["user_handle"])
    return types.SimpleNamespace(**vars(running), records=records, put=put, step=step,
                                 client=client, passkey=passkey)


def present(site):
    issued = vp.credential(ISSUER, KEY, type=["VerifiableCredential", "Training"])
    return vp.answer(site.api, site.step("presentation"),
                     vp.presented(KEY, vp.with_jcs_proof(issued, ISSUER)))


def end_tunnel(site):
    client = sxover.Client(site.api, FILES / "keymap-v1")
    client.step = site.step("tunnel")
    client.k2 = kerberos.Key(18, bytes.fromhex(site.client["tunnel"]["key"]))
    return client.answer(None, logins.response(BOUND, client.step.challenge))


def relay(site):
    return site.api.answer(site.step("relayed"), "")


def test_a_second_presentation_adds_to_the_first(site):
    assert present(site).raw == {"status": "ok", "account": ALICE, "identity": KEY.did,
                                 "claims": {"email": ALICE, "unit": "Sales"}}


def test_the_last_piece_of_a_response(site):
    step = site.step("pieces")
    rest = logins.response(BOUND, step.challenge)[9:]
    assert outcome(site.api.answer(step, b"." + rest)) == "bob"


def test_a_passkey_answers_its_challenge_and_does_a_task(site):
    for step in (site.step("passkey"), site.api.start_task(site.step("task"), "PASSKEY")):
        assert outcome(site.api.answer(step, site.passkey.answer(step.challenge))) == "bob"


def test_a_tunnel_goes_on(site):
    assert outcome(end_tunnel(site)) == "bob"


def test_a_relayed_exchange_is_read_and_then_judged_by_todays_settings(site):
    assert outcome(relay(site)) == "wrong-realm"


def test_the_portal_keeps_its_session_ceremonies_and_invitation(site):
    visitor, (signing, enrolling) = Visitor(site.daemon), site.client["ceremonies"]
    visitor.cookie = site.client["cookie"]
    assert visitor.ask("enrol/finish", id=enrolling["id"],
                       credential=Passkey(origin=ORIGIN).create(enrolling["options"]))["passkey"]
    assert Visitor(site.daemon).ask("sign-in/finish", id=signing["id"],
                                    credential=site.passkey.get(signing["options"]))
    assert Visitor(site.daemon).enrol(site.client["invitation"]).log_in(site.api).account == "carol"


def test_lasting_records_hold(site):
    assert outcome(logins.log_in(site.api, BOUND)) == "bob"
    assert outcome(site.api.begin("PLAIN", plain("bob", site.client["token"]))) == "bob"
    assert json.loads(site.api.begin("PASSKEY", "nobody").challenge)["allowCredentials"] \
        == site.client["decoys"]
    known = site.api.request("POST", "/v1/lookups",
                             {"account": "eve@example.org", "service": "imap"})
    assert json.loads(known.body)["disabled"] is True


def with_state_of_version_2(record):
    """The state follows the mechanism, service, realm, flags, address and two times."""
    at = 1
    for more in (0, 0, 1, 16 + 4):
        at += 2 + int.from_bytes(record[at:at + 2], "big") + more
    assert record[at] == 1
    return record[:at] + b"\2" + record[at + 1:]


@pytest.mark.parametrize("name, go_on", [
    ("presentation", present), ("tunnel", end_tunnel), ("relayed", relay)])
def test_a_state_of_a_later_version_is_a_temporary_failure(site, name, go_on):
    key = f"exchange:{site.daemon.realm}:{site.step(name).id}"
    site.put(key, with_state_of_version_2(site.records[key]))
    assert go_on(site).code == "internal"


def test_so_is_a_pointer_or_secret_of_a_later_version(site):
    pointer = "lasting:did:" + hashlib.sha256(BOUND.did.encode()).hexdigest()
    site.put(pointer, b"2" + site.records[pointer][1:])
    site.put("lasting:secret:decoys", b"\2" + site.records["lasting:secret:decoys"][1:])
    assert logins.log_in(site.api, BOUND).code == "internal"
    assert site.api.begin("PASSKEY", "bob").code == "internal"
