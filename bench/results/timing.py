"""Latency by stage, and the cause of each missed tick, from a run's stamps."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bench.results.log import Topics
from bench.results.pauses import HostEvidence, hosts_misses, taken_between
from nodes.model.quantities import Array
from scenarios.checks import Result, bounded
from scenarios.schema import Budget

# The stretch between each stamp and the next. The first is the wait for the timer or the sample.
STAGES = (
    "host",
    "plant",
    "hop.imu",
    "estimator",
    "hop.state",
    "controller",
    "hop.wrench",
    "allocator",
    "hop.rotors",
    "serial",
)
ONBOARD_CAUSES = ("network", "onboard.pause", "onboard.busy", "onboard.died")
CAUSES = ("timer", *STAGES[1:], "host", *ONBOARD_CAUSES)  # the host's only with a witness
HOST = CAUSES.index("host")
DUE, WOKE, SENT, RECEIVED = 0, 1, 2, 9  # columns of the stamps
NODE_STAGES = [STAGES.index(name) for name in ("estimator", "controller", "allocator")]
PUBLISHED = {"state": 3, "wrench": 5, "rotors": 7}  # the first of the stamps that each adds
WORST = 10
MISSED_CHECK, GAP_CHECK, P99_CHECK = "ticks missed", "longest gap between commands", "p99 latency"


class Ticks(NamedTuple):
    """A row for each, with times in µs."""

    stamps: Array
    lost: Any
    missed: Any
    blame: Any  # for a missed one, its index in CAUSES
    waited: Array  # from when it was due until its command came, or a later one


def percentiles(microseconds: Array) -> dict[str, float | None]:
    """Of those that are known."""
    names, known = ("p50", "p99", "p999", "max"), microseconds[~np.isnan(microseconds)]
    if not len(known):
        return dict.fromkeys(names)
    values = np.percentile(known, (50, 99, 99.9, 100)).round(1).tolist()
    return dict(zip(names, values, strict=True))


def stamps_us(topics: Topics) -> Array:
    """All that is known of each tick's stamps, in µs from the first; NaN where unknown.

    With a serial line there is an eleventh, for when the command had left it.
    """
    timing = topics["timing"]
    ticks, stamps = timing["tick"], timing["stamps"].copy()
    if timing["delivered"].any():
        stamps = np.column_stack([stamps, timing["delivered"]])
    for name, column in PUBLISHED.items():
        if name in topics:
            _, rows, sent = np.intersect1d(ticks, topics[name]["tick"], return_indices=True)
            own = topics[name]["stamps"][sent]
            fresh = own[:, 0] >= np.maximum(stamps[rows, column - 1], 1)  # else it didn't stamp
            stamps[rows[fresh], column : column + 2] = own[fresh]
    return np.where(stamps == 0, np.nan, (stamps - stamps[0, 0]) / 1e3)


def latencies(stamps: Array) -> Array:
    """From when each tick was due to its last stamp. NaN if it was lost."""
    return stamps[:, -1] - stamps[:, DUE]


def arrivals_of(stamps: Array) -> Array:
    """When the commands came, between the times at which the first and last ticks were due."""
    answered = stamps[:, -1]
    return np.concatenate([stamps[:1, DUE], answered[~np.isnan(answered)], stamps[-1:, DUE]])


def causes(stamps: Array, missed: Any, period: float) -> Any:
    """For each missed tick, the index in CAUSES of what took most of its period.

    A node is charged for all its work in that period, on whichever tick, so the ticks that queue
    behind a stall are put down to the node, and not to a hop before it or to a late timer.
    """
    due = stamps[:, DUE]
    since = np.where(np.isnan(stamps), np.inf, stamps - due[:, None])
    # A stage that wasn't stamped, though a later one was, takes all the time between.
    since = np.minimum.accumulate(since[:, ::-1], axis=1)[:, ::-1]
    shares = np.diff(np.minimum(since, period), axis=1)
    for node in (STAGES.index("plant"), *NODE_STAGES):
        work = stamps[~np.isnan(stamps[:, node] + stamps[:, node + 1]), node : node + 2]
        if len(work):
            busy = _busy_between(work, due, due + period)
            shares[:, :node:2] -= np.maximum(0, busy - shares[:, node])[:, None]
            shares[:, node] = busy
    return np.argmax(shares[missed], axis=1)


def _busy_between(work: Array, start: Array, end: Array) -> Array:
    """How long a node worked in each stretch. `work` has a row for each step: its start and end."""
    lengths = work[:, 1] - work[:, 0]
    done = np.cumsum(lengths)
    times, total = work.ravel(), np.column_stack([done - lengths, done]).ravel()
    return np.interp(end, times, total) - np.interp(start, times, total)


def summarise(topics: Topics, period_ns: int, fifo: bool, evidence: HostEvidence) -> dict[str, Any]:
    """The `timing` table of a summary."""
    ticks = ticks_of(topics, period_ns, evidence)
    return table_of(ticks, topics["timing"], period_ns, fifo, evidence)


def ticks_of(topics: Topics, period_ns: int, evidence: HostEvidence) -> Ticks:
    stamps, period = stamps_us(topics), period_ns / 1e3
    latency, due = latencies(stamps), stamps[:, DUE]
    lost, missed = np.isnan(latency), ~(latency <= period)
    blame = np.zeros(len(latency), int)
    blame[missed] = causes(stamps, missed, period)
    # A lost tick ranks by how long the plant went without a command.
    arrivals = arrivals_of(stamps)
    answers = np.append(arrivals[1:-1], arrivals.max() + period)
    answered_before = np.cumsum(~lost) - ~lost
    waited = answers[answered_before] - due
    origin, in_node = int(topics["timing"]["stamps"][0, DUE]), np.isin(blame, NODE_STAGES)
    blame[missed & hosts_misses(evidence, origin, due, due + waited, period, in_node)] = HOST
    return Ticks(stamps, lost, missed, blame, waited)


def count_causes(blame: Any) -> dict[str, int]:
    counts = zip(CAUSES, np.bincount(blame).tolist(), strict=False)
    return {name: count for name, count in counts if count}


def table_of(
    ticks: Ticks, recorded: dict[str, Any], period_ns: int, fifo: bool, evidence: HostEvidence
) -> dict[str, Any]:
    """`recorded` is the topic that the ticks came from."""
    stamps, lost, missed, blame, _ = ticks
    latency, spans, gaps = latencies(stamps), np.diff(stamps, axis=1), np.diff(arrivals_of(stamps))
    own_gaps = _own_gaps(ticks, int(recorded["stamps"][0, DUE]), evidence)
    pauses = evidence.loop_core + evidence.other_cores
    return {
        "budget_us": period_ns / 1e3,
        "scheduling": "SCHED_FIFO" if fifo else "ordinary",
        "ticks": len(latency),
        "on_time": int(np.sum(~missed)),
        "late": int(np.sum(missed & ~lost)),
        "lost": int(np.sum(lost)),
        "missed": int(np.sum(missed)),
        "longest_gap": round(float(gaps.max()) / 1e6, 6),
        "loop": {
            "missed": int(np.sum(missed & (blame != HOST))),
            "longest_gap": round(float(own_gaps.max()) / 1e6, 6),
            "latency_us": percentiles(latency[blame != HOST]),
        },
        "host": {
            "missed": int(np.sum(blame == HOST)),
            "pauses": len(pauses),
            "longest_pause": max((pause.taken for pause in pauses), default=0) / 1e9,
            "crowded": round(evidence.crowded, 3),
        },
        "latency_us": percentiles(latency),
        "stages_us": {name: percentiles(span) for name, span in zip(STAGES, spans.T, strict=False)},
        "causes": count_causes(blame[missed]),
        "worst": _worst(ticks, recorded),
    }


def _own_gaps(ticks: Ticks, origin: int, evidence: HostEvidence) -> Array:
    """Between commands, less what the host took.

    Another core can hold up samples, so its pauses count only where the loop had none to work on.
    """
    arrivals = arrivals_of(ticks.stamps)
    start, end = arrivals[:-1], arrivals[1:]
    sample_came = np.append(np.fmin(ticks.stamps[~ticks.lost, WOKE], end[:-1]), end[-1])
    any_core = evidence.loop_core + evidence.other_cores
    on_its_core = taken_between(evidence.loop_core, origin, start, end)
    while_waiting = taken_between(any_core, origin, start, np.maximum(sample_came, start))
    return end - start - np.maximum(on_its_core, while_waiting)


def _worst(ticks: Ticks, recorded: dict[str, Any]) -> list[dict[str, Any]]:
    """The first tick of each run of misses with one cause, longest wait first."""
    _, lost, missed, blame, waited = ticks
    onset = missed & (np.diff(blame, prepend=-1).astype(bool) | ~np.append(False, missed[:-1]))
    return [
        {
            "tick": int(recorded["tick"][row]),
            "t": float(recorded["t"][row]),
            "outcome": "lost" if lost[row] else "late",
            "waited_us": round(float(waited[row]), 1),
            "cause": CAUSES[blame[row]],
        }
        for row in sorted(np.flatnonzero(onset), key=lambda row: -waited[row])[:WORST]
    ]


def judge(timing: dict[str, Any], budget: Budget, excuse_host: bool) -> list[Result]:
    results = _against(timing, budget)
    return excused(results, _against(timing | timing["loop"], budget)) if excuse_host else results


def excused(results: list[Result], without_pauses: list[Result]) -> list[Result]:
    """Limits that only the host's pauses broke are inconclusive."""
    if all(result.passed for result in without_pauses):
        return [replace(result, inconclusive=not result.passed) for result in results]
    return results


def _against(timing: dict[str, Any], budget: Budget) -> list[Result]:
    results = [
        bounded(MISSED_CHECK, 100 * timing["missed"] / timing["ticks"], 100 * budget.missed, "%"),
        bounded(GAP_CHECK, 1e3 * timing["longest_gap"], 1e3 * budget.gap, "ms"),
    ]
    if budget.p99_us is not None:
        p99 = timing["latency_us"]["p99"] or np.nan
        results.append(bounded(P99_CHECK, p99, budget.p99_us, "µs"))
    return results
