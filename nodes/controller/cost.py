"""R_d for a user's own cost J, by a general solver. It takes milliseconds, not microseconds."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from nodes.controller import attitude
from nodes.controller.force_sets import ForceSet, saturate, slack
from nodes.model.angles import matrix
from nodes.model.quantities import Array, Quat, Vec3

Cost = Callable[[Array, Array], float]  # J(R_r, R), on 3 × 3 matrices


class LeastCost:
    """A force set whose R_d minimises the cost over the feasible attitudes."""

    def __init__(self, forces: ForceSet, cost: Cost) -> None:
        self._forces, self._cost = forces, cost

    def reach(self, t: float, x: float, y: float, thrust: float) -> float:
        return self._forces.reach(t, x, y, thrust)

    def attitude(self, t: float, force: Vec3, reference: Quat) -> Quat:
        if slack(self._forces, t, force, reference) >= 0:
            return reference
        start, wanted = self._forces.attitude(t, force, reference), matrix(reference)
        # With no lateral force to spare, only the turn about the thrust axis is free.
        pinned = saturate(self._forces, t, attitude.in_body(start, force))[1] < 1e-9

        def candidate(turn: Array) -> Quat:
            x, y, z = turn.tolist()
            return attitude.nudged(start, (0.0, 0.0, z) if pinned else (x, y, z))

        def cost(turn: Array) -> float:
            return float(self._cost(wanted, matrix(candidate(turn))))

        def room(turn: Array) -> float:
            return 1.0 if pinned else slack(self._forces, t, force, candidate(turn))

        still = np.zeros(3)
        found = minimize(
            cost,
            still,
            method="SLSQP",
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-12, "maxiter": 50},
        ).x
        return candidate(found) if room(found) > -1e-6 and cost(found) < cost(still) else start
