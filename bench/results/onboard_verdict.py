"""What `--onboard` adds to the verdict: the onboard computer's time, and the network's."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bench.flight.ending import Ending, suspects_in
from bench.results import onboard_timing, timing
from bench.results.log import Topics
from bench.results.onboard_timing import BUSY, NETWORK, ONBOARD, PAUSED, Computer, Ledger
from bench.results.onboard_wording import OWN_CHECK
from bench.results.pauses import HostEvidence
from bench.results.timing import CAUSES, HOST, Ticks
from scenarios.checks import Result, bounded
from scenarios.plan import Plan

MOST_OVER_IN_LOCKSTEP = 0.5  # of the ticks. It has no budget, but with more none could be met
SLOW_ANSWER_US = 1e6  # in lockstep, one that may itself have been the silence
UNANSWERED = ("the loop sent no command", "lockstep needs an answer")  # in the watchdogs' words


class Judged(NamedTuple):
    tables: dict[str, Any]  # for the summary
    results: list[Result]
    ending: Ending


def judge(
    topics: Topics,
    plan: Plan,
    computer: Computer,
    ending: Ending,
    host: HostEvidence,
    fifo: bool,
    excuse_host: bool,
) -> Judged:
    """`host` and `fifo` are this machine's."""
    ledger = onboard_timing.ledger_of(topics, plan.period_ns, computer.evidence)
    table = onboard_timing.summarise(topics, plan, computer, ledger)
    tables, ticks = {ONBOARD: table}, None
    # A real onboard computer might pause in flight too, so only this machine's pauses are excused.
    excused = excuse_host and table["is_this_machine"]
    if "timing" in topics:
        ticks = onboard_timing.whole_way(topics, plan, host, computer, ledger)
        everywhere = fifo and computer.fifo is not False
        blame = np.where(excused & (ticks.blame == PAUSED), HOST, ticks.blame)
        whole = timing.table_of(
            ticks._replace(blame=blame), topics["timing"], plan.period_ns, everywhere, host
        )
        tables["timing"] = _with_onboard(whole, table, excused)
    results = _own_time(table, plan, ticks is not None, excused)
    if ending.ended == "fault" and not (computer.lost or computer.died) and ledger:
        ending = _explained(ending, table, ticks, ledger, plan)
    return Judged(tables, results, ending)


def _with_onboard(table: dict[str, Any], own: dict[str, Any], excused: bool) -> dict[str, Any]:
    """The `timing` table, with the stages and the pauses that the plant couldn't see."""
    if excused:
        table["host"]["pauses"] += own["pauses"]
        table["host"]["longest_pause"] = max(table["host"]["longest_pause"], own["longest_pause"])
    table["stages_us"] |= own.get("stages_us", {})
    table["stages_us"]["network"] = own.get("network_us") or timing.percentiles(np.zeros(0))
    return table


def _own_time(table: Any, plan: Plan, real_time: bool, excused: bool) -> list[Result]:
    if not table.get("ticks") or table["includes_slow_law"]:
        return []
    share = plan.scenario.timing.missed
    limit = 100 * (share if real_time else max(share, MOST_OVER_IN_LOCKSTEP))
    result = bounded(OWN_CHECK, 100 * table["missed"] / table["ticks"], limit, "%")
    unpaused = table["missed"] - table["causes"].get(CAUSES[PAUSED], 0)
    if excused and 100 * unpaused / table["ticks"] <= limit:
        result = replace(result, inconclusive=not result.passed)
    return [result]


def _explained(
    ending: Ending, table: Any, ticks: Ticks | None, ledger: Ledger, plan: Plan
) -> Ending:
    """A watchdog only knows that no command came. The two accounts together tell why."""
    if not any(words in ending.reasons[0] for words in UNANSWERED):
        return ending
    where = table["destination"]
    by_the_network = f"the network to {where} stopped carrying the loop's messages"
    if ticks is None:
        hops = any(fault.target.startswith("hop.") for fault in plan.scenario.faults)
        if ledger.ticks.lost[-1] or ledger.own_us[-1] > SLOW_ANSWER_US or hops:
            return ending
        return replace(ending, reasons=(by_the_network, *ending.reasons[1:]))  # not the nodes
    unanswered = ticks.blame[np.flatnonzero(np.append(True, ~ticks.lost))[-1] :]
    culprit = np.bincount(unanswered, minlength=1).argmax()
    if culprit == NETWORK:
        cause = by_the_network
    elif culprit in (PAUSED, BUSY):
        cause = f"{where} stood still, as it might in flight too"
    elif (suspects := suspects_in(plan.scenario)) and not plan.scenario.faults:
        cause = f"{suspects} fell silent, on {where}"
    else:
        return ending
    return replace(ending, reasons=(cause, *ending.reasons))
