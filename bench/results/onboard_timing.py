"""The onboard computer's own time for each tick, and the network's share of the whole way round.

Each computer's stamps are only ever subtracted from its own. `docs/onboard.md` gives the method.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bench.results import timing
from bench.results.log import Topics
from bench.results.pauses import HostEvidence, Pause, taken_between
from bench.results.timing import (
    CAUSES,
    DUE,
    HOST,
    PUBLISHED,
    RECEIVED,
    SENT,
    STAGES,
    WOKE,
    Ticks,
    percentiles,
)
from nodes.model.quantities import Array
from scenarios.plan import Plan

ONBOARD = "onboard"  # the topic, the summary's table, and the key in a recording's metadata
TIMER, PLANT, SERIAL = (CAUSES.index(name) for name in ("timer", "plant", "serial"))
NETWORK, PAUSED, BUSY, DIED = (
    CAUSES.index(name) for name in ("network", "onboard.pause", "onboard.busy", "onboard.died")
)
NEIGHBOURS = 250  # samples each way, over which the two clocks' rates can't differ by much
LEAST_WAIT_NS = 300_000  # for a core; a shorter one is within the usual scatter


@dataclass
class Computer:
    """What is known of it, beside the recording."""

    facts: dict[str, Any]
    fifo: bool | None = None
    evidence: HostEvidence = field(default_factory=HostEvidence)
    lost: bool = False  # whether the run ended for want of it
    died: bool = False  # and whether that is known not to be the network's doing


class Ledger(NamedTuple):
    """The ticks that reached the onboard computer, on its clock."""

    numbers: Any
    ticks: Ticks
    bunched: Any  # by the network
    holdups: list[Pause]
    origin: int  # ns, from which the stamps count

    @property
    def judged(self) -> Any:
        """Those after its last answer are left out too: a hang or an ending isn't slowness."""
        answered_later = np.logical_or.accumulate(~self.ticks.lost[::-1])[::-1]
        return answered_later & ~self.bunched

    @property
    def own_us(self) -> Array:
        return self.ticks.stamps[:, RECEIVED] - self.ticks.stamps[:, DUE]


def ledger_of(topics: Topics, period_ns: int, evidence: HostEvidence) -> Ledger | None:
    if ONBOARD not in topics:
        return None
    rows = topics[ONBOARD]
    stamps = rows["stamps"].copy()
    holdups = evidence.loop_core + _waits_for_a_core(stamps)
    stamps[:, DUE] = _arrivals(topics, holdups)
    as_timing = {**rows, "stamps": stamps, "delivered": np.zeros(len(stamps))}
    published = {name: topics[name] for name in PUBLISHED if name in topics}
    loop_core_alone = HostEvidence(evidence.loop_core)
    ticks = timing.ticks_of({"timing": as_timing, **published}, period_ns, loop_core_alone)
    # Here the gateway has the plant's place, and the timer's.
    renamed = [ticks.blame == HOST, np.isin(ticks.blame, (TIMER, PLANT))]
    ticks = ticks._replace(blame=np.select(renamed, [PAUSED, BUSY], ticks.blame))
    bunched = _bunched(ticks, period_ns / 1e3) & ("timing" in topics)
    return Ledger(rows["tick"], ticks, bunched, holdups, int(stamps[0, DUE]))


def _rows_in_both(ticks_here: Any, ticks_there: Any) -> tuple[Any, Any]:
    _, here, there = np.intersect1d(ticks_here, ticks_there, return_indices=True)
    return here, there


def _waits_for_a_core(stamps: Any) -> list[Pause]:
    """Only what is over the usual: ZeroMQ's thread also waits, harmlessly, while the nodes work."""
    waits = stamps[:, WOKE] - stamps[:, DUE]
    waits -= int(np.median(waits))
    notable = zip(stamps[:, WOKE].tolist(), waits.tolist(), strict=True)
    return [Pause(end - wait, end, wait) for end, wait in notable if wait > LEAST_WAIT_NS]


