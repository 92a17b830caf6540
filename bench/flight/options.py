"""How a scenario is to be flown, as opposed to what it is."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from bench.flight.ending import Ending
from hardware.port import is_pseudo_terminal
from hardware.rig import Rig

CLOCKS = ("realtime", "lockstep", "fast")
Status = dict[str, Any]  # any of phase, t, error, ticks, missed, p50, p99


@dataclass(frozen=True)
class Hardware:
    mode: str  # escs or flight
    rig: Rig | None  # None for the emulator, which makes its own
    confirm: Callable[[], bool] | None = None  # asked between pre-flight and starting the motors
    watchdog: float | None = None  # s, in place of the rig's

    @property
    def source(self) -> str:
        emulated = self.rig is None or is_pseudo_terminal(self.rig.port)
        return f"emulated-{self.mode}" if emulated else self.mode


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

    @property
    def source(self) -> str:
        return self.hardware.source if self.hardware else self.simulator


class Interrupts:
    """Counts Ctrl-C and its kin instead of raising, so that a run can always be wound up."""

    def __init__(self) -> None:
        self.count = 0
        self.raising = False  # while waiting for the keyboard

    @contextlib.contextmanager
    def counted(self) -> Iterator["Interrupts"]:
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                    before = signal.signal(number, self._note)
                    restore.callback(signal.signal, number, before)
            yield self

    def _note(self, number: int, frame: object) -> None:
        self.count += 1
        if self.raising:
            raise KeyboardInterrupt
