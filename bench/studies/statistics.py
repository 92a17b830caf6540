"""What a campaign's results say."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.stats import binomtest

from bench.studies.campaign import Result
from bench.studies.design import Campaign, repeat_command
from bench.studies.influence.outcomes import measurement
from bench.studies.influence.ranking import effects
from scenarios.schema import FORMAT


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
    peaks = [r["peak_error"] for r in results if measurement(r["peak_error"]) < np.inf]
    spread = np.percentile(peaks, (50, 95, 100)).tolist() if peaks else [None] * 3
    return {
        "runs": len(results),
        "passed": passed,
        "pass_rate": passed / len(results),
        "interval_95": [float(interval.low), float(interval.high)],
        "not_completed": sum(r["ended"] not in ("completed", "crashed") for r in results),
        "crashed": sum(r["ended"] == "crashed" for r in results),
        "peak_error": dict(zip(("p50", "p95", "max"), spread, strict=True)),
        "with_peak_error": len(peaks),  # a run that never tracked its reference has none
    }


def influence(campaign: Campaign, results: list[Result]) -> dict[str, float]:
    """The parameters that matter beyond chance, with the share that each explains."""
    return {key: effect.share for key, effect in effects(campaign, results).items()}


def _badness(group: dict[str, Any]) -> tuple[float, float]:
    median = group["peak_error"]["p50"]
    return -group["pass_rate"], np.inf if median is None else median


def clock_of(result: Result) -> str:
    """A program in the controller's place flies in lockstep."""
    return str(result.get("clock", "fast"))


def _why_it_failed(result: Result) -> str:
    if result["ended"] != "completed":
        return f"{result['ended']}: {result['reason']}"
    return ", ".join(result["failed"] + result.get("crashes", [])[:1])


def summarise(campaign: Campaign, results: list[Result]) -> dict[str, Any]:
    groups = {name: figures(group) for name, group in grouped(campaign, results).items()}
    ranked = effects(campaign, results)
    return {
        "format": FORMAT,
        "source": "simulated",
        **figures(results),
        "groups": dict(sorted(groups.items(), key=lambda item: _badness(item[1]))),
        "influence": {key: effect.share for key, effect in ranked.items()},
        "influence_on": {key: effect.outcome for key, effect in ranked.items()},
        "influence_not_shown": [
            key for key in campaign.grid | campaign.random if key not in ranked
        ],
        "failures": [
            {
                "index": r["index"],
                "why": _why_it_failed(r),
                "command": repeat_command(campaign, r["settings"], clock_of(r)),
            }
            for r in results
            if not r["passed"]
        ],
    }
