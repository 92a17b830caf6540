"""Several runs overlaid, with what differs in their settings."""

from collections.abc import Iterable, Sequence

from bench.report import focus
from bench.report.flight_section import RPY, XYZ, angles_deg, off_the_floor
from bench.report.page import Html, badge, document, table, tag
from bench.report.path_view import from_above, path
from bench.report.plots import BLACK, colour, line
from bench.report.settings import flattened
from bench.report.steps_section import HEADINGS, definitions, step_row
from bench.report.timeline import Timeline
from bench.results import wording
from bench.results.breach import Span
from bench.results.run import Run
from bench.results.sources import source_of
from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.checks import Check
from scenarios.validation import as_table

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


def differences(runs: Sequence[Run]) -> list[list[str]]:
    """A row for each setting that differs. Checks and descriptions don't change a flight."""
    tables = [
        flattened(
            {
                "clock": run.summary["clock"],
                **as_table(run.plan.scenario),
                "checks": "",
                "description": "",
            }
        )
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
    plot = Timeline(tracked)
    shared = all(run.plan.scenario.reference == runs[0].plan.scenario.reference for run in runs)

    def overlay(
        title: str, unit: str, series: list[Array], references: Sequence[Array] = ()
    ) -> Html:
        traces = [line(names[i], runs[i]["t"], y, colour(i)) for i, y in enumerate(series)]
        for i, y in enumerate(references):
            label, shade = ("reference", BLACK) if shared else (f"{names[i]}: reference", colour(i))
            if not (shared and i):
                traces.append(line(label, runs[i]["t"], y * off_the_floor(runs[i]), shade, "dot"))
        return plot(title, unit, traces)

    plots = [
        overlay(title, unit, [run[name] * off_the_floor(run) for run in runs])
        for title, unit, name in SIGNALS
    ]
    for i, name in enumerate(XYZ):
        plots.append(
            overlay(
                f"Position, {name}",
                "m",
                *([run[key][:, i] for run in runs] for key in ("position", "ref_position")),
            )
        )
    for i, name in enumerate(RPY):
        plots.append(
            overlay(
                name.title(),
                "°",
                *(
                    [angles_deg(run[key])[:, i] for run in runs]
                    for key in ("attitude", "ref_attitude")
                ),
            )
        )

    plots.append(_paths(runs, names, shared))

    outcomes: list[Sequence[object]] = [
        ("verdict", *(badge(run.summary["verdict"]) for run in runs)),
        ("source", *(source_of(run.summary) for run in runs)),
        ("ended", *map(_ended, runs)),
    ]
    for title, check in FIGURES.items():
        outcomes.append(
            (title, *(wording.quantity(check.measure(r.table), check.unit) for r in runs))
        )
    changed = differences(runs)
    return document(
        "Comparison",
        tag("h1", "Comparison"),
        table(("", *names), outcomes),
        tag("h2", "Settings that differ"),
        table(("setting", *names), changed) if changed else tag("p", "None."),
        *_steps(runs, names),
        focus.zoom_buttons(plot.view, whole),
        tag("h2", "Flights"),
        *plots,
    )


def _ended(run: Run) -> str:
    ended, cautions = run.summary["ended"], wording.cautions(run.summary)
    return " ".join([f"{ended}.", *cautions]) if cautions else str(ended)


def _covering(spans: Iterable[Span]) -> Span:
    starts, ends = zip(*spans, strict=True)
    return min(starts), max(ends)


def _paths(runs: Sequence[Run], names: Sequence[str], shared: bool) -> Html:
    spans = [focus.tracked_span(run) for run in runs]
    traces = [path(names[i], run, "position", spans[i], colour(i)) for i, run in enumerate(runs)]
    for i, run in enumerate(runs[:1] if shared else runs):
        label, shade = ("reference", BLACK) if shared else (f"{names[i]}: reference", colour(i))
        traces.append(path(label, run, "ref_position", spans[i], shade, "dot"))
    return from_above(traces)


def _steps(runs: Sequence[Run], names: Sequence[str]) -> list[Html]:
    """Each step's rows are together."""
    steps = [(name, step) for run, name in zip(runs, names, strict=True) for step in run.steps]
    steps.sort(key=lambda pair: (pair[1]["t"], pair[1]["axis"]))
    rows = [(name, *step_row(step)) for name, step in steps]
    parts = [tag("h2", "Steps"), table(("run", *HEADINGS), rows), definitions()]
    return parts if steps else []
