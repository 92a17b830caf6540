"""Whether the loop is stable wherever the scenario takes it.

A flight can't tell, because a slow divergence stays under the noise for many seconds.
`docs/stability.md` gives the method.
"""

import functools
import math
import pickle
from dataclasses import replace
from typing import NamedTuple

from bench.results.stability import Stability
from bench.running.stability import endurance, examination, twin
from bench.running.stability.examination import LONG, Examined, Unstable, Untold
from bench.running.stability.poses import Pose, poses_of
from nodes.allocator.settings import AXES
from scenarios.load import code_of
from scenarios.plan import Plan

POOR_DAMPING = 0.25  # about that of a loop with 30° of phase margin
LONG_RINGING = 0.5  # 1/s
SLOWEST = "0.03 /s"  # divergence that is found in a linear loop


class Station(NamedTuple):
    """A pose, and a plan with only what bears on stability there."""

    plan: Plan
    pose: Pose


class Probed(NamedTuple):
    stability: Stability
    poses: tuple[Pose, ...] = ()  # as they were held, if the loop is stable


def probe(plan: Plan) -> Probed:
    stations = [
        Station(twin.hover_at(plan, each, LONG, noisy=True), each) for each in poses_of(plan)
    ]
    return _probe(stations) if code_of(plan.scenario) else _remembered(pickle.dumps(stations))


@functools.lru_cache(64)
def _remembered(stations: bytes) -> Probed:
    return _probe(pickle.loads(stations))


def _probe(stations: list[Station]) -> Probed:
    examined: list[Examined] = []
    try:
        for station in stations:
            examined.append(examination.examine(*station))
            if examined[-1].finding:
                return _unstable(examined[-1])
        weakest = min(examined, key=lambda each: each.damping.ratio if each.damping else math.inf)
        try:
            learns = _withstands_noise(examined[0], weakest)
        except Unstable as unstable:
            finding = unstable.finding._replace(text=f"with noisy sensors, {unstable.finding.text}")
            return _unstable(replace(weakest, finding=finding))
    except Untold as untold:
        return Probed(Stability(None, str(untold)))
    stability = Stability(
        True,
        _covered(examined),
        poses=tuple(each.pose.name for each in examined),
        untold=tuple(_untold([station.pose for station in stations], examined, learns)),
        warning=_warning(weakest),
    )
    return Probed(stability, tuple(each.pose for each in examined))


def _withstands_noise(start: Examined, weakest: Examined) -> bool:
    """Raises if it doesn't, and returns whether the loop learns from noise."""
    # The bench's own nodes learn nothing, and a loop that isn't linear has had its long hover.
    learns = bool(code_of(start.plan.scenario)) and start.linear and examination.learns(start)
    if weakest.linear and (learns or _warning(weakest)):
        motion = examination.endure(weakest.plan, weakest.pose)
        rings = weakest.damping and weakest.damping.decay_per_s < LONG_RINGING
        if finding := endurance.wild_swing(motion) if rings else endurance.trouble(motion):
            raise Unstable(finding)
    return learns


def _unstable(examined: Examined) -> Probed:
    finding, name = examined.finding, examined.pose.name
    assert finding
    axis = None if finding.axis is None else AXES[finding.axis]
    text = f"at {name}, {finding.text}"
    return Probed(Stability(False, text, axis, finding.growth_per_s, (name,)))


def _covered(examined: list[Examined]) -> str:
    poses = [each.pose for each in examined]
    where = poses[0].name
    if len(poses) > 1:
        tilt = math.degrees(max(pose.tilt for pose in poses))
        headings = {round(pose.rpy_deg[2] / 5) % 72 for pose in poses}
        where = f"{len(poses)} poses, with up to {tilt:.0f}° of tilt"
        where += f" and {len(headings)} headings" if len(headings) > 1 else ""
    loads = ", under the lasting faults" if poses[0].faults else ""
    if all(each.linear for each in examined):
        return f"a nudge dies away at {where}{loads}; nothing grows by {SLOWEST} or more"
    return f"it holds {where}{loads}, for {LONG:g} s with noisy sensors"


def _untold(wanted: list[Pose], examined: list[Examined], learns: bool) -> list[str]:
    slower = f"whether it diverges too slowly to show in {LONG:g} s"
    untold = []
    if not all(each.repeats for each in examined):
        untold.append(f"{slower}, since the controller doesn't repeat itself (seed its noise)")
    elif rough := [each.pose.name for each in examined if not each.linear]:
        where = "" if len(rough) == len(examined) else f" at {rough[0]}"
        untold.append(f"{slower}, since no linear loop fits its response{where}")
    if learns:
        untold.append(f"what happens after {LONG:g} s, since noise changes its response")
    unheld = [
        (pose, each.pose) for pose, each in zip(wanted, examined, strict=True) if pose != each.pose
    ]
    if unheld:
        pose, held = unheld[0]
        untold.append(
            f"whether it is stable at {pose.name}, where it can't hover; "
            f"{math.degrees(held.tilt):.0f}° of tilt was tested instead"
        )
    return untold


def _warning(weakest: Examined) -> str:
    damping = weakest.damping
    if not damping or damping.ratio >= POOR_DAMPING:
        return ""
    return (
        f"The loop is poorly damped at {weakest.pose.name}: {AXES[damping.axis]} rings at "
        f"{damping.hz:.2g} Hz, with a damping ratio of {max(damping.ratio, 0):.2f}. Its margins "
        "are likely under 6 dB or 30°. `tilthex stability` measures them."
    )
