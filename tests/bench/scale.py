"""Many accounts, many open exchanges, and many logins."""
import concurrent.futures
import signal
import statistics
import time

from support import bench
from support.system import status_of

OPEN_EXCHANGES = 50000
RELOADS = 5


def resident_kb(daemon):
    return int(status_of(*bench.pids(daemon))["VmRSS"][0])


def logins(daemon, count=bench.LOGINS):
    return bench.load(f"dovecot:{daemon.auth}", bench.pids(daemon), logins=count)


def reload(daemon):
    """Gives its CPU seconds."""
    before, said = bench.cpu_seconds(*bench.pids(daemon)), daemon.server.log_path.open()
    with said:
        said.seek(0, 2)
        daemon.server.process.send_signal(signal.SIGHUP)
        daemon.server.wait_until(lambda: " info reloaded" in said.read(), "the reload")
    return bench.cpu_seconds(*bench.pids(daemon)) - before


def longest_wait_ms(daemon, reloading):
    with concurrent.futures.ThreadPoolExecutor() as pool:
        result = pool.submit(bench.load(f"dovecot:{daemon.auth}", bench.pids(daemon), 8, 1, 100000))
        time.sleep(0.5)
        if reloading:
            reload(daemon)
        assert not result.done()
        return result.result()["longest_ms"]


def many_accounts(servers, scratch):
    few, more, most = (bench.daemon(servers, scratch, bench.accounts(count))
                       for count in (1000, 100000, 1000000))
    print()
    for name, daemon in ("100,000", more), ("1,000,000", most):
        print(f"{name} accounts: {resident_kb(daemon) * 1.024 / 1000:.0f} MB, "
              f"{statistics.median(reload(daemon) for _ in range(RELOADS)):.2f} CPU s to reload")
    bench.compare("did:key logins by the size of the accounts file", {
        "1,000 accounts": logins(few), "1,000,000 accounts": logins(most),
    }, {"1,000,000 accounts": ("A million accounts / a thousand", 0.9)})
    print(f"The longest of 100,000 logins: {longest_wait_ms(most, False):.0f} ms, and across a "
          f"reload of the million, {longest_wait_ms(most, True):.0f} ms")
    print(f"After these reloads: {resident_kb(most) * 1.024 / 1000:.0f} MB")


def open_exchanges(daemon):
    """Gives the bytes that each takes."""
    before = resident_kb(daemon)
    connections = [daemon.dovecot() for _ in range(OPEN_EXCHANGES // 500)]
    for number, connection in enumerate(connections):
        for login in range(1, 501):
            connection.send(f"AUTH\t{login}\tDID-CHALLENGE\tservice=smtp\tsecured"
                            f"\trip=127.2.{number}.{login % 256}")
        assert all(connection.read_line()[0] == "CONT" for _ in range(500))
    return (resident_kb(daemon) - before) * 1024 / OPEN_EXCHANGES


def memory(servers, scratch):
    busy, crowded = (bench.daemon(servers, scratch, bench.accounts(), **{"server.workers": 2})
                     for _ in range(2))
    print(f"\nResident memory with two workers and 1,000 accounts\n"
          f"idle: {resident_kb(busy) * 1.024 / 1000:.1f} MB\n"
          f"each of {OPEN_EXCHANGES:,} open exchanges: {open_exchanges(crowded):.0f} bytes")
    for done in range(100000, 1000001, 100000):
        logins(busy, 100000)()
        if done in (100000, 500000, 1000000):
            print(f"after {done:,} logins: {resident_kb(busy) * 1.024 / 1000:.1f} MB", flush=True)


if __name__ == "__main__":
    for part in many_accounts, memory:
        with bench.site() as site:
            part(*site)
