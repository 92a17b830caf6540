"""How a scenario is to be flown, as opposed to what it is."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from bench.flight.ending import Ending
from hardware.port import is_emulated
from hardware.rig import Rig

CLOCKS = ("realtime", "lockstep", "fast")
Status = dict[str, Any]  # any of phase, t, error, ticks, missed, p50, p99, warning


@dataclass(frozen=True)
class Hardware:
    mode: str  # escs or flight
    rig: Rig | None  # None for the emulator, which makes its own
    confirm: Callable[[], bool] | None = None  # asked between pre-flight and starting the motors
    watchdog: float | None = None  # s, in place of the rig's
    fly_anyway: bool = False  # whatever the rehearsal in simulation shows

    @functools.cached_property  # the emulator may end before the run does
    def source(self) -> str:
        emulated = self.rig is None or is_emulated(self.rig.port)
        return f"emulated-{self.mode}" if emulated else self.mode


@dataclass(frozen=True)
class Onboard:
    """The computer on which the three nodes run, if it isn't this one."""

    destination: str  # as ssh takes it
    python: str = "python3"


class Autopilot(Protocol):
    """Other flight software, which closes the loop in place of the bench's on the fast clock."""

    details: dict[str, Any]  # for the summary

    def fly(self, plan: Any, record: Any, watcher: Any, folder: Path) -> Ending: ...


@dataclass(frozen=True)
class Setup:
    clock: str = "realtime"
    hardware: Hardware | None = None
    gui: bool = False
    stream_port: int | None = None
    show: Callable[[Status], None] = field(default=lambda status: None)
    excuse_host: bool = False  # whether timing that only the host broke is inconclusive

    simulator: str = "simulated"  # the file under `plants` that flies when there is no hardware
    autopilot: Autopilot | None = None
    onboard: Onboard | None = None
    review: Callable[[Any], None] | None = None  # adds to the judged run's summary

    @property
    def source(self) -> str:
        return self.hardware.source if self.hardware else self.simulator
