"""Fits the model to flights, and says how well each figure is known.

`unknowns` has a row for each figure, and `problem` does the least squares. A figure that the
flights don't pin down, or can't tell from its old value, is put back as it was. Its doubt still
counts in the others' 1σ, but they are fitted again without it, so that all agree.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bench.identify.flights import Flight
from bench.identify.model import Figures, Model, lift_share, offset_of
from bench.identify.problem import WIDTH, Departures, Prior, Problem, Shares, Solution
from bench.identify.unknowns import DRIVEN, OFFSET, Unknown, unknowns_of
from nodes.errors import BadInput
from nodes.model.vehicle import Vehicle

OTHER_WIDTH = 0.03  # s; how far a figure moves with this window counts in its 1σ
LEAST_EXPLAINED = 0.6  # of a channel's quick motion, for a figure to be seen in it
LEAST_GAIN = 0.005  # of a channel's quick motion, for a figure to have helped
WEIGHING, UNSEEN_BIAS = 0.005, 0.02  # 1σ, as shares: the mass, and an accelerometer with no poses
SIGNIFICANT = 2.0  # σ from its old value, for a figure to be changed
CLEAR = 0.9  # of a channel's quick motion, for a flight to show that rotors have no lag
SHORTEST_LAG = 0.008  # s; a flight that is less clear, and shows less, took the lag for a delay
# Flights show the sum or the ratio of each pair. So if the first is put back, the second moves.
PARTNERS = {"delay": "rotor_lag", "inertia_z": "torque_coefficient"}
YAW_MOMENTS = ("torque_coefficient", "rotor_inertia")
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


class Estimate(NamedTuple):
    departures: Departures
    sigmas: dict[str, float]  # for those that were found, in the unit of each prior's spread
    explained: Shares
    unseen: tuple[str, ...] = ()  # fitted, in channels that the model doesn't explain


def fit(vehicle: Vehicle, flights: list[Flight]) -> Fit:
    if len({each.samples.unloaded for each in flights}) > 1:
        raise BadInput("an escs run has no propellers, so its lag isn't a flight's. Fit it alone.")
    problem, unknowns = _posed(vehicle, flights)
    estimate, notes = _estimate(problem, unknowns), []
    if _took_the_lag_for_a_delay(problem, estimate):
        unknowns["delay"] = replace(unknowns["delay"], fitted=False)
        estimate = _estimate(problem, unknowns)
    if "rotor_lag" in estimate.sigmas and "delay" not in estimate.sigmas:
        notes.append(LAG_NOTE)
    if _yaw_shows_only_ratios(estimate):
        estimate = _with_inertia_z_as_given(problem, unknowns, estimate)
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
    changed, confirmed = _significant(problem, unknowns, estimate, sigmas)
    clocks_differ = "delay" in changed and changed["delay"] < -SIGNIFICANT * sigmas["delay"]
    if clocks_differ:
        notes.append(EARLY_NOTE)
    before = problem.figures({}) | {
        name: unknowns[name].was for name in sigmas if math.isfinite(unknowns[name].was)
    }
    return Fit(problem.model, before, before | changed, sigmas, notes, confirmed, clocks_differ)


def rough_fit(vehicle: Vehicle, flight: Flight) -> tuple[Figures, Shares]:
    """With every figure free, and how much of each channel's quick motion that explains."""
    problem, unknowns = _posed(vehicle, [flight])
    best = _best(problem, unknowns).departures
    return problem.figures(best), problem.explained(best)


def _posed(vehicle: Vehicle, flights: list[Flight]) -> tuple[Problem, dict[str, Unknown]]:
    model = Model(vehicle, _usual_throttle(flights))
    unknowns = unknowns_of(vehicle, flights, model.throttle)
    return Problem(model, flights, {name: row.prior for name, row in unknowns.items()}), unknowns


def _best(problem: Problem, unknowns: dict[str, Unknown]) -> Solution:
    names = [name for name, row in unknowns.items() if row.fitted]
    start = {name: row.start for name, row in unknowns.items()}
    if "thrust_coefficient" in names:
        start["thrust_coefficient"] = _thrust_that_lifts(problem, start)
    return problem.solve(names, start, WIDTH)


def _thrust_that_lifts(problem: Problem, start: Departures) -> float:
    """The departure at which the rotors' mean force is what the IMU felt.

    Each channel is weighted by its own misfit. From another start, the lift would count for little,
    and the sideways force would set the thrust, with any error in the rotors' tilt.
    """
    figures, prior = problem.figures(start), problem.priors["thrust_coefficient"]
    flights = [each for each in problem.flights if each.samples.has_speeds]
    shares = [lift_share(problem.model, figures, flight) for flight in flights]
    share = np.average(shares, weights=[flight.usable.sum() for flight in flights])
    return prior.departure_of(prior.value / share) if share > 0 else 0.0


