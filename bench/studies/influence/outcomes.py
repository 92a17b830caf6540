"""A campaign's results as tables, with a row for each draw and a column for each grid point."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bench.studies.campaign import Result
from bench.studies.design import Campaign
from nodes.model.quantities import Array

PEAK_ERROR, FAILURES = "peak error", "failures"
MOST_CAUSES = 4  # of failure, that are each tested alone


@dataclass(frozen=True)
class Layout:
    """The runs of a row share their seed and draws, so only the rows are independent."""

    runs: Any  # places in the results
    drawn: dict[str, list[Any]]  # for each key, its value in each row
    grid: dict[str, list[Any]]  # for each key, its value in each column


@dataclass(frozen=True)
class Outcome:
    name: str
    values: Array  # laid out as `Layout.runs`; infinite where a run gave none
    completed: Any | None = None  # which values are whole measurements; None for a yes or no
    flown: Any | None = None  # which runs no error in code cut short


class Effect(NamedTuple):
    share: float  # of the outcome's spread; for a drawn parameter, of that within a grid point
    outcome: str  # "peak error", "failures", or the name of a check


def layout_of(campaign: Campaign, results: list[Result]) -> Layout:
    keys = [key for key in campaign.grid if key not in campaign.random]  # a draw overrides it
    settings = [result["settings"] for result in results]
    rows: dict[Any, dict[Any, int]] = defaultdict(dict)
    repeats: Counter[Any] = Counter()  # choices alone come up again and again
    for place, chosen in enumerate(settings):
        point = tuple(repr(chosen[key]) for key in keys)
        draw = tuple(_hashable(chosen[key]) for key in campaign.random)
        repeats[point, draw] += 1
        rows[draw, repeats[point, draw]][point] = place
    points = list(dict.fromkeys(point for point, _ in repeats))
    whole = [[row[point] for point in points] for row in rows.values() if len(row) == len(points)]
    if not whole:  # the points share no draws, so a point is one more thing that was drawn
        drawn = {key: [chosen[key] for chosen in settings] for key in (*keys, *campaign.random)}
        return Layout(np.arange(len(results))[:, None], drawn, {})
    return Layout(
        np.array(whole),
        {key: [settings[row[0]][key] for row in whole] for key in campaign.random},
        {key: [settings[place][key] for place in whole[0]] for key in keys},
    )


def _hashable(value: Any) -> Any:
    """A setting may be a list or a table."""
    return value if isinstance(value, float) else repr(value)


def outcomes_of(results: list[Result], layout: Layout) -> list[Outcome]:
    """The peak error, the failures, and the commonest causes of failure. Only those that vary."""
    completed = np.array([result["ended"] == "completed" for result in results])[layout.runs]
    flown = np.array([result["ended"] != "crashed" for result in results])[layout.runs]

    def measured(name: str, numbers: list[Any]) -> Outcome:
        values = np.array([measurement(number) for number in numbers])[layout.runs]
        return Outcome(name, values, completed & np.isfinite(values), flown)

    def happened(name: str, flags: list[bool]) -> Outcome:
        return Outcome(name, np.array(flags, float)[layout.runs])

    found = [
        measured(PEAK_ERROR, [result["peak_error"] for result in results]),
        happened(FAILURES, [not result["passed"] for result in results]),
    ]
    causes = [_causes(result) for result in results]
    for cause, _ in Counter(c for each in causes for c in each).most_common(MOST_CAUSES):
        # A check's value says far more than whether it passed.
        check = measured(cause, [result.get("checks", {}).get(cause) for result in results])
        varies = len(np.unique(check.values[check.completed])) > 1
        found.append(check if varies else happened(FAILURES, [cause in each for each in causes]))
    distinct: dict[bytes, Outcome] = {}
    for outcome in found:
        if outcome.values.min() < outcome.values.max():
            distinct.setdefault(outcome.values.tobytes(), outcome)
    return list(distinct.values())


def measurement(value: Any) -> float:
    """Infinite, and so the worst, if it is no finite number."""
    return float(value) if isinstance(value, float | int) and math.isfinite(value) else math.inf


def _causes(result: Result) -> list[str]:
    if result["passed"]:
        return []
    return list(result.get("failed", ())) if result["ended"] == "completed" else [result["ended"]]
