"""didauth doctor: a healthy site has no finding, and each fault gives its own."""
import json
import os
import shutil
import socket
import threading

import pytest

from support import dids, paths
from support.daemon import Daemon
from support.processes import connect, free_port, run, wait_until
from support.redis import Redis, encode, read_reply
from support.slapd import PEOPLE, Slapd
from support.tls import Authority

UNUSED_ID = 54321  # a user and a group that own nothing


def healthy(servers, scratch, settings=None):
    daemon = Daemon(servers, scratch, {"alice": dids.Key().did_key}, {
        "dovecot.socket_mode": None, "saslauthd.socket_mode": None, **(settings or {})})
    daemon.folder.chmod(0o755)
    for path in (daemon.token_file, daemon.admin_token_file):
        path.chmod(0o600)
    return daemon


@pytest.fixture(scope="module")
def shared(module_servers, module_scratch):
    return healthy(module_servers, module_scratch)


@pytest.fixture
def site(shared):
    """The shared daemon, whose files get their modes back after the test."""
    modes = {path: path.stat().st_mode for path in (shared.folder, *shared.folder.iterdir())}
    yield shared
    shared.write()
    for path, mode in modes.items():
        path.chmod(mode)


def doctor(site, *settings, program=paths.DIDAUTH, env=None):
    """What is wrong, as {code: all its problems}."""
    done = run(program, "doctor", "--json", "--config", site.config,
               *(f"--set={setting}" for setting in settings), status=None, env=env)
    report, found = json.loads(done.stdout), {}
    assert (done.returncode, report["status"]) == ((1, "fail") if report["findings"] else (0, "ok"))
    for finding in report["findings"]:
        assert finding["remedy"]
        found[finding["code"]] = found.get(finding["code"], "") + finding["problem"] + "\n"
    return found


def only(code, found):
    assert list(found) == [code], found
    return found[code]


def certificate(folder, name, days):
    cert, key = folder / f"{name}.pem", folder / f"{name}.key"
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
        "-subj", "/CN=mail.example.org", "-days", days, "-out", cert, "-keyout", key)
    return cert, key


def test_a_healthy_site_has_no_finding_and_is_left_as_it_was(site):
    def files():
        return {path: path.stat().st_mtime_ns for path in site.folder.rglob("*")
                if path != site.server.log_path}
    before = files()
    done = run(paths.DIDAUTH, "doctor", "--config", site.config,
               "--set", f"log.audit_file={site.folder}/audit")
    assert (done.stdout, done.stderr) == ("Nothing is wrong.\n", "")
    only("store-not-in-use", doctor(site, f"server.state_dir={site.folder}/other"))
    assert files() == before
    wait_until(lambda: site.metric("didauthd_open_exchanges") == 0, "the challenges to be ended")


def test_it_goes_on_after_a_finding_and_gives_each_a_remedy(site):
    site.token_file.chmod(0o644)
    done = run(paths.DIDAUTH, "doctor", "--config", site.config, "--set", "accounts.admit_any=yes",
               "--set", f"accounts.file={site.folder}/no\x1bne", status=1)
    lines = done.stdout.splitlines()
    assert [line.split(":")[0] for line in lines[::2]] == [
        "configuration", "admit-any", "secret-exposed"]
    assert "chmod o-rwx" in lines[5] and "\x1b" not in done.stdout


def test_settings_that_do_not_parse_or_that_the_daemon_refuses(site):
    assert "relm" in only("configuration", doctor(site, "server.relm=x"))
    assert "NONSENSE" in only("configuration", doctor(site, "server.mechanisms=NONSENSE"))


def test_installed_without_the_daemon_and_the_contexts(site, scratch):
    (scratch / "bin").mkdir()
    program = shutil.copy(paths.DIDAUTH, scratch / "bin")
    assert "didauthd" in only("unchecked", doctor(site, program=program, env={"PATH": "/none"}))
    env = {"PATH": str(paths.CHECKED)}
    assert doctor(site, program=program, env=env) == {}

    rule = ("credential.staff.type=Staff", f"credential.staff.issuers={dids.Key().did_key}")
    if not os.path.exists("/usr/local/share/didauthd/contexts"):
        only("contexts", doctor(site, *rule, program=program, env=env))
    (scratch / "index").write_text("https://www.w3.org/ns/credentials/v2 v2.jsonld\n")
    (scratch / "v2.jsonld").write_text('{"@context": {}}')
    assert "contexts" not in doctor(site, *rule, f"credentials.context_folders={scratch}",
                                    program=program, env=env)


@pytest.mark.parametrize("name, mode, code", [
    ("admin-token", 0o604, "secret-exposed"), ("accounts", 0o646, "file-writable"),
    ("didauthd.conf", 0o646, "file-writable"), ("state", 0o707, "file-writable"),
    (".", 0o757, "folder-writable"), ("auth", 0o600, "socket-access")])
def test_modes(site, name, mode, code):
    (site.folder / name).chmod(mode)
    assert str(site.folder / name) in only(code, doctor(site))


def test_a_configuration_is_secret_only_if_it_holds_a_secret(site):
    with site.config.open("a") as config:
        config.write("[directory]\nbind_password = hunter2\n")
    site.config.chmod(0o644)
    found = doctor(site)
    assert str(site.config) in found["secret-exposed"] and "hunter2" not in str(found)
    site.config.chmod(0o640)
    assert "secret-exposed" not in doctor(site)


def test_a_realms_keys_are_secret(site, scratch):
    (scratch / "keys").touch()
    (scratch / "keys").chmod(0o644)
    assert f"{scratch}/keys" in doctor(site, f"sxover.key_file={scratch}/keys")["secret-exposed"]


