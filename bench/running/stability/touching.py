"""Where the loop is tested in contact, and how a twin gets there."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodes.model.curve import RATE, ROLL, Curve, at_rest, in_world, through
from nodes.model.quantities import Array
from nodes.model.surfaces import Press, Surface
from scenarios.approach import TARING, tip_path
from scenarios.contact import pressed_surfaces
from scenarios.plan import Plan

GENTLER = 0.25  # times the usual nudge and sines, so that the tip neither slips nor lifts off
MOST_PRESSES = 4  # on each surface
ALIKE = 0.25  # presses that differ by less than this share are one
DWELLING = 0.5  # s
SLIDING = 0.01  # m/s across the surface
STAND_OFF, LAST_GAP = 0.02, 0.003  # m before the approach, and where a force takes over from it
APPROACH_SPEED = 0.05  # m/s on average
SHORTEST_APPROACH, RISE, SETTLING = 1.0, 2.0, 2.5  # s


class Touch(NamedTuple):
    surface: int
    force: float  # N that is asked for
    depth: float  # m that the reference is in the surface
    slides: bool = False  # a hover can't, so a surface with no friction stands in

    @property
    def name(self) -> str:
        how = f"with {self.force:.3g} N" if self.force else f"from {self.depth:.2g} m inside it"
        return f"{'sliding' if self.slides else 'pushing'} on surfaces.{self.surface} {how}"


def touches_of(plan: Plan, t: Array, channels: Array) -> list[tuple[int, Touch]]:
    """On each surface: the hardest press, and others that it dwells at. Each has its sample."""
    if plan.scenario.controller.whole_program or not plan.scenario.surfaces:
        return []
    forces = plan.press.size(t) if plan.press else np.zeros(len(t))
    pressed, tips, found = pressed_surfaces(plan, t), tip_path(plan.scenario, channels), []
    for index, surface in enumerate(plan.scenario.surfaces):
        depths = (surface.position - tips) @ surface.outwards
        velocity = channels[:, RATE, :ROLL]
        across = velocity - np.outer(velocity @ surface.outwards, surface.outwards)
        moves = np.linalg.norm(across[pressed[:, index]], axis=1).max(initial=0) > SLIDING
        for efforts, rows in ((forces, forces > 0), (depths, forces == 0)):
            for nth, i in enumerate(_presses(t, np.where(rows & pressed[:, index], efforts, 0))):
                touch = Touch(index, float(forces[i]), float(depths[i]))
                found.append((i, touch))
                if moves and surface.friction and not nth:
                    found.append((i, touch._replace(slides=True)))
    return found


def _presses(t: Array, efforts: Array) -> list[int]:
    """An effort is a force or a depth. That which is only passed through on the way is left out."""
    efforts = efforts.round(4)
    starts = np.flatnonzero(np.diff(efforts, prepend=-1))
    lasts = t[np.append(starts[1:], len(t)) - 1] - t[starts]
    chosen: list[int] = []
    for i in [int(efforts.argmax()), *sorted(starts[lasts >= DWELLING], key=lambda i: efforts[i])]:
        if efforts[i] > 0 and all(abs(efforts[i] / efforts[j] - 1) > ALIKE for j in chosen):
            chosen.append(int(i))
    return chosen[:MOST_PRESSES]


def surface_for(plan: Plan, touch: Touch) -> Surface:
    surface = replace(plan.scenario.surfaces[touch.surface], size=None)
    return replace(surface, friction=0.0) if touch.slides else surface


def way_there(
    plan: Plan, touch: Touch, poses: tuple[Array, Array], easing: float, seconds: float
) -> tuple[Curve, Press | None]:
    """It is let go just off the surface, at the first of `poses`, and presses at the second."""
    outwards, tip = surface_for(plan, touch).outwards, plan.scenario.vehicle.tip or (0, 0, 0)
    level, there = (pose.copy() for pose in poses)
    depth = max(touch.depth, -LAST_GAP) if touch.force else touch.depth
    there[:ROLL] -= (depth - touch.depth) * outwards
    level_tip, tilted_tip = in_world(tip, np.array([level[ROLL:], there[ROLL:]]))
    distance = depth + STAND_OFF + math.dist(level_tip, tilted_tip)
    off = there.copy()
    off[:ROLL] = level[:ROLL] = there[:ROLL] + distance * outwards
    arrives = -SETTLING - (RISE if touch.force else 0.0)
    leaves = arrives - round(max(SHORTEST_APPROACH, distance / APPROACH_SPEED), 1)
    knots = [leaves - max(TARING, easing), leaves, arrives, seconds]
    curve = through(knots, [at_rest(pose) for pose in (level, off, there, there)])
    if not (plan.press and touch.force):
        return curve, None
    times, sizes = (arrives, -SETTLING, 2 * seconds), (0.0, touch.force, touch.force)
    return curve, Press(np.array(times), np.array(sizes), plan.press.direction)
