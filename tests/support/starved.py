"""A daemon whose allocations fail when a test says so. Its other half is tests/faults/starved.c."""
import collections
import contextlib
import ctypes
import itertools
import mmap
import os
import re
import signal

from . import paths
from .journeys import JOURNEYS, LATER, Site, due, ending, settled, walk

ONE, ALL = 1, 1 << 62


class Orders(ctypes.Structure):
    _fields_ = [(name, ctypes.c_uint64) for name in ("made", "first", "last", "failed")]


class Starved(Site):
    def __init__(self, servers, scratch, settings=None):
        path = scratch / "orders"
        path.write_bytes(bytes(Orders()))
        with open(path, "r+b") as file:
            self.orders = Orders.from_buffer(mmap.mmap(file.fileno(), 0))
        super().__init__(servers, scratch, {"server.workers": 1, **(settings or {})},
                         env={"STARVED_FILE": path},
                         program=paths.CHECKED / "tests/faults/starved")
        # libuv aborts if its table of descriptors cannot grow, so let that happen now.
        for host in [self.dovecot() for _ in range(100)]:
            host.close()

    @contextlib.contextmanager
    def failing(self, after, count):
        """Lets `after` allocations succeed, and fails the next `count`."""
        orders = self.orders
        # The daemon may still be recording the last login, and pass `first` before `last` is set.
        for _ in range(1000):
            orders.last = 0
            orders.failed, orders.first = 0, orders.made + after + 1
            orders.last = orders.first + count - 1
            if orders.made < orders.first:
                break
        try:
            yield
        finally:
            orders.last = 0

    def sweep(self, name, count, stride=1):
        """Walks the journey with each of its allocations failing in turn. Counts the endings."""
        endings = collections.Counter()
        assert settled(self, name) == due(name)
        for after in itertools.count(0, stride):
            send = JOURNEYS[name](self)
            with self.failing(after, count):
                end = ending(send)
            assert self.server.process.poll() is None, self.log[-8000:]
            assert end in (LATER, due(name)), f"{name}, failing after {after} allocations"
            endings[end] += 1
            if not self.orders.failed:
                assert endings[LATER], "no failure had any effect"
                return endings
            if end == LATER and self.settings.get("store.url"):
                self.wait_for_store()

    def wait_for_store(self):
        self.server.wait_until(
            lambda: ending(lambda: self.api().request("GET", "/readyz")) != LATER, "Redis")

    def reload_failing(self, after):
        """Gives what was logged, where the reload's own report may be among the lost lines."""
        with open(self.server.log_path, "rb") as log:
            start = log.seek(0, os.SEEK_END)

            def report():
                if self.orders.failed:
                    walk(self, "no account")  # a lost line is reported after the next one
                log.seek(start)
                text = log.read()
                return re.search(b" reloaded;| reload failed| were dropped", text) and text
            with self.failing(after, ONE):
                self.server.process.send_signal(signal.SIGHUP)
                return self.server.wait_until(report, "the reload").decode()
