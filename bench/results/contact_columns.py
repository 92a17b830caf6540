"""The columns of a flight's table that are about its tool. With none, they are NaN or zero."""

from collections.abc import Callable

import numpy as np

from nodes.model.quantities import Array
from nodes.runtime.messages import PHASES
from scenarios.plan import Plan
from scenarios.signals import Flight

NEAR = 0.1  # m from a surface, within which an estimated force is put down to it


def _tip(positions: Array, attitudes: Array, plan: Plan) -> Array:
    tip, axes = np.array(plan.scenario.vehicle.tip or [np.nan] * 3), attitudes[:, 1:]
    twice = 2 * np.cross(axes, tip)
    tips: Array = positions + tip + attitudes[:, :1] * twice + np.cross(axes, twice)
    return tips


def _asked(flight: Flight, plan: Plan) -> Array:
    if not plan.press:
        return np.zeros((len(flight["t"]), 3))
    tracking = flight["phase"] == PHASES.index("track")
    return np.outer(plan.press.size(flight["t"]) * tracking, plan.press.direction)


def _contact(flight: Flight, plan: Plan) -> Array:
    """As `Truth.contact`. In real flight the estimate stands in, while the tip is at a surface."""
    if flight["has_truth"]:
        return np.nan_to_num(flight["contact"])
    force, tips = np.nan_to_num(flight["external_force"]), flight["tip_position"]
    contact = np.zeros((len(force), 4))
    for surface in plan.scenario.surfaces:
        near = np.abs(surface.depth(tips)) < NEAR
        contact[near, :3] = force[near]
        contact[near, 3] += np.maximum(0.0, force[near] @ surface.outwards)
    return contact


COLUMNS: dict[str, Callable[[Flight, Plan], Array]] = {
    "tip_position": lambda f, plan: _tip(f["position"], f["attitude"], plan),
    "ref_tip_position": lambda f, plan: _tip(f["ref_position"], f["ref_attitude"], plan),
    "tip_force": lambda f, plan: _contact(f, plan)[:, :3],  # on the tool, friction included
    "normal_force": lambda f, plan: _contact(f, plan)[:, 3],
    "ref_force": _asked,  # of the tool
}
