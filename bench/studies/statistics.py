"""What a campaign's results say."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.stats import binomtest, chi2, rankdata

from bench.studies.campaign import Result
from bench.studies.design import Campaign, repeat_command
from scenarios.schema import FORMAT

SLICES = 5  # at most, that a numeric parameter's range is cut into
BY_CHANCE = 0.01  # that any parameter is ranked though none matters


def grouped(campaign: Campaign, results: list[Result]) -> dict[str, list[Result]]:
    """The results at each point of the grid."""
    groups = defaultdict(list)
    for result in results:
        point = ", ".join(f"{key} = {result['settings'][key]}" for key in campaign.grid)
        groups[point or "all runs"].append(result)
    return groups


def figures(results: list[Result]) -> dict[str, Any]:
    passed = sum(result["passed"] for result in results)
    interval = binomtest(passed, len(results)).proportion_ci(0.95, "wilson")
    peaks = [r["peak_error"] for r in results if r["peak_error"] is not None]
    spread = np.percentile(peaks, (50, 95, 100)).tolist() if peaks else [None] * 3
    return {
        "runs": len(results),
        "passed": passed,
        "pass_rate": passed / len(results),
        "interval_95": [float(interval.low), float(interval.high)],
        "not_completed": sum(r["ended"] not in ("completed", "crashed") for r in results),
        "crashed": sum(r["ended"] == "crashed" for r in results),
        "peak_error": dict(zip(("p50", "p95", "max"), spread, strict=True)),
    }


def influence(campaign: Campaign, results: list[Result]) -> dict[str, float]:
    """The share of the spread in peak error that each parameter explains alone, greatest first.

    It is ε², on ranks, between slices of the parameter. Unlike a correlation it sees an error that
    grows on both sides of the nominal value. Random parameters are judged within each grid point.
    A parameter is left out unless the Kruskal–Wallis test shows that its share isn't chance.
    """

    def share(key: str, group: list[Result]) -> tuple[float, float, int]:
        peaks = [np.inf if r["peak_error"] is None else r["peak_error"] for r in group]
        values = [result["settings"][key] for result in group]
        if key in campaign.random and not campaign.random[key].choice:
            slices = min(SLICES, max(3, len(values) // 10))
            labels = (rankdata(values, "min") - 1) * slices // len(values)
        else:
            labels = np.unique([json.dumps(value) for value in values], return_inverse=True)[1]
        return _explained(rankdata(peaks), labels)

    groups = grouped(campaign, results).values()
    tests = {key: [share(key, results)] for key in campaign.grid}
    tests |= {key: [share(key, group) for group in groups] for key in campaign.random}
    shares = {}
    for key, parts in tests.items():
        explained, statistic, freedom = np.sum(parts, axis=0)
        if freedom and chi2.sf(statistic, freedom) < BY_CHANCE / len(tests):
            shares[key] = float(explained) / len(parts)
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def _explained(values: Any, labels: Any) -> tuple[float, float, int]:
    """ε², and Kruskal and Wallis's H with its degrees of freedom."""
    slices = [values[labels == label] for label in np.unique(labels)]
    if np.var(values) == 0:
        return 0.0, 0.0, 0
    within = sum(len(part) * np.var(part) for part in slices) / np.var(values, ddof=1)
    left = within / max(1, len(values) - len(slices))
    return max(0.0, float(1 - left)), float(len(values) - 1 - within), len(slices) - 1


def _badness(group: dict[str, Any]) -> tuple[float, float]:
    median = group["peak_error"]["p50"]
    return -group["pass_rate"], np.inf if median is None else median


def summarise(campaign: Campaign, results: list[Result]) -> dict[str, Any]:
    groups = {name: figures(group) for name, group in grouped(campaign, results).items()}
    ranked = influence(campaign, results)
    return {
        "format": FORMAT,
        "source": "simulated",
        **figures(results),
        "groups": dict(sorted(groups.items(), key=lambda item: _badness(item[1]))),
        "influence": ranked,
        "influence_not_shown": [
            key for key in (*campaign.grid, *campaign.random) if key not in ranked
        ],
        "failures": [
            {
                "index": r["index"],
                "why": ", ".join(r["failed"] + r.get("crashes", [])[:1])
                if r["ended"] == "completed"
                else f"{r['ended']}: {r['reason']}",
                "command": repeat_command(campaign, r["settings"]),
            }
            for r in results
            if not r["passed"]
        ],
    }
