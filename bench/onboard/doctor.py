"""Examines an onboard computer, and the link to it."""

import os
import select
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bench.onboard import addresses, requirements
from bench.onboard.parcel import parcel_of
from bench.onboard.ssh import Session
from bench.onboard.there import keeper
from bench.processes.group import ProcessGroup
from bench.results.onboard_wording import ALLOW_FIFO, computer_in_words
from hardware.preflight import Finding
from nodes.errors import BenchFailure
from nodes.model.quantities import ZERO, Array
from nodes.runtime.bus import Link
from nodes.runtime.messages import Imu, Token, encode
from nodes.runtime.network import Terminal
from nodes.runtime.scheduling import TIMER_PRIORITY

PERIOD_NS, PINGS, TRIES = 2_000_000, 1000, 3
MOST_OTHER_WORK = 0.3  # of the core
SLOWEST_MEDIAN_US, FEWEST_IN_TIME = 1000.0, 0.99  # half of the budget; within all of it
REACH_SECONDS, STRAGGLER_SECONDS = 5.0, 1.0
LEAST_FREE_BYTES = 20 * 10**6
LIBRARIES, ROUTE, LINK = "libraries", "route", "link"
NEEDED = {LIBRARIES, ROUTE}  # or no run can start
PERFORMANCE = (
    "Its speed changes with the load. There, run: echo performance | sudo tee "
    "/sys/devices/system/cpu/cpufreq/policy*/scaling_governor"
)


def findings(session: Session) -> Iterator[Finding]:
    facts = session.facts
    yield Finding("computer", True, computer_in_words(facts))
    yield Finding("cores", facts["cores"] >= 2, str(facts["cores"]), "Use two or more.")
    yield Finding("Python", True, f"{facts['python_version']}, at {facts['python']}")
    ordinary = f"ordinary, which works on an idle computer. For SCHED_FIFO: {ALLOW_FIFO}"
    yield Finding("scheduling", True, "SCHED_FIFO" if facts["may_prioritise"] else ordinary)
    governor = facts["governor"]
    found = governor or "none: its kernel doesn't change the processor's speed"
    yield Finding("governor", governor in ("", "performance"), found, PERFORMANCE)
    roomy = bool(facts["folder"]) and facts["free_bytes"] >= LEAST_FREE_BYTES
    found = f"{facts['free_bytes'] / 1e6:.0f} MB free for temporary files"
    yield Finding("disk", roomy, found, "Free some space there, or set TMPDIR there.")
    if requirements.lacking(facts):
        yield Finding(LIBRARIES, False, requirements.describe_lack(facts))
        yield Finding(LINK, False, "not tried, without the libraries")
    else:
        yield from _try_the_link(session)


def _try_the_link(session: Session) -> Iterator[Finding]:
    theirs, ours = addresses.terminals(session.facts)
    patience = keeper.FIRST_SILENCE
    session.hand_over(parcel_of("bench.onboard.there.echo", theirs, patience))
    try:
        busy = _first_answer(session)
    except BenchFailure as problem:
        yield Finding(LIBRARIES, False, f"they could not be loaded: {problem}")
        return
    versions = (f"{name} {version}" for name, version in session.facts["libraries"].items())
    yield Finding(LIBRARIES, True, ", ".join(versions))
    crowded = busy > MOST_OTHER_WORK and not session.facts["may_prioritise"]
    found = f"{100 * busy:.0f} % of the loop's core"
    yield Finding("other work", not crowded, found, "End it, or allow SCHED_FIFO.")
    trips = _best_trips_us(session, ours)
    if trips is None:
        yield Finding(ROUTE, False, addresses.unreachable(session.onboard.destination, ours))
        return
    p50, p99 = np.percentile(trips, (50, 99)) if len(trips) else (np.inf, np.inf)
    slow = "The network is too slow for real time at 500 Hz. Use a cable, or --clock lockstep."
    yield Finding(
        LINK,
        bool(p50 < SLOWEST_MEDIAN_US and _in_time(trips) >= FEWEST_IN_TIME),
        f"a round trip to {ours.address} takes p50 {p50:.0f} µs, p99 {p99:.0f} µs; "
        f"{100 * _in_time(trips):.1f} % of them within 2 ms",
        "That may be the other work's doing." if crowded else slow,
    )


def _first_answer(session: Session) -> float:
    line = b""
    while not line.endswith(b"\n"):
        if not select.select([session.output], [], [], keeper.FIRST_SILENCE)[0]:
            raise BenchFailure("no answer came")
        if not (more := os.read(session.output, 1)):
            said = b"".join(iter(lambda: os.read(session.errors, 65_536), b""))
            lines = said.decode(errors="replace").replace(keeper.LAST_WORDS, "").splitlines()
            raise BenchFailure("; ".join(lines[-2:]))
        line += more
    return float(line)


def _in_time(trips: Array) -> float:
    return float(np.sum(trips < PERIOD_NS / 1e3) / PINGS)


def _best_trips_us(session: Session, terminal: Terminal) -> Array | None:
    """The far end sends a recording's worth through ssh meanwhile, which is thrown away."""
    with ProcessGroup() as group, ThreadPoolExecutor(1) as thread:  # its placement ends with it
        group.keep_awake()
        tried = thread.submit(_try_round_trips, group, terminal)
        while not tried.done():
            time.sleep(0.05)
            if select.select([session.output], [], [], 0)[0]:
                os.read(session.output, 2**20)
        return tried.result()


def _try_round_trips(group: ProcessGroup, terminal: Terminal) -> Array | None:
    """None if the far end can't be reached. One pause would spoil a try, so there are several."""
    group.on_loop(TIMER_PRIORITY).apply()
    link = Link(group.folder, "estimator", terminal=terminal)
    for _ in range(round(REACH_SECONDS * 10)):
        link.send(encode(Token(-1)))
        if link.receive_until(time.monotonic_ns() + 10**8):
            break
    else:
        return None
    tries = [_round_trips_us(link, 0)]
    while len(tries) < TRIES and _in_time(tries[-1]) < FEWEST_IN_TIME:
        tries.append(_round_trips_us(link, len(tries) * PINGS))
    return max(tries, key=_in_time)


def _round_trips_us(link: Link, first: int) -> Array:
    """Of the samples that come back, when they are sent at the loop's own pace."""
    sample = Imu(first, 0.0, ZERO, ZERO, stamps=(time.monotonic_ns(),) * 3, commanded_hz=[0.0] * 6)
    sent: dict[int, int] = {}
    trips: list[int] = []
    for count in range(PINGS):
        sample.tick = first + count
        sent[sample.tick] = now = time.monotonic_ns()
        link.send(encode(sample))
        until = now + (PERIOD_NS if count < PINGS - 1 else round(STRAGGLER_SECONDS * 1e9))
        while len(trips) < PINGS and (back := link.receive_until(until)):
            trips += [link.received_at - sent[each.tick] for each in back if each.tick in sent]
    return np.array(trips) / 1e3
