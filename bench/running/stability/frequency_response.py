"""Each axis's loop, measured by adding sines to the wrench.

With d the excitation and u the wrench that the allocator is asked for, the loop is L = d / u - 1,
broken at that one axis while the others stay closed. The same flight with no excitation is
subtracted first, which takes out the reference's own motion and most of the noise.

At low frequencies the loop cancels the excitation, and noise and distortion drown what is left. So
those are measured in a flight of their own, with noiseless sensors and far smaller sines. From it
is subtracted one with the opposite sines, which takes out what a bound does to one side alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from bench.running.stability import twin
from bench.running.stability.poses import Pose
from bench.running.stability.touching import GENTLER
from bench.running.stability.trace import Trace
from nodes.allocator.settings import AXES, Excitation
from nodes.model.quantities import Array
from scenarios.load import code_of
from scenarios.plan import Plan

PERIOD, PERIODS, SETTLING = 20.0, 3, 4.0  # s, how many, and s before the first
SHORTEST_PERIOD = 2.0  # s
LEAST_COHERENCE = 0.6  # as in flight testing, for a point to count
HIGHEST_GAIN = 15.0  # beyond it, only distortion is left
SLOW_SINES, SLOW_SETTLING = Excitation(size=0.01, period=60.0, highest_hz=3.0), 12.0
TOUCHING_PERIOD = 200.0  # s: with a tip that sticks, some loops cross over below 0.1 Hz
FADE = 4.0  # s
SLOW_HIGHEST_GAIN = 5000.0
CLEAR_OF_LEAK = 5.0
SLOW_BELOW_HZ = 1.0  # and above this, the two measurements must agree
AGREEMENT = 0.3  # of the loop's gain


@dataclass(frozen=True)
class Response:
    hz: Array
    loop: Any  # complex
    coherence: Array  # of the flight with noise
    slow_below_hz: float = 0.0  # where the points come from the slow sines instead

    def only(self, chosen: Any) -> "Response":
        return replace(
            self, hz=self.hz[chosen], loop=self.loop[chosen], coherence=self.coherence[chosen]
        )

    def trusted(self) -> "Response":
        return self.only((self.coherence >= LEAST_COHERENCE) | (self.hz < self.slow_below_hz))

    def at(self, hz: Array) -> Any:
        """For a PID on a mass, these two products are straight lines against the frequency²."""
        real = PchipInterpolator(self.hz**2, self.loop.real * self.hz**2)
        imaginary = PchipInterpolator(self.hz**2, self.loop.imag * self.hz**3)
        return real(hz**2) / hz**2 + 1j * imaginary(hz**2) / hz**3


Responses = dict[str, Response]  # by axis; one that no rotor reaches is left out


class Experiment(NamedTuple):
    plans: list[Plan]  # the flight that is subtracted, then the others; or one by itself
    periods: int = PERIODS
    settling: float = SETTLING
    highest_gain: float = HIGHEST_GAIN
    fade: float = 0.0  # s over which the start is blended with the same part of a later period

    def responses(self, flights: Sequence[Trace]) -> Responses:
        if len(flights) == 1:
            return self._responses(self.plans[0], flights[0].wrench, 0 * flights[0].wrench)
        found: Responses = {}
        for plan, excited in zip(self.plans[1:], flights[1:], strict=True):
            found |= self._responses(plan, excited.wrench, flights[0].wrench)
        return found

    def _responses(self, plan: Plan, excited: Array, still: Array) -> Responses:
        """Over the middle periods of the flight."""
        sines, found = plan.multisine, {}
        assert sines
        count, fade = self.periods * sines.ticks, round(self.fade / plan.period)
        spare = min(len(excited), len(still)) - count - fade
        first = min(spare, max(round(self.settling / plan.period), spare // 2))
        rows = np.arange(first, first + count + fade)
        opposite = self.plans[0].multisine if plan is not self.plans[0] else None
        table = sines.table - opposite.table if opposite else sines.table
        caused = excited[rows] - still[rows]
        unsettled = np.abs(np.mean(caused[count:] - caused[:fade], axis=0)) if fade else np.zeros(6)
        added, asked = (
            np.fft.rfft(_looped(signal, fade).reshape(self.periods, sines.ticks, 6), axis=1)
            for signal in (table[rows % sines.ticks], caused)
        )
        for axis, harmonics in sines.harmonics.items():
            d, u = added[:, harmonics, axis], asked[:, harmonics, axis]
            loop = d.mean(axis=0) / u.mean(axis=0) - 1
            hz = harmonics / (sines.ticks * plan.period)
            kept = (np.abs(loop) < self.highest_gain) | (harmonics > np.median(harmonics))
            # What is still settling leaks into each line, as a step of that size would.
            leak = unsettled[axis] * count / (math.tau * harmonics)
            kept &= np.abs(u.mean(axis=0)) > CLEAR_OF_LEAK * leak
            both = np.minimum(_coherence(u), _coherence(d - u))
            found[AXES[axis]] = Response(hz, loop, both).only(kept)
        return found


def in_a_hover(plan: Plan, pose: Pose, noisy: bool = True) -> Experiment:
    """Without noise one period is enough, and the bench's own nodes leave nothing to subtract."""
    periods = PERIODS if noisy else 1
    still = twin.hover_at(plan, pose, SETTLING + periods * PERIOD, noisy)
    still = replace(still, scenario=replace(still.scenario, seed=plan.scenario.seed))
    excited = _excited(
        still, Excitation(AXES, _size(plan) * (GENTLER if pose.touch else 1), PERIOD)
    )
    return Experiment([still, excited] if noisy or code_of(plan.scenario) else [excited], periods)


