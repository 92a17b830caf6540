"""What can stand in the plant's place. Each is a file here, with a callable `build`."""

import importlib
from dataclasses import dataclass
from typing import Protocol

from bench.flight.loop_end import LoopEnd
from hardware.rig import Rig
from nodes.runtime.faults import Faults
from scenarios.plan import Plan


class Plant(Protocol):
    def fly(self, loop: LoopEnd) -> None:
        """Send samples and take commands until `loop.state.finished`. May raise `BenchFailure`."""

    def close(self, loop: LoopEnd) -> None:
        """Make everything safe. It is called however the flight ended, and even if none began."""


@dataclass(frozen=True)
class Options:
    clock: str = "realtime"
    rig: Rig | None = None
    other_cores: tuple[int, ...] = ()  # for any process that it starts


def build(kind: str, plan: Plan, faults: Faults, options: Options) -> Plant:
    """Everything slow belongs here, before the process takes its place on the loop's core."""
    plant: Plant = importlib.import_module(f"{__name__}.{kind}").build(plan, faults, options)
    return plant
