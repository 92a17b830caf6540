"""Examines an onboard computer, and the link to it."""

import os
import select
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from bench.onboard import addresses, requirements
from bench.onboard.flight import SILENCE
from bench.onboard.parcel import parcel_of
from bench.onboard.ssh import Session
from bench.onboard.there import keeper
from bench.processes.group import ProcessGroup
from bench.results.onboard_wording import ALLOW_FIFO, computer_in_words
from hardware.preflight import Finding
from nodes.runtime.bus import Link
from nodes.runtime.messages import Token, encode
from nodes.runtime.network import Terminal
from nodes.runtime.scheduling import TIMER_PRIORITY

PERIOD_NS, PINGS = 2_000_000, 1000
SLOWEST_MEDIAN_US, FEWEST_IN_TIME = 1000.0, 0.95  # half of the budget; within all of it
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
    patience = SILENCE + REACH_SECONDS + STRAGGLER_SECONDS + keeper.FIRST_SILENCE
    session.hand_over(parcel_of("bench.onboard.there.echo", theirs, patience))
    if problem := _why_it_did_not_start(session):
        yield Finding(LIBRARIES, False, f"they could not be loaded: {problem}")
        return
    versions = (f"{name} {version}" for name, version in session.facts["libraries"].items())
    yield Finding(LIBRARIES, True, ", ".join(versions))
    with ProcessGroup() as group, ThreadPoolExecutor(1) as thread:  # its placement ends with it
        group.keep_awake()
        trips = thread.submit(_round_trips_us, group, ours).result()
    if not len(trips):
        yield Finding(ROUTE, False, addresses.unreachable(session.onboard.destination, ours))
        return
    p50, p99 = np.percentile(trips, (50, 99))
    in_time = np.sum(trips < PERIOD_NS / 1e3) / PINGS
    yield Finding(
        LINK,
        bool(p50 < SLOWEST_MEDIAN_US and in_time >= FEWEST_IN_TIME),
        f"a round trip to {ours.address} takes p50 {p50:.0f} µs, p99 {p99:.0f} µs; "
        f"{in_time:.1%} of them within 2 ms",
        "The network is too slow for real time at 500 Hz. Use a cable, or --clock lockstep.",
    )


def _why_it_did_not_start(session: Session) -> str:
    if not select.select([session.output], [], [], keeper.FIRST_SILENCE)[0]:
        return "no answer came"
    if os.read(session.output, 99):
        return ""
    said = b"".join(iter(lambda: os.read(session.errors, 65_536), b"")).decode(errors="replace")
    return "; ".join(said.replace(keeper.LAST_WORDS, "").strip().splitlines()[-2:])


def _round_trips_us(group: ProcessGroup, terminal: Terminal) -> Any:
    """Of those that come back, at the loop's own pace. Nothing if the far end can't be reached."""
    group.on_loop(TIMER_PRIORITY).apply()
    link = Link(group.folder, "plant", terminal=terminal)
    for _ in range(round(REACH_SECONDS * 10)):
        link.send(encode(Token(-1)))
        if link.receive_until(time.monotonic_ns() + 10**8):
            break
    else:
        return np.zeros(0)
    sent: list[int] = []
    trips: list[int] = []
    for count in range(PINGS):
        sent.append(time.monotonic_ns())
        link.send(encode(Token(count)))
        until = sent[-1] + (PERIOD_NS if count < PINGS - 1 else round(STRAGGLER_SECONDS * 1e9))
        while len(trips) < PINGS and (back := link.receive_until(until)):
            trips += [link.received_at - sent[token.tick] for token in back if token.tick >= 0]
    return np.array(trips) / 1e3
