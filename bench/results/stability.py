"""What the probe found, as a summary keeps it, and the checks on its margins."""

import math
from dataclasses import asdict
from typing import NamedTuple

from bench.results.wording import check_row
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


def margin_checks(expect: Expectation, stability: Stability) -> list[Result]:
    """For the margins that the scenario requires. One that is unknown fails."""
    required = (
        ("least gain margin", stability.gain_margin_db, expect.gain_margin_db, "dB"),
        ("least phase margin", stability.phase_margin_deg, expect.phase_margin_deg, "°"),
    )
    return [
        bounded(name, math.nan if value is None else value, limit, unit, ">=")
        for name, value, limit, unit in required
        if limit is not None
    ]


def unmet_margins(expect: Expectation, stability: Stability) -> list[str]:
    """The same in sentences, for those that fail."""
    rows = (check_row(asdict(c)) for c in margin_checks(expect, stability) if not c.passed)
    return [
        f"The {name} is {value}, and the scenario requires {limit}." for name, value, limit in rows
    ]