def test_what_the_daemons_user_cannot_use(site, root):
    user = f"server.user={UNUSED_ID}"
    problems = only("file-unreadable", doctor(site, user))
    assert f"read {site.token_file}" in problems and f"write in {site.folder}/state" in problems
    assert "accounts" not in problems
    site.folder.chmod(0o700)
    assert f"cannot enter {site.folder}," in only("file-unreadable", doctor(site, user))


def test_a_file_of_a_third_user(site, scratch, root):
    (scratch / "accounts").touch()
    os.chown(scratch / "accounts", UNUSED_ID, -1)
    assert str(UNUSED_ID) in only("file-owner", doctor(
        site, "server.user=root", f"accounts.file={scratch}/accounts"))


@pytest.mark.parametrize("setting", ["socket_owner", "socket_group"])
def test_a_socket_that_its_host_cannot_reach(site, setting):
    only("socket-access", doctor(site, f"dovecot.{setting}={UNUSED_ID}"))
    site.folder.chmod(0o700)
    assert setting in doctor(site, f"dovecot.{setting}={UNUSED_ID}")["socket-unreachable"]


def test_a_socket_is_open_to_all_unless_its_directory_is_closed(site):
    site.mux.chmod(0o666)
    assert str(site.mux) in only("open-to-all", doctor(site, "saslauthd.socket_mode=0666"))
    site.folder.chmod(0o750)
    assert doctor(site, "saslauthd.socket_mode=0666") == {}


def test_listeners_that_do_not_answer(site):
    problems = only("no-answer", doctor(
        site, f"dovecot.listen=unix:{site.folder}/none unix:{site.config}",
        f"saslauthd.listen=unix:{site.auth}x", "http.token=wrong-token",
        f"diasasl.listen=unix:{site.folder}/none"))
    for cause in ("No such file", "not a socket", "[saslauthd]", "[diasasl]", "401"):
        assert cause in problems


def test_a_daemon_with_another_realm(site):
    problems = only("wrong-realm", doctor(site, "server.realm=example.org"))
    assert "[dovecot]" in problems and "[http]" in problems


def test_tcp_tls_and_the_portal(servers, scratch):
    cert, key = certificate(scratch, "good", 90)
    site = healthy(servers, scratch, {
        "diasasl.listen": f"127.0.0.1:{free_port()}",
        "dovecot.listen": f"127.0.0.1:{free_port()}", "passkey.rp_id": "example.org",
        "portal.listen": f"127.0.0.1:{free_port()}", "portal.url": "https://login.example.org",
        **{f"{section}.tls_{name}_file": path for section in ("http", "portal")
           for name, path in (("cert", cert), ("key", key))}})
    assert doctor(site) == {}
    assert "::/0" in only("open-to-all", doctor(site, "dovecot.allow_from=::/0"))
    key.chmod(0o644)
    assert str(key) in only("secret-exposed", doctor(site))
    key.chmod(0o600)

    short = Authority(scratch).issue()
    found = doctor(site, f"http.tls_cert_file={short.cert}", f"http.tls_key_file={short.key}")
    assert str(short.cert) in found["certificate-expiry"]
    assert "another certificate" in found["no-answer"]
    site.stop()
    assert only("no-answer", doctor(site)).count("\n") == 5


def test_redis(servers, scratch):
    redis = Redis(servers, scratch, "--appendonly", "yes")
    site = healthy(servers, scratch, {"store.url": redis.url})
    assert doctor(site) == {}
    only("store-replicas", doctor(site, "store.wait_replicas=1"))
    redis.command("CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "allkeys-lru",
                  "appendonly", "no")
    assert list(doctor(site)) == ["store-eviction", "store-persistence"]
    redis.kill()
    wait_until(lambda: site.api().request("GET", "/readyz").status == 503, "the outage")
    found = doctor(site)
    assert "store-unavailable" in found
    assert "[dovecot]" in found["not-ready"] and "[http]" in found["not-ready"]


def test_the_directory(servers, scratch):
    slapd = Slapd(servers, scratch)
    site = healthy(servers, scratch, {"directory.servers": slapd.url, "directory.base": PEOPLE})
    assert doctor(site) == {}
    assert "Invalid credentials" in only("directory-unavailable", doctor(
        site, f"directory.bind_dn=cn=didauthd,{PEOPLE}", "directory.bind_password=wrong"))


def relay_with_clock(listener, redis, ahead):
    """Passes one connection on, with scripts reading a clock that is this many seconds ahead."""
    real = b"redis.call('TIME')"
    false = b"{redis.call('TIME')[1]+(%d),0}" % ahead
    client, _ = listener.accept()
    with client, connect(redis.address) as server, client.makefile("rb") as commands:
        def answer():
            while data := server.recv(65536):
                client.sendall(data)
        answers = threading.Thread(target=answer)
        answers.start()
        while commands.peek(1):
            server.sendall(encode([word.replace(real, false) for word in read_reply(commands)]))
        server.shutdown(socket.SHUT_RDWR)
        answers.join()


@pytest.mark.parametrize("ahead, words", [(600, "ahead of"), (-600, "behind")])
def test_a_redis_whose_clock_is_off(site, servers, scratch, ahead, words):
    redis = Redis(servers, scratch, "--appendonly", "yes")
    redis.command("SET", "didauthd:v1:marker", 1)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay_with_clock, args=(listener, redis, ahead),
                         daemon=True).start()
        found = doctor(site, f"store.url=redis://127.0.0.1:{listener.getsockname()[1]}")
    assert words in only("store-clock", found)
