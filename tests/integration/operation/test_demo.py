"""What `make demo` and `make run` do once everything is built."""
import re

from support import paths
from support.processes import run

SCRIPT = paths.PROJECT / "deploy/demo.sh"


def test_the_demo_tells_its_story_and_cleans_up(scratch):
    output = run(SCRIPT, "demo", paths.BUILD, env={"TMPDIR": scratch}).stdout
    assert output.count("result=ok") >= 4 and output.count("code=replayed") == 1
    assert "Logged in as bob@example.org" in output
    assert list(scratch.iterdir()) == []


def test_the_commands_that_run_prints_log_in(servers, scratch):
    folder = scratch / "tmp"
    folder.mkdir()
    server = servers.start([SCRIPT, "run", paths.BUILD], scratch / "log", env={"TMPDIR": folder})
    server.wait_for_log("Ctrl-C")
    commands = re.findall(r"^  (export .*|/.*)", server.log, re.MULTILINE)
    assert run("bash", "-ec", "\n".join(commands)).stdout.count("alice@example.org") == 3
    server.stop()
    assert list(folder.iterdir()) == []
