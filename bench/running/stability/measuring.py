"""Flies the experiments that measure the margins, at each pose or on the reference."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from bench.results.stability import Stability
from bench.running.stability import frequency_response as measure
from bench.running.stability import loop_margins, trace
from bench.running.stability.frequency_response import Experiment, Responses
from bench.running.stability.loop_margins import Margins
from bench.running.stability.poses import Pose
from bench.running.stability.probe import ADVICE, Probed
from bench.running.stability.trace import Trace
from nodes.allocator.settings import AXES
from scenarios.plan import Plan

FlyAll = Callable[[Sequence[Plan]], list[Trace]]


@dataclass(frozen=True)
class Measured:
    responses: Responses
    problem: str = ""  # why there are none

    @functools.cached_property
    def margins(self) -> dict[str, Margins]:
        if self.problem:
            return dict.fromkeys(AXES, Margins(note="its margins are unknown"))
        return {axis: loop_margins.margins(self.responses.get(axis)) for axis in AXES}


def one_by_one(plans: Sequence[Plan]) -> list[Trace]:
    return [trace.fly(plan) for plan in plans]


def at_poses(plan: Plan, poses: Sequence[Pose], fly_all: FlyAll = one_by_one) -> list[Measured]:
    usual = [measure.in_a_hover(plan, pose) for pose in poses]
    slow = [measure.at_low_frequencies(plan, pose) for pose in poses]
    found = carry_out(usual + slow, fly_all)
    return [extended(*pair) for pair in zip(found[: len(poses)], found[len(poses) :], strict=True)]


def extended(usual: Measured, slow: Measured) -> Measured:
    return replace(usual, responses=measure.extended(usual.responses, slow.responses))


def carry_out(experiments: Sequence[Experiment], fly_all: FlyAll = one_by_one) -> list[Measured]:
    flights = iter(fly_all([plan for each in experiments for plan in each.plans]))
    return [_measured(each, [next(flights) for _ in each.plans]) for each in experiments]


def worst(measured: Sequence[Measured]) -> dict[str, Margins]:
    return {axis: loop_margins.worst([each.margins[axis] for each in measured]) for axis in AXES}


def with_least(probed: Probed, measured: Sequence[Measured]) -> Stability:
    """The least margins are unknown if a pose could not be held."""
    if probed.backed_off:
        return probed.stability
    gain_db, phase_deg = loop_margins.least(worst(measured).values())
    return probed.stability._replace(gain_margin_db=gain_db, phase_margin_deg=phase_deg)


def warnings(probed: Probed, measured: Sequence[Measured]) -> list[str]:
    """The probe's own stands if margins don't explain it: they average a bound's two sides."""
    probes = probed.stability.warning.removesuffix(ADVICE)
    return _thin(probed.poses, measured) or ([probes] if probes else [])


def _thin(poses: Sequence[Pose], measured: Sequence[Measured]) -> list[str]:
    """A sentence for each axis whose margins are too small, at the pose where it is worst."""
    sentences = []
    for axis in AXES:
        loops = [(each.margins[axis], pose) for each, pose in zip(measured, poses, strict=True)]
        if found := [(loop, pose) for loop, pose in loops if loop_margins.thin(loop)]:
            loop, pose = min(found, key=lambda pair: pair[0].phase_margin_deg or 0.0)
            sentences.append(f"{axis} has only {loop_margins.thin(loop)} at {pose.name}.")
    return sentences


def _measured(experiment: Experiment, flights: list[Trace]) -> Measured:
    for flight in flights:
        if flight.hammering:
            return Measured({}, flight.hammering.text)
        if flight.wild or flight.problem:
            return Measured({}, "it overturned or flew away" if flight.wild else flight.problem)
    return Measured(experiment.responses(flights))
