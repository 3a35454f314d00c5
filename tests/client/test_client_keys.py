"""didauth keygen, did and token, with key files."""
import base64
import json
import pathlib
import time

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed448, rsa

from support import dids
from support.client import (PASSPHRASE, didauth, on_terminal, token_claims, write_key_file,
                            write_ssh_key)
from support.dids import Key, b64url, number_bytes, unb64url
from support.processes import run

SAMPLES = pathlib.Path(__file__).parent / "samples"
NO_PASSPHRASE = {"DIDAUTH_PASSPHRASE": ""}
SECP256K1_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141


def token(path, *more, **options):
    return didauth("token", "--key", path, "--realm", "example.org", *more, **options)


def pem(private, form=serialization.PrivateFormat.PKCS8, passphrase=None):
    protection = (serialization.BestAvailableEncryption(passphrase) if passphrase
                  else serialization.NoEncryption())
    return private.private_bytes(serialization.Encoding.PEM, form, protection)


def private_jwk(key):
    if key.kind == "Ed25519":
        return {**key.jwk, "d": b64url(key.private.private_bytes(
            serialization.Encoding.Raw, serialization.PrivateFormat.Raw,
            serialization.NoEncryption()))}
    n = key.private.private_numbers()
    members = {"d": n.private_value} if key.curve else {
        "d": n.d, "p": n.p, "q": n.q, "dp": n.dmp1, "dq": n.dmq1, "qi": n.iqmp}
    return {**key.jwk, **{k: b64url(number_bytes(v, key.width)) for k, v in members.items()}}


def import_key(scratch, content, *more, **options):
    if content is not None:
        (scratch / "old").write_bytes(content)
    return didauth("keygen", "--key", scratch / "new", "--import", scratch / "old", *more,
                   **options)


@pytest.mark.parametrize("kind", dids.TYPES)
def test_keygen_makes_each_type(scratch, kind):
    path = scratch / "key"
    did = didauth("keygen", "--key", path, "--type", kind.lower()).stdout.strip()
    shown = json.loads(didauth("did", "--key", path, "--json", env=NO_PASSPHRASE).stdout)
    assert (shown["did"], shown["type"]) == (did, kind)
    assert path.stat().st_mode & 0o777 == 0o600


def test_the_default_is_ed25519_in_a_private_directory_and_is_never_overwritten(scratch):
    env, path = {"HOME": scratch}, scratch / ".config/didauth/key"
    did = didauth("keygen", env=env).stdout.strip()
    before = path.read_bytes()
    assert did.startswith("did:key:z6Mk") and path.parent.stat().st_mode & 0o777 == 0o700
    assert "never overwritten" in didauth("keygen", env=env, status=2).stderr
    assert path.read_bytes() == before and didauth("did", env=env).stdout.strip() == did


@pytest.mark.parametrize("kind", dids.TYPES)
def test_tokens_verify_elsewhere(scratch, kind):
    key, start = Key(kind), int(time.time())
    done = token(write_key_file(scratch / "key", key))
    claims = token_claims(key, done.stdout.removesuffix("\n"))
    assert (claims["iss"], claims["aud"], done.stderr) == (key.did_key, "example.org", "")
    assert start <= claims["iat"] <= time.time() and claims["exp"] == claims["iat"] + 120


def test_tokens_differ_and_secp256k1_has_low_s(scratch):
    key = Key("secp256k1")
    path = write_key_file(scratch / "key", key)
    tokens = [token(path).stdout.strip() for _ in range(10)]
    assert len({token_claims(key, each)["jti"] for each in tokens}) == len(tokens)
    for each in tokens:
        assert int.from_bytes(unb64url(each.split(".")[2])[32:], "big") <= SECP256K1_ORDER // 2


def test_a_stored_key_file_of_version_1_opens():
    claims = json.loads(unb64url(token(SAMPLES / "key-v1").stdout.split(".")[1]))
    assert claims["iss"] == "did:key:" + json.loads((SAMPLES / "key-v1").read_text())["public_key"]


