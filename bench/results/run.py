"""A finished run as numpy arrays, and the folder that keeps it."""

import json
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from bench.flight.ending import ENDED, Ending
from bench.results import onboard_wording, px4_wording, verdict, wording
from bench.results.flat_names import FlatNames, flat_names, flat_own_names
from bench.results.log import Log, Topics
from bench.results.mcap_file import FORMAT, Recording
from bench.results.onboard_timing import ONBOARD, Computer
from bench.results.sources import SOURCES
from bench.results.steps import answers_of
from bench.results.table import FlightTable
from bench.results.verdict import Outcome
from hardware.stopping import CUT_THE_POWER
from nodes.errors import BadInput
from nodes.model.quantities import Array
from nodes.runtime.alarm import Alarm, fault
from nodes.runtime.messages import PHASES
from scenarios import layers
from scenarios.faults import EMULATED_ONLY, suggestion
from scenarios.load import plan_of
from scenarios.plan import Plan
from scenarios.signals import SIGNALS
from scenarios.validation import take_format

SCENARIO, RECORDING, SUMMARY, REPORT = "scenario.toml", "flight.mcap", "summary.json", "report.html"
MAIN_FILES = (SCENARIO, RECORDING, SUMMARY, REPORT)  # that every run has
BOARD_LOG, TRAJECTORY = "board.jsonl", "trajectory.csv"
OVERRIDDEN = "overridden"  # in the summary, and as JSON in the recording's metadata


@dataclass(frozen=True, eq=False, repr=False)
class Run(Mapping[str, Any]):
    """`run["position"]` and `run["px"]` are arrays with a row for each tick; see `run.columns`."""

    summary: dict[str, Any]
    folder: Path | None
    topics: Topics  # every message: topic, then field, then array
    plan: Plan
    table: FlightTable
    rows: Any = None  # the ticks that `during` chose
    __eq__, __hash__ = object.__eq__, object.__hash__
    _as_html: ClassVar["Callable[[Run], str] | None"] = None

    @property
    def passed(self) -> bool:
        return bool(self.summary["verdict"] == "pass")

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.table, *SIGNALS, *self._flat_names]))

    @property
    def steps(self) -> list[dict[str, Any]]:
        """Rise time, overshoot and settling time, for each step of the reference on each axis."""
        return [answer.figures for answer in answers_of(self.plan, self.table)]

    @cached_property
    def _flat_names(self) -> FlatNames:
        scenario = self.plan.scenario
        usual = flat_names(len(scenario.vehicle.rotors), scenario.has_contact)
        return usual | flat_own_names(self.table["own"])

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise KeyError(f"{name} is not a column. {suggestion(str(name), self.columns)}")
        source, place = self._flat_names.get(name, (name, None))
        values = SIGNALS[source][1](self.table) if source in SIGNALS else self.table[source]
        values = values if place is None else values[:, place]
        return values if self.rows is None or not np.ndim(values) else values[self.rows]

    def during(self, *phases: str) -> "Run":
        """The same run, with only the ticks of these phases."""
        for phase in phases:
            if phase not in PHASES:
                raise KeyError(f"{phase} is not a phase. {suggestion(phase, PHASES)}")
        return replace(self, rows=np.isin(self.table["phase"], [PHASES.index(p) for p in phases]))

    def flat(self) -> dict[str, Array]:
        """The export's columns."""
        sources = {source: self[source] for source in {s for s, _ in self._flat_names.values()}}
        return {
            name: sources[s] if i is None else sources[s][:, i]
            for name, (s, i) in self._flat_names.items()
        }

    def to_dataframe(self) -> Any:
        """The export's columns and the signals, with each phase by name. It needs pandas."""
        import pandas

        phases = pandas.Categorical.from_codes(self["phase"], PHASES)
        return pandas.DataFrame(
            self.flat() | {name: self[name] for name in SIGNALS} | {"phase": phases}
        )

    @staticmethod
    def shown_by(as_html: "Callable[[Run], str]") -> "Callable[[Run], str]":
        """Says how a notebook shows a run. The report does so, since it stands above this layer."""
        Run._as_html = as_html
        return as_html

    def _repr_html_(self) -> str | None:
        """The whole run, whatever `during` chose."""
        return Run._as_html(replace(self, rows=None)) if Run._as_html else None

    def __repr__(self) -> str:
        s = self.summary
        lines = [
            f"{s['scenario']}: {wording.headline(s)}. {SOURCES[s['source']]}. {wording.ending(s)}"
        ]
        lines += [
            "  {3}: {0} = {1} ({2})".format(*wording.check_row(c), wording.mark(c))
            for c in s["checks"]
        ]
        lines += wording.law_lines(s) + onboard_wording.lines(s)
        lines += onboard_wording.findings(s) + onboard_wording.cautions(s)
        lines += px4_wording.lines(s) + px4_wording.cautions(s)
        return "\n".join(lines + wording.findings(s) + wording.cautions(s) + s["warnings"])


