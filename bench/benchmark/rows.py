"""What each part of the benchmark is given, and what it gives."""

import time
from dataclasses import dataclass
from pathlib import Path

from bench.benchmark import measures
from bench.flight.options import Onboard

Row = tuple[str, str, str, str, bool | str]  # measure, ours, against, goal, and any verdict
QUIET = 0.005  # the share of the time that the hypervisor may take from a quiet host


@dataclass(frozen=True)
class Job:
    folder: Path
    rounds: int
    baseline: Path | None  # a checkout of the release to compare with
    onboard: Onboard | None = None


class Noise:
    """The hypervisor's share of the time since this was made."""

    def __init__(self) -> None:
        self._began, self._steal = time.monotonic(), measures.steal_seconds()

    @property
    def share(self) -> float:
        return (measures.steal_seconds() - self._steal) / (time.monotonic() - self._began)

    def verdict(self, met: bool) -> bool | str:
        return met or (self.share > QUIET and "open")

    def row(self) -> Row:
        return "  steal meanwhile", f"{100 * self.share:.2f} %", "", f"quiet: ≤ {100 * QUIET} %", ""