@pytest.mark.parametrize("changes, status, message", [
    ({"version": 2}, 2, "upgrade"), ({"format": "x"}, 2, "--import"),
    ({"passes": 17}, 2, "passes"), ({"passes": 0}, 2, "passes"),
    ({"memory_kib": 2**20 + 1}, 2, "memory_kib"), ({"salt": "AAAA"}, 2, "salt"),
    ({"nonce": "AAAA"}, 2, "nonce"), ({"sealed": "AAAA"}, 2, "sealed"),
    ({"public_key": Key().multikey}, 1, "damaged")], ids=lambda value: str(value)[:14])
def test_a_changed_key_file_is_refused(scratch, changes, status, message):
    assert message in token(write_key_file(scratch / "k", Key(), **changes), status=status).stderr


def test_sources_of_the_passphrase(scratch):
    path, secret = write_key_file(scratch / "key", Key()), scratch / "secret"
    secret.write_bytes(f"{PASSPHRASE}\r\n".encode("utf-16"))
    wrong = {"DIDAUTH_PASSPHRASE": "wrong"}
    assert "bad-passphrase" in token(path, env=wrong, status=1).stderr
    token(path, "--passphrase-file", secret, env=wrong)
    token(path, env={**wrong, "DIDAUTH_PASSPHRASE_FILE": secret})


def test_without_a_terminal_it_names_the_remedy_and_ignores_standard_input(scratch):
    path = write_key_file(scratch / "key", Key())
    options = {"env": NO_PASSPHRASE, "status": 2, "input": f"{PASSPHRASE}\n" * 2}
    assert "--passphrase-file" in token(path, **options).stderr
    assert "--passphrase-file" in didauth("keygen", "--key", scratch / "new", **options).stderr
    assert not (scratch / "new").exists()


def test_keygen_asks_twice_without_echo(scratch):
    command = ["keygen", "--key", scratch / "key"]
    assert on_terminal(command, ["one", "two"])[0] == on_terminal(command, [""])[0] == 2
    status, did, screen = on_terminal(command, [PASSPHRASE, PASSPHRASE])
    assert status == 0 and did.startswith("did:key:") and PASSPHRASE not in screen
    token(scratch / "key")


def test_a_token_is_dated_after_the_prompt_which_allows_a_second_try(scratch):
    key, typed_at = Key(), []

    def hesitate():
        time.sleep(0.6)
        typed_at.append(int(time.time()))
    status, output, _ = on_terminal(
        ["token", "--realm", "r", "--key", write_key_file(scratch / "key", key)],
        ["typo", PASSPHRASE], hesitate)
    assert status == 0 and token_claims(key, output)["iat"] >= typed_at[-1]


@pytest.mark.parametrize("kind, form", [
    *((kind, "jwk") for kind in dids.TYPES), ("Ed25519", "pem"), ("secp256k1", "pem"),
    ("P-256", "old pem"), ("RSA", "old pem"), ("Ed25519", "ssh"), ("P-521", "ssh"), ("RSA", "ssh")])
def test_import(scratch, kind, form):
    key = Key(kind)
    content = json.dumps(private_jwk(key)).encode() if form == "jwk" else pem(key.private, {
        "pem": serialization.PrivateFormat.PKCS8, "ssh": serialization.PrivateFormat.OpenSSH,
        "old pem": serialization.PrivateFormat.TraditionalOpenSSL}[form])
    assert import_key(scratch, content).stdout.strip() == key.did_key
    assert token_claims(key, token(scratch / "new").stdout.strip())["iss"] == key.did_key


@pytest.mark.parametrize("kind, form", [
    ("Ed25519", "ssh"), ("P-384", "ssh"), ("P-256", "PKCS8"), ("P-256", "TraditionalOpenSSL")])
