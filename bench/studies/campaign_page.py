"""A campaign's report."""

import html
import textwrap
import warnings
from typing import Any

import numpy as np

from bench.report.page import Html, document, table, tag
from bench.report.plots import axis, colour, figure, line
from bench.report.time_axis import over_time
from bench.results import wording
from bench.studies.campaign import BINS, Result
from bench.studies.design import Campaign
from bench.studies.grid_plots import grid_plots, short
from bench.studies.influence.outcomes import PEAK_ERROR
from bench.studies.scatter_plots import POINT_COLOURS, by_point, scatter_section
from bench.studies.statistics import clock_of, grouped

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
SHARES = (
    "The spread is that of the peak error, unless another outcome is named. A drawn parameter's "
    "share is of the spread within each point of the grid, so the shares need not add up to 100 %."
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
            *_peaks(group),
        ]
        for name, group in groups.items()
    ]


def _peaks(group: dict[str, Any]) -> list[str]:
    """The worst says so if it isn't that of all the runs."""
    *others, worst = (wording.quantity(value, "m") for value in group["peak_error"].values())
    measured = group.get("with_peak_error", group["runs"])
    return [*others, f"{worst}, of {measured}" if 0 < measured < group["runs"] else worst]


def brief_table(
    campaign: Campaign, results: list[Result], summary: dict[str, Any]
) -> tuple[list[str], list[list[str]]]:
    """Headings and rows that fit 80 columns, best first."""
    groups, rows = grouped(campaign, results), []
    for name, passed, interval, _, _, median, _, worst in group_rows(summary):
        if name != "all runs":
            name = ", ".join(short(groups[name][0]["settings"][key]) for key in campaign.grid)
        rows.append([name, passed, interval, median, worst])
    keys = ", ".join(key.rpartition(".")[2] if key.count(".") < 2 else key for key in campaign.grid)
    headings = [keys, "passed", "95 % interval", "median peak", "worst peak"]
    fit = [[textwrap.fill(first, FIRST_COLUMN), *rest] for first, *rest in (headings, *rows)]
    return fit[0], fit[1:]


def influence_line(summary: dict[str, Any]) -> str:
    return "\n".join(
        textwrap.fill(sentence, 80, break_long_words=False, break_on_hyphens=False)
        for sentence in _influence_sentences(summary)
    )


def _influence_sentences(summary: dict[str, Any]) -> list[str]:
    sentences = []
    if shares := summary["influence"]:
        ranked = (f"{key} {_percent(s)}{_other_outcome(summary, key)}" for key, s in shares.items())
        sentences.append(f"Most influence: {', '.join(ranked)}.")
    if unshown := summary["influence_not_shown"]:
        runs = "1 run" if summary["runs"] == 1 else f"{summary['runs']} runs"
        matter = "this matters" if len(unshown) == 1 else "these matter"
        sentences.append(f"Could not tell with {runs} whether {matter}: {', '.join(unshown)}.")
    return sentences


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def _other_outcome(summary: dict[str, Any], key: str) -> str:
    outcome = summary.get("influence_on", {}).get(key, PEAK_ERROR)
    return "" if outcome == PEAK_ERROR else f" (on {outcome})"


def _influence_section(summary: dict[str, Any]) -> list[Html]:
    section = [tag("p", sentence) for sentence in _influence_sentences(summary)]
    if shares := summary["influence"]:
        bars = {
            "type": "bar",
            "orientation": "h",
            "y": [html.escape(key + _other_outcome(summary, key)) for key in reversed(shares)],
            "x": [100 * share for share in reversed(shares.values())],
            "marker": {"color": colour(2)},
        }
        section += [
            figure(
                "The parameters that matter most",
                [bars],
                90 + 26 * len(shares),
                xaxis=axis("share of the spread that each explains, %", range=(0, 100)),
                yaxis={"type": "category", "automargin": True, "ticksuffix": "  "},
                showlegend=False,
            ),
            tag("p", SHARES, css="note"),
        ]
    return [tag("h2", "Influence"), *section] if section else []


def campaign_page(
    name: str, campaign: Campaign, results: list[Result], summary: dict[str, Any]
) -> str:
    any_flew = any(value is not None for result in results for value in result["envelope"])
    clocks = " or ".join(sorted({clock_of(result) for result in results}))
    source = f"{len(results)} simulated flights of {campaign.scenario}, on the {clocks} clock."
    body = [
        tag("h1", name),
        tag("p", campaign.description),
        tag("p", source, css="source"),
        table(HEADINGS, ((point, *map(_unbroken, rest)) for point, *rest in group_rows(summary))),
        *grid_plots(campaign, results),
        *([_envelopes(by_point(campaign, results))] if any_flew else []),
        *_influence_section(summary),
        *scatter_section(campaign, results, summary["influence"]),
    ]
    if summary["failures"]:
        rows = ((f["index"], f["why"], tag("code", f["command"])) for f in summary["failures"])
        body += [tag("h2", "Failures"), table(("run", "why", "to repeat it"), rows)]
    return document(name, *body)


def _unbroken(text: str) -> Html:
    return tag("span", text, style="white-space:nowrap")


def _envelopes(groups: dict[str, list[Result]]) -> Html:
    traces, longest = [], 0.0
    for i, (name, results) in enumerate(groups.items()):
        duration = max(result["duration"] or 0.0 for result in results)
        t, longest = (np.arange(BINS) + 0.5) * duration / BINS, max(longest, duration)
        with warnings.catch_warnings(action="ignore"):  # no run may have got as far as a bin
            envelopes = np.array([result["envelope"] for result in results], float)
            low, median, high, worst = np.nanpercentile(envelopes, (5, 50, 95, 100), axis=0)
        hidden: dict[str, Any] = {"legendgroup": name, "showlegend": False}
        edge: dict[str, Any] = hidden | {"line": {"width": 0}}
        shade = POINT_COLOURS[i]
        traces += [
            line(f"{name}, p5", t, low, shade, **edge),
            line(f"{name}, p95", t, high, shade, fill="tonexty", fillcolor=f"{shade}33", **edge),
            line(name, t, median, shade, legendgroup=name),
            line(f"{name}, worst", t, worst, shade, "dot", **hidden),
        ]
    title = "Position error: median, 5th to 95th percentile, and worst (dotted)"
    return over_time(title, "m", traces, (0.0, longest))
