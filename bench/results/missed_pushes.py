"""Finds the pushes that a reference asks for, and in which the tip never touches."""

import numpy as np

from scenarios.checks import Result, bounded
from scenarios.plan import Plan
from scenarios.signals import Flight

FIRM = 0.05  # of the weight. A lighter force can be lost in the error of its estimate
LASTING = 1.0  # s


def missed_pushes_check(plan: Plan, flight: Flight) -> Result:
    """A law that ignores the force would otherwise pass, by hovering short of the surface."""
    t, asked = flight["t"], np.linalg.norm(flight["ref_force"], axis=1)
    pushing = asked > FIRM * plan.scenario.vehicle.weight
    pushes = np.flatnonzero(np.diff(pushing, prepend=False, append=False)).reshape(-1, 2)
    missed = sum(
        t[after - 1] - t[first] >= LASTING and not flight["normal_force"][first:after].any()
        for first, after in pushes
    )
    return bounded("pushes that never touch", int(missed), 0)
