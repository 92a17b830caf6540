"""The path from above, with one scale on both axes."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from bench.report.fitting import MARGIN
from bench.report.page import Html
from bench.report.plots import BLACK, BUCKETS, RED, Packed, Trace, axis, colour, figure, peaks
from bench.results.breach import Span
from bench.results.run import Run
from nodes.model.quantities import Array

TITLE, HEIGHT = "Path from above", 460
BUCKETS_PER_SECOND, MOST_BUCKETS = 10, 6000  # so that a long flight's circles stay round


def path_view(run: Run, span: Span) -> Html:
    flown = path("flown", run, "position", span, colour(2))
    start = run["position"][np.searchsorted(run["t"], span[0])]
    traces = [
        flown,
        path("reference", run, "ref_position", span, BLACK, "dot"),
        _spot("start", start, "circle", colour(1)),
    ]
    for crash in run.summary.get("crashes", ())[:1]:
        traces.append(_spot(crash["what"], crash["position"], "x", RED))
    return from_above(traces)


def from_above(traces: Sequence[Trace]) -> Html:
    xaxis = axis("x, m", **_with_margins(traces, "x"))
    yaxis = axis("y, m", scaleanchor="x", scaleratio=1, **_with_margins(traces, "y"))
    return figure(TITLE, traces, HEIGHT, xaxis=xaxis, yaxis=yaxis)


def _with_margins(traces: Sequence[Trace], name: str) -> dict[str, Any]:
    """Plotly would let a line run along the very edge."""
    values = np.concatenate([trace[name].array for trace in traces])
    if not len(values := values[np.isfinite(values)]):
        return {}
    margin = MARGIN * np.ptp(values)
    return {"autorangeoptions": {"include": [values.min() - margin, values.max() + margin]}}


def path(name: str, run: Run, column: str, span: Span, shade: str, dash: str = "solid") -> Trace:
    t = run["t"]
    rows = slice(np.searchsorted(t, span[0]), np.searchsorted(t, span[1], "right"))
    x, y = run[column][rows, :2].T
    if np.ptp(x) == np.ptp(y) == 0:  # a hover's reference, which a line wouldn't show
        return _spot(name, np.array([x[0], y[0]]), "cross", shade)
    buckets = int(np.clip(BUCKETS_PER_SECOND * (span[1] - span[0]), BUCKETS, MOST_BUCKETS))
    kept = np.zeros(len(x), bool)
    kept[peaks(x, buckets)] = kept[peaks(y, buckets)] = True
    return {
        "name": html.escape(name),
        "x": Packed(x[kept]),
        "y": Packed(y[kept]),
        "mode": "lines",
        "line": {"color": shade, "dash": dash, "width": 1.4},
    }


def _spot(name: str, place: Array, symbol: str, shade: str) -> Trace:
    return {
        "name": html.escape(name),
        "x": Packed([place[0]]),
        "y": Packed([place[1]]),
        "mode": "markers",
        "marker": {"symbol": symbol, "color": shade, "size": 10},
    }
