"""The report's account of the law itself: its own signals, and the time that it took."""

import numpy as np

from bench.report.page import Html, tag
from bench.report.plots import BLACK, colour, components, line
from bench.report.timeline import Timeline
from bench.results.breaches import COMPUTING
from bench.results.law_timing import answers_in
from bench.results.run import Run


def law_section(run: Run, plot: Timeline) -> list[Html]:
    plots = []
    for name in run.table["own"]:
        values = np.where(np.isfinite(run[name]), run[name], np.nan).reshape(len(run["t"]), -1)
        parts = [f"part {i}" for i in range(values.shape[1])] if run[name].ndim > 1 else [name]
        shows = [f"{name}.{i}" for i in range(len(parts))] if run[name].ndim > 1 else [name]
        plots.append(plot(name, "", components(run["t"], values, parts), shows=shows))
    if (law := run.summary.get("law")) and law["measured"]:
        answers = answers_in(run.topics)
        t, deadline = run.topics["wrench"]["t"][answers.row], np.full(2, 1e3 * law["deadline"])
        traces = [
            line("from the question to the answer", t, 1e3 * answers.seconds, colour(2)),
            line("deadline", t[[0, -1]], deadline, BLACK, "dash"),
        ]
        plots.append(plot("The law's computing time", "ms", traces, shows=[COMPUTING]))
    return [tag("h2", "The law"), *plots] if plots else []
