"""A law that is a shared library. It runs in a process of its own, on the loop's core.

So no crash, hang or stray write of its can reach the law that must then land the vehicle, and its
statics start afresh in each flight. The two processes take turns over a page of shared memory.
"""

import ctypes
import json
import math
import mmap
import multiprocessing
import struct
from pathlib import Path
from typing import Any

from nodes.controller.course import Course
from nodes.controller.hosting import Hosting
from nodes.controller.interface import NO_LIMIT, Demand
from nodes.controller.own import c_types
from nodes.controller.own.answers import MOST_SIGNALS, Answers, SignalReader
from nodes.controller.own.c_library import CLibrary
from nodes.controller.own.inputs import setpoints_ahead
from nodes.errors import BadInput
from nodes.model.curve import Setpoint
from nodes.model.vehicle import Vehicle
from nodes.runtime import scheduling
from nodes.runtime.messages import PHASES, State
from nodes.runtime.plugins import ABSURD, Failed
from nodes.runtime.worker import LOOK, Worker, looks_within

AHEAD_AT_ONCE = 128  # rows
LONGEST_TEXT = 32_768  # bytes
# Fills the command before each step, to show what was written: a NaN that no arithmetic makes.
UNWRITTEN = struct.pack("Q", 0x7FF8_7117_4E78_0001)
WRENCH, DESIRED, SPEEDS = slice(0, 48), slice(48, 80), slice(80, None)  # the command's bytes
PHASE_CODES = {name: code for code, name in enumerate(PHASES)}


class Page(ctypes.Structure):
    _fields_ = (
        ("state", ctypes.c_byte * c_types.STATE_SIZE),
        ("reference", c_types.CReference),
        ("command", c_types.CCommand),
        ("status", ctypes.c_int),  # what tilthex_step returned
        ("asked", ctypes.c_int),  # rows that `ahead` waits for; 0 once the step is over
        ("stop", ctypes.c_int),
        ("signals", ctypes.c_double * MOST_SIGNALS),
        ("seconds", ctypes.c_double * AHEAD_AT_ONCE),
        ("rows", ctypes.c_byte * (AHEAD_AT_ONCE * c_types.SETPOINT.size)),
        ("greeting", ctypes.c_char * LONGEST_TEXT),  # JSON, once the library has loaded or failed
    )