def _earliest_arrivals(topics: Topics) -> Any:
    """For each of the plant's ticks, in ns of the onboard clock. None if no tick is known to both.

    A sample can't have come sooner after its sending than the promptest of its neighbours did.
    """
    if "timing" not in topics:
        return None
    numbers, sent = topics["timing"]["tick"], topics["timing"]["stamps"][:, SENT]
    here, there = _rows_in_both(numbers, topics[ONBOARD]["tick"])
    if not len(here):
        return None
    apart = topics[ONBOARD]["stamps"][there, WOKE] - sent[here]
    promptest = sliding_window_view(np.pad(apart, NEIGHBOURS, "edge"), 2 * NEIGHBOURS + 1).min(1)
    nearest = np.minimum(np.searchsorted(here, np.arange(len(sent))), len(here) - 1)
    return sent + promptest[nearest]


def _arrivals(topics: Topics, holdups: list[Pause]) -> Any:
    """When each sample was there, in ns. A computer that is held up only notices it later."""
    noticed = topics[ONBOARD]["stamps"][:, WOKE]
    if not holdups or (earliest := _earliest_arrivals(topics)) is None:
        return noticed
    here, there = _rows_in_both(topics["timing"]["tick"], topics[ONBOARD]["tick"])
    start, end = (earliest[here] - noticed[0]) / 1e3, (noticed[there] - noticed[0]) / 1e3
    arrivals = noticed.copy()
    arrivals[there] -= (1e3 * taken_between(holdups, int(noticed[0]), start, end)).astype(np.int64)
    return arrivals


def _bunched(ticks: Ticks, period: float) -> Any:
    """Samples that came on each other's heels, as no IMU's do, and those that queued behind."""
    arrived, answered = ticks.stamps[:, DUE], ticks.stamps[:, DUE] + ticks.waited
    usual = float(np.median(ticks.waited))
    close = np.diff(arrived) < (usual if usual < period else period / 2)
    in_bunch = np.append(close, False) | np.append(False, close)
    return arrived <= np.maximum.accumulate(np.where(in_bunch, answered, -np.inf))


def own_by_tick(numbers: Any, ledger: Ledger | None) -> Array:
    """The onboard computer's time for these ticks, in µs; NaN where it answered none."""
    own = np.full(len(numbers), np.nan)
    if ledger:
        here, there = _rows_in_both(numbers, ledger.numbers)
        own[here] = ledger.own_us[there]
    return own


def network_us(topics: Topics, ledger: Ledger | None) -> Array:
    """For each of the plant's ticks: how long it was away, less its time onboard."""
    stamps = timing.stamps_us({"timing": topics["timing"]})
    away = stamps[:, RECEIVED] - stamps[:, SENT]
    return np.maximum(0, away - own_by_tick(topics["timing"]["tick"], ledger))


def whole_way(
    topics: Topics, plan: Plan, host: HostEvidence, computer: Computer, ledger: Ledger | None
) -> Ticks:
    """The plant's ticks, with each miss put down to this machine, the other, or the network."""
    ticks = timing.ticks_of({"timing": topics["timing"]}, plan.period_ns, host)
    stamps, period = ticks.stamps, plan.period_ns / 1e3
    network = np.nan_to_num(network_us(topics, ledger), nan=period)
    # Of what isn't the onboard computer's, the longest part is to blame.
    parts = [stamps[:, WOKE] - stamps[:, DUE], stamps[:, SENT] - stamps[:, WOKE]]
    parts += [stamps[:, -1] - stamps[:, RECEIVED], network]
    longest = np.array([TIMER, PLANT, SERIAL, NETWORK])[np.argmax(np.nan_to_num(parts), axis=0)]
    blame = np.where(np.isnan(stamps[:, SENT]) | (ticks.blame == HOST), ticks.blame, longest)
    numbers = topics["timing"]["tick"]
    if ledger:
        here, there = _rows_in_both(numbers, ledger.numbers)
        held = _held_on_its_way_out(ledger, there, network[here]) & (blame[here] == NETWORK)
        blame[here[held]] = BUSY
        paused = _came_in_a_pause(topics, computer.evidence.loop_core, ledger.origin, period)
        blame[paused & (blame == NETWORK)] = PAUSED
        own = ~ledger.bunched[there] & ledger.ticks.missed[there]
        blame[here[own]] = ledger.ticks.blame[there[own]]
    if computer.died:
        last = ledger.numbers[-1] if ledger else -1
        blame[(numbers > last) & (blame == NETWORK)] = DIED
    blame[(blame == NETWORK) & _under_injected_fault(topics, plan)] = CAUSES.index("hop.rotors")
    return ticks._replace(blame=np.where(ticks.missed, blame, 0))


