"""Asks PX4 for all of its parameters. They differ between versions, and in a lab's own fork."""

import re
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

from bench.px4.parameters import Parameters
from bench.px4.process import PREAMBLE, Process

PATIENCE = 20.0  # s
ROW = re.compile(r"\b(?P<name>\w+) \[-?\d+,\d+\] : (?P<value>-?\d+(?P<fraction>\.\d+)?)\s*$", re.M)
LAST_LINE = "parameters total"


def parse(listing: str) -> Parameters:
    """From the output of `param show -a`. One that was cut short gives nothing."""
    if LAST_LINE not in listing:
        return {}
    return {
        row["name"]: float(row["value"]) if row["fraction"] else int(row["value"])
        for row in ROW.finditer(listing)
    }


def defaults_of(binary: Path) -> Parameters:
    """PX4 is started for this alone, with no modules and no links. Empty if it doesn't tell."""
    script = "\n".join([*PREAMBLE, "param show -a", "exit 1", ""])  # which ends PX4 too
    with tempfile.TemporaryDirectory() as folder:
        console, deadline = Path(folder, "px4.log"), time.monotonic() + PATIENCE
        with closing(Process(binary, script, console)) as process:
            while process.status is None and time.monotonic() < deadline:
                if process.said(LAST_LINE):
                    break
                time.sleep(0.02)
        return parse(console.read_text(errors="replace"))


def values_in(process: Process) -> Parameters:
    """What a running PX4 has now. Empty if it doesn't tell."""
    try:
        done = subprocess.run(
            process.command("param", "show", "-a"),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=PATIENCE,
            start_new_session=True,  # Ctrl-C is for the bench
        )
    except (OSError, subprocess.TimeoutExpired):
        return {}
    return parse(done.stdout.decode(errors="replace"))
