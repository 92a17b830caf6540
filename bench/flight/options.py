"""How a scenario is to be flown, as opposed to what it is."""

import contextlib
import functools
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from bench.flight.ending import Ending
from hardware.port import is_emulated
from hardware.rig import Rig

CLOCKS = ("realtime", "lockstep", "fast")
NEVER_A_SECOND = (signal.SIGHUP, signal.SIGTSTP)  # a terminal that closes may hang up twice
HEEDED_WITHIN = 2.0  # s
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


class Interrupts:
    """Counts Ctrl-C and its kin instead of raising, so that a run can always be wound up.

    With `guards_motors`, Ctrl-Z ends the run too, and suspending waits for `suspend_if_asked`.
    """

    def __init__(self, guards_motors: bool = False) -> None:
        self._signals = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
        if guards_motors:
            self._signals += [signal.SIGQUIT, signal.SIGTSTP]
        self._received: list[int] = []
        self.raising = False  # whether the next one raises KeyboardInterrupt
        self._insists = False
        self._reminder: threading.Timer | None = None

    @property
    def count(self) -> int:
        """A second one drops a flying vehicle, so those that may come unmeant count only as one."""
        meant = [number for number in self._received if number not in NEVER_A_SECOND]
        return len(meant) or min(1, len(self._received))

    @property
    def first(self) -> str:
        """What began the ending, in words."""
        return "Ctrl-Z" if self._received[:1] == [signal.SIGTSTP] else "Ctrl-C"

    @contextlib.contextmanager
    def counted(self) -> Iterator["Interrupts"]:
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in self._signals:
                    before = signal.signal(number, self._note)
                    restore.callback(signal.signal, number, before)
            yield self

    @contextlib.contextmanager
    def raised(self) -> Iterator[None]:
        """Within `counted`: the first interrupt ends this block with KeyboardInterrupt."""
        try:
            self.raising = True
            if self._received:
                raise KeyboardInterrupt
            yield
        finally:
            self.raising = False

    @contextlib.contextmanager
    def raised_if_unheeded(self) -> Iterator[None]:
        """Within `counted`: a block that doesn't end soon after one gets KeyboardInterrupt."""
        self._insists = True
        try:
            yield
        finally:
            self._insists = self.raising = False
            if self._reminder:
                self._reminder.cancel()

    def suspend_if_asked(self) -> None:
        """Call it after `counted`, once the motors are known to have stopped."""
        if signal.SIGTSTP in self._received:
            signal.raise_signal(signal.SIGTSTP)

    def _note(self, number: int, frame: object) -> None:
        self._received.append(number)
        if self.raising:
            self.raising = False
            raise KeyboardInterrupt
        if self._insists and not self._reminder:
            self._reminder = threading.Timer(HEEDED_WITHIN, self._insist, [number])
            self._reminder.start()

    def _insist(self, number: int) -> None:
        self.raising = self._insists
        if main := threading.main_thread().ident:
            signal.pthread_kill(main, number)