COMMAND = slice(Page.command.offset, Page.command.offset + Page.command.size)
SIGNALS_AT = Page.signals.offset
BLANK = UNWRITTEN * (Page.command.size // len(UNWRITTEN))
BLANK_AFTER_WRENCH = BLANK[WRENCH.stop :]
UNPACK_WRENCH = struct.Struct("6d").unpack_from


class Turns:
    """The page, and whose turn it is."""

    def __init__(self) -> None:
        self.memory = mmap.mmap(-1, ctypes.sizeof(Page))
        self.page = Page.from_buffer(self.memory)
        forks = multiprocessing.get_context("fork")
        self.librarys, self.benchs = forks.Semaphore(0), forks.Semaphore(0)


class LibraryLaw:
    upset = False

    def __init__(
        self,
        path: str,
        vehicle: Vehicle,
        parameters: dict[str, Any],
        period: float,
        hosting: Hosting,
    ) -> None:
        self._name, self._period, self._patience = Path(path).name, period, hosting.patience
        self._rotors, self._answers = len(vehicle.rotors), Answers(vehicle.allocation())
        self._pack = struct.Struct(f"{c_types.state_format(self._rotors)} 19d").pack_into
        self._turns = turns = Turns()
        with scheduling.placed_near(hosting.inline, hosting.held):
            self._worker = Worker("library", lambda: _serve(turns, path, vehicle, parameters))
        hosting.held.callback(self._close)
        try:
            self._wait(hosting.start_patience, "as it started")
        except Failed as failure:
            raise BadInput(f"{path}: {failure}. Check tilthex_init and its tables.") from None
        greeting = json.loads(turns.page.greeting)
        if "error" in greeting:
            raise BadInput(greeting["error"])
        self.defaults: dict[str, Any] = greeting["defaults"]
        self._signals = _places(greeting["signals"])
        self._unpack_signals = struct.Struct(f"{sum(greeting['signals'].values())}d").unpack_from

    def step(
        self, state: State, target: Setpoint, course: Course, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        turns, page = self._turns, self._turns.page
        self._write(state, target, course.phase)
        turns.memory[COMMAND] = BLANK
        turns.librarys.release()
        if not turns.benchs.acquire(True, LOOK):
            self._wait(self._patience, "in tilthex_step")
        while page.asked:
            self._look_ahead(course, state.t)
        if page.status:
            raise Failed(f"your library {self._name} returned {page.status} from tilthex_step")
        return self._read(turns.memory[COMMAND], target)

    def _write(self, state: State, target: Setpoint, phase: str) -> None:
        motion = state.position + state.velocity + state.attitude + state.rate
        position, velocity, acceleration, attitude, rate, rate_change = target
        self._pack(
            self._turns.memory,
            0,
            state.t,
            self._period,
            *motion,
            *state.accel,
            *state.speed_hz,
            state.pose_age,
            state.tick,
            PHASE_CODES[phase],
            state.speed_measured,
            state.failed_rotor,
            state.imu_failed,
            state.alarm != "",
            *(position + velocity + acceleration + attitude + rate + rate_change),
        )

    def _read(self, command: bytes, target: Setpoint) -> Demand:
        page, signals = self._turns.page, None
        if self._signals:
            values = self._unpack_signals(self._turns.memory, SIGNALS_AT)
            signals = {name: values[place] for name, place in self._signals}
        wrench = UNPACK_WRENCH(command)
        if command.endswith(BLANK_AFTER_WRENCH) and math.hypot(*wrench) < ABSURD:
            return Demand(wrench[:3], wrench[3:], target.attitude, NO_LIMIT, (), signals)  # quickly
        answer: dict[str, Any] = {}
        if command[WRENCH] != BLANK[WRENCH]:
            answer |= {"force": wrench[:3], "moment": wrench[3:]}
        if command[DESIRED] != BLANK[DESIRED]:
            answer["desired"] = page.command.desired[:]
        if command[SPEEDS] != BLANK[SPEEDS]:
            answer["speed_hz"] = page.command.speed_hz[: self._rotors]
        if ("force" in answer) == ("speed_hz" in answer) or {"desired", "speed_hz"} <= set(answer):
            raise Failed(
                f"your library {self._name} wrote {', '.join(answer) or 'no command'}. At each "
                "step, write force and moment, and optionally desired; or else speed_hz alone"
            )
        return self._answers.read(answer, target.attitude)._replace(signals=signals)

    def _look_ahead(self, course: Course, t: float) -> None:
        turns, size = self._turns, c_types.SETPOINT.size
        for i, row in enumerate(setpoints_ahead(course, t, turns.page.seconds[: turns.page.asked])):
            c_types.SETPOINT.pack_into(turns.memory, Page.rows.offset + i * size, *sum(row, ()))
        turns.librarys.release()
        self._wait(self._patience, "in tilthex_step")

    def _wait(self, patience: float, where: str) -> None:
        for _ in looks_within(patience):
            if self._turns.benchs.acquire(True, LOOK):
                return
            if ending := self._worker.ending():
                if self._turns.benchs.acquire(False):  # it spoke, and then ended
                    return
                raise Failed(f"your library {self._name} {ending} {where}")
        self._worker.kill()
        raise Failed(f"your library {self._name} hung for {patience:g} s {where}")

    def _close(self) -> None:
        self._turns.page.stop = True
        self._turns.librarys.release()
        self._worker.close()


def _places(counts: dict[str, int]) -> list[tuple[str, Any]]:
    """Each signal's index or slice in the page."""
    places, first = [], 0
    for name, count in counts.items():
        places.append((name, first if count == 1 else slice(first, first + count)))
        first += count
    return places


def _serve(turns: Turns, path: str, vehicle: Vehicle, parameters: dict[str, Any]) -> None:
    """The library's side."""
    page, wait, hand_over = turns.page, turns.librarys.acquire, turns.benchs.release
    library = _load(page, path, vehicle, parameters)
    hand_over()
    if library is None:
        return

    def ahead(seconds: int, count: int, rows: int) -> None:
        row, time = c_types.SETPOINT.size, ctypes.sizeof(ctypes.c_double)
        for first in range(0, count, AHEAD_AT_ONCE):
            page.asked = asked = min(AHEAD_AT_ONCE, count - first)
            ctypes.memmove(page.seconds, (seconds or 0) + first * time, asked * time)
            hand_over()
            wait()
            ctypes.memmove((rows or 0) + first * row, page.rows, asked * row)
        page.asked = 0

    page.reference.ahead = c_types.Ahead(ahead)
    state, reference, command = map(ctypes.byref, (page.state, page.reference, page.command))
    step, signals = library.step, [values.data for values in library.signals.values()]
    shown = slice(SIGNALS_AT, SIGNALS_AT + sum(values.nbytes for values in signals))
    while wait() and not page.stop:
        page.status = step(state, reference, command)
        if signals:
            turns.memory[shown] = b"".join(signals)
        hand_over()


def _load(page: Page, path: str, vehicle: Vehicle, parameters: dict[str, Any]) -> CLibrary | None:
    """Writes the greeting."""
    try:
        library = CLibrary(path)
        defaults = {name: values.squeeze().tolist() for name, values in library.parameters.items()}
        SignalReader().read(library.signals)
        library.start(vehicle, parameters)
        counts = {name: len(values) for name, values in library.signals.items()}
        page.greeting = json.dumps({"defaults": defaults, "signals": counts}).encode()
    except (BadInput, ValueError) as error:
        text = str(error) if isinstance(error, BadInput) else f"{path}: {error}."
        page.greeting = json.dumps({"error": text[:4000]}).encode()
        return None
    return library
