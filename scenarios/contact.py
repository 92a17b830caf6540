"""What is wrong with a scenario's tool, surfaces or force, before it flies."""

import math
from typing import Any

import numpy as np

from nodes.controller import paths
from nodes.model import angles
from nodes.model.curve import ROLL, VALUE
from nodes.model.quantities import Array, Flags
from nodes.model.surfaces import NEAR, Surface, greatest_stiffness
from scenarios.airworthiness import sample_times
from scenarios.approach import tip_path
from scenarios.plan import Plan
from scenarios.schema import Scenario
from scenarios.validation import Place

Objection = tuple[Place, str] | None
GIVE_A_TOOL = "Give its tip, such as vehicle.tool = [0.6, 0, 0]."
HIGHEST_RATE_HZ = 2000.0


def objection_to_vector(table: dict[str, Any]) -> Objection:
    """A force that is written as [x, y, z], in a scenario's table."""
    reference = table.get("reference")
    force = reference.get("force") if isinstance(reference, dict) else None
    if not (isinstance(force, list) and force and isinstance(force[0], int | float)):
        return None
    return ("reference", "force"), (
        "reference.force is a plain list. Give its size in N, and any direction as "
        "force_direction. To vary it, give [[t, N], …]."
    )


def objection_to_settings(scenario: Scenario) -> Objection:
    vehicle, reference = scenario.vehicle, scenario.reference
    if vehicle.tip and vehicle.tip[2] <= -vehicle.gear_height:
        return ("vehicle", "tool"), (
            f"vehicle.tool reaches {-vehicle.tip[2]:g} m down, so the vehicle can't stand on the "
            "floor. Shorten it, or raise vehicle.gear_height."
        )
    if reference.point == "tool" and not vehicle.tool:
        problem = f"the reference is for a tool, but there is none. {GIVE_A_TOOL}"
        return ("reference", "point"), problem
    if scenario.controller.whole_program and (reference.point == "tool" or reference.force):
        return ("controller", "command"), (
            "a program in the controller's place is sent no reference for a tool, and no force. "
            "Add controller.setpoint = true."
        )
    return _objection_to_force(scenario) or _objection_to_stiffness(scenario)


def _objection_to_force(scenario: Scenario) -> Objection:
    reference, controller, place = scenario.reference, scenario.controller, ("reference", "force")
    if reference.force_direction and math.hypot(*reference.force_direction) < 1e-9:
        return ("reference", "force_direction"), (
            "reference.force_direction has no length. Give the direction of the push."
        )
    if not reference.force:
        return None
    times = [t for t, _ in reference.force] if isinstance(reference.force, tuple) else []
    if np.any(np.diff(times) <= 0):
        return place, "reference.force has times that don't rise. Put them in order."
    if not scenario.vehicle.tool:
        return place, f"reference.force needs a tool to push with. {GIVE_A_TOOL}"
    if not scenario.surfaces:
        return place, "reference.force has nothing to push on. Add one of [[surfaces]]."
    if not (controller.admittance or controller.own):
        return place, (
            "the bench's laws give reference.force only through an admittance. Add "
            "[controller.admittance], as in docs/contact.md."
        )
    return None


def _objection_to_stiffness(scenario: Scenario) -> Objection:
    greatest = greatest_stiffness(scenario.vehicle.mass, scenario.rate_hz)
    for i, surface in enumerate(scenario.surfaces):
        if scenario.vehicle.tool and surface.stiffness > greatest:
            rate_hz = math.ceil(scenario.rate_hz * math.sqrt(surface.stiffness / greatest))
            faster = f", or raise rate_hz to {rate_hz}" if rate_hz <= HIGHEST_RATE_HZ else ""
            return ("surfaces", i, "stiffness"), (
                f"surfaces.{i}.stiffness = {surface.stiffness:g} N/m makes this vehicle bounce too "
                f"quickly for {scenario.rate_hz:g} Hz to resolve. Lower it to "
                f"{math.floor(greatest)}{faster}."
            )
    return None


