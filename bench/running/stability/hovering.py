"""Flies the test's hovers, and raises if one doesn't last."""

from bench.running.stability import endurance, trace, twin
from bench.running.stability.finding import Finding
from bench.running.stability.motion import Motion, own_motion
from bench.running.stability.poses import Pose
from bench.running.stability.trace import Trace
from scenarios.plan import Plan

LONG = 60.0  # s of the one hover with noisy sensors
LONG_NUDGE = 2.0  # times the usual, to stand out from the noise
SLIDES_AWAY = Finding("it slides away, for lack of lateral force", slides=True)


class Unstable(Exception):
    def __init__(self, finding: Finding) -> None:
        self.finding = finding


class Untold(Exception):
    """A twin's flight ended, for a reason that says nothing of stability."""


def flown(plan: Plan) -> Trace:
    flight = trace.fly(plan)
    if flight.hammering:
        raise Unstable(Finding(flight.hammering.text, hammers=True))
    if flight.wild:
        raise Unstable(endurance.left_the_pose(flight))
    if flight.problem and endurance.is_thrashing(flight):
        raise Unstable(Finding(f"it is swinging wildly within {flight.t[-1]:.1f} s"))
    if flight.problem:
        raise Untold(f"its twin's flight ended: {flight.problem}")
    return flight


def endure(plan: Plan, pose: Pose, size: float) -> Motion:
    hover = twin.hover_at(plan, pose, LONG, noisy=True)
    flight = flown(twin.nudged(hover, size=size * LONG_NUDGE))
    if endurance.is_sliding(flight):
        raise Unstable(SLIDES_AWAY)
    if finding := endurance.force_swing(flight, plan.scenario.vehicle.weight):
        raise Unstable(finding)
    return own_motion(flight, pose)
