"""The columns of a flight's table that are about its tool. With none, they are NaN or zero."""

from collections.abc import Callable

import numpy as np

from nodes.model.quantities import Array
from nodes.model.surfaces import NEAR
from nodes.runtime.messages import PHASES
from scenarios.plan import Plan
from scenarios.signals import Flight

FORCE, NORMAL = slice(3), 3  # in `Truth.contact`: the force on the tool, and its normal part
TOUCHES, LEAVES = 0.04, 0.015  # of the weight: estimates at which a touch begins and ends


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
        contact[near, FORCE] = force[near]
        contact[near, NORMAL] += np.maximum(0.0, force[near] @ surface.outwards)
    share = contact[:, NORMAL] / plan.scenario.vehicle.weight
    decided = np.where((share > TOUCHES) | (share < LEAVES), np.arange(len(share)), 0)
    touching: Array = contact * (share[np.maximum.accumulate(decided)] > TOUCHES)[:, None]
    return touching


COLUMNS: dict[str, Callable[[Flight, Plan], Array]] = {
    "tip_position": lambda f, plan: _tip(f["position"], f["attitude"], plan),
    "ref_tip_position": lambda f, plan: _tip(f["ref_position"], f["ref_attitude"], plan),
    "tip_force": lambda f, plan: _contact(f, plan)[:, FORCE],  # on the tool, friction included
    "normal_force": lambda f, plan: _contact(f, plan)[:, NORMAL],
    "ref_force": _asked,  # of the tool
}
