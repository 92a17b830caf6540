"""A campaign's report."""

import html
import textwrap
import warnings
from typing import Any

import numpy as np

from bench.report.page import Html, document, table, tag
from bench.report.plots import COLOURS, axis, colour, figure, line, over_time
from bench.results import wording
from bench.studies.campaign import BINS, Result
from bench.studies.design import Campaign
from bench.studies.statistics import figures, grouped

FIRST_COLUMN = 22  # characters
HEADINGS = (
    "",
    "passed",
    "95 % interval",
    "not completed",
    "errors in code",
    "peak error: median",
    "p95",
    "max",
)


def group_rows(summary: dict[str, Any]) -> list[list[str]]:
    groups = summary["groups"] | {"all runs": summary}
    return [
        [
            name,
            f"{group['passed']} of {group['runs']}",
            "–".join(f"{100 * end:.1f}" for end in group["interval_95"]) + " %",
            str(group["not_completed"]),
            str(group["crashed"]),
            *(wording.quantity(value, "m") for value in group["peak_error"].values()),
        ]
        for name, group in groups.items()
    ]


def _short(value: Any) -> str:
    return str(value).rpartition("/")[2]


def brief_table(
    campaign: Campaign, results: list[Result], summary: dict[str, Any]
) -> tuple[list[str], list[list[str]]]:
    """Headings and rows that fit 80 columns, best first."""
    groups, rows = grouped(campaign, results), []
    for name, passed, interval, _, _, median, _, worst in group_rows(summary):
        if name != "all runs":
            name = ", ".join(_short(groups[name][0]["settings"][key]) for key in campaign.grid)
        rows.append([name, passed, interval, median, worst])
    keys = ", ".join(key.rpartition(".")[2] if key.count(".") < 2 else key for key in campaign.grid)
    headings = [keys, "passed", "95 % interval", "median peak", "worst peak"]
    fit = [[textwrap.fill(first, FIRST_COLUMN), *rest] for first, *rest in (headings, *rows)]
    return fit[0], fit[1:]


def influence_line(summary: dict[str, Any]) -> str:
    ranked = ", ".join(f"{key} {share:.0%}" for key, share in summary["influence"].items())
    unshown = ", ".join(summary["influence_not_shown"])
    parts = [
        f"Most influence: {ranked}." * bool(ranked),
        f"These runs show no influence beyond chance of: {unshown}." * bool(unshown),
    ]
    return "\n".join(textwrap.fill(part, 80) for part in parts if part)


def _heat_maps(campaign: Campaign, results: list[Result]) -> list[Html]:
    """The grid's first key runs across, and the combinations of any others run up."""
    across, *others = campaign.grid
    cells = {}
    for group in grouped(campaign, results).values():
        settings = group[0]["settings"]
        place = str(settings[across]), ", ".join(str(settings[key]) for key in others)
        cells[place] = figures(group)
    columns, rows = (list(dict.fromkeys(labels)) for labels in zip(*cells, strict=True))
    maps = []
    for title, value, shades in (
        (
            "Runs passed, %",
            lambda g: 100 * g["pass_rate"],
            {"zmin": 0, "zmax": 100, "reversescale": False},
        ),
        ("Median peak error, m", lambda g: g["peak_error"]["p50"], {"reversescale": True}),
    ):
        trace = {"type": "heatmap", "colorscale": "Viridis", "texttemplate": "%{z:.3~g}", **shades}
        trace["z"] = [[value(cells[x, y]) for x in columns] for y in rows]
        xaxis, yaxis = (
            axis(
                html.escape(name),
                tickvals=list(range(len(labels))),
                ticktext=[html.escape(_short(text)) for text in labels],
                automargin=True,
            )
            for name, labels in ((across, columns), (", ".join(others), rows))
        )
        maps.append(
            figure(title, [trace], 140 + 30 * len(rows), xaxis=xaxis, yaxis=yaxis, showlegend=False)
        )
    return maps


def campaign_page(
    name: str, campaign: Campaign, results: list[Result], summary: dict[str, Any]
) -> str:
    groups = grouped(campaign, results)
    drawn = groups if len(groups) <= len(COLOURS) else {"all runs": results}
    body = [
        tag("h1", name),
        tag("p", campaign.description),
        tag(
            "p",
            f"{len(results)} simulated flights of {campaign.scenario}, on the fast clock.",
            css="source",
        ),
        table(HEADINGS, group_rows(summary)),
        *(_heat_maps(campaign, results) if campaign.grid else []),
        _envelopes(drawn),
        tag("p", influence_line(summary)),
    ]
    if shares := summary["influence"]:
        labels = [html.escape(key) for key in reversed(shares)]
        bars = {
            "type": "bar",
            "orientation": "h",
            "y": labels,
            "x": [100 * s for s in reversed(shares.values())],
        }
        body.append(
            figure(
                "The parameters that matter most",
                [bars | {"marker": {"color": colour(2)}}],
                90 + 26 * len(shares),
                xaxis=axis("share of the spread in peak error that each explains alone, %"),
                yaxis={"automargin": True, "ticksuffix": "  "},
                showlegend=False,
            )
        )
    if summary["failures"]:
        rows = ((f["index"], f["why"], tag("code", f["command"])) for f in summary["failures"])
        body += [tag("h2", "Failures"), table(("run", "why", "to repeat it"), rows)]
    return document(name, *body)


def _envelopes(groups: dict[str, list[Result]]) -> Html:
    traces, longest = [], 0.0
    for i, (name, results) in enumerate(groups.items()):
        duration = max(result["duration"] or 0.0 for result in results)
        t, longest = (np.arange(BINS) + 0.5) * duration / BINS, max(longest, duration)
        with warnings.catch_warnings(action="ignore"):  # no run may have got as far as a bin
            envelopes = np.array([result["envelope"] for result in results], float)
            low, median, high, worst = np.nanpercentile(envelopes, (5, 50, 95, 100), axis=0)
        hidden: dict[str, Any] = {"legendgroup": name, "showlegend": False}
        band: dict[str, Any] = {
            "line": {"width": 0},
            "fill": "tonexty",
            "fillcolor": colour(i) + "33",
        }
        traces += [
            line(f"{name}, p5", t, low, colour(i), line={"width": 0}, **hidden),
            line(f"{name}, p95", t, high, colour(i), **band, **hidden),
            line(name, t, median, colour(i), legendgroup=name),
            line(f"{name}, worst", t, worst, colour(i), "dot", **hidden),
        ]
    title = "Position error: median, 5th to 95th percentile, and worst (dotted)"
    return over_time(title, "m", traces, (0.0, longest))
