"""Tests the loop at one pose, with as few flights as will tell."""

import math
from dataclasses import dataclass, replace

from bench.running.stability import endurance, twin
from bench.running.stability.endurance import WithoutNoise
from bench.running.stability.finding import Finding
from bench.running.stability.hovering import SLIDES_AWAY, Unstable, endure, flown
from bench.running.stability.linear import Damping, LinearResponse
from bench.running.stability.motion import Motion, own_motion, response
from bench.running.stability.poses import ALIKE, Pose
from bench.running.stability.trace import Trace
from scenarios.plan import Plan

BRIEF, LONGER = 4.0, 15.0  # s for twins, and for twins that left a doubt
POOR_DAMPING = 0.25  # about the damping ratio of a loop with 30° of phase margin
UNDAMPED = 0.01
SURFACES_DECAY = 2.0  # 1/s. In contact, what rings for less long is the surface itself
BACKING_OFF = 0.75  # of a tilt that can't be held


@dataclass(frozen=True)
class Examined:
    plan: Plan
    pose: Pose
    finding: Finding | None = None
    linear: bool = False  # whether its modes were found, and all die away
    repeats: bool = True  # whether equal flights were equal
    damping: Damping | None = None
    response: Motion | None = None  # to the whole nudge, if that was enough to tell
    size: float = 1.0  # of the nudge that suits it
    wobble: Finding | None = None  # a small swing that was let off
    pressed: float | None = None  # N on the surface, in the end

    @property
    def poorly_damped(self) -> bool:
        return self.damping is not None and self.damping.ratio < POOR_DAMPING


def examine(plan: Plan, pose: Pose) -> Examined:
    """A tilt that the reference only passes through needn't be one that the vehicle can hold."""
    while True:
        hovers = _Hovers(plan, pose)
        try:
            # A tilt, a load or a push may put it on a bound, whose two sides are different loops.
            ways = [hovers.examine(way) for way in ((1, -1) if hovers.strained else (1,))]
            return replace(_weaker(ways), pressed=hovers.pressed)
        except Unstable as unstable:
            inverted = pose.tilt > math.pi / 2 and not plan.scenario.vehicle.reversible
            if not (hovers.may_back_off and (unstable.finding.slides or inverted)):
                return Examined(plan, pose, unstable.finding)
        pose = pose.tilted_by(BACKING_OFF)


def _weaker(ways: list[Examined]) -> Examined:
    return replace(
        ways[0],
        linear=all(each.linear for each in ways),
        damping=min(filter(None, (each.damping for each in ways)), default=None),
        wobble=next(filter(None, (each.wobble for each in ways)), None),
    )


class _Hovers:
    """The flights at one pose. The nudge's `size` is negative for the opposite way."""

    def __init__(self, plan: Plan, pose: Pose) -> None:
        self._plan, self._pose = plan, pose
        self._still: dict[float, Trace] = {}  # by its length
        self.strained = pose.tilt > ALIKE or pose.loaded or pose.touch is not None
        self.may_back_off = pose.tilt > ALIKE and pose.passing

    @property
    def pressed(self) -> float | None:
        """The mean contact force in the last second of the longest twin that wasn't nudged."""
        still = self._still[max(self._still)] if self._still else None
        if not (self._pose.touch and still and still.normal_force is not None):
            return None
        return float(still.normal_force[still.t > still.t[-1] - 1].mean())

    def examine(self, size: float) -> Examined:
        """Raises if the loop is unstable."""
        for seconds in (BRIEF, LONGER):
            try:
                nudged, moved = self._twins(seconds, size)
            except Unstable as lost:
                if lost.finding.slides or lost.finding.hammers:
                    raise
                return self._lost_without_noise(lost.finding, size)
            found = Examined(
                self._plan, self._pose, repeats=not moved.rates[0].any(), response=moved
            )
            brief = seconds == BRIEF
            if brief:
                size *= endurance.gentle_size(moved)
            if not found.repeats:
                return self._judged_by_long_hover(found, WithoutNoise.UNKNOWN, size)
            modes = LinearResponse(moved, self._plan.law_period)
            quickest = SURFACES_DECAY if self._pose.touch else math.inf
            found = replace(found, damping=modes.least_damping(quickest))
            if modes.dies_away(brief):
                return replace(found, linear=True, response=moved if brief else None, size=size)
            if finding := modes.divergence(brief):
                raise Unstable(finding)
            if not modes.fits:
                break
        without_noise = endurance.seen_without_noise(own_motion(nudged, self._pose), moved)
        return self._judged_by_long_hover(found, without_noise, size)

    def _twins(self, seconds: float, size: float) -> tuple[Trace, Motion]:
        """The nudged one, and its response."""
        hover = twin.hover_at(self._plan, self._pose, seconds)
        if seconds not in self._still:
            self._still[seconds] = flown(hover)
        if self.may_back_off and endurance.is_sliding(self._still[seconds]):
            raise Unstable(SLIDES_AWAY)
        nudged = flown(twin.nudged(hover, size=size))
        return nudged, response(nudged, self._still[seconds])

    def _lost_without_noise(self, finding: Finding, size: float) -> Examined:
        """Noiseless sensors can fool an estimator, so it counts only if real ones lose it too."""
        found = Examined(self._plan, self._pose)
        found = self._judged_by_long_hover(found, WithoutNoise.RESTLESS, size)
        return replace(
            found, wobble=finding._replace(text=f"with noiseless sensors {finding.text}")
        )

    def _judged_by_long_hover(
        self, found: Examined, without_noise: WithoutNoise, size: float
    ) -> Examined:
        motion = endure(self._plan, self._pose, size)
        finding = endurance.trouble(motion, without_noise, self._pose.passing)
        if finding and not (finding.bounded and self._swings_only_when_loaded(without_noise)):
            raise Unstable(finding)
        if finding:
            return replace(
                found, wobble=finding._replace(text=f"under a small load {finding.text}")
            )
        if without_noise is not WithoutNoise.DRIVEN:
            return replace(found, wobble=endurance.wobble(motion))
        echoes_dither = found.damping and found.damping.ratio < UNDAMPED
        return replace(found, damping=None) if echoes_dither else found

    def _swings_only_when_loaded(self, without_noise: WithoutNoise) -> bool:
        """The nudge can hold a loop past its bound, which is more than the scenario does."""
        if not self.strained:
            return False
        unloaded = endure(self._plan, self._pose, size=0)
        return not endurance.trouble(unloaded, without_noise, self._pose.passing)
