"""When a slow law is asked, and what flies between its answers."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from nodes.controller.course import Course
from nodes.controller.interface import Demand, Law
from nodes.model.curve import Setpoint
from nodes.model.quantities import ZERO
from nodes.runtime.messages import State
from nodes.runtime.plugins import Failed

# A command is held for at most the longer of these, from when the next was asked for.
LONGEST_WAIT, MOST_PERIODS = 0.2, 3  # s, and periods of the law
IF_SLOW_AT_FIRST = ". If only its first call is slow, make that in its constructor"


class Question(NamedTuple):
    """The arguments of `Law.step`."""

    state: State
    target: Setpoint
    course: Course
    airborne: bool
    levelled: float


class Answer(NamedTuple):
    demand: Demand
    upset: bool
    seconds: float  # from the question


class Computer(Protocol):
    """Works on one question at a time."""

    def ask(self, question: Question) -> None: ...

    def answer(self, tick: int) -> Answer | None:
        """None until it is ready."""


class Delayed:
    """On the repeatable clocks: it computes at once, and keeps the answer back."""

    def __init__(
        self, law: Law, compute_time: float, period: float, recorded: Mapping[int, int] | None
    ) -> None:
        """`recorded` has the ticks that each answer took in a flight, by the tick that asked."""
        self._law, self._seconds, self._recorded = law, compute_time, recorded or {}
        # The flight's last question had no answer, so it is taken to be as slow as any.
        self._ticks = max(self._recorded.values(), default=math.ceil(compute_time / period - 1e-9))

    def ask(self, question: Question) -> None:
        tick = question.state.tick
        self._ready_at = tick + self._recorded.get(tick, self._ticks)
        self._answer = Answer(self._law.step(*question), self._law.upset, self._seconds)

    def answer(self, tick: int) -> Answer | None:
        return self._answer if tick >= self._ready_at else None


class Paced:
    """A law that is still busy when it is due is asked as soon as it has answered."""

    def __init__(self, computer: Computer, every: int, period: float, weight: float) -> None:
        """`every` is the law's period in ticks."""
        self._computer, self._every, self._weight = computer, every, weight
        self._period = period
        self._asked_at: int | None = None  # while it is busy
        self._due: int | None = None
        self._held: Demand | None = None
        self.upset = False

    def step(
        self, state: State, target: Setpoint, course: Course, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        tick = state.tick
        if self._asked_at is not None:
            self._collect(tick, self._asked_at)
        due = tick if self._due is None else self._due
        if self._asked_at is None and tick >= due:
            self._asked_at, self._due = tick, tick + self._every - (tick - due) % self._every
            self._computer.ask(Question(state, target, course, airborne, levelled))
            self._collect(tick, tick)
        return self._held or Demand((0.0, 0.0, self._weight), ZERO, target.attitude)

    def _collect(self, tick: int, asked_at: int) -> None:
        if answer := self._computer.answer(tick):
            self._held = answer.demand._replace(asked_tick=asked_at, computed_for=answer.seconds)
            self._asked_at, self.upset = None, answer.upset
            return
        longest = max(LONGEST_WAIT, MOST_PERIODS * self._every * self._period)
        if (tick - asked_at) * self._period > longest:
            remedy = "" if self._held else IF_SLOW_AT_FIRST
            raise Failed(f"the law gave no answer for {longest:g} s{remedy}")
