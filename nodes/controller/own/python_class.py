"""A law that is a Python class, in the controller's own process."""

from typing import Any

from nodes.controller.course import Course
from nodes.controller.interface import Demand
from nodes.controller.own.answers import Answers
from nodes.controller.own.inputs import Reference, state_for
from nodes.model.curve import Setpoint
from nodes.model.vehicle import Vehicle
from nodes.runtime import plugins
from nodes.runtime.messages import State


class ClassLaw:
    upset = False

    def __init__(
        self, name: str, vehicle: Vehicle, parameters: dict[str, Any], period: float
    ) -> None:
        self._own = plugins.build(name, "step", vehicle, **parameters)
        self._answers, self._period = Answers(vehicle.allocation()), period

    def step(
        self, state: State, target: Setpoint, course: Course, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        answer = self._own.step(
            state_for(state, course, self._period), Reference.of(target, course, state.t)
        )
        return self._answers.read(answer, target.attitude)
