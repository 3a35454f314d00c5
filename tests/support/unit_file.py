"""Running a systemd unit's command without systemd, as confined as plain tools can make it."""
import collections
import functools
import re
import shlex

from .processes import run

FOLDERS = {"RuntimeDirectory": "/run", "StateDirectory": "/var/lib", "LogsDirectory": "/var/log"}


@functools.cache
def calls_in(name):
    if not name.startswith("@"):
        return {name}
    lines = run("systemd-analyze", "syscall-filter", name).stdout.splitlines()[1:]
    return set().union(*(calls_in(line.strip()) for line in lines
                         if line.strip() and "#" not in line))


class Unit:
    """`texts` are the unit and its drop-ins."""

    def __init__(self, *texts):
        self.lines = collections.defaultdict(list)
        for key, value in re.findall(r"(?m)^(\w+)=(.*)", "\n".join(texts)):
            self.lines[key].append(value)

    def words(self, key):
        return " ".join(self.lines[key]).split()

    def allowed_calls(self):
        allowed = set()
        for line in self.lines["SystemCallFilter"]:
            named = set().union(*map(calls_in, line.lstrip("~").split()))
            allowed = allowed - named if line.startswith("~") else allowed | named
        return allowed

    def command(self, trace):
        """ExecStart with the unit's folders, capabilities and umask. The rest is read-only.

        ExecStartPre runs first, and must have the "+" that frees it from those limits.
        """
        user, = self.lines["User"]
        steps = [f"umask {self.lines['UMask'][-1]}"]
        writable = [path.lstrip("-") for path in self.words("ReadWritePaths")]
        for key, parent in FOLDERS.items():
            writable.append(f"{parent}/{self.lines[key][0]}")
            mode, = self.lines[key + "Mode"] or ["0755"]
            steps.append(f"install -d -o {user} -g {user} -m {mode} {writable[-1]}")
        for line in self.lines["ExecStartPre"]:
            assert line.startswith("+"), line
            steps.append(shlex.join(shlex.split(line[1:])))
        steps += [f"[ ! -e {path} ] || mount -n --bind {path} {path}" for path in writable]
        steps += [f"mount -n -o remount,bind,ro {path}" for path in "/etc /usr /var /run".split()]
        kept = "".join(f",+{name[4:].lower()}" for name in self.words("CapabilityBoundingSet"))
        start = shlex.split(self.lines["ExecStart"][0].lstrip("!"))
        # With -D the daemon keeps the id of the process that was started.
        steps.append(shlex.join(["exec", "strace", "-D", "-f", "-qq", "-o", str(trace), "setpriv",
                                 "--no-new-privs", f"--bounding-set=-all{kept}", *start]))
        return ["unshare", "--mount", "sh", "-ec", "\n".join(steps)]

    def check_trace(self, trace):
        """Holds what the command did against the filters, which are not enforced here."""
        text = trace.read_text().split('execve("/usr/sbin/didauthd"')[1]
        calls = set(re.findall(r"(?m)^\d+ +(\w+)\(", text))
        assert "bind" in calls and calls - self.allowed_calls() == set()
        assert set(re.findall(r"socket(?:pair)?\((AF_\w+)", text)) \
            <= set(self.words("RestrictAddressFamilies"))
        assert not re.search(r"PROT_WRITE\|PROT_EXEC|mprotect\(.*PROT_EXEC", text)
