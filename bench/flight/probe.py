"""Whether the loop is stable: its twin with noiseless sensors is nudged in a hover, and watched.

A short flight can't tell, because a slow divergence stays under the noise for many seconds.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bench.flight.repeatable import fly_fast
from bench.flight.state import FlightState
from nodes.allocator.settings import AXES
from nodes.model import angles
from nodes.model.quantities import Array
from plant.settings import Release
from scenarios.plan import Plan
from scenarios.references import Hover
from scenarios.schema import Expectation, Scenario

NUDGE = np.array([0.012, -0.01, 0.012, 0.05, 0.04, -0.05])  # m/s and rad/s; it saturates nothing
SHORTEST, LONGEST = 3.0, 36.0  # s; it flies on while the answer is unclear
DECAYED = 0.6  # of the motion in one third of the time that may be left in the next
# In nudges: motion that is rounding, that is harmless chatter unless it grows, and that is wild.
STILL, CHATTER, WILD = 1e-3, 0.4, 100.0
SWINGS = 3  # reversals that tell an oscillation from a slow settling
# Faults that change the loop's dynamics. Those that last for good are part of the twin.
LASTING = ("delay", "latency", "jitter", "loss", "bursts", "payload", "shift", "weak")


class Stability(NamedTuple):
    stable: bool | None  # None if it couldn't be told
    text: str
    axis: str | None = None
    growth_per_s: float | None = None


def twin(scenario: Scenario, pose: Array, takes_off: bool = False) -> Plan:
    """A level hover at `pose`, with everything that doesn't bear on stability taken out."""
    x, y, z, _, _, yaw = pose.tolist()
    hover = Hover((x, y, z), (0.0, 0.0, math.degrees(yaw)), duration=LONGEST)
    vx, vy, vz, wx, wy, wz = NUDGE.tolist()
    release = Release(velocity=(vx, vy, vz), rpy_deg=hover.rpy_deg, rate=(wx, wy, wz))
    flight = replace(scenario.flight, abort_error=1e3, abort_attitude_deg=360.0, mocap_timeout=1e3)
    lasting = (
        f
        for f in scenario.faults
        if f.kind in LASTING and f.duration is None and f.target != "serial"
    )
    quiet = replace(
        scenario,
        name="twin",
        description="",
        seed=1,
        reference=hover,
        plant=replace(scenario.plant.noiseless(), release=None if takes_off else release),
        estimator=replace(scenario.estimator, reject_frozen=False),
        flight=flight if takes_off else replace(flight, arm_time=0.5),
        faults=tuple(replace(fault, at=None) for fault in lasting),
        excitation=None,
        expect=Expectation(stability="untested"),
        checks=(),
    )
    return Plan(quiet, hover.curve())


def judge(motion: Array, seconds: float, last_word: bool) -> Stability | None:
    """From the velocity and body rate since the nudge, a row for each tick. None if too soon."""
    size = len(motion) // 3
    _, earlier, later = (motion[len(motion) - 3 * size :] / np.abs(NUDGE)).reshape(3, size, 6)
    before, now = (np.sqrt(np.mean(part**2, axis=0)) + 1e-12 for part in (earlier, later))
    ratio = np.nan_to_num(now / before, nan=math.inf)
    swings = np.sum(np.diff(np.sign(later), axis=0) != 0, axis=0) >= SWINGS
    if np.all((now < STILL) | ((ratio < DECAYED) & (now < 1))):
        return Stability(True, "a nudge dies away")
    growing = ((ratio > 1 / DECAYED) & swings & (now > 1)) | (
        ~(now < WILD) & ((ratio > 0.9) | swings)
    )
    if last_word:
        growing |= ((ratio > 0.95) & (now > CHATTER)) | ((ratio > 1.2) & (now > STILL))
    if not growing.any():
        return (
            Stability(True, "a nudge dies away slowly, or leaves a slight chatter")
            if last_word
            else None
        )
    axis = int(np.argmax(np.where(growing, now, 0)))
    growth = math.log(min(ratio[axis], 1e9)) / (seconds / 3)
    how = f"doubles every {math.log(2) / growth:.1f} s" if growth > 0.01 else "never dies away"
    return Stability(False, f"after a nudge, the motion in {AXES[axis]} {how}", AXES[axis], growth)


def probe(plan: Plan) -> Stability:
    """`plan` is a twin."""
    motion: list[tuple[float, ...]] = []
    found: list[Stability] = []
    next_look = SHORTEST

    def record(message: Any) -> None:
        if message.topic == "truth" and message.t > 0:
            motion.append(message.velocity + message.rate)
            if angles.tilt(message.attitude) > math.pi / 2 and not found:
                found.append(
                    Stability(False, f"after a nudge, it overturns within {message.t:.1f} s")
                )

    def watcher(state: FlightState) -> None:
        nonlocal next_look
        if state.t >= next_look and not found:
            last_word, next_look = next_look >= LONGEST - 1, min(1.4 * next_look, LONGEST - 1)
            found.extend(filter(None, [judge(np.array(motion), state.t, last_word)]))
        state.finished |= bool(found or state.alarm)

    ending = fly_fast(plan, record, watcher, floor=False)
    return found[0] if found else Stability(None, f"its twin's flight ended: {ending.reason}")
