"""The gain, phase and delay margins of a measured loop, and the worst of several."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bench.running.stability.frequency_response import Response
from nodes.model.quantities import Array

THIN_GAIN_DB, THIN_PHASE_DEG = 6.0, 30.0
HIGHEST_DB = 50.0  # of gain, beyond which the phase is too rough to show a reversal
FEWEST_POINTS = 4
HELD_DEG = 80.0  # with less lag at its slowest, something holds the axis, as a tip that sticks does
OPEN = 1e-3  # a loop whose gain is nowhere above this isn't closed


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
    # The margin, or the least that it can be. None too if its gain is under 1 at low frequencies.
    least_lower_gain_margin_db: float | None = None

    @property
    def unknown(self) -> bool:
        return self.closed and self.gain_margin_db is None


class Least(NamedTuple):
    """Over several loops, and upwards or downwards. None if any is unknown."""

    gain_db: float | None
    phase_deg: float | None


def margins(response: Response | None) -> Margins:
    if response is None or is_open(response):
        why = "no rotor pushes this way" if response is None else "the controller doesn't use it"
        return Margins(note=f"{why}; its loop is part of roll's or pitch's", closed=False)
    good = response.trusted()
    if len(good.hz) < FEWEST_POINTS:
        return Margins(note="its margins are unknown, since the coherence is too low")
    hz = np.geomspace(good.hz[0], good.hz[-1], 4000)
    loop = good.at(hz)
    gain_db = 20 * np.log10(np.abs(loop))
    reversed_at = gain_db[np.flatnonzero(np.diff(loop.imag > 0) & (loop.real[1:] < 0))]
    upper, lower = -reversed_at[reversed_at < 0], reversed_at[reversed_at > 0]
    lower = lower[lower < HIGHEST_DB]
    upwards = Margins(
        gain_margin_db=float(upper.min() if len(upper) else -gain_db[-1]),
        gain_margin_found=bool(len(upper)),
        note="" if len(upper) else f"no gain margin was found up to {hz[-1]:.0f} Hz",
    )
    if gain_db[0] < gain_db.max() < 0:  # as for a force at its bound
        return replace(upwards, note="its gain stays under 1, so only more gain can upset it")
    unity = np.flatnonzero(np.diff(gain_db > 0))
    if gain_db.max() < 0 and abs(np.angle(loop[0], deg=True)) < HELD_DEG:
        note = f"its gain stays under 1 down to {hz[0]:.2g} Hz, so only more gain can upset it"
        return replace(upwards, note=note)
    if not len(unity):
        band = f"between {hz[0]:.2g} and {hz[-1]:.2g} Hz"
        return Margins(note=f"its margins are unknown, since its gain doesn't cross 1 {band}")
    lead = np.angle(-loop[unity])
    nearest = int(np.argmin(np.abs(lead)))
    return replace(
        upwards,
        phase_margin_deg=abs(math.degrees(lead[nearest])),
        delay_margin_s=float(np.min(lead % math.tau / (math.tau * hz[unity]))),
        crossover_hz=float(hz[unity[nearest]]),
        coherence=float(np.interp(hz[unity[nearest]], response.hz, response.coherence)),
        lower_gain_margin_db=float(lower.min()) if len(lower) else None,
        least_lower_gain_margin_db=float(lower.min()) if len(lower) else _lowest_gain_db(gain_db),
    )


def _lowest_gain_db(gain_db: Array) -> float | None:
    """A loop that reverses below the band does so with at least the gain that it has there."""
    return min(HIGHEST_DB, float(gain_db[0])) if gain_db[0] > 0 else None


def is_open(response: Response) -> bool:
    return bool(np.abs(response.loop).max() < OPEN)


def worst(loops: Sequence[Margins]) -> Margins:
    """Each margin at its least. If one loop's are unknown, so are these."""
    closed = [loop for loop in loops if loop.closed]
    if unknown := [loop for loop in closed if loop.unknown]:
        return unknown[0]
    upper = min(closed, key=lambda loop: loop.gain_margin_db or 0.0, default=loops[0])
    crossing = [loop for loop in closed if loop.crossover_hz]
    if not crossing:
        return upper
    falling = [loop for loop in crossing if loop.least_lower_gain_margin_db is not None]
    lower = min(falling or crossing, key=lambda loop: loop.least_lower_gain_margin_db or 0.0)
    return replace(
        min(crossing, key=lambda loop: loop.phase_margin_deg or 0.0),
        delay_margin_s=min(loop.delay_margin_s or 0.0 for loop in crossing),
        gain_margin_db=upper.gain_margin_db,
        gain_margin_found=upper.gain_margin_found,
        note=upper.note if upper.crossover_hz else "",
        lower_gain_margin_db=lower.lower_gain_margin_db,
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
