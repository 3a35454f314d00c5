"""The cost of loading and changing persistent data, with a million records on the disk."""
import pathlib
import subprocess
import tempfile

from support import paths, processes
from support.redis import Redis

BENCH = paths.BUILD / "tests/bench/bench_store"


def main():
    # Below build/, since /tmp may be in memory.
    with tempfile.TemporaryDirectory(dir=paths.BUILD) as folder, processes.Group() as servers:
        redis = Redis(servers, pathlib.Path(folder), "--appendonly", "yes")
        for name, url, records in (("Embedded", "", 1000000), ("Redis", redis.url, 100000)):
            print(f"{name} store, {records:,} records", flush=True)
            subprocess.run([BENCH, url, folder, str(records)], check=True)


if __name__ == "__main__":
    main()
