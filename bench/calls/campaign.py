"""`bench.campaign`."""

import contextlib
import json
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bench.api import all_settings
from bench.calls.campaign_design import changes_of, designed
from bench.calls.cores import check_workers
from bench.calls.findings import Findings, columns, plain
from bench.calls.handed import Handed
from bench.calls.screen import Notes, Screen
from bench.junit import cases
from bench.junit.file import JunitFile
from bench.results.files import write_text
from bench.results.run import REPORT, SUMMARY
from bench.studies import campaign_page, statistics
from bench.studies.campaign import fly_campaign
from bench.studies.design import Campaign
from nodes.errors import BadInput
from scenarios.named_files import files_behind

OUTCOME = ("passed", "ended", "reason", "failed", "peak_error")  # of a flight, in its row


@dataclass(frozen=True, repr=False)
class CampaignResult(Findings):
    """Many simulated flights of one scenario."""

    name: str
    design: Campaign
    flights: list[dict[str, Any]]  # as in results.jsonl, in the order of their indices
    summary: dict[str, Any]  # as in summary.json
    notes: list[str]
    folder: Path | None

    @property
    def passed(self) -> bool:
        """Whether every flight did."""
        return not self.failures

    @property
    def pass_rate(self) -> float:
        return float(self.summary["pass_rate"])

    @property
    def failures(self) -> list[dict[str, Any]]:
        """Each one's `index`, `why`, and the `command` that repeats it."""
        return list(self.summary["failures"])

    def to_dict(self) -> dict[str, Any]:
        whole = {"passed": self.passed, "summary": self.summary, "flights": self.flights}
        return dict(plain({"name": self.name, **whole, "notes": self.notes}))

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"index": flight["index"], **flight["settings"], **{k: flight[k] for k in OUTCOME}}
            for flight in self.flights
        ]

    def brief_table(self) -> tuple[list[str], list[list[str]]]:
        return campaign_page.brief_table(self.design, self.flights, self.summary)

    def remarks(self) -> list[str]:
        """What mattered, and how to repeat a failure."""
        repeat = [f"To repeat the first failure: {each['command']}" for each in self.failures[:1]]
        return [campaign_page.influence_line(self.summary), *repeat]

    def __repr__(self) -> str:
        count = f"{self.summary['passed']} of {len(self.flights)} simulated flights passed."
        lines = [self._headline(self.name, count), *columns(*self.brief_table())]
        lines += [f"Flight {each['index']} failed: {each['why']}" for each in self.failures[:1]]
        return "\n".join(filter(None, lines + self.remarks() + self.notes))


def campaign(
    scenario: str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    controller: Any = None,
    runs: int | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    random: Mapping[str, Mapping[str, Any]] | None = None,
    out: str | Path | None = None,
    junit: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    screen: Screen | None = None,
) -> CampaignResult:
    """Fly a scenario many times, over grids and random draws of its settings.

    Give a campaign's file, or else a scenario with `runs`, `grid` or `random` as that file would
    have them. `settings` and `controller` are those of `bench.run`, for every flight. `out` names
    a folder to write or to resume, `junit` a JUnit XML file, and `scheduler` a Dask cluster.
    `workers` and `screen` are as for `bench.stability`.
    """
    name, folder, notes = Path(scenario).stem, None if out is None else Path(out), Notes(screen)
    with contextlib.ExitStack() as held:
        for_ci = held.enter_context(JunitFile(Path(junit), scenario, folder)) if junit else None
        check_workers(workers)
        handed = held.enter_context(Handed())
        settings = all_settings(settings, seed, controller)
        changes = changes_of(handed, settings, runs=runs, grid=grid, random=random)
        if scheduler and handed.any_in_memory:
            raise BadInput(
                "a cluster can't fly an object, or a class from a notebook. Put the class in a "
                'file that its workers have, and name it as "file.py:Class".'
            )
        planned, nominal = designed(scenario, changes, notes.say)
        notes.warn_of(nominal.vehicle)
        if for_ci:
            for_ci.check_against(nominal, *_named_in(planned))
            for_ci.leave_folder_empty()
        kept_in = folder or Path(held.enter_context(tempfile.TemporaryDirectory()))
        try:
            with notes.counting(planned.size, "simulated flights") as progress:
                flown = fly_campaign(
                    planned, nominal, kept_in, workers, scheduler, progress, notes.say
                )
        except KeyboardInterrupt:
            notes.show("Interrupted. The same command resumes it.")
            raise
        flown = handed.lasting(flown)
        planned = replace(
            planned, set=handed.lasting(planned.set), grid=handed.lasting(planned.grid)
        )
        summary = statistics.summarise(planned, flown)
        if folder:
            write_text(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
            write_text(folder / REPORT, campaign_page.campaign_page(name, planned, flown, summary))
        if for_ci:
            for_ci.write(cases.of_campaign(name, flown, summary, [*planned.grid, *planned.random]))
    return CampaignResult(name, planned, flown, summary, notes.said, folder)


def _named_in(planned: Campaign) -> list[Path]:
    choices = [spread.choice for spread in planned.random.values()]
    return files_behind([planned.scenario, planned.set, planned.grid, choices])
