"""Makes a reference ready for contact: a curve for the centre of mass, a lead-in, and its force."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from nodes.controller import paths
from nodes.model.curve import PHASE, ROLL, VALUE, Curve, at_rest, in_world, joined, through
from nodes.model.quantities import Array, Vec3, as_vec3
from nodes.model.surfaces import Press
from scenarios.schema import Scenario

FINEST = 0.05  # s between the knots of a curve whose tool turns
NUDGE = 1e-3  # s, over which the tool's motion is differenced
SETTLING, TARING = 0.3, 1.0  # s of the hover that follows the take-off
APPROACH_SPEED = 0.1  # m/s on average, over the last leg
SHORTEST_LEG, EASING = 2.0, 0.05  # s; and m/s², a leg's length over its time squared
RISE, FALL = 2.0, 1.0  # s in which a force that is one number comes and goes


def for_the_centre(curve: Curve, tip: Vec3) -> Curve:
    """The curve on which the centre of mass keeps the tip on this one."""
    turns = curve.pieces[:, ROLL:PHASE, 1:].any() or curve.waves[ROLL:, 0].any()
    if not turns:
        pieces = curve.pieces.copy()
        pieces[:, :ROLL, 0] -= in_world(tip, pieces[:, ROLL:PHASE, 0])
        return replace(curve, pieces=pieces)
    spans = pairwise(curve.knots)
    knots = [np.linspace(a, b, int((b - a) / FINEST) + 1, endpoint=False) for a, b in spans]
    times = np.append(np.concatenate(knots), curve.end)
    states = curve.channels(times)
    rpy, rate, change = states[:, :, ROLL:].transpose(1, 0, 2)
    before, now, after = (
        in_world(tip, rpy + rate * dt + change * dt**2 / 2) for dt in (-NUDGE, 0.0, NUDGE)
    )
    motion = (now, (after - before) / (2 * NUDGE), (after - 2 * now + before) / NUDGE**2)
    states[:, :, :ROLL] -= np.stack(motion, axis=1)
    return replace(through(times, states), notes=curve.notes, warnings=curve.warnings)


def with_lead_in(curve: Curve, stops: list[Vec3]) -> Curve:
    """It hovers at the last of `stops` to be tared, and then comes by the others to the start."""
    first = curve.first
    states = [first, *(at_rest([*stop, *first[VALUE, ROLL:]]) for stop in stops)]
    knots = [curve.start]
    for leg, (end, start) in enumerate(pairwise(states)):
        distance = np.linalg.norm(end[VALUE] - start[VALUE])
        seconds = max(
            SHORTEST_LEG, np.sqrt(distance / EASING), 0 if leg else distance / APPROACH_SPEED
        )
        knots.append(knots[-1] - round(float(seconds), 1))
    knots.append(knots[-1] - SETTLING - TARING)
    return joined(through(knots[::-1], [states[-1], *states[::-1]]), curve)


def ready_for_contact(scenario: Scenario, curve: Curve) -> Curve:
    if scenario.reference.point == "tool" and scenario.vehicle.tip is not None:
        curve = for_the_centre(curve, scenario.vehicle.tip)
    if not scenario.hovers_to_tare:
        return curve
    retreat, floor = scenario.retreat(), scenario.vehicle.gear_height
    return with_lead_in(curve, paths.way_out(retreat, curve.first, floor).stops if retreat else [])


def tip_path(scenario: Scenario, channels: Array) -> Array:
    """Where the reference puts the tip, for rows of `Curve.channels`."""
    poses = channels[:, VALUE]
    path: Array = poses[:, :ROLL] + in_world(scenario.vehicle.tip or (0, 0, 0), poses[:, ROLL:])
    return path


def press_of(scenario: Scenario, curve: Curve) -> Press | None:
    force, end = scenario.reference.force, curve.end
    if not force:
        return None
    if isinstance(force, tuple):
        given = np.transpose(force)
        times = np.unique(np.clip([0.0, *given[0], end], 0.0, end))
        sizes = np.interp(times, *given)
    else:
        times = np.array([0.0, min(RISE, end / 3), end - min(FALL, end / 3), end])
        sizes = np.array([0.0, force, force, 0.0])
    direction = np.array(
        scenario.reference.force_direction or _into_nearest(scenario, curve, times[sizes.argmax()])
    )
    return Press(times, sizes, direction / np.linalg.norm(direction))


def _into_nearest(scenario: Scenario, curve: Curve, t: float) -> Vec3:
    tip = tip_path(scenario, curve.channels(np.array([t])))
    nearest = min(scenario.surfaces, key=lambda surface: abs(surface.depth(tip)[0]))
    return as_vec3(-nearest.outwards)
