"""What `bench.tune` returns."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from bench.calls.findings import Findings, columns, plain
from bench.studies.tuning import Outcome, Score

HEADINGS, MISSED_HEADINGS = ("number", "was", "is"), ("check", "value", "limit")
GAVE_UP = "Nothing that was tried keeps the margins and passes too. It gave up:"


@dataclass(frozen=True)
class Best:
    """How the best candidate did, over the spread of vehicles. None wasn't measured."""

    outcome: Outcome
    error: float | None  # m RMS
    gain_margin_db: float | None
    phase_margin_deg: float | None
    missed: list[tuple[str, str, str]]  # each check that it gave up, with its value and limit

    @classmethod
    def of(cls, score: Score) -> Self:
        figures = (score.error, score.gain_db, score.phase_deg)
        error, gain, phase = (float(each) if math.isfinite(each) else None for each in figures)
        return cls(score.outcome, error, gain, phase, list(score.missed))

    @property
    def flies(self) -> bool:
        """Whether it keeps the margins and flies the scenario, whatever its checks say."""
        return self.outcome in (Outcome.GOOD, Outcome.MISSED)

    @property
    def passes(self) -> bool:
        return self.flies and not self.missed

    def in_words(self) -> str:
        if self.outcome is Outcome.UNSTABLE:
            figures = "None was stable."
        else:
            gain, phase = self.gain_margin_db or 0.0, self.phase_margin_deg or 0.0
            figures = f"The least margins are {gain:.1f} dB and {phase:.1f}°."
        if self.flies:
            return f"{figures} The error is {1000 * (self.error or 0.0):.1f} mm RMS."
        return (
            "Nothing that was tried keeps the margins and flies the scenario, so no file is "
            f"written. {figures}"
        )


@dataclass(frozen=True, repr=False)
class TuneResult(Findings):
    """The best gains that were found, in simulation."""

    scenario: str
    before: dict[str, Any]  # the numbers that were varied
    after: dict[str, Any]
    settings: dict[str, Any]  # that give `bench.run` the new numbers
    best: Best
    remedy: str  # empty if it passed
    notes: list[str]
    file: Path | None  # if one was written

    @property
    def passed(self) -> bool:
        """Whether they keep the margins, and pass the scenario's own checks."""
        return self.best.passes

    def to_dict(self) -> dict[str, Any]:
        best = asdict(self.best) | {"outcome": self.best.outcome.name.lower()}
        return dict(
            plain(vars(self) | {"best": best, "source": "simulated", "passed": self.passed})
        )

    def rows(self) -> list[dict[str, Any]]:
        return plain([dict(zip(HEADINGS, row, strict=True)) for row in self._numbers()])

    def in_words(self) -> list[list[str]]:
        """The rows under `HEADINGS`."""
        return [list(map(str, row)) for row in self._numbers()]

    def _numbers(self) -> list[tuple[str, Any, Any]]:
        return [(name, was, self.after[name]) for name, was in self.before.items()]

    def __repr__(self) -> str:
        lines = [self._headline(self.scenario, "Tuning, simulated."), *self.notes]
        lines += [*columns(HEADINGS, self.in_words()), self.best.in_words()]
        if self.best.missed:
            lines += [GAVE_UP, *columns(MISSED_HEADINGS, self.best.missed)]
        return "\n".join(lines if self.passed else [*lines, self.remedy])
