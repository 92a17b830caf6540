"""Fits the model to flights, and says how well each figure is known.

`unknowns` has a row for each figure, and `problem` does the least squares. `estimate` finds which
figures the flights show, and `significance` which of those differ from their old values.
"""

import math
from dataclasses import dataclass, field, replace

from bench.identify.estimate import (
    LEAST_EXPLAINED,
    estimate_of,
    posed,
    took_the_lag_for_a_delay,
    with_inertia_z_as_given,
    yaw_shows_only_ratios,
)
from bench.identify.flights import Flight
from bench.identify.model import Figures, Model, offset_of
from bench.identify.problem import WIDTH, Prior, Problem, Shares
from bench.identify.significance import SIGNIFICANT, significant
from bench.identify.unknowns import OFFSET, Unknown
from nodes.errors import BadInput
from nodes.model.vehicle import Vehicle

WEIGHING, UNSEEN_BIAS = 0.005, 0.02  # 1σ, as shares: the mass, and an accelerometer with no poses
YAW_NOTE = (
    "Yaw shows only the torque coefficient and the rotors' inertia over inertia_z, "
    "so they are right only if inertia_z is."
)
TORQUE_NOTE = (
    "The torque coefficient can't be told from the inertia and the centre of mass's height, since "
    "tilted rotors' thrust makes the same moments. Those two are fitted to it as it was."
)
EARLY_NOTE = (
    "No delay is negative, so the commands' times are late against the IMU's. The vehicle file "
    "gets the lag, and keeps its old delay. The true one can't be seen until the clocks agree."
)
LAG_NOTE = (
    "The flight can't tell the rotors' lag from a delay, so the lag takes up any delay that the "
    "file lacks. A livelier flight, such as the scenario `identification`, may show both."
)
THROTTLES_NOTE = (
    "Throttles don't show the speeds, so the curve is fitted to the thrust coefficient as it was."
)


@dataclass(frozen=True)
class Fit:
    model: Model
    before: Figures
    figures: Figures
    sigmas: Figures  # for those that were found
    notes: list[str]
    confirmed: Figures = field(default_factory=dict)  # as measured; too near to be changed
    clocks_differ: bool = False  # the delay came out negative, so it is still unknown

    @property
    def changed(self) -> set[str]:
        return self.sigmas.keys() - self.confirmed.keys()


def fit(vehicle: Vehicle, flights: list[Flight]) -> Fit:
    if len({each.samples.unloaded for each in flights}) > 1:
        raise BadInput("an escs run has no propellers, so its lag isn't a flight's. Fit it alone.")
    problem, unknowns = posed(vehicle, flights)
    estimate, notes = estimate_of(problem, unknowns), []
    if took_the_lag_for_a_delay(problem, estimate):
        unknowns["delay"] = replace(unknowns["delay"], fitted=False)
        estimate = estimate_of(problem, unknowns)
    if "rotor_lag" in estimate.sigmas and "delay" not in estimate.sigmas:
        notes.append(LAG_NOTE)
    if yaw_shows_only_ratios(estimate):
        estimate = with_inertia_z_as_given(problem, unknowns, estimate)
        notes.append(YAW_NOTE)
    elif (
        estimate.explained["yaw"] > LEAST_EXPLAINED and "torque_coefficient" not in estimate.sigmas
    ):
        notes.append(TORQUE_NOTE)
    notes += _cautions(flights, unknowns, estimate.explained)

    first = problem.figures(estimate.departures)
    sigmas = {
        name: _stated_sigma(unknowns[name], first[name], sigma, flights)
        for name, sigma in estimate.sigmas.items()
    }
    changed, confirmed = significant(problem, unknowns, estimate, sigmas)
    clocks_differ = "delay" in changed and changed["delay"] < -SIGNIFICANT * sigmas["delay"]
    if clocks_differ:
        notes.append(EARLY_NOTE)
    before = problem.figures({}) | {
        name: unknowns[name].was for name in sigmas if math.isfinite(unknowns[name].was)
    }
    return Fit(problem.model, before, before | changed, sigmas, notes, confirmed, clocks_differ)


def aligned(found: Fit, flight: Flight) -> Figures:
    """The figures for a flight that wasn't fitted. Only its speeds' time offset is its own."""
    fixed = {name: Prior(value, spread=0) for name, value in found.figures.items()}
    problem = Problem(found.model, [flight], fixed | {offset_of(flight): OFFSET})
    if flight.measured is None:
        return problem.figures({})
    return problem.figures(problem.solve([offset_of(flight)], {}, WIDTH).departures)


def _cautions(flights: list[Flight], unknowns: dict[str, Unknown], explained: Shares) -> list[str]:
    notes, roll, pitch = [], explained["roll"], explained["pitch"]
    if unknowns["inertia_x"].fitted and min(roll, pitch) < LEAST_EXPLAINED:
        notes.append(
            f"The rotors explain only {max(0, roll):.0%} of the quick roll and "
            f"{max(0, pitch):.0%} of the pitch, as in a quiet flight. Fly the scenario "
            "`identification`. If that is no better, check the rotors' order and places."
        )
    throttles = any(each.samples.throttles for each in flights)
    if throttles and not unknowns["thrust_coefficient"].fitted:
        notes.append(THROTTLES_NOTE)
    return notes


def _stated_sigma(row: Unknown, figure: float, sigma: float, flights: list[Flight]) -> float:
    """In the figure's own unit, and with the allowances that no better flight would lessen."""
    fitted = sigma * figure if row.prior.logarithmic else sigma
    has_poses = any(each.velocity is not None for each in flights)
    scale_doubt = WEIGHING if has_poses else math.hypot(WEIGHING, UNSEEN_BIAS)
    by_mass = scale_doubt * figure if row.by_mass else 0.0
    return math.hypot(fitted, by_mass, row.resolution)
