"""What `bench.identify` returns."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bench.calls.findings import Findings, columns, plain
from bench.identify import results
from bench.identify.fit import Fit
from nodes.errors import BadInput
from scenarios.validation import as_table


@dataclass(frozen=True)
class Figure:
    was: float
    value: float
    sigma: float | None  # 1σ. None if the flights didn't excite it
    unit: str
    changed: bool


@dataclass(frozen=True, repr=False)
class IdentifyResult(Findings):
    """A vehicle's figures, from its flights."""

    given: str  # the vehicle that it started from
    fit: Fit
    problems: list[str]  # why the figures can't be trusted
    warnings: list[str]
    reading: list[str]  # how the logs were read
    predictions: list[str]  # how well each flight is explained
    file: Path | None  # if one was written
    report: Path | None

    @property
    def passed(self) -> bool:
        """Whether the fit explains every flight, and gives a vehicle that can fly."""
        return not self.problems

    @property
    def figures(self) -> dict[str, Figure]:
        fit = self.fit
        return {
            name: Figure(
                was=float(fit.before[name]),
                value=float(fit.figures[name]),
                sigma=float(fit.sigmas[name]) if name in fit.sigmas else None,
                unit=unit,
                changed=name in fit.changed,
            )
            for name, *_, unit in results.rows(fit)
        }

    @property
    def vehicle(self) -> dict[str, Any]:
        """A value for the setting `vehicle`. It is refused if the figures can't be trusted."""
        if not self.passed:
            raise BadInput(f"These figures can't be trusted. {' '.join(self.problems)}")
        # Without `extends`, what it leaves out would come from the scenario's vehicle.
        return {"extends": self.given, **plain(as_table(results.vehicle_of(self.fit)))}

    @property
    def notes(self) -> list[str]:
        return [*self.fit.notes, *self.predictions]

    def to_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "figures": {name: asdict(figure) for name, figure in self.figures.items()},
            "vehicle": self.vehicle if self.passed else None,
            "problems": list(self.problems),
            "warnings": list(self.warnings),
            "notes": self.reading + self.notes,
        }

    def rows(self) -> list[dict[str, Any]]:
        return [{"figure": name, **asdict(figure)} for name, figure in self.figures.items()]

    def __repr__(self) -> str:
        lines = [self._headline(self.fit.model.vehicle.name, "Identification."), *self.problems]
        lines += [*self.reading, *columns(results.HEADINGS, results.rows(self.fit))]
        return "\n".join(lines + self.notes + self.warnings)
