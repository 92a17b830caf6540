"""Whether a law with a rate of its own kept its deadline, which is its period."""

from typing import Any, NamedTuple

import numpy as np

from bench.results.log import Topics
from bench.results.pauses import HostEvidence, taken_between
from bench.results.timing import excused, percentiles
from nodes.model.quantities import Array
from scenarios.checks import Result, bounded
from scenarios.plan import Plan
from scenarios.schema import Budget

COVERED = 95  # percent of the answers that the advised compute_time covers
ROUNDING = 1e-9  # s
DEADLINES_CHECK, SLOWEST_CHECK = "the law's deadlines missed", "the law's slowest answer"


class Answers(NamedTuple):
    """A row for each."""

    asked: Any  # the tick
    ticks: Any  # from then until it was in force
    seconds: Array  # that it took to compute
    row: Any  # of the first wrench that had it


def answers_in(topics: Topics) -> Answers:
    wrench = topics["wrench"]
    asked, rows = np.unique(wrench["asked_tick"], return_index=True)
    asked, rows = asked[asked >= 0], rows[asked >= 0]
    return Answers(asked, wrench["tick"][rows] - asked, wrench["computed_for"][rows], rows)


def summarise(topics: Topics, plan: Plan, host: HostEvidence) -> dict[str, Any] | None:
    """The `law` table of a summary. None if there is no such law, or it never answered."""
    controller = plan.scenario.controller
    if not (controller.rate_hz and "wrench" in topics):
        return None
    answers = answers_in(topics)
    if not len(answers.asked):
        return None
    deadline = plan.law_period
    measured = "timing" in topics
    own_seconds = answers.seconds - _paused(topics, answers, host)
    delay = float(np.percentile(answers.ticks, COVERED, method="higher")) * plan.period
    return {
        "rate_hz": controller.rate_hz,
        "deadline": deadline,
        "measured": measured,
        "answers": len(answers.asked),
        **_lateness(answers.seconds, deadline),
        "without_pauses": _lateness(own_seconds, deadline),
        "computing_us": percentiles(1e6 * answers.seconds),
        "compute_time": round(delay, 6),
        "compute_time_as_set": controller.compute_time,
        "slower_than_set": measured and delay > controller.compute_time + plan.period - ROUNDING,
    }


def _lateness(seconds: Array, deadline: float) -> dict[str, Any]:
    return {"late": int(np.sum(seconds > deadline + ROUNDING)), "longest": float(seconds.max())}


def _paused(topics: Topics, answers: Answers, host: HostEvidence) -> Array:
    """The seconds that the host is proven to have taken from the law's cores, in each answer."""
    wrench = topics["wrench"]
    rows = np.minimum(np.searchsorted(wrench["tick"], answers.asked), len(wrench["tick"]) - 1)
    origin = int(wrench["stamps"][0, 0])
    start = (wrench["stamps"][rows, 0] - origin) / 1e3
    return taken_between(host.other_cores, origin, start, start + 1e6 * answers.seconds) / 1e6


def judge(law: dict[str, Any], budget: Budget, excuse_host: bool) -> list[Result]:
    if not (law["measured"] or law["compute_time_as_set"]):  # then nothing is known of its speed
        return []
    results, unpaused = _against(law, budget), _against(law | law["without_pauses"], budget)
    return excused(results, unpaused) if excuse_host else results


def _against(law: dict[str, Any], budget: Budget) -> list[Result]:
    late, longest = 100 * law["late"] / law["answers"], law["deadline"] + budget.gap
    return [
        bounded(DEADLINES_CHECK, late, 100 * budget.missed, "%"),
        bounded(SLOWEST_CHECK, 1e3 * law["longest"], 1e3 * longest, "ms"),
    ]
