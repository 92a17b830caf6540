"""A flight on the fast clock that stops whenever its law is asked, until it is given the answer.

The loop of `bench.run` flies it, in a greenlet: a stack of its own, in the same thread.
"""

from collections import deque
from contextlib import closing
from typing import Any

import numpy as np
from greenlet import getcurrent, greenlet

from bench.flight import wiring
from bench.flight.repeatable import fly_turns
from bench.flight.state import FlightState
from bench.learning.circuit import Circuit
from bench.learning.floor import FloorWatch
from nodes.controller.course import Course
from nodes.controller.hosting import Hosting
from nodes.controller.interface import Demand
from nodes.controller.own.inputs import Reference, state_for
from nodes.errors import BadInput
from nodes.model.curve import Setpoint
from nodes.model.quantities import IDENTITY, ZERO
from nodes.runtime.alarm import aborted, fault
from nodes.runtime.faults import Faults
from nodes.runtime.messages import FLYING, State
from nodes.runtime.stage import Killed
from scenarios.plan import Plan

NOTHING = Demand(ZERO, ZERO, IDENTITY)  # for a flight that is over


def _ignore(event: Any) -> None:
    pass


class Episode:
    """`state`, `target` and `course` are the last that the law was given."""

    upset = False
    state: State
    target: Setpoint
    course: Course

    def __init__(self, plan: Plan) -> None:
        self._rescues = plan.scenario.controller.rescue
        self._period = plan.law_period or plan.period
        self._latest: deque[Any] = deque(maxlen=1)  # each tick's last is the truth
        self._truth: Any = None
        self._as_arrays: tuple[Any, Any] | None = None
        self._asked = self.over = False
        self.alarm = ""
        faults = wiring.faults(plan, _ignore)
        self._flight = FlightState(plan, faults, _ignore)
        self._circuit = Circuit(plan, faults, Hosting(stand_in=self))
        self._floor = FloorWatch(plan.scenario)
        self._loop = greenlet(lambda: self._fly(plan, faults))
        self._resume()
        if not self._asked:
            raise BadInput(f"bench.Env: the flight ended before its take-off: {self.alarm}.")

    def answer(self, demand: Demand) -> None:
        """Fly on, until the law is asked again or is no longer needed."""
        self._demand = demand
        self._watch(self._flight)
        self._resume()

    def as_arrays(self) -> tuple[Any, Any]:
        """The `state` and the `reference` of a user's class."""
        if self._as_arrays is None:
            reference = Reference.of(self.target, self.course, self.state.t)
            self._as_arrays = state_for(self.state, self.course, self._period), reference
        return self._as_arrays

    def info(self) -> dict[str, Any]:
        """With the simulator's truth, which is for judging a policy and not for feeding it."""
        truth = self._truth
        return {
            "t": truth.t,
            "phase": self.course.phase,
            "true_position": np.array(truth.position),
            "true_attitude": np.array(truth.attitude),
            "alarm": self.alarm,
        }

    def end(self) -> None:
        if not self.over and getcurrent() is not self._loop:
            self._flight.finished = True
            self.answer(NOTHING)

    def step(
        self, state: State, target: Setpoint, course: Course, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        """The law, which the loop calls."""
        self.state, self.target, self.course = state, target, course
        self._asked, self._as_arrays = True, None
        self._truth = self._latest[0]
        self._circuit.note_question(state.tick)
        if crash := self._floor.crash(self._truth, course.phase):
            self._flight.stop(aborted(crash))
            return NOTHING
        self._caller.switch()
        return self._demand

    def _fly(self, plan: Plan, faults: Faults) -> None:
        flight, record = self._flight, self._latest.append
        with closing(wiring.simulator(plan, faults)) as simulator:
            try:
                fly_turns(plan, simulator, flight, self._circuit.turn, record, self._watch)
            except Killed as killed:
                flight.stop(fault(f"the {killed} died"))

    def _resume(self) -> None:
        self._caller = self._loop.parent = getcurrent()
        try:
            self._loop.switch()
        finally:
            self.over = self._loop.dead
        if self.over:
            self.alarm = self._flight.ending.reason

    def _watch(self, flight: FlightState) -> None:
        """Ends the flight once the rest of it would be the bench's business."""
        landed = flight.phase not in FLYING and flight.phase != "arm"
        flight.finished |= landed or bool(flight.alarm and self._rescues)
