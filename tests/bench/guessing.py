"""A good login beside a flood of guesses, with Dovecot and its usual delays as the back end."""
import itertools
import os
import statistics
import sys
import time

from support import bench, dovecot, wire

SECONDS, GUESSES_PER_SECOND, LOGINS_PER_GUESS = 8, 10, 5
USUAL_DELAYS = """
auth_failure_delay = 2s
service anvil {
  unix_listener anvil-auth-penalty {
    mode = 0600
  }
}
"""
# The name and the address of each guess.
FLOODS = {
    "no guesses": None,
    "one name, one address": lambda n: ("alice", "192.0.2.1"),
    "many names, one address": lambda n: (f"name{n}", "192.0.2.2"),
    "many names, many addresses": lambda n: (f"name{n}", f"198.51.100.{n % 250}"),
}
serial = itertools.count()


def good_login_ms(front):
    began = time.monotonic()
    step = front.begin("PLAIN", wire.plain("bob", dovecot.PASSWORD), address="203.0.113.1")
    assert step.status == "ok", step
    return (time.monotonic() - began) * 1000


def beside(daemon, flood):
    """The times of good logins, and how many guesses reached Dovecot."""
    series = 'didauthd_password_checks_total{source="dovecot"}'
    before, times = daemon.metric(series), []
    with daemon.dovecot() as user, daemon.dovecot() as stranger:
        began = time.monotonic()
        ticks = SECONDS * GUESSES_PER_SECOND * LOGINS_PER_GUESS
        for tick in range(ticks):
            time.sleep(max(0, began + SECONDS * tick / ticks - time.monotonic()))
            if flood and tick % LOGINS_PER_GUESS == 0:
                name, address = flood(next(serial))
                stranger.send_auth("PLAIN", wire.plain(name, f"guess{tick}"), address=address)
            times.append(good_login_ms(user))
        return times, daemon.metric(series) - before - len(times)


def main():
    if os.geteuid() != 0:
        print("\nThe flood of guesses needs root, for Dovecot.", file=sys.stderr)
        return
    with bench.site() as (servers, scratch):
        daemon = bench.daemon(servers, scratch, {}, **{"server.workers": 2})
        host = dovecot.Dovecot(servers, scratch, daemon, ["alice", "bob"], plugin=False,
                               conf=USUAL_DELAYS)
        assert daemon.reload(settings={
            "passwords.backend": "dovecot", "passwords.throttle": None,
            "passwords.server": f"unix:{host.folder}/run/auth-client"})
        print(f"\nA good login beside {GUESSES_PER_SECOND} guesses a second, backend = dovecot")
        for label, flood in FLOODS.items():
            times, checked = beside(daemon, flood)
            print(f"  {label:28} median {statistics.median(times):6.1f} ms, 99th percentile "
                  f"{statistics.quantiles(times, n=100)[98]:6.1f} ms, {checked:.0f} checked")


if __name__ == "__main__":
    main()