def _came_in_a_pause(topics: Topics, pauses: list[Pause], origin: int, period: float) -> Any:
    """This tells even of samples that were never seen there, since the run ended meanwhile."""
    if (earliest := _earliest_arrivals(topics)) is None:
        return np.zeros(len(topics["timing"]["tick"]), bool)
    start = (earliest - origin) / 1e3
    return taken_between(pauses, origin, start, start + period) > period / 2


def _held_on_its_way_out(ledger: Ledger, rows: Any, network: Array) -> Any:
    left = ledger.ticks.stamps[rows, DUE] + ledger.ticks.waited[rows]
    return taken_between(ledger.holdups, ledger.origin, left, left + network) > network / 2


def _under_injected_fault(topics: Topics, plan: Plan) -> Any:
    """A scenario's fault on the last hop is applied here, where it would pass for the network's."""
    t = topics["timing"]["t"]
    struck = np.zeros(len(t), bool)
    for fault in (each for each in plan.scenario.faults if each.target == "hop.rotors"):
        start = -np.inf if fault.at is None else fault.at - plan.period / 2
        struck |= (t >= start) & (t < max(start, t[0]) + (fault.duration or np.inf) + plan.period)
    return struck


def stages_us(ledger: Ledger) -> dict[str, Any]:
    """Those that ran onboard. The first hop takes in the gateway's part."""
    stamps = ledger.ticks.stamps[ledger.judged]
    spans = np.diff(np.column_stack([stamps[:, DUE], stamps[:, SENT + 1 :]]), axis=1)
    named = zip(STAGES[SENT:RECEIVED], spans.T, strict=True)
    return {name: percentiles(span) for name, span in named}


def _during_the_flight(pauses: list[Pause], topics: Topics, plan: Plan) -> list[Pause]:
    if ONBOARD not in topics:
        return []
    first, last = topics[ONBOARD]["stamps"][[0, -1], WOKE]
    return [each for each in pauses if first < each.end and each.start < last + 2 * plan.period_ns]


def summarise(topics: Topics, plan: Plan, computer: Computer, ledger: Ledger | None) -> Any:
    """The `onboard` table of a summary."""
    pauses = _during_the_flight(computer.evidence.loop_core, topics, plan)
    table = computer.facts | {
        "scheduling": {True: "SCHED_FIFO", False: "ordinary", None: None}[computer.fifo],
        "pauses": len(pauses),
        "longest_pause": max((pause.taken for pause in pauses), default=0) / 1e9,
        "crowded": round(computer.evidence.crowded, 3),
    }
    if not ledger:
        return table
    own, period = ledger.own_us[ledger.judged], plan.period_ns / 1e3
    spread = percentiles(own)
    causes = timing.count_causes(ledger.ticks.blame[ledger.judged & ledger.ticks.missed])
    table |= {
        "budget_us": period,
        "ticks": len(own),
        "bunched": int(np.sum(ledger.bunched)),
        "missed": sum(causes.values()),
        "causes": causes,
        "own_us": spread,
        "headroom_us": {k: v if v is None else round(period - v, 1) for k, v in spread.items()},
        "stages_us": stages_us(ledger),
        # Lockstep computes a law with a rate of its own within the tick, and real time doesn't.
        "includes_slow_law": bool(plan.scenario.controller.rate_hz) and "timing" not in topics,
    }
    if "timing" in topics:
        table["network_us"] = percentiles(network_us(topics, ledger))
    return table
