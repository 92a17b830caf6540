"""Which missed ticks the host is proven to have caused."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nodes.model.quantities import Array


class Pause(NamedTuple):
    """The host took `taken` of the time from `start` to `end`, all in ns, from one core."""

    start: int
    end: int
    taken: int


@dataclass
class HostEvidence:
    """What the witnesses saw. Without any, nothing is the host's."""

    loop_core: list[Pause] = field(default_factory=list)
    other_cores: list[Pause] = field(default_factory=list)
    crowded: float = 0.0  # s for which other programs filled the loop's core


def taken_between(pauses: list[Pause], origin: int, start: Array, end: Array) -> Array:
    """The µs that the host took within each stretch, whose ends are in µs from `origin` in ns."""
    if not pauses:
        return np.zeros(len(start))
    began, ended, taken = ((np.array(pauses) - (origin, origin, 0)) / 1e3).T
    times, density = np.append(began, ended), taken / (ended - began)
    order = np.argsort(times)
    level = np.clip(np.cumsum(np.append(density, -density)[order]), 0, 1)  # pauses may overlap
    total = np.append(0, np.cumsum(level[:-1] * np.diff(times[order])))
    return np.interp(end, times[order], total) - np.interp(start, times[order], total)


def hosts_misses(
    evidence: HostEvidence, origin: int, due: Array, answered: Array, period: float, in_node: Any
) -> Any:
    """Whether the host took half of each tick's period, or as much as its command was late by.

    A tick that was held up outside the nodes may also have queued behind a pause just before it,
    or have waited for the kernel's serial worker on another core.
    """
    end = np.minimum(answered, due + 2 * period)
    taken = np.where(
        in_node,
        taken_between(evidence.loop_core, origin, due, end),
        taken_between(evidence.loop_core + evidence.other_cores, origin, due - 2 * period, end),
    )
    return (taken > 0) & (taken >= np.minimum(period / 2, answered - due - period))
