"""make test-clone: what is committed builds, installs and serves with its sources gone."""
import os
import shutil

from support import paths
from support.daemon import REALM
from support.installed import Users
from support.processes import run


def test_make_install_from_a_clone(servers, scratch):
    clone, prefix = scratch / "clone", scratch / "prefix"
    run("git", "clone", f"file://{paths.PROJECT}", clone)
    for goal in ["deps"], [f"-j{os.cpu_count()}", "install", f"PREFIX={prefix}"]:
        run("make", "-C", clone, *goal, env=os.environ, timeout=3600)
    shutil.rmtree(clone)

    users = Users(scratch, prefix / "bin/didauth")
    (scratch / "accounts").write_text(users.accounts)
    daemon = servers.start(
        [prefix / "sbin/didauthd", "--set", f"server.realm={REALM}",
         "--set", "accounts.file=accounts", "--set", f"dovecot.listen=unix:{scratch}/auth"],
        scratch / "log", env=users.environment, cwd=scratch)
    daemon.wait_for_log(" is ready")
    users.log_in(f"dovecot:{scratch}/auth")
