"""The report's account of the loop's timing."""

import numpy as np

from bench.report.page import Html, table, tag
from bench.report.plots import BLACK, RED, Packed, axis, colour, figure, line
from bench.report.timeline import Timeline
from bench.results import wording
from bench.results.breaches import LATENCY
from bench.results.run import Run
from bench.results.timing import latencies, stamps_us
from nodes.model.quantities import Array

TITLE = "Latency from the sample's scheduled time to its command"
MEANINGS = {
    "host": "timer (waking late, or waiting for the sample)",
    "plant": "plant (sending the sample)",
    "serial": "serial (the write, and the command's time on the wire)",
    "network": "network (to the onboard computer, and back)",
}
MOST_LOST = 2000  # marked on the plot


def timing_section(run: Run, plot: Timeline) -> list[Html]:
    timing, t = run.summary["timing"], run.topics["timing"]["t"]
    budget, every_latency = timing["budget_us"], latencies(stamps_us(run.topics))
    lost = np.isnan(every_latency)
    latency = every_latency[~lost]
    traces = [
        line("latency", t[~lost], latency, colour(2)),
        line("budget", t[[0, -1]], np.full(2, budget), BLACK, "dash"),
    ]
    if lost.any():
        stretch = np.flatnonzero(lost) * MOST_LOST // len(t)  # one mark in each keeps a lone loss
        shown = t[lost][np.diff(stretch, prepend=-1) > 0]
        marker = {"mode": "markers", "marker": {"symbol": "x", "color": RED, "size": 6}}
        traces.append(
            {"name": "lost", "x": Packed(shown), "y": Packed(np.full(len(shown), budget)), **marker}
        )
    stages = (
        (
            MEANINGS.get(name, name),
            *map(wording.quantity, spread.values()),
            timing["causes"].get("timer" if name == "host" and "host" in timing else name, 0),
        )
        for name, spread in timing["stages_us"].items()
    )
    parts = [
        tag("h2", "Timing"),
        tag("p", wording.timing_line(timing)),
        tag("p", wording.blame_line(timing)),
        plot(TITLE, "µs", traces, log=True, shows=[LATENCY]),
        *([_histogram(latency, budget)] if len(latency) else []),
        tag("h3", "By stage"),
        table(("stage", "p50, µs", "p99, µs", "p99.9, µs", "max, µs", "the loop's misses"), stages),
    ]
    if timing["worst"]:
        rows = (
            (w["tick"], f"{w['t']:.3f}", w["outcome"], wording.quantity(w["waited_us"]), w["cause"])
            for w in timing["worst"]
        )
        headings = ("tick", "t, s", "outcome", "wait for a command, µs", "cause")
        parts += [tag("h3", "Worst ticks, one for each run of misses"), table(headings, rows)]
    return parts


def _histogram(latency: Array, budget: float) -> Html:
    edges = np.geomspace(0.9 * max(latency.min(), 1), 1.1 * max(latency.max(), budget), 100)
    counts = np.histogram(latency, edges)[0]
    steps = np.repeat(edges, 2)[1:-1], np.repeat(np.maximum(counts, 0.5), 2)
    limit = line("budget", np.full(2, budget), np.array([0.5, counts.max()]), BLACK, "dash")
    return figure(
        "Latency histogram",
        [line("ticks", *steps, colour(2), fill="tozeroy"), limit],
        xaxis=axis("µs", type="log", dtick="D2", tickformat="d"),
        yaxis=axis(
            "ticks", type="log", dtick=1, range=[-0.25, float(np.log10(2 * counts.max() + 1))]
        ),
    )
