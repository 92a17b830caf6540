"""What users' laws cost: one in C, a slow one beside the loop, and `bench.Env`."""

import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from bench import api
from bench.benchmark import measures
from bench.benchmark.rows import Job, Noise, Row
from bench.benchmark.speed import tick_us
from scenarios.layers import FOLDERS

EXAMPLES = FOLDERS["vehicle"].parent / "examples"
UNTESTED = {"expect.stability": "untested"}
SHORT_HOVER = UNTESTED | {"reference.duration": 20}
LEAST_SPEED_UP = 4.0  # of the environment, over RotorPy's bare step
TURNS, STEPS = 5, 100  # of each rival, in a round
COMPUTING = """
import time


class Computing:
    def __init__(self, vehicle, seconds):
        self.mass, self.seconds = vehicle.mass, seconds

    def step(self, state, reference):
        until = time.thread_time() + self.seconds
        while time.thread_time() < until:
            pass
        pull = 14 * (reference.position - state.position) + reference.acceleration
        pull += 6 * (reference.velocity - state.velocity) + (0, 0, 9.81)
        return self.mass * pull, -6 * state.attitude[1:] - 0.7 * state.rate
"""


def laws(job: Job) -> Iterator[Row]:
    yield from _in_c(job)
    yield from _beside(job)
    yield from _environment(job)


def _in_c(job: Job) -> Iterator[Row]:
    if not shutil.which("cc"):
        yield "the C example's tick", "there is no cc", "", "≤ 1×", "open"
        return
    library = str(job.folder / "pid.so")
    build = ["cc", "-shared", "-fPIC", "-O2", str(EXAMPLES / "pid.c"), "-o", library, "-lm"]
    subprocess.run(build, check=True)
    rivals: list[dict[str, Any]] = [{"controller.library": library}, {}]
    fast = [[tick_us("hover", SHORT_HOVER | law) for law in rivals] for _ in range(job.rounds)]
    real = [
        [_latency_us(law, job.folder / f"c-{turn}-{i}") for i, law in enumerate(rivals)]
        for turn in range(job.rounds)
    ]
    for name, pairs in (("a tick on the fast clock", fast), ("median latency", real)):
        (ours, theirs), ratio = np.median(pairs, axis=0), median(a / b for a, b in pairs)
        shown = f"{ours:.0f} µs, {ratio:.2f}×", f"the paper's law {theirs:.0f} µs", "≤ 1×"
        yield f"the C example, {name}", *shown, ratio <= 1


def _latency_us(law: dict[str, Any], folder: Path) -> float:
    run = api.run("hover", UNTESTED | law, clock="realtime", out=folder)
    return float(run.summary["timing"]["latency_us"]["p50"])


def _beside(job: Job) -> Iterator[Row]:
    (code := job.folder / "computing.py").write_text(COMPUTING)
    for ms, should_pass in ((5, True), (14, False)):
        law = f'custom="{code}:Computing", parameters.seconds={ms / 1e3}, rate_hz=100'
        sets = [f"controller={{{law}}}", "reference.duration=20", "expect.stability=untested"]
        noise, words = Noise(), [word for each in sets for word in ("--set", each)]
        status, summary = measures.flown(job.folder / f"{ms}ms", "run", "hover", *words)
        own = 100 * summary["timing"]["loop"]["missed"] / summary["timing"]["ticks"]
        late = 100 * summary["law"]["late"] / summary["law"]["answers"]
        shown = f"exit {status}; misses: the loop's own {own:.2f} %, the law's {late:.2f} %", ""
        goal = "passes; the loop's < 1 %" if should_pass else "fails, by the law"
        met = own < 1 and (status == 0 if should_pass else status == 1 and late > 99)
        yield f"a law of {ms} ms at 100 Hz", *shown, goal, noise.verdict(met)


def _environment(job: Job) -> Iterator[Row]:
    """RotorPy's solver takes longer when the command changes, so it is measured both ways."""
    try:
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        from bench.learning.env import Env
    except ImportError:
        yield "bench.Env", "RotorPy or Gymnasium is absent", "", f"≥ {LEAST_SPEED_UP:g}×", "open"
        return
    aloft = {"plant.release": {}, "reference.position": [0, 0, 50], "flight.abort_error": 100}
    env, rival = Env("hover", aloft, rate_hz=100), Multirotor(quad_params)
    # It climbs gently. At an exact balance, its solver would start from a tiny step each time.
    rival_hover = 1.01 * np.sqrt(9.81 * quad_params["mass"] / (4 * quad_params["k_eta"]))
    random = np.random.default_rng(1)
    for name, scatter in (("steady", 0.0), ("changing", 0.002)):
        pairs = []
        for _ in range(TURNS * job.rounds):
            env.reset()
            state = rival.initial_state | {"rotor_speeds": np.full(4, rival_hover)}
            actions = env.vehicle.hover_hz() * random.normal(1, scatter, (STEPS, 6))
            commands = rival_hover * random.normal(1, scatter, (STEPS, 4))
            began = time.perf_counter()
            for action in actions:
                env.step(action)
            between = time.perf_counter()
            for command in commands:
                state = rival.step(state, {"cmd_motor_speeds": command}, 0.01)
            pairs.append((between - began, time.perf_counter() - between))
        ours, theirs = 1e6 * np.median(pairs, axis=0) / STEPS
        ratio = median(b / a for a, b in pairs)
        shown = f"{ours:.0f} µs, {ratio:.1f}× faster", f"RotorPy's bare step {theirs:.0f} µs"
        goal = f"≥ {LEAST_SPEED_UP:g}×", ratio >= LEAST_SPEED_UP
        yield f"bench.Env at 100 Hz, {name} actions", *shown, *goal
