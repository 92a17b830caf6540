"""What a user should know before a scenario flies, though it may fly."""

import math
from collections.abc import Collection, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from scenarios import airworthiness, contact, plausibility
from scenarios.load import code_of
from scenarios.plan import Plan
from scenarios.references import Waypoints
from scenarios.schema import Budget, Scenario

PLAIN_BODY = (
    "PyBullet isn't installed, so simulation uses a plain rigid body. It flies alike, but meets "
    "the floor a little differently."
)
GAINS = ("position_gain", "velocity_gain", "attitude_gain", "rate_gain")
FORCE_SET = ("force_set", "lateral_limit", "cone_deg", "moment_reserve")
CHOOSING_R_D = ("smoothing_deg", "preview", "cost", "upset_deg")
OUR_LAW = (*GAINS, *CHOOSING_R_D, "feedforward", "filter_bandwidth", "observer_bandwidth", "drag")
SHAPING_R_D = (*FORCE_SET, *CHOOSING_R_D)
BESIDE_ANY_ESTIMATOR = {"custom", "parameters", "wrench_bandwidth"}
BESIDE_ANY_ESTIMATOR |= {"gyro_lowpass_hz", "gyro_notch_hz", "gyro_notch_width_hz"}
OF_AN_IDEAL_PLANT = {"ideal", "release", "mocap_rate_hz"}

# A table, those of its keys that nothing reads (None for all), and why.
Unread = tuple[str, Collection[str] | None, str]


def warnings_for(plan: Plan, clock: str, source: str) -> list[str]:
    found = [
        *plausibility.doubts(plan.scenario.vehicle),
        airworthiness.overstatement(plan),
        airworthiness.below_the_floor(plan),
        contact.into_a_surface(plan),
        contact.out_of_reach(plan),
        _long_way_round(plan),
        *plan.curve.warnings,
        PLAIN_BODY if source != "flight" and not has_pybullet() else "",
    ]
    reasons: dict[str, str] = {}
    for table, keys, why in _without_effect(plan, clock, source):
        for key in changed(getattr(plan.scenario, table)):
            if keys is None or key in keys:
                reasons.setdefault(f"{table}.{key}", why)
    if plan.scenario.controller.lateral_limit == plan.scenario.vehicle.lateral_limit:
        reasons.pop("controller.lateral_limit", None)  # it only repeats the vehicle's
    return [*filter(None, found), *(f"{key} has no effect {why}." for key, why in reasons.items())]


def has_pybullet() -> bool:
    """As `plant/body.py` decides it."""
    return find_spec("pybullet") is not None


def _long_way_round(plan: Plan) -> str:
    """Angles are taken as written, so that a full turn stays possible."""
    reference = plan.scenario.reference
    if not isinstance(reference, Waypoints):
        return ""
    times, poses = reference.poses()
    angles = np.degrees(poses[:, 3:]).round(6)
    turns = np.abs(np.diff(angles, axis=0))
    for row, axis in np.argwhere((turns > 180) & (turns < 360)):
        first, second = angles[row : row + 2, axis]
        short = first + math.remainder(second - first, 360)
        return (
            f"The reference's {('roll', 'pitch', 'yaw')[axis]} goes the long way round, from "
            f"{first:g}° to {second:g}° "
            f"by t = {times[row + 1]:g} s. For the short way, write {short:g}."
        )
    return ""


def changed(settings: Any) -> list[str]:
    defaults = vars(type(settings)())
    return [key for key, value in vars(settings).items() if value != defaults[key]]


def _without_effect(plan: Plan, clock: str, source: str) -> Iterator[Unread]:
    yield from _unread_by_the_law(plan.scenario)
    yield from _unread_in_the_loop(plan.scenario)
    yield from _unread_in_this_run(plan, clock, source)


def _unread_by_the_law(s: Scenario) -> Iterator[Unread]:
    controller = s.controller
    force_set = controller.force_set_for(s.vehicle)
    if controller.own:
        yield "controller", (*OUR_LAW, "law"), "on your own controller"
    if controller.law == "baseline":
        yield "controller", SHAPING_R_D, "on the baseline law, which has no bound"
    read_by = {"lateral_limit": "cylinder", "cone_deg": "cone", "moment_reserve": "rotors"}
    for key, user in read_by.items():
        if force_set != user:
            yield "controller", [key], f"with the force set {force_set}"
    if force_set == "underactuated" or ":" in force_set:
        yield "controller", ["smoothing_deg"], f"with the force set {force_set}"
    if controller.feedforward == "none":
        yield "controller", ["filter_bandwidth"], 'with feedforward = "none"'
    if not controller.own:
        yield "controller", ["parameters", "rescue"], "on the bench's own laws"
    if controller.whole_program:
        yield "controller", ["rescue"], "on a program that runs the flight phases itself"
    if controller.admittance and controller.admittance.cancel:
        yield "controller", ["observer_bandwidth"], "beside an admittance that cancels the force"
    if not s.estimates_wrench:
        yield "estimator", ["wrench_bandwidth"], "on the paper's law, with no tool or surface"
    if not controller.command:
        yield "controller", ["setpoint", "ahead"], "without controller.command"


def _unread_in_the_loop(s: Scenario) -> Iterator[Unread]:
    for table in ("estimator", "allocator"):
        if not getattr(s, table).custom:
            yield table, ["parameters"], f"without {table}.custom"
    if s.estimator.custom:
        yield "estimator", vars(s.estimator).keys() - BESIDE_ANY_ESTIMATOR, "on your own estimator"
    if s.allocator.custom:
        yield "allocator", ["method"], "on your own allocator"
    if s.vehicle.drag:
        yield "plant", ["rotor_drag"], "on a vehicle whose drag was measured"
    if s.plant.ideal:
        yield "controller", ["upset_deg"], "on an ideal plant"
        yield "plant", vars(s.plant).keys() - OF_AN_IDEAL_PLANT, "on an ideal plant"


def _unread_in_this_run(plan: Plan, clock: str, source: str) -> Iterator[Unread]:
    s, controller = plan.scenario, plan.scenario.controller
    if not source.startswith("emulated"):
        yield "emulator", None, "without --emulate"
    if source.startswith("px4"):
        yield "allocator", None, "when PX4 allocates"
    if source == "flight":
        yield "plant", None, "in real flight"
    if source.endswith("escs"):
        yield "plant", ["rotor_lag"], "when the ESCs' measured speeds drive the body"
    if plan.held:
        yield "flight", ["takeoff_time"], "on a vehicle that is released in the air"
    rehearses_code = source in ("escs", "flight") and code_of(s)
    if clock != "lockstep" and not (controller.command or controller.library or rehearses_code):
        yield "timing", ["silence"], f"on the {clock} clock"
    if clock != "realtime":  # a budget that is only widened needs no warning
        tighter = [
            key for key in ("missed", "gap") if getattr(s.timing, key) < getattr(Budget, key)
        ]
        yield "timing", [*tighter, "p99_us"], f"on the {clock} clock, which doesn't keep time"
