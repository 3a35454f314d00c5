"""What the benchmarks share. They run the programs of the ordinary build, not the sanitized."""
import contextlib
import json
import os
import pathlib
import statistics
import sys
import tempfile
import time

from . import paths
from .daemon import API_TOKEN, Daemon
from .processes import Group, run
from .system import children_of

ROUNDS = 21  # many short ones, since a shared machine changes speed from second to second
RESULTS = paths.BUILD / "bench"
LOGINS = 6000

scores = {}


def program(name):
    return paths.BUILD / "tests/bench" / name


def measure(*command, env=None):
    """The JSON that a benchmark program prints."""
    return json.loads(run(*command, env=env, timeout=600).stdout)


@contextlib.contextmanager
def site():
    """Yields a process group and a scratch directory."""
    with tempfile.TemporaryDirectory(prefix="dad-") as folder, Group() as servers:
        pathlib.Path(folder).chmod(0o755)
        yield servers, pathlib.Path(folder)


def daemon(servers, scratch, accounts, **settings):
    return Daemon(servers, scratch, accounts, {"server.workers": 1, **settings},
                  program=paths.BUILD / "didauthd")


def accounts(count=1000):
    """Accounts with a did:key each. The first thousand can log in."""
    listed = run(program("bench_logins"), "dids", count).stdout.split()
    return {f"user{n}@example.org": did for n, did in enumerate(listed)}


def pids(*servers):
    return [each.server.process.pid for each in servers]


def cpu_seconds(pid):
    """Of a process and all that descend from it, those that have ended included."""
    own = time.clock_gettime((~pid << 3) | 2)  # clock_getcpuclockid(3)
    ended = pathlib.Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()[13:15]
    return (own + sum(map(int, ended)) / os.sysconf("SC_CLK_TCK")
            + sum(map(cpu_seconds, children_of(pid))))


def generate_load(command, address, counted, connections, window, logins):
    """Runs a load generator, and adds the logins per CPU second of the `counted` processes."""
    before = sum(map(cpu_seconds, counted))
    result = measure(*command, address, logins, connections, window,
                     env={"LOAD_API_TOKEN": API_TOKEN})
    return {**result, "per_cpu_second": logins / (sum(map(cpu_seconds, counted)) - before)}


def load(address, counted, connections=8, window=32, logins=LOGINS, mode="did:key"):
    """A case for compare(): logins at PROTOCOL:ADDRESS, with the CPU time of some processes."""
    return lambda: generate_load([program("bench_logins"), mode], address, counted, connections,
                                 window, logins)


def score(label, ratio, target):
    """Keeps a result for the chart."""
    scores[label] = ratio, target
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / pathlib.Path(sys.argv[0]).with_suffix(".json").name).write_text(json.dumps(scores))


def compare(title, cases, targets=None):
    """Prints each case beside the first. They take turns, so that drift affects all alike.

    `targets` gives some of the cases a label for the chart, and the ratio that they should reach.
    """
    rounds = [{name: case() for name, case in cases.items()} for _ in range(ROUNDS)]
    baseline = next(iter(cases))
    width = max(map(len, cases))
    print(f"\n{title}; medians of {ROUNDS} rounds\n{'':{width}}  per CPU s   ratio"
          "  per wall s  median ms  99% ms")
    for name in cases:
        def median(key, digits=0):
            values = [results[name][key] for results in rounds if key in results[name]]
            return f"{statistics.median(values):,.{digits}f}" if values else ""
        ratio = statistics.median(
            results[name]["per_cpu_second"] / results[baseline]["per_cpu_second"]
            for results in rounds)
        label, target = (targets or {}).get(name, (None, None))
        verdict = f"  {'meets' if ratio >= target else 'MISSES'} {target}" if label else ""
        print(f"{name:{width}} {median('per_cpu_second'):>10} {ratio:7.2f}"
              f" {median('per_second'):>11} {median('median_ms', 2):>10}"
              f" {median('p99_ms', 2):>7}{verdict}".rstrip(), flush=True)
        if label:
            score(label, ratio, target)
