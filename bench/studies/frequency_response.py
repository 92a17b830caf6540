"""Each axis's loop, measured by adding sines to the wrench, and its margins.

With d the excitation and u the wrench that the allocator is asked for, the loop is L = d / u - 1,
broken at that one axis while the others stay closed. The same flight with no excitation is
subtracted first, which takes out the reference's own motion and most of the noise.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from bench.running.runner import fly_unsaved
from nodes.allocator.settings import AXES, Excitation
from nodes.model.curve import VALUE
from nodes.model.quantities import Array
from nodes.runtime.messages import PHASES
from scenarios.plan import Plan
from scenarios.references import Hover

PERIOD, PERIODS, SETTLING = 20.0, 3, 4.0  # s, how many, and s before the first
SHORTEST_PERIOD = 2.0  # s
LEAST_COHERENCE = 0.6  # as in flight testing, for a point to count
HIGHEST_GAIN = 15.0  # beyond it the loop cancels the excitation, and only distortion is left
OPEN = 1e-3  # a loop whose gain is nowhere above this isn't closed


class Flown(NamedTuple):
    wrench: Array  # asked of the allocator, for each tick of the reference
    problem: str  # empty if it tracked to the end


@dataclass(frozen=True)
class Response:
    hz: Array
    loop: Any  # complex
    coherence: Array


@dataclass(frozen=True)
class Margins:
    phase_margin_deg: float | None = None
    gain_margin_db: float | None = None  # by which the gain may rise
    delay_margin_s: float | None = None
    crossover_hz: float | None = None
    lower_gain_margin_db: float | None = None  # by which it may fall, if not without limit
    coherence: float | None = None  # at the crossover
    note: str = ""


def experiments(plan: Plan, moving: bool, periods: int = PERIODS) -> list[Plan]:
    """The flight without excitation, then those with. Empty if the reference is too short."""
    scenario = plan.scenario
    size = scenario.excitation.size if scenario.excitation else 1.0
    lasting = tuple(
        f if moving else replace(f, at=None) for f in scenario.faults if f.duration is None
    )
    expect = replace(scenario.expect, stability="untested")
    scenario = replace(scenario, excitation=None, checks=(), expect=expect, faults=lasting)
    if not moving:
        x, y, z, _, _, yaw = plan.curve.first[VALUE].tolist()
        hover = Hover(
            (x, y, z), (0.0, 0.0, math.degrees(yaw)), duration=SETTLING + periods * PERIOD
        )
        still = replace(scenario, reference=hover, plant=replace(scenario.plant, release=None))
        plan = Plan(still, hover.curve())
    else:
        plan = replace(plan, scenario=scenario)
    period = min(PERIOD, math.floor(10 * (plan.curve.end - 1) / periods) / 10)
    if period < SHORTEST_PERIOD:
        return []
    groups: Any = [AXES] if period == PERIOD else [(axis,) for axis in AXES]
    excited = (replace(plan.scenario, excitation=Excitation(axes, size, period)) for axes in groups)
    return [plan, *(replace(plan, scenario=each) for each in excited)]


def fly(plan: Plan) -> Flown:
    run = fly_unsaved(plan)
    tracking, speeds = run["phase"] == PHASES.index("track"), run["speed_hz"]
    wrench = (speeds * np.abs(speeds)) @ plan.actuation.matrix.T + run["shortfall"]
    whole = tracking.sum() >= math.floor(plan.curve.end / plan.period) - 1
    return Flown(wrench[tracking], "" if whole else run.summary["reason"])


def responses(
    plans: list[Plan], flights: list[Flown], periods: int = PERIODS
) -> dict[str, Response]:
    """Over the middle periods of each flight. An axis that no rotor reaches is left out."""
    found = {}
    for plan, flown in zip(plans[1:], flights[1:], strict=True):
        sines = plan.multisine
        assert sines
        count, length = periods * sines.ticks, min(len(flown.wrench), len(flights[0].wrench))
        spare = length - count
        first = min(spare, max(round(SETTLING / plan.period), spare // 2))
        rows = np.arange(first, first + count)
        added, asked = (
            np.fft.rfft(signal.reshape(periods, sines.ticks, 6), axis=1)
            for signal in (
                sines.table[rows % sines.ticks],
                flown.wrench[rows] - flights[0].wrench[rows],
            )
        )
        for axis, harmonics in sines.harmonics.items():
            d, u = added[:, harmonics, axis], asked[:, harmonics, axis]
            both = np.minimum(_coherence(u), _coherence(d - u))
            hz = harmonics / (sines.ticks * plan.period)
            loop = d.mean(axis=0) / u.mean(axis=0) - 1
            kept = (np.abs(loop) < HIGHEST_GAIN) | (harmonics > np.median(harmonics))
            found[AXES[axis]] = Response(hz[kept], loop[kept], both[kept])
    return found


def _coherence(spectra: Any) -> Array:
    """With the excitation, which is the same in every period."""
    return np.abs(spectra.mean(axis=0)) ** 2 / (np.mean(np.abs(spectra) ** 2, axis=0) + 1e-300)


def margins(response: Response | None) -> Margins:
    if response is None:
        return Margins(note="no rotor pushes this way; its loop is part of roll's or pitch's")
    if np.abs(response.loop).max() < OPEN:
        return Margins(note="the controller doesn't use it; its loop is part of roll's or pitch's")
    good = response.coherence >= LEAST_COHERENCE
    if good.sum() < 4:
        return Margins(note="the coherence is too low to tell")
    hz = response.hz[good]
    fine = np.geomspace(hz[0], hz[-1], 4000)
    flat = response.loop[good] * hz**2  # without the double integrator, it interpolates well
    loop = (
        PchipInterpolator(hz, flat.real)(fine) + 1j * PchipInterpolator(hz, flat.imag)(fine)
    ) / fine**2
    gain_db = 20 * np.log10(np.abs(loop))
    unity = np.flatnonzero(np.diff(gain_db > 0))
    if not len(unity):
        return Margins(note=f"its gain doesn't cross 1 between {hz[0]:.2g} and {hz[-1]:.2g} Hz")
    lead = np.angle(-loop[unity])
    worst = int(np.argmin(np.abs(lead)))
    reversed_at = gain_db[np.flatnonzero(np.diff(loop.imag > 0) & (loop.real[1:] < 0))]
    upper, lower = -reversed_at[reversed_at < 0], reversed_at[reversed_at > 0]
    return Margins(
        phase_margin_deg=abs(math.degrees(lead[worst])),
        gain_margin_db=float(upper.min() if len(upper) else -gain_db[-1]),
        delay_margin_s=float(np.min(lead % math.tau / (math.tau * fine[unity]))),
        crossover_hz=float(fine[unity[worst]]),
        lower_gain_margin_db=float(lower.min()) if len(lower) else None,
        coherence=float(np.interp(fine[unity[worst]], response.hz, response.coherence)),
        note=""
        if len(upper)
        else f"its gain margin is at least this, which is its gain at {hz[-1]:.0f} Hz",
    )
