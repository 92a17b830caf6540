"""What the probe found, as a summary keeps it, and the checks on its margins."""

import math
from typing import NamedTuple

from scenarios.checks import Result, bounded
from scenarios.schema import Expectation


class Stability(NamedTuple):
    stable: bool | None  # None if it couldn't be told
    text: str  # what was covered, or what is wrong and where
    axis: str | None = None
    growth_per_s: float | None = None
    poses: tuple[str, ...] = ()  # that were tested, or the one that failed
    untold: tuple[str, ...] = ()  # what the probe couldn't tell
    warning: str = ""
    # The least over the poses and axes, if the scenario requires margins and all were measured.
    gain_margin_db: float | None = None
    phase_margin_deg: float | None = None


def margin_checks(
    expect: Expectation, gain_db: float | None, phase_deg: float | None
) -> list[Result]:
    """For the margins that the scenario requires. One that is unknown fails."""
    required = (
        ("least gain margin", gain_db, expect.gain_margin_db, "dB"),
        ("least phase margin", phase_deg, expect.phase_margin_deg, "°"),
    )
    return [
        bounded(name, math.nan if value is None else value, limit, unit, ">=")
        for name, value, limit, unit in required
        if limit is not None
    ]
