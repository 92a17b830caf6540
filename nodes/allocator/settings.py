"""The allocator's settings."""

from dataclasses import dataclass, field
from typing import Any, Literal

from nodes.model.quantities import NonNegative, Positive, Settings


@dataclass(frozen=True)
class AllocatorSettings(Settings):
    method: Literal["prioritised", "clip"] = "prioritised"
    min_hz: NonNegative | None = None  # these two narrow the vehicle's limits
    max_hz: Positive | None = None
    custom: str | None = None  # "file.py:Class"
    parameters: dict[str, Any] = field(default_factory=dict)  # for that class
