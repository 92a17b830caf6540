"""The report's table of checks, and a plot for each failed signal that no other shows."""

from collections.abc import Mapping

import numpy as np

from bench.report.breach_marks import Failure
from bench.report.page import Html, badge, table, tag
from bench.report.plots import Packed, colour, line
from bench.report.timeline import Timeline
from bench.results import wording
from bench.results.breach import Series
from bench.results.breaches import breaches_of
from bench.results.run import Run


def failures_of(run: Run) -> dict[int, Failure]:
    checks = run.summary["checks"]
    return {i: Failure(f"check{i}", checks[i], breach) for i, breach in breaches_of(run).items()}


def checks_table(run: Run, links: Mapping[int, Html]) -> Html:
    rows = (
        (*wording.check_row(check), badge(wording.mark(check)), links.get(index, ""))
        for index, check in enumerate(run.summary["checks"])
    )
    return table(("check", "value", "limit", "", ""), rows)


def other_failures(run: Run, plot: Timeline) -> list[Html]:
    """Call it once every other plot is made."""
    left = {failure.breach.series.name: failure.breach.series for failure in plot.undrawn}
    plots = [_plot_of(series, run, plot) for series in left.values()]
    return [tag("h2", "Other failed signals"), *plots] if plots else []


def _plot_of(series: Series, run: Run, plot: Timeline) -> Html:
    name, unit, t, values = series
    if name != "touchdown_speed":
        title = f"{name}, its length" if name in run.table["own"] else name
        return plot(title, unit, [line(name, t, values, colour(2))], shows=[name])
    landed = np.isfinite(values)  # at single ticks, which a line wouldn't show
    dots = {"x": Packed(t[landed]), "y": Packed(values[landed]), "marker": {"color": colour(2)}}
    traces = [
        line("speed", t, np.linalg.norm(run["velocity"], axis=1), colour(5)),
        {"name": "at touchdown", "mode": "markers", **dots},
    ]
    return plot(name, unit, traces, shows=[name])
