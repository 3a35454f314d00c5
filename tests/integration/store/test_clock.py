"""A store whose clock was fast when it started, and has been corrected."""
import json
import time

import pytest

from support import dids
from support.accounts import admin, operate
from support.clock import Clock
from support.daemon import Daemon
from support.logins import log_in, token
from support.processes import wait_until
from support.redis import Redis
from support.wire import plain

KEY = dids.Key()
HOUR = 3600


def token_at(clock):
    now = clock.now()
    return token(KEY, iat=now, exp=now + 120)


def start(servers, scratch, store, clock):
    url = Redis(servers, scratch, env=clock.env).url if store == "redis" else None
    return Daemon(servers, scratch, {"alice": KEY.did_key}, {"store.url": url}, env=clock.env)


def use(daemon, text):
    step = daemon.api().begin("PLAIN", plain("alice", text))
    return "ok" if step.status == "ok" else step.code


def findings(daemon):
    report = json.loads(operate(daemon, "doctor", "--json", status=1).stdout)
    return {finding["code"] for finding in report["findings"]}


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_tokens_are_deferred_until_the_operator_resumes_them(servers, scratch, store):
    clock = Clock(scratch, HOUR)
    daemon = start(servers, scratch, store, clock)
    used_while_fast = token_at(clock)
    assert use(daemon, used_while_fast) == "ok"
    assert daemon.metric("didauthd_tokens_deferred") == 0

    clock.set(0)
    made_before_the_cure = token_at(clock)
    assert use(daemon, made_before_the_cure) == "clock-set-back"
    assert "resume-tokens" in daemon.logged(result="retry", code="clock-set-back")["detail"]
    wait_until(lambda: daemon.metric("didauthd_tokens_deferred") == 1, "the metric")
    assert "clock-set-back" in findings(daemon)
    assert log_in(daemon.api(), KEY).status == "ok"

    operate(daemon, "resume-tokens")
    fresh = [token_at(clock) for _ in range(20)]  # enough to fall into each of Redis's four sets
    assert {use(daemon, text) for text in fresh} == {"ok"}
    assert {use(daemon, text) for text in fresh} == {"replayed"}
    assert use(daemon, made_before_the_cure) == "predates-store"
    wait_until(lambda: daemon.metric("didauthd_tokens_deferred") == 0, "the metric")
    assert "clock-set-back" not in findings(daemon)

    clock.set(HOUR)
    assert use(daemon, used_while_fast) == "replayed"
    assert use(daemon, token_at(clock)) == "ok"


def test_resuming_does_not_open_the_dates_of_dropped_records(servers, scratch):
    clock = Clock(scratch)
    redis = Redis(servers, scratch, env=clock.env)
    daemon = Daemon(servers, scratch, {"alice": KEY.did_key}, {"store.url": redis.url})
    used = token_at(clock)
    assert use(daemon, used) == "ok"

    clock.set(HOUR)
    wait_until(lambda: any(redis.command("ZSCORE", key, "forgotten")
                           for key in redis.command("KEYS", "*spent:*")), "the record to go")
    clock.set(0)
    assert use(daemon, used) == "clock-set-back"
    assert "stay deferred" in operate(daemon, "resume-tokens", status=75).stderr
    assert admin(daemon, "/v1/token-resumptions", {})[1]["code"] == "clock-set-back"
    assert use(daemon, used) == "clock-set-back"


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_resuming_changes_nothing_while_the_clock_is_right(servers, scratch, store):
    before_the_start = token(KEY, iat=int(time.time()) - 5)
    daemon = start(servers, scratch, store, Clock(scratch))
    unused = token(KEY)
    operate(daemon, "resume-tokens")
    assert (use(daemon, before_the_start), use(daemon, unused)) == ("predates-store", "ok")