def test_import_of_a_protected_key(scratch, kind, form):
    key, secret = Key(kind), scratch / "secret"
    if form == "ssh":
        run("ssh-keygen", "-p", "-a", "1", "-N", "old secret", "-f",
            write_ssh_key(scratch / "old", key))
    else:
        (scratch / "old").write_bytes(
            pem(key.private, serialization.PrivateFormat[form], b"old secret"))
    assert "--import-passphrase-file" in import_key(scratch, None, status=2).stderr
    secret.write_text("wrong")
    flag = ("--import-passphrase-file", secret)
    assert "wrong passphrase" in import_key(scratch, None, *flag, status=1).stderr
    secret.write_text("old secret")
    assert import_key(scratch, None, *flag).stdout.strip() == key.did_key


def test_an_ssh_cipher_that_we_lack_names_the_way_round(scratch):
    run("ssh-keygen", "-t", "ed25519", "-a", "1", "-Z", "chacha20-poly1305@openssh.com", "-N",
        "old secret", "-f", scratch / "old")
    assert "ssh-keygen -p" in import_key(scratch, None, status=2).stderr


def test_a_protected_rsa_key_of_ssh_is_imported_if_libssh_can(scratch):
    key = Key("RSA")
    run("ssh-keygen", "-p", "-a", "1", "-N", "old secret", "-f",
        write_ssh_key(scratch / "old", key))
    (scratch / "secret").write_text("old secret")
    done = import_key(scratch, None, "--import-passphrase-file", scratch / "secret", status=None)
    assert done.stdout.strip() == key.did_key or "ssh-keygen -p" in done.stderr


def test_ssh_key_derivation_is_bounded(scratch):
    run("ssh-keygen", "-t", "ed25519", "-a", "7", "-N", "old secret", "-f", scratch / "old")
    first, *body, last = (scratch / "old").read_bytes().splitlines()
    costly = base64.b64decode(b"".join(body)).replace(b"\0\0\0\7\0\0\0\1", b"\1\0\0\0\0\0\0\1")
    content = b"\n".join([first, base64.b64encode(costly), last])
    assert "rounds" in import_key(scratch, content, status=2).stderr


@pytest.mark.parametrize("make, message", [
    (lambda: {**private_jwk(Key()), **Key().jwk}, "does not match"),
    (lambda: {**private_jwk(Key("P-256")), **Key("P-256").jwk}, "does not match"),
    (lambda: Key().jwk, 'no private member "d"'),
    (lambda: {"keys": [private_jwk(Key()), private_jwk(Key())]}, "one key"),
    (lambda: pem(rsa.generate_private_key(65537, 1024)), "2048"),
    (lambda: pem(ed448.Ed448PrivateKey.generate()), "is not Ed25519"),
    (lambda: pem(Key().private)[:60], "no private key"),
    (lambda: b"PuTTY-User-Key-File-3: ssh-ed25519\n", "puttygen")])
def test_a_bad_import_writes_nothing(scratch, make, message):
    content = make()
    content = content if isinstance(content, bytes) else json.dumps(content).encode()
    assert message in import_key(scratch, content, status=2).stderr
    assert not (scratch / "new").exists()


def test_other_dids_of_a_key(scratch):
    key = Key("P-256")
    path, web = write_key_file(scratch / "key", key), "did:web:example.org%3A8443:alice"
    assert didauth("did", "--key", path, "--method", "jwk").stdout.strip() == key.did_jwk
    for did in key.did_jwk, web:
        assert token_claims(key, token(path, "--did", did).stdout.strip())["iss"] == did
    for did in Key().did_key, Key().did_jwk, "alice":
        assert "the DID to log in as" in token(path, "--did", did, status=2).stderr
    done = didauth("did", "--key", path, "--did", web, "--document")
    document = json.loads(done.stdout)
    method, = document["verificationMethod"]
    assert (document["id"], document["authentication"]) == (web, [method["id"]])
    assert method["publicKeyMultibase"] == key.multikey
    assert "https://example.org:8443/alice/did.json" in done.stderr
