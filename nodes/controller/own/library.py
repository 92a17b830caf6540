"""A law that is a shared library. It runs in a process of its own, on the loop's core.

So no crash, hang or stray write of its can reach the law that must then land the vehicle, and its
statics start afresh in each flight. The two processes take turns over a page of shared memory.
"""

import json
import math
import struct
from pathlib import Path
from typing import Any

from nodes.controller.course import Course
from nodes.controller.hosting import Hosting
from nodes.controller.interface import NO_LIMIT, Demand
from nodes.controller.own import c_types
from nodes.controller.own.answers import Answers
from nodes.controller.own.inputs import setpoints_ahead
from nodes.controller.own.library_page import SIGNALS_AT, Page, Turns
from nodes.controller.own.library_process import serve
from nodes.errors import BadInput
from nodes.model.curve import Setpoint
from nodes.model.quantities import ZERO
from nodes.model.vehicle import Vehicle
from nodes.runtime import scheduling
from nodes.runtime.messages import PHASES, State
from nodes.runtime.plugins import Failed
from nodes.runtime.users_values import ABSURD
from nodes.runtime.worker import LOOK, Worker, looks_within

# Fills the command before each step, to show what was written: a NaN that no arithmetic makes.
UNWRITTEN = struct.pack("Q", 0x7FF8_7117_4E78_0001)
WRENCH, DESIRED, SPEEDS = slice(0, 48), slice(48, 80), slice(80, None)  # the command's bytes
PHASE_CODES = {name: code for code, name in enumerate(PHASES)}
COMMAND = slice(Page.command.offset, Page.command.offset + Page.command.size)
BLANK = UNWRITTEN * (Page.command.size // len(UNWRITTEN))
BLANK_AFTER_WRENCH = BLANK[WRENCH.stop :]
UNPACK_WRENCH = struct.Struct("6d").unpack_from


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
        self._force = ZERO  # that the page asks for
        with scheduling.placed_near(hosting.inline, hosting.held):
            self._worker = Worker("library", lambda: serve(turns, path, vehicle, parameters))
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
        if (force := course.force_at(state.t)) != self._force:
            page.reference.force[:] = self._force = force
        turns.memory[COMMAND] = BLANK
        turns.to_library.release()
        if not turns.to_bench.acquire(True, LOOK):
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
            *state.external_force,
            *state.external_moment,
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
        turns.to_library.release()
        self._wait(self._patience, "in tilthex_step")

    def _wait(self, patience: float, where: str) -> None:
        for _ in looks_within(patience):
            if self._turns.to_bench.acquire(True, LOOK):
                return
            if ending := self._worker.ending():
                if self._turns.to_bench.acquire(False):  # it spoke, and then ended
                    return
                raise Failed(f"your library {self._name} {ending} {where}")
        self._worker.kill()
        raise Failed(f"your library {self._name} hung for {patience:g} s {where}")

    def _close(self) -> None:
        self._turns.page.stop = True
        self._turns.to_library.release()
        self._worker.close()


def _places(counts: dict[str, int]) -> list[tuple[str, Any]]:
    """Each signal's index or slice in the page."""
    places, first = [], 0
    for name, count in counts.items():
        places.append((name, first if count == 1 else slice(first, first + count)))
        first += count
    return places
