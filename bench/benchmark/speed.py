"""How soon the fast clock answers: a tick beside RotorPy's, each law's tick, and whole commands."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from bench import api
from bench.benchmark import measures
from bench.benchmark.rows import Job, Row
from nodes.model.quantities import GRAVITY, Array
from nodes.model.vehicle import Vehicle

LEAST_IN_MEMORY, LEAST_WITH_FOLDER = 50, 35  # times as fast as RotorPy
MOST_FOR_A_LAW = 1.2  # times the tick of the paper's law
MOST_FOR_A_HOVER = 2.4  # s
LEAST_OVER_BASELINE = 4  # times as fast at reading a run
# A user's law is tested for stability at every run, which isn't the cost of a tick.
LONG_HOVER = {"reference.duration": 60.0, "expect.stability": "untested"}
LOAD = (
    "import bench, sys, time; load = bench.load; t = time.perf_counter(); "
    "load(sys.argv[1]); print(time.perf_counter() - t)"
)


class TimedPd:
    """A PD in plain numpy, which adds up the time that it takes itself."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.mass, self.inertia, self.seconds = vehicle.mass, np.array(vehicle.inertia), 0.0

    def step(self, state: Any, reference: Any) -> tuple[Array, Array]:
        began = time.perf_counter()
        pull = 14 * (reference.position - state.position) + reference.acceleration
        pull += 6 * (reference.velocity - state.velocity) + (0, 0, GRAVITY)
        turn = -2 * state.attitude[0] * state.attitude[1:]
        wrench = self.mass * pull, self.inertia * (100 * turn - 20 * state.rate)
        self.seconds += time.perf_counter() - began
        return wrench


def speed(job: Job) -> Iterator[Row]:
    tick_us("exp1_1", out=(run := job.folder / "warm"))
    yield from _beside_rotorpy(job)
    yield from _other_laws(job)
    yield _whole_hover(job)
    yield from _reading(job, run)


def tick_us(scenario: str, settings: dict[str, Any] | None = None, **options: Any) -> float:
    """On the fast clock, from the scenario's file to its verdict, or to its report."""
    began = time.perf_counter()
    ticks = len(api.run(scenario, settings, **options)["t"])
    own = getattr(options.get("controller"), "seconds", 0.0)
    return 1e6 * (time.perf_counter() - began - own) / ticks


def _rotorpy_tick_us() -> float | None:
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


def _beside_rotorpy(job: Job) -> Iterator[Row]:
    turns = [
        (tick_us("exp1_1"), tick_us("exp1_1", out=job.folder / str(i)), _rotorpy_tick_us() or 0.0)
        for i in range(job.rounds)
    ]
    in_memory, with_folder, theirs = np.median(turns, axis=0).tolist()
    for name, tick, goal in (
        ("fast clock, in memory", in_memory, LEAST_IN_MEMORY),
        ("fast clock, with folder and report", with_folder, LEAST_WITH_FOLDER),
    ):
        if theirs:
            shown = f"{tick:.0f} µs, {theirs / tick:.1f}× faster", f"RotorPy {theirs:.0f} µs"
            yield name, *shown, f"≥ {goal}×", theirs >= goal * tick
        else:
            yield name, f"{tick:.0f} µs", "RotorPy is absent", f"≥ {goal}×", "open"


def _other_laws(job: Job) -> Iterator[Row]:
    robust = {"controller.law": "robust"}
    tick_us("exp1_1", robust)  # which tests its stability, once
    pairs = [(tick_us("exp1_1", robust), tick_us("exp1_1")) for _ in range(job.rounds)]
    yield _beside_the_papers("fast clock, robust", pairs)
    vehicle = api.run("hover").plan.scenario.vehicle
    pairs = [
        (tick_us("hover", LONG_HOVER, controller=TimedPd(vehicle)), tick_us("hover", LONG_HOVER))
        for _ in range(job.rounds)
    ]
    yield _beside_the_papers("fast clock, a user's PD less its own time", pairs)


def _beside_the_papers(name: str, pairs: list[tuple[float, float]]) -> Row:
    (ours, papers), ratio = np.median(pairs, axis=0), median(a / b for a, b in pairs)
    shown = f"{ours:.0f} µs, {ratio:.2f}×", f"the paper's law {papers:.0f} µs"
    return name, *shown, f"≤ {MOST_FOR_A_LAW}×", ratio <= MOST_FOR_A_LAW


def _whole_hover(job: Job) -> Row:
    """A baseline sets the goal, since seconds depend on the machine."""

    def seconds(folder: str, checkout: Path | None) -> float:
        began = time.perf_counter()
        measures.flown(job.folder / folder, "run", "hover", "--clock", "fast", checkout=checkout)
        return time.perf_counter() - began

    ours, theirs = [], []
    for turn in range(job.rounds + 1):  # the first may have to compile
        ours.append(seconds(f"hover-{turn}", None))
        theirs.append(seconds(f"its-{turn}", job.baseline) if job.baseline else MOST_FOR_A_HOVER)
    taken, goal = median(ours[1:]), median(theirs[1:])
    shown = f"{taken:.2f} s", f"baseline {goal:.2f} s" if job.baseline else "", f"≤ {goal:.1f} s"
    return "tilthex run hover --clock fast", *shown, taken <= goal


def _reading(job: Job, run: Path) -> Iterator[Row]:
    """A baseline reads a run of its own, since it may not know a later release's settings."""
    ours, theirs, its_run = [], [], job.folder / "its-sweep"
    if job.baseline:
        measures.flown(its_run, "run", "exp1_1", "--clock", "fast", checkout=job.baseline)
    for _ in range(job.rounds):
        ours.append(_reading_seconds(run, None))
        theirs.append(_reading_seconds(its_run, job.baseline) if job.baseline else (0.0, 0.0))
    medians = np.median(ours, axis=0).tolist(), np.median(theirs, axis=0).tolist()
    for name, a, b in zip(("bench.load, 95 s", "CSV export, 95 s"), *medians, strict=True):
        if job.baseline:
            goal = f"≥ {LEAST_OVER_BASELINE}× the first release"
            shown = f"{a:.2f} s, {b / a:.1f}× faster", f"baseline {b:.2f} s"
            yield name, *shown, goal, b >= LEAST_OVER_BASELINE * a
        else:
            yield name, f"{a:.2f} s", "", "", ""


def _reading_seconds(run: Path, checkout: Path | None) -> tuple[float, float]:
    """`bench.load`, and the whole command that exports CSV."""
    environment = measures.environment_of(checkout)
    load = subprocess.check_output([sys.executable, "-P", "-c", LOAD, run], env=environment)
    command = [*measures.TILTHEX, "export", str(run), "--out", str(run / "flight.csv")]
    began = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True, env=environment)
    return float(load), time.perf_counter() - began
