"""What `tilthex stability` finds: the probe's verdict, then the margins at each of its poses."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from bench.results import wording
from bench.results.stability import Stability, unmet_margins
from bench.running.stability import frequency_response, loop_margins, measuring
from bench.running.stability.loop_margins import Margins
from bench.running.stability.measuring import FlyAll, Measured
from bench.running.stability.poses import Pose
from bench.running.stability.probe import probe
from nodes.allocator.settings import AXES
from scenarios.plan import Plan
from scenarios.schema import FORMAT

ON_THE_REFERENCE = "On the scenario's reference"


@dataclass
class Study:
    stability: Stability
    at_poses: list[tuple[Pose, Measured]] = field(default_factory=list)
    moving: Measured | None = None
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # any makes the command fail

    @property
    def worst(self) -> dict[str, Margins]:
        if not self.at_poses:
            return dict.fromkeys(AXES, Margins())
        return measuring.worst([measured for _, measured in self.at_poses])

    def tables(self) -> list[tuple[str, dict[str, Margins]]]:
        """The margins to show first, by their titles."""
        found = []
        if len(self.at_poses) == 1:
            found.append((f"At {self.at_poses[0][0].name}", self.worst))
        elif self.at_poses:
            found.append((f"The worst of {len(self.at_poses)} poses", self.worst))
        found += [(f"At {pose.name}", each.margins) for pose, each in self.at_poses if pose.touch]
        if self.moving:
            found.append((ON_THE_REFERENCE, self.moving.margins))
        return found

    def as_json(self) -> dict[str, Any]:
        poses = [
            {"name": pose.name, "rpy_deg": pose.rpy_deg, "axes": _plain(measured.margins)}
            for pose, measured in self.at_poses
        ]
        return {
            "format": FORMAT,
            "source": "simulated",
            "stable": self.stability.stable,
            "text": self.stability.text,
            "axes": _plain(self.worst),
            "poses": poses,
            "moving": self.moving and {"axes": _plain(self.moving.margins)},
            "warnings": self.warnings,
            "problems": self.problems,
        }


def study(plan: Plan, fly_all: FlyAll) -> Study:
    probed = probe(plan)
    stability, poses = probed.stability, probed.poses
    found = Study(stability)
    if not stability.stable:
        why = "The loop is unstable" if stability.stable is False else "Stability couldn't be told"
        found.problems.append(f"{why}, so it has no margins: {stability.text}.")
        return found
    if any(pose.touch for pose in poses) and (hammering := fly_all([plan])[0].hammering):
        found.stability = Stability(False, f"on the scenario's reference, {hammering.text}")
        found.problems.append(
            f"The loop is unstable, so it has no margins: {found.stability.text}."
        )
        return found
    found.remarks.append(wording.stable_line(stability._asdict()))
    measured = measuring.at_poses(plan, poses, fly_all)
    found.at_poses = list(zip(poses, measured, strict=True))
    found.warnings = [f"Warning: {text}" for text in measuring.warnings(probed, measured)]
    found.problems += [
        f"At {pose.name} it has no margins, since the flight ended: {each.problem}."
        for pose, each in found.at_poses
        if each.problem
    ]
    found.problems += unmet_margins(plan.scenario.expect, measuring.with_least(probed, measured))
    if any(pose.touch for pose in poses):
        found.remarks.append("The reference makes and breaks contact, so it isn't measured on.")
    elif np.ptp(plan.curve.channels(np.linspace(0, plan.curve.end, 999))[:, 0], axis=0).any():
        _measure_on_the_reference(plan, fly_all, found)
    return found


def _measure_on_the_reference(plan: Plan, fly_all: FlyAll, found: Study) -> None:
    experiment = frequency_response.on_the_reference(plan)
    if experiment is None:
        found.remarks.append("The reference is under 7 s, too short to measure on.")
        return
    (measured,) = measuring.carry_out([experiment], fly_all)
    if measured.problem:
        found.problems.append(
            f"{ON_THE_REFERENCE} it has no margins, since the flight ended: {measured.problem}."
        )
        return
    found.moving = measured
    for axis, loop in measured.margins.items():
        if (thin := loop_margins.thin(loop)) and not loop_margins.thin(found.worst[axis]):
            found.warnings.append(f"Warning: {axis} has only {thin} on the reference.")


def _plain(margins: dict[str, Margins]) -> dict[str, Any]:
    return {axis: asdict(loop) for axis, loop in margins.items()}
