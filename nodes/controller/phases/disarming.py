"""The thrust ramps down, and the motors stop."""

from nodes.controller.phases.phase import Phase
from nodes.runtime.messages import State

DISARM_TIME = 0.5  # s, in which the thrust falls from half the weight


class Disarming(Phase):
    name = "disarm"

    def __init__(self, thrust: float, t: float) -> None:
        self.thrust, self._began = thrust, t

    def step(self, state: State, t: float) -> Phase:
        left = 1 - (t - self._began) / DISARM_TIME
        self.thrust = min(self.thrust, left / 2)
        return self if left > 0 else Done()


class Done(Phase):
    name = "done"

    def step(self, state: State, t: float) -> Phase:
        return self
