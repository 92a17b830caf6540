"""Which figures the flights show, and the 1σ of each, by the rules in `unknowns`."""

import math
from typing import NamedTuple

import numpy as np

from bench.identify.flights import Flight
from bench.identify.model import Figures, Model, lift_share
from bench.identify.problem import WIDTH, Departures, Problem, Shares, Solution
from bench.identify.unknowns import DRIVEN, Unknown, unknowns_of
from nodes.model.vehicle import Vehicle

OTHER_WIDTH = 0.03  # s; how far a figure moves with this window counts in its 1σ
LEAST_EXPLAINED = 0.6  # of a channel's quick motion, for a figure to be seen in it
LEAST_GAIN = 0.005  # of a channel's quick motion, for a figure to have helped
CLEAR = 0.9  # of a channel's quick motion, for a flight to show that rotors have no lag
SHORTEST_LAG = 0.008  # s; a flight that is less clear, and shows less, took the lag for a delay
YAW_MOMENTS = ("torque_coefficient", "rotor_inertia")


class Estimate(NamedTuple):
    departures: Departures
    sigmas: dict[str, float]  # for those that were found, in the unit of each prior's spread
    explained: Shares
    unseen: tuple[str, ...] = ()  # fitted, in channels that the model doesn't explain


def rough_fit(vehicle: Vehicle, flight: Flight) -> tuple[Figures, Shares]:
    """With every figure free, and how much of each channel's quick motion that explains."""
    problem, unknowns = posed(vehicle, [flight])
    best = _best(problem, unknowns).departures
    return problem.figures(best), problem.explained(best)


def posed(vehicle: Vehicle, flights: list[Flight]) -> tuple[Problem, dict[str, Unknown]]:
    model = Model(vehicle, _usual_throttle(flights))
    unknowns = unknowns_of(vehicle, flights, model.throttle)
    return Problem(model, flights, {name: row.prior for name, row in unknowns.items()}), unknowns


def _usual_throttle(flights: list[Flight]) -> float:
    throttles = [
        f.commands[f.usable] for f in flights if f.samples.throttles and f.commands is not None
    ]
    return float(np.concatenate(throttles).mean()) if throttles else 0.0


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


def estimate_of(problem: Problem, unknowns: dict[str, Unknown]) -> Estimate:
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
    for name, row in unknowns.items():
        if row.needs and row.needs not in sigmas:
            sigmas.pop(name, None)
    return Estimate(best.departures, sigmas, explained, tuple(unseen))


def _clearest(explained: Shares) -> float:
    return max(explained[channel] for channel in DRIVEN)


def _response_time(figures: Figures) -> float:
    return abs(figures["rotor_lag"]) + max(figures["delay"], 0.0)


def took_the_lag_for_a_delay(problem: Problem, estimate: Estimate) -> bool:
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


def yaw_shows_only_ratios(estimate: Estimate) -> bool:
    """The model follows the yaw, but could with any inertia, if the moments were in proportion."""
    scale_is_known = "inertia_z" in estimate.sigmas or "torque_coefficient" in estimate.sigmas
    return estimate.explained["yaw"] > LEAST_EXPLAINED and not scale_is_known


def with_inertia_z_as_given(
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
