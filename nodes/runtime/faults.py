"""A fault as a scenario states it, and as the code that applies it sees it."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodes.model.quantities import Positive, Real, Settings, Triple
from nodes.runtime.messages import Event

Record = Callable[[Any], None]


def random_stream(seed: int, source: str) -> np.random.Generator:
    """One stream for each source of noise, so that adding a source leaves the others alone."""
    return np.random.default_rng([seed, zlib.crc32(source.encode())])


@dataclass(frozen=True)
class Fault(Settings):
    """`scenarios.faults` lists the targets and kinds, and what `size` means for each."""

    target: str
    kind: str
    at: Real | None = None  # s; from power-on if absent
    duration: Positive | None = None  # s; for good if absent
    size: Real | Triple | None = None
    rotor: int | None = None  # from 1


class LiveFault:
    """A fault in flight. Whoever applies it calls `mark`, the proof that it happened."""

    def __init__(self, fault: Fault, index: int, seed: int, record: Record) -> None:
        self.target, self.kind, self.rotor = fault.target, fault.kind, fault.rotor or 0
        self.size: Any = fault.size
        self.duration = fault.duration or math.inf
        self.start = -math.inf if fault.at is None else fault.at - 1e-9
        self.end = math.inf if fault.at is None else self.start + self.duration
        self.random = random_stream(seed, f"fault {index}")
        self.applied = False
        self._index, self._record = index, record

    def due(self, t: float) -> bool:
        return self.start <= t < self.end

    def mark(self, tick: int, t: float) -> None:
        if not self.applied:
            self.applied = True
            self._record(Event(tick, t, f"{self.target} {self.kind}", self._index))

    def strikes(self, tick: int, t: float) -> bool:
        """Whether to apply it now. If so, it is marked."""
        if self.due(t):
            self.mark(tick, t)
            return True
        return False


class Faults:
    """A scenario's faults, handed out by target."""

    def __init__(self, faults: Sequence[Fault], seed: int, record: Record) -> None:
        self._live = [LiveFault(fault, i, seed, record) for i, fault in enumerate(faults)]

    def on(self, *targets: str) -> list[LiveFault]:
        return [fault for fault in self._live if fault.target in targets]
