"""A finished run as numpy arrays, and the folder that keeps it."""

import json
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.flight.ending import ENDED, Ending
from bench.results import verdict
from bench.results.log import Log, Topics
from bench.results.mcap_file import FORMAT, Recording
from bench.results.table import FlightTable
from bench.results.verdict import Outcome
from nodes.errors import BadInput
from nodes.model.quantities import Array
from nodes.runtime.alarm import Alarm, fault
from scenarios import layers
from scenarios.faults import suggestion
from scenarios.load import plan_of
from scenarios.plan import Plan
from scenarios.signals import SIGNALS
from scenarios.validation import take_format

SCENARIO, RECORDING, SUMMARY, REPORT = "scenario.toml", "flight.mcap", "summary.json", "report.html"


@dataclass(frozen=True)
class Run:
    """`run["position"]` is an array with a row for each tick; `run.columns` lists the names."""

    summary: dict[str, Any] = field(repr=False)
    folder: Path | None
    topics: Topics = field(repr=False)  # every message: topic, then field, then array
    plan: Plan = field(repr=False)
    table: FlightTable = field(repr=False)

    @property
    def passed(self) -> bool:
        return bool(self.summary["verdict"] == "pass")

    @property
    def columns(self) -> list[str]:
        return [*self.table, *SIGNALS]

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise KeyError(f"{name} is not a column. {suggestion(name, self.columns)}")
        return SIGNALS[name][1](self.table) if name in SIGNALS else self.table[name]


def judged(plan: Plan, outcome: Outcome, log: Log, folder: Path | None = None) -> Run:
    topics = log.topics()
    table = FlightTable(topics, plan)
    events = sorted((e for e in log.events if not e.text.startswith(ENDED)), key=lambda e: e.t)
    return Run(verdict.summarise(plan, outcome, topics, events, table), folder, topics, plan, table)


def read_log(recording: Recording) -> Log:
    log = Log()
    for batch in recording.batches():
        for topic, messages in batch.items():
            log.extend(topic, messages)
    return log


def open_run(path: Path) -> tuple[Path, Recording, Plan]:
    """`path` is a run's folder, or any file in it."""
    folder = path.parent if path.is_file() else path
    if not (folder / RECORDING).is_file():
        raise BadInput(f"{path}: there is no {RECORDING} here. Give a run's folder.")
    recording = Recording(folder / RECORDING)
    # The recording's copy of the scenario is the one that flew, whatever became of the file.
    table = tomllib.loads(recording.about["scenario"])
    take_format(table, folder / RECORDING)
    return folder, recording, plan_of(layers.expand(str(folder), table, folder / SCENARIO))


def load_run(path: Path) -> Run:
    """A run with no summary, because its supervisor was killed, is judged from its recording."""
    folder, recording, plan = open_run(path)
    log, summary = read_log(recording), _read_summary(folder / SUMMARY)
    if summary is None:
        last = [e.text.removeprefix(ENDED) for e in log.events if e.text.startswith(ENDED)]
        ending = Ending().then(
            Alarm.parse(last[-1]) if last else fault("the recording stops before the end")
        )
        outcome = Outcome(recording.about["clock"], recording.about["source"], ending)
        outcome.cut = recording.cut or not last
        return judged(plan, outcome, log, folder)
    summary["recording"]["cut"] |= recording.cut
    topics = log.topics()
    return Run(summary, folder, topics, plan, FlightTable(topics, plan))


def _read_summary(path: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and summary.get("format") == FORMAT else None
