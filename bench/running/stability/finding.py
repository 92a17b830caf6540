"""What can be wrong at a pose."""

import math
from typing import NamedTuple

from nodes.allocator.settings import AXES

LINEAR_AXES = 3  # x, y and z come first


class Finding(NamedTuple):
    text: str
    axis: int | None = None
    growth_per_s: float | None = None
    slides: bool = False  # whether it moves off as a vehicle that lacks the lateral force does
    bounded: bool = False  # whether it is a swing that stays moderate
    hammers: bool = False


def amount(value: float, axis: int) -> str:
    """A length in m or an angle in rad, in words."""
    return f"{value:.2g} m" if axis < LINEAR_AXES else f"{float(f'{math.degrees(value):.2g}'):g}°"


def doubling(axis: int, growth: float, oscillates: bool) -> Finding:
    what = "a swing" if oscillates else "an error"
    text = f"{what} in {AXES[axis]} doubles every {math.log(2) / growth:.1f} s"
    return Finding(text, axis, growth)
