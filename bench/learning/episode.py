"""A flight on the fast clock that stops whenever its law is asked, until it is given the answer.

It is the very loop that `bench.run` flies, in a greenlet: a stack of its own, in the same thread.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from greenlet import getcurrent, greenlet

from bench.flight.repeatable import fly_fast
from bench.flight.state import FlightState
from nodes.errors import BadInput
from nodes.runtime import plugins
from nodes.runtime.alarm import Alarm
from nodes.runtime.messages import FLYING
from scenarios.plan import Plan


class Episode:
    """`state` and `reference` are the last that the law was given."""

    def __init__(self, plan: Plan) -> None:
        self._rescues = plan.scenario.controller.rescue
        self._flight: FlightState | None = None
        self._truth: Any = None
        self._answer: Any = None
        self.state: Any = None
        self.reference: Any = None
        self.over, self.alarm = False, ""
        self._loop = greenlet(lambda flown: fly_fast(flown, self._see, self._watch))
        with plugins.lent(self) as name:
            controller = replace(plan.scenario.controller, custom=name)
            self._resume(replace(plan, scenario=replace(plan.scenario, controller=controller)))
        if self.state is None:
            raise BadInput(f"bench.Env: the flight ended before its take-off: {self.alarm}.")

    def answer(self, answer: Any) -> None:
        """Fly on, until the law is asked again or is no longer needed."""
        self._answer = answer
        self._resume()

    def info(self) -> dict[str, Any]:
        """With the simulator's truth, which is for judging a policy and not for feeding it."""
        truth = self._truth
        return {
            "t": truth.t,
            "phase": self.state.phase,
            "true_position": np.array(truth.position),
            "true_attitude": np.array(truth.attitude),
            "alarm": self.alarm,
        }

    def end(self) -> None:
        if not self.over and self._flight and getcurrent() is not self._loop:
            self._flight.finished = True
            self.answer({"force": (0, 0, 0), "moment": (0, 0, 0)})

    def step(self, state: Any, reference: Any) -> Any:
        """The law, which the loop calls."""
        self.state, self.reference = state, reference
        self._caller.switch()
        return self._answer

    def _resume(self, *arguments: Any) -> None:
        self._caller = self._loop.parent = getcurrent()
        try:
            ending = self._loop.switch(*arguments)
        finally:
            self.over = self._loop.dead
        if self.over:
            self.alarm = self.alarm or ending.reason

    def _watch(self, flight: FlightState) -> None:
        self._flight = flight

    def _see(self, message: Any) -> None:
        if message.topic == "truth":
            self._truth = message
        elif message.topic == "wrench" and self._flight:
            if message.alarm:
                self.alarm = Alarm.parse(message.alarm).reason
            landed = self.state is not None and message.phase not in FLYING
            self._flight.finished |= landed or bool(message.alarm and self._rescues)
