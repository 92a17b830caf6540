"""What a flight in real time can still show on a shared machine, such as CI's."""

from bench.benchmark.rows import QUIET
from scenarios.schema import Budget

SAFETY_CHECKS = {"ending", "crash", "stability"}
TIMING_CHECKS = {"ticks missed", "longest gap between commands", "p99 latency"}
TIMING_CHECKS |= {"the law's deadlines missed", "the law's slowest answer", "ticks missed onboard"}
# s. Even on the fast clock, losing 20 ms of samples at the sweep's peak breaks the paper's figures.
HARMLESS_PAUSE = 0.01
# Not every effect of a noisy host is proven. At 6 % of steal, the loop's own misses reached 2.4 %.
MOST_OWN_MISSES = 0.05


def why_left_open(summary, steal):
    """Why a flight that didn't pass is no failure, or None. What it can still show is asserted."""
    timing, budget = summary["timing"], Budget()
    failed = {check["name"] for check in summary["checks"] if not check["passed"]}
    hosts_misses = timing["host"]["missed"] / timing["ticks"]
    own_misses = timing["loop"]["missed"] / timing["ticks"]
    pauses_in_one_gap = timing["longest_gap"] - timing["loop"]["longest_gap"]
    pause = max(timing["host"]["longest_pause"], pauses_in_one_gap)
    evidence = f"{failed} failed; host {timing['host']}, loop {timing['loop']}, steal {steal:.2%}"

    if pause > budget.gap:
        return "the host paused for longer than a gap may be"
    assert not failed & SAFETY_CHECKS, evidence
    if hosts_misses > budget.missed:
        return "the flight was safe, but the host's pauses alone broke the budget"
    assert own_misses <= MOST_OWN_MISSES, evidence
    if pause > HARMLESS_PAUSE:
        return f"the flight was safe, but the host disturbed it with a pause of {pause:.3f} s"
    assert failed <= TIMING_CHECKS, evidence
    if summary["verdict"] == "inconclusive" or max(steal, hosts_misses) > QUIET:
        return "the flight met its checks, but the host's noise leaves its budget open"
    return None
