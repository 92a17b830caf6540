"""One measurement of each kind. Those of the bench go through the code that users run."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from bench.flight.options import Setup
from bench.results.run import SUMMARY
from bench.results.timing import stamps_us
from bench.running import runner
from nodes.errors import BenchFailure
from nodes.model.quantities import Array
from nodes.runtime.bus import RING
from scenarios.load import load_plan

TILTHEX = (sys.executable, "-P", "-m", "bench")


OVERRUNNING = """
import time


class Overrunning:
    def __init__(self, vehicle, busy):
        self.weight, self.busy = vehicle.weight, busy

    def step(self, state, reference):
        if state.tick % 15 == 0:
            until = time.monotonic() + 0.0025
            while self.busy and time.monotonic() < until:
                pass
            time.sleep(max(0, until - time.monotonic()))
        pull = 25 * (reference.position - state.position)
        pull += 10 * (reference.velocity - state.velocity) + (0, 0, self.weight)
        return pull, -20 * state.attitude[1:] - 2 * state.rate
"""


def overrunning(code: Path | str, busy: bool) -> str:
    """The --set for the controller in OVERRUNNING, once that is saved as `code`."""
    return f'controller={{custom="{code}:Overrunning", parameters.busy={json.dumps(busy)}}}'


def environment_of(checkout: Path | None) -> dict[str, str]:
    """The environment in which another checkout's packages take the place of ours."""
    return dict(os.environ) | ({"PYTHONPATH": str(checkout.resolve())} if checkout else {})


def flown(
    folder: Path, *arguments: str, checkout: Path | None = None
) -> tuple[int, dict[str, Any]]:
    """A command's exit status and summary."""
    command = [*TILTHEX, *arguments, "--out", str(folder)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment_of(checkout))
    if not (folder / SUMMARY).exists():
        raise BenchFailure(f"`tilthex {' '.join(arguments)}` did not fly: {done.stderr}")
    return done.returncode, json.loads((folder / SUMMARY).read_text(encoding="utf-8"))


def steal_seconds() -> float:
    """What the hypervisor has taken so far, on average from each core."""
    jiffies = int(Path("/proc/stat").read_text().split()[8])
    return jiffies / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def loop_flight(rate_hz: int, folder: Path) -> tuple[Array, int]:
    """Over a brief sweep with the recorder on: each tick's stamps in µs, and the host's misses."""
    brief = {"reference.duration": 3.0, "reference.amplitude": 0.3, "flight.arm_time": 0.5}
    plan = load_plan("exp1_1", {"rate_hz": rate_hz, **brief})
    run = runner.fly(plan, Setup("realtime"), folder)
    if run.summary["ended"] == "interrupted":
        raise KeyboardInterrupt
    return stamps_us(run.topics), run.summary["timing"]["host"]["missed"]


def seconds_to_armed(folder: Path) -> float:
    """From starting the command to its first line about the phase `arm`."""
    began, command = time.perf_counter(), [*TILTHEX, "run", "hover", "--out", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        armed = any(line.startswith("arm") for line in process.stdout)
        seconds = time.perf_counter() - began
        process.send_signal(signal.SIGINT)
        process.communicate()
    if not armed:
        raise BenchFailure("`tilthex run hover` did not arm. Run it to see why.")
    return seconds


def loop_megabytes(duration: float, folder: Path) -> dict[str, float]:
    """The peak resident memory of each loop process over a sweep in lockstep."""
    command = [*TILTHEX, "run", "exp1_1", "--clock", "lockstep", "--out", str(folder)]
    peaks: dict[str, float] = {}
    with subprocess.Popen(
        [*command, "--set", f"reference.duration={duration}"], stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            peaks |= _children_megabytes(process.pid)
            time.sleep(0.5)
    return {name: peaks[name] for name in RING}


def _children_megabytes(parent: int) -> dict[str, float]:
    found = {}
    try:
        for child in Path(f"/proc/{parent}/task/{parent}/children").read_text().split():
            name = Path(f"/proc/{child}/cmdline").read_text().strip("\0 ").removeprefix("tilthex ")
            status = Path(f"/proc/{child}/status").read_text()
            found[name] = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
            found |= _children_megabytes(int(child))
    except (OSError, IndexError):  # one of them has just ended
        pass
    return found


def command_cost(*arguments: str) -> tuple[float, float]:
    """The seconds that a command takes, and its peak resident memory in MB."""
    # A child's peak starts from its parent's size, so a small process in between does the waiting.
    waiter = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=-3, check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    began = time.perf_counter()
    kilobytes = subprocess.check_output([sys.executable, "-c", waiter, *TILTHEX, *arguments])
    return time.perf_counter() - began, int(kilobytes) * 1024 / 1e6
