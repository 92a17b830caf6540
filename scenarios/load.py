"""Loads scenarios and vehicles, refusing any that can't be flown as written."""

import functools
import json
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from nodes.errors import BadInput
from nodes.model.actuation import Actuation
from nodes.model.curve import ROLL, VALUE, Curve, Z
from nodes.model.vehicle import Vehicle
from scenarios import airworthiness, approach, contact, faults, layers, plausibility
from scenarios.contact import Objection
from scenarios.layers import Layer
from scenarios.plan import Plan
from scenarios.references import Recorded, Reference, Steps
from scenarios.schema import FORMAT, Scenario
from scenarios.signals import OWN
from scenarios.validation import as_table, validate

MOST_TICKS = 1_000_000  # of the reference; the report of such a flight needs about 2 GB
RATE_TOLERANCE = 0.002  # so that 166.7 Hz will do for a third of 500
# A bundled scenario's checks are about its own reference, so `--trajectory` replaces them.
TRAJECTORY_CHECKS = [{"signal": "position_error", "below": 0.1}]


def load_plan(
    name: str | Path, settings: Mapping[str, Any] | None = None, trajectory: Path | None = None
) -> Plan:
    """`settings` maps dotted keys to values, as `--set` does."""
    path = layers.locate(str(name), "scenario")
    stack = layers.expand(
        "the defaults", {"vehicle": "tilthex", "reference": {"kind": "hover"}}, None
    )
    stack += layers.read_layers(path, "scenario")
    if trajectory is not None:
        from scenarios.readers.streams import split_choice

        file, source = split_choice(trajectory)
        flown: dict[str, Any] = {"reference": {"kind": "csv", "file": str(file), "source": source}}
        if layers.FOLDERS["scenario"] in path.parents:
            flown["checks"] = TRAJECTORY_CHECKS
        stack += layers.expand("--trajectory", flown, None)
    return plan_of(stack, settings)


def amended(scenario: Scenario, settings: Mapping[str, Any]) -> Plan:
    return plan_of([(scenario.name, as_table(scenario))], settings)


def plan_of(stack: list[Layer], settings: Mapping[str, Any] | None = None) -> Plan:
    for key, value in (settings or {}).items():
        indexed = any(part.isdecimal() for part in key.split("."))
        current = as_table(_validated(stack)) if indexed else {}
        plain = json.loads(json.dumps(value, default=_plain))
        stack = stack + layers.expand("--set", layers.setting_table(key, plain, current), None)
    scenario = _validated(stack)
    _refuse(stack, contact.objection_to_settings(scenario))
    curve = approach.ready_for_contact(scenario, _curve_of(scenario.reference))
    plan = Plan(scenario, curve, press=approach.press_of(scenario, curve))
    _refuse(stack, _objection(plan) or contact.objection_to_path(plan))
    return plan


def _refuse(stack: list[Layer], objection: Objection) -> None:
    if objection:
        place, problem = objection
        raise BadInput(f"{layers.source_of(stack, place)}: {problem}")


def load_vehicle(name: str | Path) -> Vehicle:
    stack = layers.read_layers(layers.locate(str(name), "vehicle"), "vehicle")
    vehicle = validate(Vehicle, layers.merged(stack), functools.partial(layers.source_of, stack))
    if problem := objection_to_vehicle(vehicle, vehicle.actuation()):
        raise BadInput(f"{stack[-1][0]}: {problem}")
    return vehicle


def objection_to_vehicle(
    vehicle: Vehicle, actuation: Actuation, converted: Collection[str] = ()
) -> str:
    """Why it can't fly, if it can't, with any mistake in units that would explain that."""
    problem = airworthiness.objection(vehicle, actuation)
    return problem and " ".join(
        [f"the vehicle {problem}.", *plausibility.doubts(vehicle, converted)]
    )


def code_of(scenario: Scenario) -> list[str]:
    """The user's own code that it names: each "file.py:Name", a library, a command's words."""
    named = (getattr(getattr(scenario, section), key) for section, key in layers.CODE)
    library, command = scenario.controller.library, scenario.controller.command
    classes = [name for name in named if name and ":" in name]
    return [*classes, *([library] if library else ()), *(command or ())]


def as_toml(scenario: Scenario) -> str:
    """The scenario in full. Loading it gives the same scenario."""
    return tomli_w.dumps({"format": FORMAT, **as_table(scenario)})


def _curve_of(reference: Reference) -> Curve:
    if not isinstance(reference, Recorded):
        return reference.curve()
    from scenarios.trajectory import fit_file  # scipy is slow to import, and only a file needs it

    return fit_file(reference)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _validated(stack: list[Layer]) -> Scenario:
    table = layers.merged(stack)
    _refuse(stack, contact.objection_to_vector(table))
    return validate(Scenario, table, functools.partial(layers.source_of, stack))


def _uneven_rate(plan: Plan) -> str:
    """A law is asked every so many ticks, so that its period is always the same."""
    wanted, loop = plan.scenario.controller.rate_hz, plan.scenario.rate_hz
    if wanted is None or math.isclose(loop / wanted, round(loop / wanted), rel_tol=RATE_TOLERANCE):
        return ""
    ticks = dict.fromkeys(max(1, whole(loop / wanted)) for whole in (math.ceil, math.floor))
    nearest = " or ".join(f"{loop / count:.4g}" for count in ticks)
    return (
        f"controller.rate_hz = {wanted:g} doesn't divide the loop's {loop:g} Hz. Use "
        f"{nearest}, or change the scenario's rate_hz."
    )


def _objection(plan: Plan) -> Objection:
    """The first problem that lies between settings, not in any one."""
    scenario, curve = plan.scenario, plan.curve
    vehicle, controller = scenario.vehicle, scenario.controller
    if problem := objection_to_vehicle(vehicle, plan.actuation):
        return ("vehicle",), problem
    if curve.end * scenario.rate_hz > MOST_TICKS:
        return ("reference",), (
            f"the reference is over the limit of {MOST_TICKS:,} ticks. Shorten it or lower rate_hz."
        )
    if curve.first[VALUE, Z] <= vehicle.gear_height:
        problem = "the reference starts at or below the floor. Raise reference.position."
        return ("reference",), problem
    for key in ("gyro_lowpass_hz", "gyro_notch_hz"):
        if (getattr(scenario.estimator, key) or 0) >= scenario.rate_hz / 2:
            return ("estimator", key), f"estimator.{key} must be under half of rate_hz. Lower it."
    if problem := _uneven_rate(plan):
        return ("controller", "rate_hz"), problem
    for i, check in enumerate(scenario.checks):
        if check.signal.startswith(OWN) and not controller.own:
            return ("checks", i), (
                f"checks.{i} is on {check.signal}, but the bench's laws have no signals of their "
                "own. Name your controller, or remove the check."
            )
    if controller.force_set == "cone" and not (controller.cone_deg or vehicle.cone_deg):
        return ("controller", "force_set"), "controller.cone_deg is missing. Give the half-angle."
    if isinstance(scenario.reference, Steps):
        _, poses = scenario.reference.poses()
        jumps = np.linalg.norm(np.diff(poses[:, :ROLL], axis=0), axis=1)
        if jumps.max() >= scenario.flight.abort_error:
            return ("reference",), (
                f"a step of {jumps.max():g} m would abort the flight. Raise flight.abort_error."
            )
    for i, fault in enumerate(scenario.faults):
        if problem := faults.objection(fault, len(vehicle.rotors), plan.start, plan.latest_end):
            return ("faults", i), f"faults.{i}.{problem}"
    return None
