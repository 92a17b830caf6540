"""Whether the loop is stable wherever the scenario takes it.

A flight can't tell, because a slow divergence stays under the noise for many seconds.
`docs/stability.md` gives the method.
"""

import functools
import math
import pickle
from typing import NamedTuple

from bench.results.force_given import FIRM
from bench.results.stability import Stability
from bench.running.stability import examination, noise, twin
from bench.running.stability.examination import Examined
from bench.running.stability.hovering import LONG, Untold
from bench.running.stability.poses import Pose, poses_of
from nodes.allocator.settings import AXES
from scenarios.load import code_of
from scenarios.plan import Plan

ADVICE = " Its margins are likely under 6 dB or 30°. `tilthex stability` measures them."
UNTOUCHED = "whether it is stable in contact, since a program runs the flight phases itself"
WEAK_PRESS = 0.5  # of the force that is asked for
SLOWEST = "0.03 /s"  # divergence that is found in a linear loop


class Station(NamedTuple):
    """A pose, and a plan with only what bears on stability there."""

    plan: Plan
    pose: Pose


class Probed(NamedTuple):
    stability: Stability
    poses: tuple[Pose, ...] = ()  # as they were held, if the loop is stable
    backed_off: bool = False  # whether any is less tilted than the reference


def probe(plan: Plan, with_noise: bool = True) -> Probed:
    """A search may leave out what noise does to a linear loop, and test only its best for that."""
    stations = [
        Station(twin.hover_at(plan, each, LONG, noisy=True), each) for each in poses_of(plan)
    ]
    if not code_of(plan.scenario):
        return _remembered(pickle.dumps(stations), with_noise)
    probed = _probe(stations, with_noise)
    if plan.scenario.controller.whole_program and plan.scenario.surfaces and probed.poses:
        untold = (*probed.stability.untold, UNTOUCHED)
        return probed._replace(stability=probed.stability._replace(untold=untold))
    return probed


@functools.lru_cache(64)
def _remembered(stations: bytes, with_noise: bool) -> Probed:
    return _probe(pickle.loads(stations), with_noise)


def _probe(stations: list[Station], with_noise: bool) -> Probed:
    examined: list[Examined] = []
    try:
        for station in stations:
            examined.append(examination.examine(*station))
            if examined[-1].finding:
                return _unstable(examined[-1])
            _require_touch(examined[-1])
        weakest = min(examined, key=lambda each: each.damping.ratio if each.damping else math.inf)
        # The bench's own nodes learn nothing, and a loop that isn't linear has had its long hover.
        noise_untried = with_noise and weakest.linear
        may_learn = noise_untried and bool(code_of(weakest.plan.scenario))
        learns = may_learn and noise.learns(examined[0] if examined[0].linear else weakest)
        if noise_untried and (learns or weakest.poorly_damped):
            weakest = noise.with_noise(weakest, learns)
            if weakest.finding:
                return _unstable(weakest)
    except Untold as untold:
        return Probed(Stability(None, str(untold)))
    stability = Stability(
        True,
        _covered(examined),
        poses=tuple(each.pose.name for each in examined),
        untold=tuple(_untold([station.pose for station in stations], examined, learns)),
        warning=_warning([weakest, *examined]),
    )
    held = tuple(each.pose for each in examined)
    return Probed(stability, held, held != tuple(station.pose for station in stations))


def _require_touch(examined: Examined) -> None:
    """A twin that hovers short of the surface says nothing of the push."""
    touch, weight = examined.pose.touch, examined.plan.scenario.vehicle.weight
    if touch and touch.force > FIRM * weight and examined.pressed == 0:
        raise Untold(
            f"its twin doesn't touch surfaces.{touch.surface}, where {touch.force:.3g} N is asked "
            "for. The controller must act on reference.force, or have [controller.admittance]"
        )


def _falls_short(examined: Examined) -> bool:
    touch, pressed = examined.pose.touch, examined.pressed
    return bool(touch and pressed is not None and pressed <= WEAK_PRESS * touch.force)


def _unstable(examined: Examined) -> Probed:
    finding, name = examined.finding, examined.pose.name
    assert finding
    axis = None if finding.axis is None else AXES[finding.axis]
    text = f"at {name}, {finding.text}"
    return Probed(Stability(False, text, axis, finding.growth_per_s, (name,)))


def _covered(examined: list[Examined]) -> str:
    poses = [each.pose for each in examined if not each.pose.touch]
    where = poses[-1].name
    if len({pose.rpy_deg for pose in poses}) > 1:
        tilt = math.degrees(max(pose.tilt for pose in poses))
        headings = {round(pose.rpy_deg[2] / 5) % 72 for pose in poses}
        spans = [f"up to {tilt:.0f}° of tilt" if round(tilt) else "no tilt"]
        spans += [f"{len(headings)} headings"] if len(headings) > 1 else []
        where = f"{len(poses)} poses, with {' and '.join(spans)}"
    pressing = [each.pose.touch for each in examined if not _falls_short(each)]
    if touches := [touch.name for touch in pressing if touch]:
        where += f", and {' and '.join(touches)}"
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
    untold += [
        f"whether it is stable {touch.name}, since its twin presses with {each.pressed:.2g} N"
        for each in examined
        if (touch := each.pose.touch) and _falls_short(each)
    ]
    unheld = [
        (pose, each.pose) for pose, each in zip(wanted, examined, strict=True) if pose != each.pose
    ]
    if unheld:
        pose, held = unheld[0]
        untold.append(
            f"whether it is stable at {pose.name}, where it lacks the force to hover; "
            f"{math.degrees(held.tilt):.0f}° of tilt was tested instead"
        )
    return untold


def _warning(examined: list[Examined]) -> str:
    """The first of them is the least damped."""
    for each in examined:
        if each.wobble:
            return f"The loop is nearly unstable at {each.pose.name}: {each.wobble.text}."
    weakest = examined[0]
    if weakest.poorly_damped and (damping := weakest.damping):
        return (
            f"The loop is poorly damped at {weakest.pose.name}: {AXES[damping.axis]} rings at "
            f"{damping.hz:.2g} Hz, with a damping ratio of {max(damping.ratio, 0):.2f}.{ADVICE}"
        )
    return ""
