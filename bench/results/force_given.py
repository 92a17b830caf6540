"""Whether the force that a reference asks for is given at all.

A law that ignores it would otherwise pass, by hovering short of the surface.
"""

import itertools

import numpy as np

from bench.results.layout import Rows
from scenarios.checks import Result, bounded
from scenarios.plan import Plan
from scenarios.signals import Flight
from scenarios.stretches import stretches_of

CHECK = "least share of a push that is given"
FIRM = 0.05  # of the weight. A lighter force can be lost in the error of its estimate
SHORTEST, PIECE = 1.0, 5.0  # s: of a push that is judged, and of the pieces of a long one
LEAST_SHARE = 0.1  # of the force that is asked for, on average


def force_given_checks(plan: Plan, flight: Flight) -> list[Result]:
    """One check, or none if no push is firm and long enough to judge."""
    asked, given = (np.linalg.norm(flight[name], axis=1) for name in ("ref_force", "tip_force"))
    pushing = asked > FIRM * plan.scenario.vehicle.weight

    def shares_of(stretches: list[Rows]) -> list[float]:
        judged = (rows for rows in stretches if len(rows) * plan.period >= SHORTEST)
        return [float(given[rows].sum() / asked[rows].sum()) for rows in judged]

    pushes = [np.array(rows) for rows in stretches_of(pushing)]
    shares = shares_of([np.flatnonzero(pushing), *pushes])  # pulses may each be too short
    for push in pushes:
        pieces = np.array_split(push, max(1, int(len(push) * plan.period / PIECE)))
        # A law may be slow to get there, but it may not give up.
        shares += itertools.dropwhile(lambda share: share < LEAST_SHARE, shares_of(pieces))
    return [bounded(CHECK, min(shares), LEAST_SHARE, relation=">=")] if shares else []
