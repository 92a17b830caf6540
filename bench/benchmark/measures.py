"""One measurement of each kind. Those of the bench go through the code that users run."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from bench import runner
from bench.options import Interrupts, Setup, Status
from bench.results import RECORDING
from bench.timing.analysis import stamps_us
from nodes.errors import BenchFailure
from nodes.model.quantities import Array
from nodes.runtime.bus import RING
from scenarios.load import load_plan

TILTHEX = (sys.executable, "-P", "-m", "bench")


def loop_stamps(rate_hz: int, folder: Path) -> Array:
    """Each tick's stamps in µs, over a brief flight of the sweep with the recorder on."""
    brief = {"reference.duration": 3.0, "reference.amplitude": 0.3, "flight.arm_time": 0.5}
    plan = load_plan("exp1_1", {"rate_hz": rate_hz, **brief})
    run = runner.fly(plan, Setup("realtime"), folder)
    if run.summary["ended"] == "interrupted":
        raise KeyboardInterrupt
    return stamps_us(run.topics)


def fast_tick_us(folder: Path) -> float:
    """The sweep on the fast clock, from building the nodes to closing the recording."""
    plan, status = load_plan("exp1_1"), Status()
    folder.mkdir()
    began = time.perf_counter()
    runner.record_flight(
        plan, Setup("fast", show=status.update), folder / RECORDING, {}, Interrupts()
    )
    return 1e6 * (time.perf_counter() - began) / ((status["t"] - plan.start) / plan.period)


def rotorpy_tick_us() -> float | None:
    """Its Hummingbird on a circle under its SE(3) controller, at 500 Hz. None if it's absent."""
    try:
        from rotorpy.controllers.quadrotor_control import SE3Control
        from rotorpy.environments import Environment
        from rotorpy.trajectories.circular_traj import ThreeDCircularTraj
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor
    except ImportError:
        return None
    path = ThreeDCircularTraj(radius=np.array([1.0, 1.0, 0.0]))
    world = Environment(Multirotor(quad_params), SE3Control(quad_params), path, sim_rate=500)
    began = time.perf_counter()
    flown = world.run(t_final=3, plot=False, verbose=False)
    return 1e6 * (time.perf_counter() - began) / len(flown["time"])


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
