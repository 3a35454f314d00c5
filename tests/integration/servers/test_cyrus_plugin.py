"""The plugin as it ships: what it exports and links, unloading it, and installing it."""
import re

import pytest

from support import cyrus, paths
from support.client import PASSPHRASE, write_key_file
from support.daemon import Daemon
from support.dids import Key
from support.processes import run


def test_it_exports_its_two_entry_points_alone():
    symbols = run("nm", "-D", "--defined-only", "--format=just-symbols", cyrus.PLUGIN).stdout
    assert symbols.split() == ["sasl_client_plug_init", "sasl_server_plug_init"]


def test_it_links_what_keys_need_and_has_no_soname():
    dynamic = run("readelf", "-d", cyrus.PLUGIN).stdout
    assert set(re.findall(r"NEEDED.*\[(lib\w+)", dynamic)) <= {
        "libc", "libcrypto", "libfido2", "libjansson", "libk5crypto", "libpsl", "libsecp256k1",
        "libsodium"}
    assert "libsodium" in dynamic and "SONAME" not in dynamic


def test_it_may_be_unloaded_after_a_login_or_within_one(servers, scratch):
    key = Key("P-256")
    daemon = Daemon(servers, scratch, {"alice": key.did_key})
    env = {**cyrus.WITH_PLUGIN, "DIDAUTH_KEY": write_key_file(scratch / "key", key)}
    with cyrus.Probe("client", env, shipped=1, password=PASSPHRASE) as client, \
            cyrus.Probe("server", env, shipped=1, didauthd_path=daemon.auth) as server:
        for completes in (True, False, True):
            client.start()
            response = client.step(server.start().data).data
            assert not completes or server.step(response).user == "alice"
            assert cyrus.MECHANISM in client.mechanisms("reload")
            assert cyrus.MECHANISM in server.mechanisms("reload")


@pytest.mark.parametrize("prefix, folder", [("/usr/local", cyrus.SYSTEM_FOLDER),
                                            ("/opt/didauthd", "/opt/didauthd/lib/sasl2")])
def test_it_is_installed_among_the_sasl_plugins(scratch, prefix, folder):
    run("make", "-C", paths.PROJECT, "-o", cyrus.PLUGIN.relative_to(paths.PROJECT),
        "install-cyrus", f"DESTDIR={scratch}", f"PREFIX={prefix}")
    assert [path for path in scratch.rglob("*") if path.is_file()] == [
        scratch / folder[1:] / "libdidauth.so"]
