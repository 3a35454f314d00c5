"""Clocks that a test sets, for the programs that it starts."""
import time

from . import paths


class Clock:
    """Programs that are started with `env` run `ahead` seconds ahead of the machine."""

    def __init__(self, folder, ahead=0):
        self.link = folder / "clock"
        self.env = {"LD_PRELOAD": paths.CHECKED / "tests/probes/preload_clock.so",
                    "CLOCK_AHEAD_LINK": self.link, "STEADY_AHEAD_LINK": folder / "steady-clock"}
        self.set(ahead)

    def set(self, ahead):
        self.ahead = ahead
        self.link.with_suffix(".new").symlink_to(str(ahead))
        self.link.with_suffix(".new").replace(self.link)

    def skip(self, seconds):
        """Puts the steady clock ahead, once, so that timers and caches expire."""
        self.env["STEADY_AHEAD_LINK"].symlink_to(str(seconds))

    def now(self):
        return int(time.time()) + self.ahead
