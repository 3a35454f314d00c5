"""The test commands that come with saslauthd and Dovecot."""
import pytest

from support import dids, logins, paths
from support.daemon import Daemon
from support.processes import run

ALICE = "alice@example.org"
KEY = dids.Key()


@pytest.fixture(scope="module")
def daemon(module_servers, module_scratch):
    return Daemon(module_servers, module_scratch, {ALICE: KEY.did_key})


def test_testsaslauthd_passes_with_a_token_once(daemon):
    command = [paths.HOSTS / "usr/sbin/testsaslauthd", "-f", daemon.mux,
               "-u", ALICE, "-p", logins.token(KEY)]
    assert "OK" in run(*command).stdout
    assert "NO" in run(*command, status=255).stdout


def test_doveadm_passes_with_a_token_once(daemon, scratch):
    command = [paths.HOSTS / "usr/bin/doveadm", "-O", "auth", "test", "-a", daemon.auth,
               ALICE, logins.token(KEY)]
    env = {"LD_LIBRARY_PATH": paths.HOSTS / "usr/lib/dovecot"}
    assert "auth succeeded" in run(*command, env=env).stdout
    assert "auth failed" in run(*command, env=env, status=77).stdout
