"""`bench.stability`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bench.api import all_settings
from bench.calls.cores import check_workers, on_all_cores
from bench.calls.findings import Findings, columns, plain
from bench.calls.handed import Handed
from bench.calls.screen import Notes, Screen
from bench.results import guards
from bench.results.files import write_text
from bench.running.stability import trace
from bench.running.stability.loop_margins import Margins
from bench.studies import stability_page as page
from bench.studies.stability_study import Study, study
from scenarios.inputs import inputs_of
from scenarios.load import load_plan


@dataclass(frozen=True, repr=False)
class StabilityResult(Findings):
    """A loop's gain, phase and delay margins, in simulation."""

    scenario: str
    study: Study
    notes: list[str]
    file: Path | None
    report: Path | None

    @property
    def passed(self) -> bool:
        """Whether it is stable, with any margins that the scenario requires."""
        return not self.study.problems

    @property
    def stable(self) -> bool | None:
        """None if it couldn't be told."""
        return self.study.stability.stable

    @property
    def axes(self) -> dict[str, Margins]:
        """For each axis, the worst over the poses."""
        return self.study.worst

    @property
    def problems(self) -> list[str]:
        return self.study.problems

    @property
    def warnings(self) -> list[str]:
        return self.notes + self.study.warnings

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(self.study.as_json() | {"passed": self.passed}))

    def rows(self) -> list[dict[str, Any]]:
        return [{"axis": axis, **plain(asdict(loop))} for axis, loop in self.axes.items()]

    def __repr__(self) -> str:
        lines = [self._headline(self.scenario, "Stability, simulated.")]
        for title, margins in self.study.tables():
            lines += [f"{title}:", *columns(page.HEADINGS, page.margin_rows(margins))]
            lines += page.notes(margins)
        return "\n".join(lines + self.study.remarks + self.warnings + self.problems)


def stability(
    scenario: str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    trajectory: str | Path | None = None,
    controller: Any = None,
    out: str | Path | None = None,
    workers: int | None = None,
    screen: Screen | None = None,
) -> StabilityResult:
    """Measure each axis's gain, phase and delay margins, in simulation.

    The first arguments are those of `bench.run`. `out` names a JSON file to write, and the plots
    go beside it. `workers` is the number of processes. `screen` is how the command shows progress.
    """
    check_workers(workers)
    notes = Notes(screen)
    with Handed() as handed:
        settings = handed.named(all_settings(settings, seed, controller))
        settings["expect.stability"] = "stable"
        plan = load_plan(scenario, settings, Path(trajectory) if trajectory else None)
        file = report = None
        if out is not None:
            file, report = _files(Path(out), inputs_of(plan.scenario, str(scenario), settings))
        notes.warn_of(plan.scenario.vehicle)
        found = study(
            plan, lambda plans: on_all_cores(trace.fly, plans, "simulated flights", workers, notes)
        )
    result = StabilityResult(plan.scenario.name, found, notes.said, file, report)
    if file and report:
        write_text(file, json.dumps(result.to_dict(), indent=2) + "\n")
        write_text(report, page.stability_page(result.scenario, found))
    return result


def _files(out: Path, inputs: list[Path]) -> tuple[Path, Path]:
    """The JSON file and the page. `out` may name either."""
    file = guards.writable(out.with_suffix(".json") if out.suffix == ".html" else out, *inputs)
    report = guards.writable(out.with_suffix(".html"), *inputs)
    if out == report:
        guards.keep_foreign(file, '"source": "simulated",\n  "stable": ', out)
    else:
        guards.keep_foreign(report, ": stability</title>", out)
    return file, report