def objection_to_path(plan: Plan) -> Objection:
    """Of a reference that can't be reached from the floor, or left for it."""
    scenario, floor = plan.scenario, plan.scenario.vehicle.gear_height
    if not (retreat := scenario.retreat()):
        return None
    centres = plan.curve.channels(np.linspace(0, plan.curve.end, 99))[:, VALUE, :ROLL]
    for i, surface in enumerate(scenario.surfaces):
        if surface.size is None and np.all(surface.depth(centres) > 0):
            return ("surfaces", i, "normal"), (
                f"the reference lies behind surfaces.{i}. Its normal points out of it, towards the "
                "vehicle: reverse that, or move the surface."
            )
    ends = {"take-off": plan.curve.first, "landing": plan.curve.last}
    for name, state in ends.items():
        if not paths.way_out(retreat, state, floor).clear:
            where = ", ".join(f"{value:.2f}" for value in state[VALUE, :ROLL])
            return ("surfaces",), (
                f"no {name} keeps clear of the surfaces between ({where}) m and the floor. Move "
                "the reference, or give the surface that is in the way a size."
            )
    return None


def _faces(surface: Surface, channels: Array) -> Flags:
    """Whether the vehicle is on the side from which the surface bears a tip."""
    in_front: Flags = (channels[:, VALUE, :ROLL] - surface.position) @ surface.outwards > 0
    return in_front | (surface.size is None)


def into_a_surface(plan: Plan) -> str:
    """A warning, if the reference would put a rotor, a foot or the tool's shaft on one."""
    scenario = plan.scenario
    if not (room := scenario.room()):
        return ""
    t = sample_times(plan.curve)
    poses = plan.curve.channels(t)[:, VALUE]
    attitudes = np.array([angles.quaternion(rpy) for rpy in np.degrees(poses[:, ROLL:])])
    gaps = list(room.passage().strikes(poses[:, :ROLL], attitudes))
    if (deepest := -min(gaps).distance) < 0:
        return ""
    first = next(row for row, gap in enumerate(gaps) if gap.distance <= 0)
    remedy = "Move it back" + (", or lengthen vehicle.tool" if scenario.vehicle.tool else "")
    if scenario.vehicle.tool and scenario.reference.point != "tool":
        remedy += '. If its positions are the tip\'s, add point = "tool"'
    if gaps[first].part_name == "a foot":
        remedy += ". The feet are taken to reach 3.5 times vehicle.gear_height"
    return (
        f"The reference takes {gaps[first].part_name} into surfaces.{gaps[first].surface} at "
        f"t = {t[first]:.2f} s, and goes {deepest:.2f} m too far. {remedy}."
    )


def pressed_surfaces(plan: Plan, t: Array, reach: float | None = None) -> Flags:
    """Whether the reference presses the tip on each surface, with a row for each time.

    A force that is asked for carries the tip on by `reach`, or else until the flight would abort.
    """
    scenario, channels = plan.scenario, plan.curve.channels(t)
    pressed = np.zeros((len(t), len(scenario.surfaces)), bool)
    if not scenario.vehicle.tool:
        return pressed
    tips = tip_path(scenario, channels)
    for i, surface in enumerate(scenario.surfaces):
        carried = tips
        if plan.press and (closing := -surface.outwards @ plan.press.direction) > 0:
            gaps = np.maximum(0.0, (tips - surface.position) @ surface.outwards) + 1e-6
            further = np.minimum(gaps / closing, reach or scenario.flight.abort_error)
            carried = tips + np.outer(further * (plan.press.size(t) > 0), plan.press.direction)
        pressed[:, i] = (surface.depth(carried) > 0) & _faces(surface, channels)
    return pressed


def out_of_reach(plan: Plan) -> str:
    """A warning, if a force is asked for where the tip has nothing ahead of it."""
    if not plan.press:
        return ""
    t = sample_times(plan.curve)
    met = pressed_surfaces(plan, t, NEAR).any(axis=1)
    if not len(missed := t[(plan.press.size(t) > 0) & ~met]):
        return ""
    way = ", ".join(f"{round(part, 2) + 0.0:g}" for part in plan.press.direction)
    return (
        f"At t = {missed[0]:.2f} s the reference asks for a force along [{way}], but no surface "
        f"faces the tip within {NEAR:g} m. The vehicle will drift that way, and may crash or "
        "abort. Move the tip, or set reference.force_direction, which holds for the whole flight."
    )