def holds_a_run(path: Path) -> bool:
    beside_one = path.name in MAIN_FILES and path.with_name(RECORDING).is_file()
    return beside_one or (path / RECORDING).is_file()


def folder_of(path: Path) -> Path:
    """`path` is a run's folder, or any file in it."""
    return path.parent if path.is_file() else path


def judged(plan: Plan, outcome: Outcome, log: Log, folder: Path | None = None) -> Run:
    topics = log.topics()
    table = FlightTable(topics, plan)
    events = sorted((e for e in log.events if not e.text.startswith(ENDED)), key=lambda e: e.t)
    summary = verdict.summarise(_as_held(plan, outcome.ending), outcome, topics, events, table)
    run = Run(summary, folder, topics, plan, table)
    if steps := run.steps:
        summary["steps"] = steps
    return run


def _as_held(plan: Plan, ending: Ending) -> Plan:
    """Only a scenario that breaks the emulator's own devices may pass with a motor left turning."""
    scenario = plan.scenario
    breaks_devices = any(injected.target in EMULATED_ONLY for injected in scenario.faults)
    if CUT_THE_POWER not in ending.reason or breaks_devices or scenario.expect.ended != "fault":
        return plan
    expect = replace(scenario.expect, reason="a confirmed stop")
    return replace(plan, scenario=replace(scenario, expect=expect))


def read_log(recording: Recording) -> Log:
    log = Log()
    for batch in recording.batches():
        for topic, messages in batch.items():
            log.extend(topic, messages)
    return log


def open_run(path: Path) -> tuple[Path, Recording, Plan]:
    folder = folder_of(path)
    if not (folder / RECORDING).is_file():
        raise BadInput(f"{path}: there is no {RECORDING} here. Give a run's folder.")
    recording = Recording(folder / RECORDING)
    # The recording's copy of the scenario is the one that flew, whatever became of the file.
    table = tomllib.loads(recording.about["scenario"])
    take_format(table, folder / RECORDING)
    if table["reference"]["kind"] == "csv":  # the first release knew the plain names alone
        table["reference"].setdefault("columns", "ignore=*")
    return folder, recording, plan_of(layers.expand(str(folder), table, folder / SCENARIO))


def load_run(path: Path) -> Run:
    """A run with no summary, because its supervisor was killed, is judged from its recording."""
    folder, recording, plan = open_run(path)
    log, summary = read_log(recording), _read_summary(folder / SUMMARY)
    if summary is None:
        return judged(plan, _outcome_in(recording, log), log, folder)
    summary["recording"]["cut"] |= recording.cut
    topics = log.topics()
    return Run(summary, folder, topics, plan, FlightTable(topics, plan))


def _outcome_in(recording: Recording, log: Log) -> Outcome:
    """As much of it as a recording keeps."""
    last = [e.text.removeprefix(ENDED) for e in log.events if e.text.startswith(ENDED)]
    ending = Ending().then(
        Alarm.parse(last[-1]) if last else fault("the recording stops before the end")
    )
    outcome = Outcome(recording.about["clock"], recording.about["source"], ending)
    outcome.cut = recording.cut or not last
    if OVERRIDDEN in recording.about:
        outcome.details[OVERRIDDEN] = json.loads(recording.about[OVERRIDDEN])
    if ONBOARD in recording.about:
        outcome.onboard = Computer(json.loads(recording.about[ONBOARD]))
    return outcome


def _read_summary(path: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and summary.get("format") == FORMAT else None
