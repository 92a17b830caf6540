"""An estimator whose state gets more fields, for the laws that read them."""

from collections.abc import Sequence
from typing import Any, Protocol

from nodes.runtime.messages import Imu, State


class Addition(Protocol):
    def add_to(self, state: State, imu: Imu) -> None: ...


class WithAdditions:
    def __init__(self, estimator: Any, additions: Sequence[Addition]) -> None:
        self._estimator, self._additions = estimator, additions
        self.fuse = estimator.fuse

    def step(self, imu: Imu) -> State:
        state: State = self._estimator.step(imu)
        for addition in self._additions:
            addition.add_to(state, imu)
        return state
