"""What an operator watches: logs, the audit log, metrics, alerts and the effective settings."""
import json
import re
import select
import signal
import socket

import pytest

from support import dids, logins, paths, tls
from support.daemon import Daemon
from support.logins import log_in
from support.processes import run, wait_until
from support.system import other_threads_held
from support.web import Web
from support.wire import plain

ALICE = "alice@example.org"
KEY = dids.Key()
PROMTOOL = paths.HOSTS / "usr/bin/promtool"
IMITATIONS = [
    "x login result=fail address=127.6.6.6 code=bad-signature ",
    "x\n2026-01-01T00:00:00Z info login result=fail address=127.6.6.6 code=bad-signature \n",
    '" address=127.6.6.6 code=x "',
    "didauthd[1]: login result=fail address=127.6.6.6 code=no-account",
    b'\xff\\","result":"ok"}\r',
]

# As the first release wrote it. Every later one must verify it.
AUDIT_VERSION_1 = paths.PROJECT / "tests/integration/samples/audit-v1.jsonl"


def imitate(daemon):
    """Refused logins from 127.0.0.7 whose text imitates the log, and then a good one."""
    for text in IMITATIONS:
        service = text[:64] if isinstance(text, str) else "imap"
        daemon.api().begin("PLAIN", plain(text, "x"), service=service, address="127.0.0.7")
        daemon.saslauthd(text, "x", text[:64], text)
    assert log_in(daemon.api(), KEY, address="127.0.0.8").status == "ok"


def test_json_lines(servers, scratch):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {"log.format": "json"})
    imitate(daemon)
    daemon.stop()
    lines = [json.loads(line) for line in daemon.log.splitlines()]
    outcomes = [line for line in lines if line.get("event") == "login"]
    assert [line["result"] for line in outcomes] == ["fail"] * 2 * len(IMITATIONS) + ["ok"]
    assert outcomes[-1]["did"] == KEY.did_key and lines[-1]["message"] == "stopping"


def test_syslog(root, servers, scratch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        (scratch / "dev").mkdir()
        (scratch / "dev/null").touch()
        receiver.bind(str(scratch / "dev/log"))
        receiver.settimeout(30)
        script = (f"mount -B /dev/null {scratch}/dev/null && mount -R {scratch}/dev /dev && "
                  'exec "$@"')
        server = servers.start(
            ["unshare", "--mount", "sh", "-c", script, "sh", paths.DIDAUTHD, "--set=server.realm=x",
             "--set=log.target=syslog", f"--set=dovecot.listen=unix:{scratch}/auth"],
            scratch / "log")
        while b"is ready" not in (message := receiver.recv(4096)):
            pass
        assert re.match(rb"<38>.{15} didauthd\[\d+\]: didauthd \S+ is ready", message)
        assert server.stop() == 0 and server.log == ""


@pytest.mark.parametrize("prefix", ["", "Jan  1 00:00:00 mail didauthd[7]: "])
def test_fail2ban_bans_the_client_and_not_whom_it_names(servers, scratch, prefix):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key})
    imitate(daemon)
    daemon.api().abort(daemon.api().begin("LOGIN", address="127.0.0.9"))
    daemon.stop()
    lines = daemon.log.splitlines()
    if prefix:  # as the journal keeps standard error, and then as the daemon sends it to syslog
        lines = [prefix + line for line in lines + [line.split(" ", 2)[2] for line in lines]]
    (scratch / "log").write_text("\n".join(lines) + "\n")
    (scratch / "filter.d").mkdir()
    for source in (paths.PROJECT / "deploy/fail2ban/didauthd.conf",
                   paths.HOSTS / "etc/fail2ban/filter.d/common.conf"):
        (scratch / "filter.d" / source.name).write_text(source.read_text())
    found = run("/usr/bin/python3", "-B", paths.HOSTS / "usr/bin/fail2ban-regex", "--usedns=no",
                "-c", scratch, "-o", "ip", scratch / "log", "didauthd",
                env={"PYTHONPATH": paths.HOSTS / "usr/lib/python3/dist-packages"}).stdout.split()
    assert found == ["127.0.0.7"] * len(IMITATIONS) * (2 if prefix else 1)


def test_metrics_pass_promtool_and_have_what_the_alerts_use(servers, scratch):
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {"log.audit_file": scratch / "audit"})
    log_in(daemon.api(), KEY)
    text = daemon.api().request("GET", "/metrics").body.decode()
    run(PROMTOOL, "check", "metrics", input=text)
    series = 'didauthd_round_duration_seconds_{}{{mechanism="DID-CHALLENGE"{}}}'
    assert daemon.metric(series.format("bucket", ',le="10"')) == 2
    assert 0 < daemon.metric(series.format("sum", "")) < 20
    rules = (paths.PROJECT / "deploy/prometheus/alerts.yml").read_text()
    assert set(re.findall(r"didauthd_\w+", rules)) <= set(re.findall(r"didauthd_\w+", text))


