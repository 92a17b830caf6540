"""The gain, phase and delay margins of a measured loop, and the worst of several."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bench.running.stability.frequency_response import LEAST_COHERENCE, Response

THIN_GAIN_DB, THIN_PHASE_DEG = 6.0, 30.0
FEWEST_POINTS = 4
# A loop isn't closed if its gain is nowhere above the first, or is under the second and doesn't
# rise towards low frequencies. That is a force at its bound.
OPEN, NEARLY_OPEN = 1e-3, 0.5


@dataclass(frozen=True)
class Margins:
    """None is unknown, and never infinite."""

    phase_margin_deg: float | None = None
    gain_margin_db: float | None = None  # by which the gain may rise
    delay_margin_s: float | None = None
    crossover_hz: float | None = None
    lower_gain_margin_db: float | None = None  # by which it may fall
    coherence: float | None = None  # at the crossover
    note: str = ""
    closed: bool = True  # False if the axis has no loop of its own, and so needs no margins
    gain_margin_found: bool = False  # if not, gain_margin_db is only the least that it can be
    least_lower_gain_margin_db: float | None = None  # the margin, or the least that it can be


class Least(NamedTuple):
    """Over several loops, and upwards or downwards. None if any is unknown."""

    gain_db: float | None
    phase_deg: float | None


def margins(response: Response | None) -> Margins:
    if response is None or is_open(response):
        why = "no rotor pushes this way" if response is None else "the controller doesn't use it"
        return Margins(note=f"{why}; its loop is part of roll's or pitch's", closed=False)
    good = response.only(response.coherence >= LEAST_COHERENCE)
    if len(good.hz) < FEWEST_POINTS:
        return Margins(note="its margins are unknown, since the coherence is too low")
    hz = np.geomspace(good.hz[0], good.hz[-1], 4000)
    loop = good.at(hz)
    gain_db = 20 * np.log10(np.abs(loop))
    unity = np.flatnonzero(np.diff(gain_db > 0))
    if not len(unity):
        band = f"between {hz[0]:.2g} and {hz[-1]:.2g} Hz"
        return Margins(note=f"its margins are unknown, since its gain doesn't cross 1 {band}")
    lead = np.angle(-loop[unity])
    worst = int(np.argmin(np.abs(lead)))
    reversed_at = gain_db[np.flatnonzero(np.diff(loop.imag > 0) & (loop.real[1:] < 0))]
    upper, lower = -reversed_at[reversed_at < 0], reversed_at[reversed_at > 0]
    return Margins(
        phase_margin_deg=abs(math.degrees(lead[worst])),
        gain_margin_db=float(upper.min() if len(upper) else -gain_db[-1]),
        delay_margin_s=float(np.min(lead % math.tau / (math.tau * hz[unity]))),
        crossover_hz=float(hz[unity[worst]]),
        lower_gain_margin_db=float(lower.min()) if len(lower) else None,
        coherence=float(np.interp(hz[unity[worst]], response.hz, response.coherence)),
        note=""
        if len(upper)
        else f"its gain margin is unknown: none was found up to {hz[-1]:.0f} Hz",
        gain_margin_found=bool(len(upper)),
        least_lower_gain_margin_db=float(lower.min() if len(lower) else abs(gain_db[0])),
    )


def is_open(response: Response) -> bool:
    gains = np.abs(response.loop)
    rises = gains[0] > 2 * gains[1] > 10 * OPEN
    return bool(gains.max() < OPEN or (gains.max() < NEARLY_OPEN and not rises))


def worst(loops: Sequence[Margins]) -> Margins:
    """Each margin of one axis at its least over several poses."""
    closed = [loop for loop in loops if loop.closed]
    if not closed:
        return loops[0]
    if unknown := [loop for loop in closed if loop.phase_margin_deg is None]:
        return unknown[0]
    phase = min(closed, key=lambda loop: loop.phase_margin_deg or 0.0)
    upper = min(closed, key=lambda loop: loop.gain_margin_db or 0.0)
    lower = min(closed, key=lambda loop: loop.least_lower_gain_margin_db or 0.0)
    return Margins(
        phase_margin_deg=phase.phase_margin_deg,
        gain_margin_db=upper.gain_margin_db,
        delay_margin_s=min(loop.delay_margin_s or 0.0 for loop in closed),
        crossover_hz=phase.crossover_hz,
        lower_gain_margin_db=lower.lower_gain_margin_db,
        coherence=phase.coherence,
        note=upper.note,
        gain_margin_found=upper.gain_margin_found,
        least_lower_gain_margin_db=lower.least_lower_gain_margin_db,
    )


def least(loops: Iterable[Margins]) -> Least:
    """A margin that wasn't found counts as the least that it can be."""
    lowest = worst(list(loops))
    if lowest.gain_margin_db is None or lowest.least_lower_gain_margin_db is None:
        return Least(None, None)
    gain_db = min(lowest.gain_margin_db, lowest.least_lower_gain_margin_db)
    return Least(gain_db, lowest.phase_margin_deg)


def thin(loop: Margins) -> str:
    """Those of its margins that are known to be too small, in words."""
    found = []
    if loop.phase_margin_deg is not None and loop.phase_margin_deg < THIN_PHASE_DEG:
        found.append(f"{loop.phase_margin_deg:.1f}° of phase margin")
    if loop.gain_margin_found and (loop.gain_margin_db or 0.0) < THIN_GAIN_DB:
        found.append(f"{loop.gain_margin_db:.1f} dB of gain margin")
    if loop.lower_gain_margin_db is not None and loop.lower_gain_margin_db < THIN_GAIN_DB:
        found.append(f"{loop.lower_gain_margin_db:.1f} dB of lower gain margin")
    return " and ".join(found)
