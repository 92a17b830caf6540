"""What noise does to a loop that is stable without it, as it may to an adaptive one."""

import math
from dataclasses import replace

from bench.running.stability import endurance, linear, twin
from bench.running.stability.endurance import WithoutNoise
from bench.running.stability.examination import Examined
from bench.running.stability.finding import Finding
from bench.running.stability.hovering import Unstable, Untold, endure, flown
from bench.running.stability.motion import Motion, response
from scenarios.plan import Plan

BURST, CALM, COMPARED = 1.0, 0.3, 0.5  # s of loud noise, of rest after it, and of the response
UNCHANGED = 0.015  # of the response
LONG_RINGING = 0.5  # 1/s


def learns(examined: Examined) -> bool:
    """Whether a burst of noise changes how the loop answers the nudge."""
    plan, nudge_at, before = examined.plan, BURST + CALM, examined.response
    if plan.law_period:  # as long before a call of the law as the first nudge was
        nudge_at = plan.law_period * math.ceil(nudge_at / plan.law_period - 1e-9) - 1e-9
    quiet = twin.hover_at(plan, examined.pose, nudge_at + COMPARED)

    def answer(still: Plan) -> Motion:
        whole = response(flown(twin.nudged(still, nudge_at)), flown(still))
        return whole.between(nudge_at, math.inf)

    try:
        if not before or not quiet.held:  # at t = 0, a program was still ending its take-off
            before = answer(quiet)
        return linear.change(before, answer(twin.with_burst(quiet, plan, BURST))) > UNCHANGED
    except (Unstable, Untold):  # but the burst is louder than the sensors are, so it proves no more
        return True


def with_noise(examined: Examined, learning: bool) -> Examined:
    """The long hover, for a linear loop that noise might yet upset."""
    try:
        motion = endure(examined.plan, examined.pose, examined.size)
    except Unstable as unstable:
        finding: Finding | None = unstable.finding
    else:
        if examined.damping and examined.damping.decay_per_s < LONG_RINGING:
            finding = endurance.wild_swing(motion)
        else:
            finding = endurance.trouble(
                motion, WithoutNoise.UNKNOWN if learning else WithoutNoise.CALM
            )
    if finding:
        finding = finding._replace(text=f"with noisy sensors, {finding.text}")
    return replace(examined, finding=finding)
