"""Each run's peak error against each parameter that was drawn for it."""

import html
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.report.page import Html, tag
from bench.report.plots import Trace, axis, figure
from bench.studies.campaign import Result
from bench.studies.design import Campaign, Distribution
from bench.studies.grid_plots import category_axis, error_axis, short
from bench.studies.influence.outcomes import measurement
from bench.studies.statistics import grouped

FAILED = "#c0341d"
# With no red among them, which is kept for failures.
POINT_COLOURS = (
    "#0072b2",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
    "#555555",
    "#999933",
    "#7b5ea7",
)
MOST_DRAWN = 1000  # runs of each kind: passed or failed, and by how they ended
CROWDED = 200  # runs, beyond which the marks are smaller
SPREAD = 0.4  # of the distance between two choices, over which their runs are scattered
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall evenly between whole numbers


@dataclass(frozen=True)
class Series:
    name: str
    runs: list[Result]
    marker: dict[str, Any]
    measured: bool = True  # or else it is drawn in a strip above the rest


def scatter_section(campaign: Campaign, results: list[Result], first: Iterable[str]) -> list[Html]:
    """The plots of the keys in `first` come first."""
    if not campaign.random:
        return []
    shown = _thinned(results)
    series = _series(by_point(campaign, results), shown)
    section = [tag("h2", "Drawn parameters")]
    if len(shown) < len(results):
        words = (
            f"{len(shown)} of the {len(results)} runs are drawn. Passes and failures are thinned "
            "separately, so their numbers here don't show the pass rate."
        )
        section.append(tag("p", words, css="note"))
    keys = dict.fromkeys(key for key in (*first, *campaign.random) if key in campaign.random)
    return section + [_scatter(key, campaign.random[key], series) for key in keys]


def _has_value(result: Result) -> bool:
    return measurement(result["peak_error"]) < math.inf


def _thinned(results: list[Result]) -> list[Result]:
    """Evenly by peak error within each kind of run, so that the least and the worst stay."""
    kinds: dict[tuple[bool, str, bool], list[Result]] = {}
    for result in results:
        kinds.setdefault((result["passed"], result["ended"], _has_value(result)), []).append(result)
    kept = []
    for runs in kinds.values():
        runs.sort(key=lambda result: measurement(result["peak_error"]))
        places = np.linspace(0, len(runs) - 1, min(len(runs), MOST_DRAWN)).round().astype(int)
        kept += [runs[place] for place in places]
    return sorted(kept, key=lambda result: result["index"])


def by_point(campaign: Campaign, results: list[Result]) -> dict[str, list[Result]]:
    """The runs at each grid point, under names for a legend. Together, if colours are too few."""
    groups = grouped(campaign, results)
    if len(groups) > len(POINT_COLOURS):
        return {"all runs": results}
    brief = {
        ", ".join(short(runs[0]["settings"][key]) for key in campaign.grid): runs
        for runs in groups.values()
    }
    return brief if len(campaign.grid) > 1 and len(brief) == len(groups) else groups


def _series(groups: dict[str, list[Result]], shown: list[Result]) -> list[Series]:
    """Dots in the colour of their grid point, with a red cross on each failure."""
    size = 4 if len(shown) > CROWDED else 8
    measured = {run["index"] for run in shown if _has_value(run)}
    failed = [run for run in shown if not run["passed"]]
    if len(groups) == 1:
        groups = {"passed": [run for run in shown if run["passed"]]}
    dots = [
        Series(name, [r for r in runs if r["index"] in measured], {"color": shade, "size": size})
        for (name, runs), shade in zip(groups.items(), POINT_COLOURS, strict=False)
    ]
    stroke = {"color": FAILED, "width": size / 4}
    cross = {"symbol": "x-thin", "size": 1.4 * size, "line": stroke}
    triangle = {"symbol": "triangle-up", "size": 1.4 * size, "color": FAILED}
    ring = {"symbol": "circle-open", "size": size, "color": POINT_COLOURS[0]}
    unmeasured = [run for run in shown if not _has_value(run)]
    marks = [
        Series("failed", [run for run in failed if _has_value(run)], cross),
        Series("failed, no value", [r for r in unmeasured if not r["passed"]], triangle, False),
        Series("passed, no value", [r for r in unmeasured if r["passed"]], ring, False),
    ]
    return [series for series in dots + marks if series.runs]


def _scatter(key: str, spread: Distribution, series: list[Series]) -> Html:
    choices = {json.dumps(value): str(value) for value in spread.choice or ()}
    places = {name: place for place, name in enumerate(choices)}

    def across(result: Result) -> float:
        value = result["settings"][key]
        if not choices:
            return float(value)
        return round(places[json.dumps(value)] + SPREAD * (result["index"] * GOLDEN % 1 - 0.5), 3)

    traces = [_trace(each, [across(run) for run in each.runs]) for each in series]
    errors = [run["peak_error"] for each in series if each.measured for run in each.runs]
    layout: dict[str, Any] = {
        "xaxis": axis(html.escape(key)),
        "yaxis": error_axis("peak error, m", errors),
    }
    if choices:
        ends = (-0.5, len(choices) - 0.5)
        layout["xaxis"] = category_axis(key, list(choices.values()), range=ends)
    if not all(each.measured for each in series):
        layout["yaxis"] |= {"domain": (0, 0.85), "visible": bool(errors)}
        strip = {"tickvals": [0], "ticktext": ["no value"], "range": (-1, 1), "fixedrange": True}
        layout["yaxis2"] = axis("", domain=(0.88, 1), anchor="x", **strip)
    return figure(f"Peak error against {key}", traces, 320, **layout)


def _trace(series: Series, x: list[float]) -> Trace:
    return {
        "name": html.escape(series.name),
        "x": x,
        "y": [run["peak_error"] if series.measured else 0 for run in series.runs],
        "yaxis": "y" if series.measured else "y2",
        "text": [html.escape(_story(run)) for run in series.runs],
        "hoverinfo": "x+y+text" if series.measured else "x+text",
        "mode": "markers",
        "marker": series.marker,
        "cliponaxis": False,
    }


def _story(result: Result) -> str:
    why = ", ".join(result["failed"]) if result["ended"] == "completed" else result["ended"]
    return f"run {result['index']}: {why or 'passed'}"
