"""A wall clock that a test sets, for the programs that it starts."""
import time

from . import paths


class Clock:
    """Programs that are started with `env` run `ahead` seconds ahead of the machine."""

    def __init__(self, folder, ahead=0):
        self.link = folder / "clock"
        self.env = {"LD_PRELOAD": paths.CHECKED / "tests/probes/preload_clock.so",
                    "CLOCK_AHEAD_LINK": self.link}
        self.set(ahead)

    def set(self, ahead):
        self.ahead = ahead
        self.link.with_suffix(".new").symlink_to(str(ahead))
        self.link.with_suffix(".new").replace(self.link)

    def now(self):
        return int(time.time()) + self.ahead
