"""What a law needs to know of the run, beside its own settings."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from nodes.controller.interface import Law
from nodes.estimator.settings import WRENCH_BANDWIDTH
from nodes.model.curve import Curve
from nodes.runtime.scheduling import Placement


@dataclass(frozen=True)
class Hosting:
    patience: float = 20.0  # s for which the loop waits for a library or a program
    start_patience: float = 20.0  # s for a program to join
    inline: Placement | None = None  # for those two; without it, they share the caller's core
    beside: Placement | None = None  # for a law with a rate of its own, in real time only
    delays: Mapping[int, int] | None = None  # in a replay: the ticks that each answer took
    reference: Curve | None = None  # which is too large to send to a process in flight
    scenario_text: Callable[[], str] = str  # the scenario as TOML, for a program
    stand_in: Law | None = None  # flies in the place of the user's law
    wrench_bandwidth: float = WRENCH_BANDWIDTH  # the estimator's
    held: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)  # closed with the node
