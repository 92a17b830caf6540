"""A campaign's figures at each point of its grid: bars for one key, and heat maps for more."""

import html
import textwrap
from collections.abc import Sequence
from typing import Any

from bench.report.page import Html
from bench.report.plots import BLACK, Trace, axis, colour, figure
from bench.studies.campaign import Result
from bench.studies.design import Campaign
from bench.studies.statistics import figures, grouped

PASSED, MEDIAN = "Runs passed, %", "Median peak error, m"
LONGEST_LABEL = 30  # characters in a line
MOST_LABELS = 40  # along an axis
TALLEST_MAP = 900  # pixels
WIDE_SPREAD = 20  # the greatest error over the lower quartile
MANY_DECADES = 1000  # the greatest over the least, beyond which ticks at 2 and 5 would crowd


def short(value: Any) -> str:
    return str(value).rpartition("/")[2]


def category_axis(name: str, labels: Sequence[str], **more: Any) -> dict[str, Any]:
    """For values drawn at 0, 1, 2 and so on. Paths lose their folders, unless those differ."""
    if len(set(map(short, labels))) == len(set(labels)):
        labels = [short(text) for text in labels]
    places = list(range(0, len(labels), -(-len(labels) // MOST_LABELS)))
    lines = (textwrap.wrap(labels[i], LONGEST_LABEL, max_lines=3) for i in places)
    texts = ["<br>".join(map(html.escape, each)) for each in lines]
    return axis(html.escape(name), tickvals=places, ticktext=texts, automargin=True, **more)


def grid_plots(campaign: Campaign, results: list[Result]) -> list[Html]:
    groups = list(grouped(campaign, results).values())
    keys = [key for key, values in campaign.grid.items() if len(values) > 1] or [*campaign.grid][:1]
    if not keys:
        return []
    return _bars(keys[0], groups) if len(keys) == 1 else _heat_maps(keys, groups)


def _bars(key: str, groups: list[list[Result]]) -> list[Html]:
    points, places = [figures(group) for group in groups], list(range(len(groups)))
    labels = [str(group[0]["settings"][key]) for group in groups]
    bars = {"type": "bar", "x": places, "width": 0.6, "marker": {"color": colour(5)}}
    xaxis = category_axis(key, labels, range=(-0.6, len(places) - 0.4))
    rates = [100 * point["pass_rate"] for point in points]
    lows, highs = ([100 * point["interval_95"][end] for point in points] for end in (0, 1))
    whiskers = {
        "array": [high - rate for high, rate in zip(highs, rates, strict=True)],
        "arrayminus": [rate - low for low, rate in zip(lows, rates, strict=True)],
        "color": BLACK,
        "thickness": 1,
    }
    passed = bars | {"name": "passed, with its 95 % interval", "y": rates, "error_y": whiskers}
    medians, worst = ([point["peak_error"][part] for point in points] for part in ("p50", "max"))
    errors: list[Trace] = [
        bars | {"name": "median", "y": medians},
        {"name": "worst", "x": places, "y": worst, "mode": "markers", "marker": {"color": BLACK}},
    ]
    plots = [figure(PASSED, [passed], 260, xaxis=xaxis, yaxis=axis("%", range=(0, 104)))]
    if any(median is not None for median in medians):
        yaxis = error_axis("m", medians + worst)
        plots.append(figure("Peak error", errors, 260, xaxis=xaxis, yaxis=yaxis))
    return plots


def error_axis(title: str, errors: Sequence[float | None], **more: Any) -> dict[str, Any]:
    """Logarithmic where a few huge errors would flatten the rest."""
    known = sorted(error for error in errors if error is not None)
    if known and known[0] > 0 and known[-1] > WIDE_SPREAD * known[len(known) // 4]:
        ticks = "D2" if known[-1] < MANY_DECADES * known[0] else None
        return axis(title, type="log", dtick=ticks, tickformat="~g", **more)
    return axis(title, rangemode="tozero", **more)


def _heat_maps(keys: list[str], groups: list[list[Result]]) -> list[Html]:
    """The first key runs across, and the combinations of the others run up."""
    across, *others = keys
    cells = {}
    for group in groups:
        settings = group[0]["settings"]
        cells[str(settings[across]), tuple(str(settings[key]) for key in others)] = figures(group)
    columns = list(dict.fromkeys(x for x, _ in cells))
    rows = list(dict.fromkeys(y for _, y in cells))
    row_labels = [row[0] if len(row) == 1 else ", ".join(map(short, row)) for row in rows]
    xaxis = category_axis(across, columns, showgrid=False)
    yaxis = category_axis("", row_labels, showgrid=False, ticksuffix=" ")
    yaxis["title"] = {"text": ",<br>".join(map(html.escape, others)), "standoff": 12}
    height = min(TALLEST_MAP, max(240, 140 + 30 * len(rows)))
    maps = []
    for title, value, shades in (
        (PASSED, lambda g: 100 * g["pass_rate"], {"zmin": 0, "zmax": 100, "reversescale": False}),
        (MEDIAN, lambda g: g["peak_error"]["p50"], {"reversescale": True}),
    ):
        trace = {"type": "heatmap", "colorscale": "Viridis", **shades}
        if max(len(columns), len(rows)) <= MOST_LABELS:
            trace |= {"texttemplate": "%{z:.3~g}", "xgap": 1, "ygap": 1}
        trace["z"] = [
            [value(cells[x, y]) if (x, y) in cells else None for x in columns] for y in rows
        ]
        maps.append(figure(title, [trace], height, xaxis=xaxis, yaxis=yaxis, showlegend=False))
    return maps
