"""Flies a twin, apart from everything else if it has a user's code, and keeps what tells."""

import contextlib
import importlib
import io
import math
import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.flight.repeatable import fly_fast
from bench.flight.state import FlightState
from bench.processes import apart
from bench.results.contact_columns import NORMAL
from bench.results.fast_log import FastLog
from bench.results.hammering import Hammering, find_hammering
from bench.results.log import Topics
from nodes.model import angles
from nodes.model.curve import ROLL, VALUE
from nodes.model.quantities import Array
from nodes.runtime import plugins
from nodes.runtime.messages import PHASES
from scenarios.load import code_of
from scenarios.plan import Plan

PATIENCE = 90.0  # s without progress, with time to compile the user's code
FLOWN_AWAY = 20.0  # m
THROWN_OFF = 0.5  # m from its reference, past which an alarm at a surface is a consequence
COMPILED = (
    "plant.simulator",
    "nodes.estimator.node",
    "nodes.controller.node",
    "nodes.allocator.node",
    "nodes.allocator.reach",
)


@dataclass(frozen=True)
class Trace:
    """A row for each tick from t = 0, for as long as the reference was tracked."""

    t: Array
    position: Array
    attitude: Array
    rates: Array  # the velocity, and the body's rate
    wrench: Array  # asked of the allocator
    problem: str  # why it ended early, if it did
    wild: bool = False  # whether that was because it left the pose
    hammering: Hammering | None = None
    normal_force: Array | None = None  # on the tool, if it has a surface


def _never_tracked(problem: str) -> Trace:
    threes, fours, sixes = (np.zeros((0, width)) for width in (3, 4, 6))
    return Trace(np.zeros(0), threes, fours, sixes, sixes, problem)


def fly(plan: Plan) -> Trace:
    scenario = plan.scenario
    if scenario.controller.whole_program:
        return _fly_program(plan)
    if not code_of(scenario):
        return _fly_here(plan)
    # An object from a notebook can only be forked, and its library's threads may not survive that.
    risky = plugins.any_lent() and apart.has_threads()
    patience = scenario.timing.silence if risky else max(PATIENCE, scenario.timing.silence)
    try:
        return apart.apart(_fly_seeded, plan, patience, load_compiled)
    except apart.Lost as lost:
        if risky and isinstance(lost, apart.Hung):
            return _fly_copy(plan)
        return _never_tracked(str(lost))


def _fly_copy(plan: Plan) -> Trace:
    silent = io.StringIO()
    with contextlib.redirect_stdout(silent), contextlib.redirect_stderr(silent), plugins.copies():
        return _fly_here(plan)


def load_compiled() -> None:
    for module in COMPILED:
        importlib.import_module(module)


def _fly_seeded(plan: Plan) -> Trace:
    """Code that draws from the global generators then repeats itself."""
    random.seed(plan.scenario.seed)
    np.random.seed(plan.scenario.seed % 2**32)
    return _fly_here(plan)


def _fly_here(plan: Plan) -> Trace:
    log, latest = FastLog(), {}
    first = -math.inf if plan.scenario.surfaces else 0.0  # the way to a surface can go wrong too

    def record(message: Any) -> None:
        if message.t >= first and message.topic in ("truth", "rotors"):
            log.record(message)
            latest[message.topic] = message

    def watcher(state: FlightState) -> None:
        apart.still_working()
        truth = latest.get("truth")
        wild = truth and _is_wild(plan, np.array([truth.position]), np.array([truth.attitude]))[0]
        state.finished |= bool(wild or state.alarm or state.t >= plan.curve.end)

    ending = fly_fast(plan, record, watcher, floor=not plan.held)
    return _trace_of(plan, log.topics(), ending.reason)


def _fly_program(plan: Plan) -> Trace:
    """In lockstep, from take-off to landing."""
    from bench.running.unkept import fly_in_lockstep

    outcome, log = fly_in_lockstep(plan)
    ending = outcome.ending
    return _trace_of(plan, log.topics(), ending.reason, failed=ending.ended == "fault")


def _is_wild(plan: Plan, position: Array, attitude: Array) -> Array:
    """For each row. A moving reference has no one pose to leave."""
    hover = plan.scenario.reference
    if hover.kind != "hover":
        return np.zeros(len(position), bool)
    # A law may tilt less than it is asked to, or not at all.
    tilt = 2 * np.arcsin(np.minimum(1, np.hypot(attitude[:, 1], attitude[:, 2])))
    overturned = tilt > max(
        math.pi / 2, angles.tilt(angles.quaternion(hover.rpy_deg)) + math.pi / 4
    )
    wild: Array = overturned | ~(np.linalg.norm(position - hover.position, axis=1) < FLOWN_AWAY)
    return wild


def _hammering(plan: Plan, t: Array, pressing: Array, lasted: bool) -> Hammering | None:
    """The way there is the test's own, so light blows on it are let off if the flight lasts."""
    found = find_hammering(plan, t, pressing)
    if found and lasted and found.peak < plan.scenario.vehicle.weight:
        return find_hammering(plan, t[t >= 0], pressing[t >= 0])
    return found


def _is_thrown_off(plan: Plan, t: Array, position: Array) -> bool:
    wanted = plan.curve.channels(t)[:, VALUE, :ROLL]
    return bool(np.linalg.norm(position - wanted, axis=1).max() > THROWN_OFF)


def _trace_of(plan: Plan, topics: Topics, reason: str, failed: bool = False) -> Trace:
    truth, commands = topics.get("truth"), topics.get("rotors")
    if not (truth and commands):
        return _never_tracked(reason or "it never tracked the reference")
    in_force = np.maximum(0, np.searchsorted(commands["tick"], truth["tick"], "right") - 1)
    tracked = commands["phase"][in_force] == PHASES.index("track")
    rows = np.flatnonzero(tracked & (truth["t"] >= 0) & (truth["t"] < plan.curve.end))
    speeds, shortfall = (commands[name][in_force[rows]] for name in ("speed_hz", "shortfall"))
    whole = len(rows) >= math.floor(plan.curve.end / plan.period) - 1
    after = truth["t"] <= truth["t"][rows[-1]] if whole else slice(None)
    wild = bool(_is_wild(plan, truth["position"][after], truth["attitude"][after]).any())
    if plan.scenario.surfaces and not whole:
        wild = wild or _is_thrown_off(plan, truth["t"], truth["position"])
    pressing, hammering = None, None
    if truth["contact"].size:
        pressing = truth["contact"][:, NORMAL]
        hammering = _hammering(plan, truth["t"], pressing, whole)
    return Trace(
        truth["t"][rows],
        truth["position"][rows],
        truth["attitude"][rows],
        np.hstack([truth["velocity"], truth["rate"]])[rows],
        (speeds * np.abs(speeds)) @ plan.actuation.steerable.T + shortfall,
        problem="" if whole and not failed else reason or "it stopped tracking the reference",
        wild=wild,
        hammering=hammering,
        normal_force=None if pressing is None else pressing[rows],
    )
