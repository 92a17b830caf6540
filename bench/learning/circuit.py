"""An episode's three nodes, which do no more than an episode needs."""

from typing import Any

from bench.flight import wiring
from nodes.controller.hosting import Hosting
from nodes.runtime.faults import Faults
from nodes.runtime.messages import RotorCommand, State
from nodes.runtime.stage import Stage
from scenarios.plan import Plan

AFTER_THE_ESTIMATOR = ("hop.state", "controller", "hop.wrench", "allocator", "hop.rotors")


class Circuit:
    """Between two calls of the law, the controller and the allocator mostly repeat themselves.

    Where that is sure, the last command is used instead, which saves a fifth of the time. The
    flight is the same. Only the limits in `[flight]` are then looked at no more often than the law.
    """

    def __init__(self, plan: Plan, faults: Faults, hosted: Hosting) -> None:
        settings, period = plan.scenario.controller, plan.period_ns
        self._controller = wiring.controller(plan, hosted=hosted)
        # An episode ends where the bench's laws would take over.
        allocator = wiring.allocator(plan, flies_on=not settings.rescue)
        self._estimator = Stage("estimator", wiring.estimator(plan), faults, period)
        self._rest = (
            Stage("controller", self._controller, faults, period),
            Stage("allocator", allocator, faults, period),
        )
        self._every = settings.ticks_per_step(plan.period)
        self._lands_at = plan.curve.end - plan.period
        self._repeats = _holds_its_command(plan, faults)
        self._first_asked: int | None = None
        self._due = 0  # the tick at which the law is next asked
        self._command: RotorCommand | None = None

    def turn(self, tick: int, inputs: list[Any]) -> RotorCommand | None:
        message = self._estimator.turn(tick, inputs)
        if message and self._command and self._may_repeat(message):
            self._controller.watch_rotors(message)
            self._command.tick = message.tick
            return self._command
        for stage in self._rest:
            message = stage.turn(tick, [message] if message else [])
        self._command = message
        return self._command

    def note_question(self, tick: int) -> None:
        if self._first_asked is None:
            self._first_asked = tick
        self._due = tick + self._every - (tick - self._first_asked) % self._every

    def _may_repeat(self, state: State) -> bool:
        return self._repeats and state.tick < self._due and state.t < self._lands_at


def _holds_its_command(plan: Plan, faults: Faults) -> bool:
    """Whether nothing but the law's next answer can change it, or end the episode."""
    scenario, law = plan.scenario, plan.scenario.controller
    changes = (
        not law.rescue,
        law.compute_time,
        law.gain_factor != 1,
        scenario.has_contact,  # whose setpoint is shaped at every tick
        scenario.excitation,
        scenario.allocator.custom,
        scenario.allocator.limit_acceleration,
        *(faults.on(target) for target in AFTER_THE_ESTIMATOR),
    )
    return not any(changes)
