"""Puts back each figure that the flights don't pin down, or can't tell from its old value.

Its doubt still counts in the others' 1σ, but they are fitted again without it, so that all agree.
"""

from bench.identify.estimate import Estimate
from bench.identify.model import Figures
from bench.identify.problem import WIDTH, Departures, Problem
from bench.identify.unknowns import Unknown

SIGNIFICANT = 2.0  # σ from its old value, for a figure to be changed
# Flights show the sum or the ratio of each pair. So if the first is put back, the second moves.
PARTNERS = {"delay": "rotor_lag", "inertia_z": "torque_coefficient"}


def significant(
    problem: Problem, unknowns: dict[str, Unknown], estimate: Estimate, sigmas: Figures
) -> tuple[Figures, Figures]:
    """The figures that change, and those that were measured but stay as they were."""
    confirmed: Figures = {}
    departures = estimate.departures
    to_hold = departures.keys() - sigmas.keys() - set(estimate.unseen)  # seen, but too uncertain
    to_hold = {name for name in to_hold if unknowns[name].fitted}
    while True:
        figures = problem.figures(departures)
        figures["rotor_lag"] = abs(figures["rotor_lag"])  # as the model takes it
        moving = {name: figures[name] for name in sigmas if name not in confirmed}
        near = {
            name: value
            for name, value in moving.items()
            if abs(value - unknowns[name].was) <= SIGNIFICANT * sigmas[name]
        }
        for first, second in PARTNERS.items():
            if first in near or first in to_hold:
                near.pop(second, None)
        if not (near or to_hold):
            return moving, confirmed
        confirmed |= near
        departures = _held(problem, unknowns, departures, to_hold, confirmed)
        to_hold = set()
        free = [name for name in (*sigmas, *estimate.unseen) if name not in confirmed]
        if free:
            departures = problem.solve(free, departures, WIDTH).departures


def _held(
    problem: Problem,
    unknowns: dict[str, Unknown],
    departures: Departures,
    uncertain: set[str],
    confirmed: Figures,
) -> Departures:
    """Each goes back to its old value, but for the thrust, whose doubt is the mass's."""
    olds = {
        name: problem.priors[name].departure_of(unknowns[name].was)
        for name in confirmed
        if name != "thrust_coefficient"
    }
    return departures | dict.fromkeys(uncertain, 0.0) | olds
