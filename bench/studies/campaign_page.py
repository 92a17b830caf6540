"""A campaign's report."""

import html
import warnings
from typing import Any

import numpy as np

from bench.report import wording
from bench.report.page import Html, document, table, tag
from bench.report.plots import COLOURS, axis, colour, figure, line, over_time
from bench.studies.campaign import BINS, Result
from bench.studies.design import Campaign
from bench.studies.statistics import grouped

HEADINGS = (
    "",
    "passed",
    "95 % interval",
    "not completed",
    "crashed",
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
        _envelopes(drawn),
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
