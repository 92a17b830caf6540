"""Runs the command as a user does, and watches the processes that it starts."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-P", "-m", "bench"]
PATIENCE = 180  # s: long enough to compile on a busy machine
LONG_PAUSE = 0.2  # s; no flight is expected to ride through this
# Whether this machine keeps time is for `make test-realtime` to say.
ANY_TIMING = ["--set", "timing.missed=1", "--set", "timing.gap=100"]
UNTESTED = {"expect.stability": "untested"}
# A short flight, for what needs no test of stability.
BRIEF = {
    "flight.arm_time": 0.5,
    "flight.takeoff_time": 1.5,
    "reference.position": [0, 0, 0.5],
    "reference.duration": 0.5,
    "expect.stability": "untested",
}


def lengthy(*values):
    """A case that `make test` leaves to `make test-long`, to stay under ten minutes."""
    return pytest.param(*values, marks=pytest.mark.lengthy)


def outside_data(name):
    """Other people's recordings, which aren't part of the project."""
    path = Path(os.environ.get("TILTHEX_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"the third-party data {name} is absent; TILTHEX_DATA names its folder")
    return path


def tilthex(*arguments, **options):
    options = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL, **options}
    return subprocess.run([*COMMAND, *map(str, arguments)], **{"timeout": PATIENCE, **options})


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def host_stalled(folder):
    timings = (json.loads(p.read_text()).get("timing", {}) for p in folder.rglob("summary.json"))
    return any(t.get("host", {}).get("longest_pause", 0) > LONG_PAUSE for t in timings)


def assert_passed(run):
    assert run.passed, [
        run.summary["reason"],
        [c for c in run.summary["checks"] if not c["passed"]],
    ]


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return result


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def suspended(pid):
    return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "T"


def descendants(pid):
    found = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in map(int, listing.read_text().split()):
            found += [child, *descendants(child)]
    return found


class Running:
    """The command, started in the background. Leaving the block ends whatever it started."""

    def __init__(self, *arguments, prefix=(), **options):
        options = {"stdin": subprocess.DEVNULL, **options}
        self.process = subprocess.Popen(
            [*prefix, *COMMAND, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )
        self.output, self.pids = "", {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for pid in [self.process.pid, *self.pids.values()]:
            if alive(pid):
                os.kill(pid, signal.SIGKILL)
        self.process.communicate()

    def until(self, start):
        """Read up to a line that starts so, and note the processes by name."""
        for line in self.process.stdout:
            self.output += line
            if line.startswith(start):
                break
        else:
            pytest.fail(f"no line started with {start!r}:\n{self.output}")
        for pid in descendants(self.process.pid):
            title = Path(f"/proc/{pid}/cmdline").read_text().strip("\0 ")
            name = title.removeprefix("tilthex ") if title.startswith("tilthex ") else str(pid)
            self.pids[name] = pid

    def signal(self, name, number):
        os.kill(self.process.pid if name == "supervisor" else self.pids[name], number)

    def finish(self):
        """Its exit status, once every process that it started has gone by itself."""
        wait_until(lambda: self.process.poll() is not None, "the command to end")
        wait_until(lambda: not any(map(alive, self.pids.values())), "its processes to end")
        self.output += self.process.stdout.read()
        return self.process.returncode


def built(source, folder, compiler="cc"):
    """The shared library of this C source, by the examples' own line."""
    if not shutil.which(compiler):
        pytest.skip(f"there is no {compiler}")
    (folder / "law.c").write_text(source)
    flags = ["-shared", "-fPIC", "-O2", f"-I{EXAMPLES}", "law.c", "-o", "law.so", "-lm"]
    subprocess.run([compiler, *flags], cwd=folder, check=True, capture_output=True)
    return str(folder / "law.so")