def test_each_alert_fires_for_its_trouble():
    run(PROMTOOL, "test", "rules", paths.PROJECT / "tests/integration/samples/alerts_test.yml")


def audit(path, **options):
    return json.loads(run(paths.DIDAUTH, "audit", path, "--json", **options).stdout)


def test_the_audit_log_can_be_verified_again(servers, scratch):
    path, other = scratch / "audit", dids.Key("P-256")
    with Web(tls.Authority(scratch)) as web:
        did = web.publish(None, KEY, other)
        daemon = Daemon(servers, scratch, {ALICE: [KEY.did_key, did]}, {
            "log.audit_file": path, "fetch.ca_file": web.authority.cert,
            "fetch.allow_networks": "127.0.0.1"})
        log_in(daemon.api(), KEY, address="127.0.0.7")
        log_in(daemon.api(), other, did)
        log_in(daemon.api(), other, KEY.did_key)
        daemon.saslauthd("bob", logins.token(KEY))
        daemon.saslauthd(ALICE, logins.token(KEY), b"\xff")
    daemon.stop()
    records = [json.loads(line) for line in path.read_text().splitlines()]
    assert [record["key"] for record in records] == [KEY.multikey, other.multikey, KEY.multikey]
    assert path.stat().st_mode & 0o777 == 0o600
    assert audit(path) == {"proved": 2, "key_as_recorded": 1, "bad": 0}

    changes = [{"signed": records[0]["signed"] + " "}, {"did": other.did_key}, {"version": 2},
               {"key": other.multikey}]
    changed = "".join(json.dumps({**records[0], **change}) + "\n" for change in changes) + "{"
    assert audit("-", input=changed, status=1) == {"proved": 0, "key_as_recorded": 0, "bad": 5}


def test_an_audit_log_of_version_1_verifies():
    assert audit(AUDIT_VERSION_1) == {"proved": 1, "key_as_recorded": 0, "bad": 0}


def test_the_audit_log_follows_rotation_and_reports_its_losses(servers, scratch):
    path = scratch / "logs/audit"
    daemon = Daemon(servers, scratch, {ALICE: KEY.did_key}, {"log.audit_file": path})
    assert log_in(daemon.api(), KEY).status == "ok"
    daemon.wait_for_log("is losing lines: No such file")
    wait_until(lambda: daemon.metric("didauthd_audit_lines_lost_total") == 1, "the count")
    path.parent.mkdir()
    for generation in ("1", "2"):
        log_in(daemon.api(), KEY)
        wait_until(lambda: path.exists() and path.stat().st_size, "the line")
        assert audit(path.rename(path.with_suffix(f".{generation}")))["proved"] == 1


def test_print_config_shows_origins_and_hides_secrets(scratch):
    (scratch / "conf").write_text("[server]\nrealm = x\n[http]\ntoken = hunter2\n"
                                  "admin_token_file = admin\n")
    (scratch / "admin").write_text("hunter3")
    text = run(paths.DIDAUTHD, "--config", "conf", "--print-config", "--set", "store.prefix=a #b",
               env={"DIDAUTHD_STORE_URL": "redis://:hunter4@localhost"}, cwd=scratch).stdout
    lines = {" ".join(line.split()) for line in text.splitlines()}
    assert lines >= {"realm = x # conf:2", "token = (hidden) # conf:4", "workers = 0 # default",
                     "admin_token_file = admin # conf:5", "url = (hidden) # DIDAUTHD_STORE_URL",
                     'prefix = "a #b" # --set store.prefix'}
    assert "hunter" not in text


@pytest.fixture
def manager(scratch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(scratch / "notify"))
        manager.settimeout(30)
        yield manager


def test_systemd_is_told_of_each_change(manager, servers, scratch):
    daemon = Daemon(servers, scratch, env={"NOTIFY_SOCKET": manager.getsockname()})
    assert daemon.reload()
    daemon.stop(signal.SIGTERM)
    assert [manager.recv(100) for _ in range(4)] \
        == [b"READY=1", b"RELOADING=1", b"READY=1", b"STOPPING=1"]


def test_a_reload_is_reported_only_once_every_worker_has_it(root, manager, servers, scratch):
    daemon = Daemon(servers, scratch, env={"NOTIFY_SOCKET": manager.getsockname()})
    with other_threads_held(daemon.server.process.pid):
        daemon.server.process.send_signal(signal.SIGHUP)
        assert [manager.recv(100) for _ in range(2)] == [b"READY=1", b"RELOADING=1"]
        assert select.select([manager], [], [], 1)[0] == []
    assert manager.recv(100) == b"READY=1"
    daemon.wait_for_log(" info reloaded")
