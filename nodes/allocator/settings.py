"""The allocator's settings."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Final, Literal

from annotated_types import Ge, Gt, Le, MinLen

from nodes.model.quantities import NonNegative, Positive, Settings

AXES: Final = ("x", "y", "z", "roll", "pitch", "yaw")


@dataclass(frozen=True)
class AllocatorSettings(Settings):
    method: Literal["prioritised", "clip"] = "prioritised"
    min_hz: NonNegative | None = None  # these two narrow the vehicle's limits
    max_hz: Positive | None = None
    custom: str | None = None  # "file.py:Class"
    parameters: dict[str, Any] = field(default_factory=dict)  # for that class
    limit_acceleration: bool = False  # to the vehicle's rotor_acceleration


@dataclass(frozen=True)
class Excitation(Settings):
    """Sines added to the wrench while tracking. No two axes share a frequency."""

    axes: Annotated[tuple[Literal["x", "y", "z", "roll", "pitch", "yaw"], ...], MinLen(1)] = AXES
    size: Annotated[float, Gt(0), Le(10)] = 1.0  # times the usual, which is small
    period: Annotated[float, Ge(1), Le(200)] = 20.0  # s, after which it repeats
    highest_hz: Annotated[float, Ge(1), Le(1000)] = 50.0
