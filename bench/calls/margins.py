"""`bench.margins`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bench.api import all_settings
from bench.calls.cores import check_workers, on_all_cores
from bench.calls.findings import Findings, columns, listed
from bench.calls.handed import Handed
from bench.calls.screen import Notes, Screen
from bench.results import guards
from bench.results.files import write_text
from bench.results.wording import quantity
from bench.studies import margins as searching
from bench.studies.margins import Margin, Search
from nodes.errors import BadInput
from scenarios.inputs import inputs_of
from scenarios.load import load_plan
from scenarios.schema import Scenario

HEADINGS = ("simulated, one at a time", "passes at", "fails at", "because of")


@dataclass(frozen=True, repr=False)
class MarginsResult(Findings):
    """How far each parameter can go, in simulation. `result["loop delay"]` is one of them."""

    scenario: str
    margins: dict[str, Margin]
    problems: list[str]  # why there are none
    warnings: list[str]

    @property
    def passed(self) -> bool:
        """Whether the scenario passes as it stands, and so has margins."""
        return not self.problems

    def __getitem__(self, parameter: str) -> Margin:
        if parameter not in self.margins:
            known = " ".join(self.problems) or f"These were: {'; '.join(self.margins)}."
            raise KeyError(f"{parameter} wasn't varied. {known}")
        return self.margins[parameter]

    def __iter__(self) -> Iterator[str]:
        return iter(self.margins)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"source": "simulated", "passed": self.passed}

    def rows(self) -> list[dict[str, Any]]:
        return [{"parameter": name, **asdict(margin)} for name, margin in self.margins.items()]

    def in_words(self) -> list[tuple[str, str, str, str]]:
        """The rows under `HEADINGS`."""
        return [
            (
                name,
                quantity(margin.passes, margin.unit),
                "none found" if margin.fails is None else quantity(margin.fails, margin.unit),
                margin.why,
            )
            for name, margin in self.margins.items()
        ]

    def __repr__(self) -> str:
        table = columns(HEADINGS, self.in_words()) if self.margins else []
        headline = self._headline(self.scenario, "Margins, simulated.")
        return "\n".join([headline, *table, *self.warnings, *self.problems])


def margins(
    scenario: str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    trajectory: str | Path | None = None,
    controller: Any = None,
    vary: str | Sequence[str] | None = None,
    falling: bool = False,
    out: str | Path | None = None,
    workers: int | None = None,
    screen: Screen | None = None,
) -> MarginsResult:
    """Find the delay, lag, mass error, gain, wind and surface at which a scenario first fails.

    The first arguments are those of `bench.run`. `vary` has words of the parameters to vary, such
    as "delay". With `falling`, only an abort, a crash or an unstable loop is a failure. `out` names
    a JSON file to write. `workers` and `screen` are as for `bench.stability`.
    """
    check_workers(workers)
    notes = Notes(screen)
    with Handed() as handed:
        settings = handed.named(all_settings(settings, seed, controller))
        nominal = load_plan(scenario, settings, Path(trajectory) if trajectory else None).scenario
        notes.warn_of(nominal.vehicle)
        if out is not None:
            guards.writable(Path(out), *inputs_of(nominal, str(scenario), settings))
        if nominal.plant.ideal:
            raise BadInput(f"{scenario}: plant.ideal ignores lag and mass error. Remove it.")
        axes = _chosen(nominal, [str(word) for word in listed(vary)])
        if problems := _problems(nominal, axes, falling):
            return MarginsResult(nominal.name, {}, problems, notes.said)
        searches = [Search(nominal, axis, falling) for axis in axes]
        found = on_all_cores(searching.find_margin, searches, "margins", workers, notes)
    result = MarginsResult(nominal.name, dict(zip(axes, found, strict=True)), [], notes.said)
    if out is not None:
        write_text(Path(out), json.dumps(result.to_dict()["margins"], indent=2) + "\n")
    return result


def _chosen(scenario: Scenario, words: list[str]) -> list[str]:
    axes = list(searching.axes_for(scenario))
    for word in words:
        if not any(word in axis for axis in axes):
            raise BadInput(f"--vary {word} is in none of: {'; '.join(axes)}. Give a word of those.")
    return [axis for axis in axes if not words or any(word in axis for word in words)]


def _problems(nominal: Scenario, axes: list[str], falling: bool) -> list[str]:
    if not (why := searching.failure(nominal, {}, falling)):
        return []
    problems = [f"{nominal.name} fails as it stands, so it has no margins: {why}."]
    if searching.STIFFNESS in axes:
        problems.append(searching.softer_surfaces(nominal, falling))
    return problems