def at_low_frequencies(plan: Plan, pose: Pose) -> Experiment:
    sines = replace(SLOW_SINES, period=TOUCHING_PERIOD) if pose.touch else SLOW_SINES
    still = twin.hover_at(plan, pose, SLOW_SETTLING + sines.period + FADE)
    plans = [_excited(still, replace(sines, size=sign * sines.size)) for sign in (-1, 1)]
    return Experiment(plans, 1, SLOW_SETTLING, SLOW_HIGHEST_GAIN, FADE)


def on_the_reference(plan: Plan) -> Experiment | None:
    """None if the reference is too short."""
    lasting = tuple(fault for fault in plan.scenario.faults if fault.duration is None)
    still = replace(plan, scenario=replace(plan.scenario, excitation=None, faults=lasting))
    period = min(PERIOD, math.floor(10 * (plan.curve.end - 1) / PERIODS) / 10)
    if period < SHORTEST_PERIOD:
        return None
    groups: Any = [AXES] if period == PERIOD else [(axis,) for axis in AXES]
    excited = [_excited(still, Excitation(axes, _size(plan), period)) for axes in groups]
    return Experiment([still, *excited])


def extended(usual: Responses, slow: Responses) -> Responses:
    """Down to the low frequencies, on each axis where the loop proves to be the same in both."""
    return {axis: _joined(response, slow.get(axis)) for axis, response in usual.items()}


def _joined(usual: Response, slow: Response | None) -> Response:
    if slow is None or len(slow.hz) < 2:
        return usual
    inside = (usual.hz >= SLOW_BELOW_HZ) & (usual.hz <= slow.hz[-1])
    shared = usual.only(inside & (usual.coherence >= LEAST_COHERENCE))
    # The 1 is for an axis whose loop is nearly open, where both are only noise.
    misfit = np.abs(slow.at(shared.hz) - shared.loop) / np.maximum(1, np.abs(shared.loop))
    if not (len(misfit) and np.median(misfit) < AGREEMENT):
        return usual
    low, high = slow.only(slow.hz < shared.hz[0]), usual.only(usual.hz >= shared.hz[0])
    return Response(
        np.concatenate([low.hz, high.hz]),
        np.concatenate([low.loop, high.loop]),
        np.concatenate([np.interp(low.hz, usual.hz, usual.coherence), high.coherence]),
        slow_below_hz=float(shared.hz[0]),
    )


def _size(plan: Plan) -> float:
    return plan.scenario.excitation.size if plan.scenario.excitation else 1.0


def _excited(plan: Plan, excitation: Excitation) -> Plan:
    return replace(plan, scenario=replace(plan.scenario, excitation=excitation))


def _looped(signal: Array, fade: int) -> Array:
    """Its end runs smoothly into its start. A jump there would leak any ringing to every line."""
    looped, rising = signal[: len(signal) - fade].copy(), np.hanning(2 * fade)[:fade, None]
    looped[:fade] = rising * signal[:fade] + (1 - rising) * signal[len(looped) :]
    return looped


def _coherence(spectra: Any) -> Array:
    """With the excitation, which is the same in every period."""
    return np.abs(spectra.mean(axis=0)) ** 2 / (np.mean(np.abs(spectra) ** 2, axis=0) + 1e-300)