def _significant(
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


def aligned(found: Fit, flight: Flight) -> Figures:
    """The figures for a flight that wasn't fitted. Only its speeds' time offset is its own."""
    fixed = {name: Prior(value, spread=0) for name, value in found.figures.items()}
    problem = Problem(found.model, [flight], fixed | {offset_of(flight): OFFSET})
    if flight.measured is None:
        return problem.figures({})
    return problem.figures(problem.solve([offset_of(flight)], {}, WIDTH).departures)


def _usual_throttle(flights: list[Flight]) -> float:
    throttles = [
        f.commands[f.usable] for f in flights if f.samples.throttles and f.commands is not None
    ]
    return float(np.concatenate(throttles).mean()) if throttles else 0.0


def _estimate(problem: Problem, unknowns: dict[str, Unknown]) -> Estimate:
    """Fits all that the logs bear on, and keeps those that were seen and are known well enough."""
    best = _best(problem, unknowns)
    names = list(best.sigmas)
    other = problem.solve(names, best.departures, OTHER_WIDTH)
    explained, figures = problem.explained(best.departures), problem.figures(best.departures)
    sigmas, unseen = {}, []
    for name in names:
        row = unknowns[name]
        if row.seen_in and max(explained[channel] for channel in row.seen_in) < LEAST_EXPLAINED:
            unseen.append(name)
            continue
        if row.needs and row.needs not in sigmas:
            continue
        if row.must_help and _gain(problem, best.departures, name) < LEAST_GAIN:
            continue
        scatter = row.prior.spread * best.sigmas[name]
        shift = row.prior.spread * (other.departures[name] - best.departures[name])
        bias = _slope_bias(explained[row.slope_of]) if row.slope_of else 0.0
        if row.is_timing:
            bias = _slope_bias(_clearest(explained)) * _response_time(figures)
        sigma = math.hypot(scatter, shift, bias, row.allowance)
        if sigma < row.enough and row.is_sharp(figures[name], sigma):
            sigmas[name] = sigma
    return Estimate(best.departures, sigmas, explained, tuple(unseen))


def _clearest(explained: Shares) -> float:
    return max(explained[channel] for channel in DRIVEN)


def _response_time(figures: Figures) -> float:
    return abs(figures["rotor_lag"]) + max(figures["delay"], 0.0)


def _took_the_lag_for_a_delay(problem: Problem, estimate: Estimate) -> bool:
    """In a quiet hover the commands mostly answer the gyro's noise, which misleads the fit."""
    figures = problem.figures(estimate.departures)
    is_quiet = LEAST_EXPLAINED <= _clearest(estimate.explained) < CLEAR
    return is_quiet and abs(figures["rotor_lag"]) < SHORTEST_LAG < _response_time(figures)


def _gain(problem: Problem, departures: Departures, name: str) -> float:
    """The most of any channel that is explained by this figure's leaving its prior."""
    fitted, without = problem.explained(departures), problem.explained(departures | {name: 0.0})
    return max(fitted[channel] - without[channel] for channel in fitted)


def _slope_bias(explained: float) -> float:
    """1σ, as a share of a slope.

    Where the model leaves motion unexplained, the speeds may be as noisy as the gyro, and that
    biases a slope by up to the unexplained share.
    """
    return (1 - explained) / 2


def _yaw_shows_only_ratios(estimate: Estimate) -> bool:
    """The model follows the yaw, but could with any inertia, if the moments were in proportion."""
    scale_is_known = "inertia_z" in estimate.sigmas or "torque_coefficient" in estimate.sigmas
    return estimate.explained["yaw"] > LEAST_EXPLAINED and not scale_is_known


def _with_inertia_z_as_given(
    problem: Problem, unknowns: dict[str, Unknown], estimate: Estimate
) -> Estimate:
    """Fits the moments of yaw again, with all that wasn't found held at its prior."""
    added = [name for name in YAW_MOMENTS if name not in estimate.sigmas]
    names = [*estimate.sigmas, *added]
    best = problem.solve(names, {name: estimate.departures[name] for name in names}, WIDTH)
    figures, bias = problem.figures(best.departures), _slope_bias(estimate.explained["yaw"])
    sigmas = {
        name: math.hypot(problem.priors[name].spread * best.sigmas[name], bias * figures[name])
        for name in added
    }
    sigmas = {name: s for name, s in sigmas.items() if unknowns[name].is_sharp(figures[name], s)}
    return Estimate(best.departures, estimate.sigmas | sigmas, estimate.explained)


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
