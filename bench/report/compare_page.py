"""Several runs overlaid, with what differs in their settings."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bench.report import focus
from bench.report.derived import angles_deg, off_the_floor
from bench.report.page import Html, badge, document, table, tag
from bench.report.path_view import from_above, path
from bench.report.plots import BLACK, RPY, XYZ, Trace, colour, line
from bench.report.settings import flattened
from bench.report.steps_section import definitions
from bench.report.timeline import Timeline
from bench.results import wording
from bench.results.breach import Span
from bench.results.run import Run
from bench.results.sources import source_of
from bench.results.step_wording import HEADINGS, step_row
from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.checks import Check
from scenarios.validation import as_table

IGNORED = {"checks": "", "description": ""}  # which don't change a flight
FIGURES = {
    "peak position error": Check("position_error", below=0),
    "RMS position error": Check("position_error", below=0, statistic="rms"),
    "peak tilt": Check("tilt_deg", below=0),
    "slowest rotor": Check("slowest_rotor_hz", below=0, statistic="min"),
    "fastest rotor": Check("fastest_rotor_hz", below=0),
}
SIGNALS = (
    ("Position error", "m", "position_error"),
    ("Attitude error from the reference", "°", "reference_attitude_error_deg"),
    ("Lateral force", "N", "lateral_force"),
    ("Fastest rotor", "Hz", "fastest_rotor_hz"),
    ("Slowest rotor", "Hz", "slowest_rotor_hz"),
)
POSE_AXES = [(f"Position, {name}", "m") for name in XYZ] + [(name.title(), "°") for name in RPY]


def differences(runs: Sequence[Run]) -> list[list[str]]:
    """A row for each setting that differs."""
    tables = [
        flattened({"clock": run.summary["clock"], **as_table(run.plan.scenario), **IGNORED})
        for run in runs
    ]
    keys = dict.fromkeys(key for settings in tables for key in settings)
    rows = ([key, *(str(settings.get(key, "not set")) for settings in tables)] for key in keys)
    return [row for row in rows if len(set(row[1:])) > 1]


def compare_page(runs: Sequence[Run], names: Sequence[str]) -> str:
    for run, name in zip(runs, names, strict=True):
        if "wrench" not in run.topics:
            raise BadInput(
                f"{name} ended before it flew, so there is nothing to compare. Leave it out."
            )
    whole, tracked = (_covering(map(of, runs)) for of in (focus.whole_span, focus.tracked_span))
    changed = differences(runs)
    return document(
        "Comparison",
        tag("h1", "Comparison"),
        table(("", *names), _outcomes(runs)),
        tag("h2", "Settings that differ"),
        table(("setting", *names), changed) if changed else tag("p", "None."),
        *_steps(runs, names),
        focus.zoom_buttons(tracked, whole),
        tag("h2", "Flights"),
        *_overlays(runs, names, Timeline(tracked)),
        _paths(runs, names),
    )


def _outcomes(runs: Sequence[Run]) -> Iterator[Sequence[object]]:
    yield "verdict", *(badge(run.summary["verdict"]) for run in runs)
    yield "source", *(source_of(run.summary) for run in runs)
    yield "ended", *map(_ended, runs)
    for title, check in FIGURES.items():
        yield title, *(wording.quantity(check.measure(run.table), check.unit) for run in runs)


def _references(runs: Sequence[Run], names: Sequence[str]) -> list[tuple[Run, str, str]]:
    """The runs whose references are drawn, each with a label and a colour."""
    if all(run.plan.scenario.reference == runs[0].plan.scenario.reference for run in runs):
        return [(runs[0], "reference", BLACK)]
    return [(run, f"{names[i]}: reference", colour(i)) for i, run in enumerate(runs)]


def _overlays(runs: Sequence[Run], names: Sequence[str], plot: Timeline) -> Iterator[Html]:
    def lines(series: Iterable[Array]) -> list[Trace]:
        return [line(names[i], runs[i]["t"], y, colour(i)) for i, y in enumerate(series)]

    for title, unit, signal in SIGNALS:
        yield plot(title, unit, lines(run[signal] * off_the_floor(run) for run in runs))
    flown, references = [_pose(run) for run in runs], _references(runs, names)
    for axis, (title, unit) in enumerate(POSE_AXES):
        traces = lines(pose[:, axis] for pose in flown)
        for run, label, shade in references:
            asked = _pose(run, "ref_")[:, axis] * off_the_floor(run)
            traces.append(line(label, run["t"], asked, shade, "dot"))
        yield plot(title, unit, traces)


def _pose(run: Run, prefix: str = "") -> Array:
    return np.hstack([run[f"{prefix}position"], angles_deg(run[f"{prefix}attitude"])])


def _ended(run: Run) -> str:
    ended, cautions = run.summary["ended"], wording.cautions(run.summary)
    return " ".join([f"{ended}.", *cautions]) if cautions else str(ended)


def _covering(spans: Iterable[Span]) -> Span:
    starts, ends = zip(*spans, strict=True)
    return min(starts), max(ends)


def _paths(runs: Sequence[Run], names: Sequence[str]) -> Html:
    traces = [
        path(names[i], run, "position", focus.tracked_span(run), colour(i))
        for i, run in enumerate(runs)
    ]
    for run, label, shade in _references(runs, names):
        traces.append(path(label, run, "ref_position", focus.tracked_span(run), shade, "dot"))
    return from_above(traces)


def _steps(runs: Sequence[Run], names: Sequence[str]) -> list[Html]:
    """Each step's rows are together."""
    steps = [(name, step) for run, name in zip(runs, names, strict=True) for step in run.steps]
    steps.sort(key=lambda pair: (pair[1]["t"], pair[1]["axis"]))
    rows = [(name, *step_row(step)) for name, step in steps]
    parts = [tag("h2", "Steps"), table(("run", *HEADINGS), rows), definitions()]
    return parts if steps else []
