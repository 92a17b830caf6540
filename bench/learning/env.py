"""A Gymnasium environment. An episode is a flight on the fast clock, with the caller as its law."""

import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from bench.learning import defaults
from bench.learning.episode import Episode
from bench.studies.design import Distribution
from nodes.controller.interface import Demand
from nodes.controller.own.answers import wrench_of
from nodes.errors import BadInput
from nodes.model.quantities import Array
from nodes.runtime import users_values
from scenarios.load import amended, load_plan
from scenarios.validation import validate

ACTIONS = ("speed_hz", "wrench")
SEEDS = 2**31  # from which an episode's is drawn
# In place of any law that the scenario names. The episode stands in for it.
THE_CALLER = {
    "controller.custom": "the caller",
    "controller.command": None,
    "controller.library": None,
}
Observe = Callable[[Any, Any], Any]  # state and reference to a vector
Reward = Callable[[Any, Any, Array], float]  # the state and reference after an action, and it


class Env(gymnasium.Env[Array, Array]):
    """`docs/extending.md` describes it.

    `state` and `reference` are what a controller's `step` would be given now. `settings` are
    those with which `bench.run` flies this very episode.
    """

    def __init__(
        self,
        scenario: str | Path = "hover",
        settings: Mapping[str, Any] | None = None,
        *,
        action: str = "speed_hz",
        rate_hz: float | None = None,
        observe: Observe = defaults.observe,
        reward: Reward = defaults.reward,
        random: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        if action not in ACTIONS:
            raise BadInput(f'bench.Env: there is no action "{action}". Use speed_hz or wrench.')
        self._action, self._observe, self._reward = action, observe, reward
        self._fixed = dict(settings or {}) | ({"controller.rate_hz": rate_hz} if rate_hz else {})
        self._random = {key: _distribution(key, table) for key, table in (random or {}).items()}
        plan = load_plan(scenario, self._fixed | THE_CALLER)
        self._scenario, self._seeded = plan.scenario, False
        self._ending: Callable[[], Any] = lambda: None
        low, high = defaults.action_limits(plan.actuation, action)
        self.action_space = gymnasium.spaces.Box(low, high, dtype=np.float64)
        self._size = len(low)
        self._begin(self._scenario.seed)
        shape = self._observation().shape
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, shape, np.float64)
        self.close()  # an episode belongs to the thread that began it

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """`seed` is the flight's. Without one, the first is the scenario's, and others follow."""
        if seed is None and not self._seeded:
            seed = self._scenario.seed
        super().reset(seed=seed)
        self._seeded = True
        self._begin(int(self.np_random.integers(SEEDS)) if seed is None else seed)
        return self._observation(), self._episode.info()

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        episode = self._episode
        if episode.over:
            raise BadInput("bench.Env: no episode is under way. Call reset.")
        try:
            numbers = users_values.usable(action, self._size, "action")
        except (ValueError, TypeError) as error:
            raise BadInput(f"bench.Env: {error}.") from None
        episode.answer(self._demand(numbers))
        reward = float(self._reward(*self._inputs_for(self._reward), np.array(numbers)))
        failed = episode.over and bool(episode.alarm)
        return self._observation(), reward, failed, episode.over and not failed, episode.info()

    def close(self) -> None:
        self._ending()

    def controller(self, policy: Callable[[Array], Any]) -> Any:
        """For `bench.run`: a controller that gives `policy` this environment's observation."""
        observe, action = self._observe, self._action

        class Policy:
            def __init__(self, vehicle: Any, **parameters: Any) -> None:
                pass

            def step(self, state: Any, reference: Any) -> dict[str, Any]:
                observation = np.array(observe(state, reference), np.float64)
                numbers = np.ravel(policy(observation))
                if action == "speed_hz":
                    return {"speed_hz": numbers}
                return {"force": numbers[:3], "moment": numbers[3:]}

        return Policy

    @property
    def state(self) -> Any:
        return self._episode.as_arrays()[0]

    @property
    def reference(self) -> Any:
        return self._episode.as_arrays()[1]

    def _observation(self) -> Array:
        return np.array(self._observe(*self._inputs_for(self._observe)), np.float64)

    def _inputs_for(self, function: Any) -> tuple[Any, Any]:
        """Making arrays is a tenth of a step's time, and the default functions need none."""
        if function in (defaults.observe, defaults.reward):
            return self._episode.state, self._episode.target
        return self._episode.as_arrays()

    def _demand(self, numbers: Any) -> Demand:
        attitude = self._episode.target.attitude
        if self._action == "wrench":
            return Demand(numbers[:3], numbers[3:], attitude)
        return Demand(*wrench_of(self._matrix, numbers), attitude, speed_hz=numbers)

    def _begin(self, seed: int) -> None:
        self.close()
        drawn = {key: spread.draw(seed, key) for key, spread in self._random.items()}
        plan = amended(self._scenario, {**drawn, "seed": seed})
        if len(plan.scenario.vehicle.rotors) != len(self._scenario.vehicle.rotors):
            raise BadInput("bench.Env: `random` changes the number of rotors. Use an Env for each.")
        self.settings = {**self._fixed, **drawn, "seed": seed}
        self.vehicle = plan.scenario.vehicle
        self._episode, self._matrix = Episode(plan), self.vehicle.allocation()
        self._ending = weakref.finalize(self, self._episode.end)


def _distribution(key: str, table: Any) -> Distribution:
    where = f'bench.Env: random["{key}"]'
    if not isinstance(table, Mapping):
        raise BadInput(f'{where} is {table!r}. Give a table, such as {{"uniform": [0.9, 1.1]}}.')
    return validate(Distribution, dict(table), lambda place: where)
