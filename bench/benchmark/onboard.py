"""What `--onboard` adds to the latency, in flights that take turns with local ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bench.benchmark import measures
from bench.benchmark.rows import Job, Noise, Row
from bench.flight.wiring import NODES

MOST_ADDED_US = 400.0
FLIGHT = ("run", "hover", "--set", "expect.stability=untested")


def onboard(job: Job) -> Iterator[Row]:
    goal = f"≤ {MOST_ADDED_US:g} µs more"
    if not job.onboard:
        yield "onboard latency", "give --onboard to measure it", "", goal, "open"
        return
    far = ("--onboard", job.onboard.destination, "--onboard-python", job.onboard.python)
    there, here, noise = [], [], Noise()
    for turn in range(job.rounds):
        there.append(measures.flown(job.folder / f"there-{turn}", *FLIGHT, *far)[1]["timing"])
        here.append(measures.flown(job.folder / f"here-{turn}", *FLIGHT)[1]["timing"])
    ours, local = (np.array([t["latency_us"]["p50"] for t in each]) for each in (there, here))
    added = ours - local
    shown = f"{np.median(ours):.0f} µs, {np.median(added):.0f} more"
    shown += f" ({added.min():.0f} to {added.max():.0f})"
    met = noise.verdict(bool(np.median(added) <= MOST_ADDED_US))
    yield "onboard latency, median", shown, f"local {np.median(local):.0f} µs", goal, met
    for node in NODES:
        yield f"  {node}", _median(there, node), f"local {_median(here, node)}", "", ""
    yield "  network", _median(there, "network"), "", "", ""
    yield noise.row()


def _median(timings: list[dict[str, Any]], stage: str) -> str:
    return f"{np.median([timing['stages_us'][stage]['p50'] for timing in timings]):.0f} µs"
