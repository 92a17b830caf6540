"""Holds a log's rotor speeds against its IMU.

Speeds that a driver estimates or smooths have a lag, as real ones do, so `copies` lets them by.
But that lag is the filter's, and so the vehicle doesn't move as they say.
"""

from dataclasses import replace

from bench.identify.estimate import LEAST_EXPLAINED, rough_fit
from bench.identify.flights import Flight
from nodes.model.vehicle import Vehicle

LIFTED = ("z", "roll", "pitch")  # the channels that the rotors' thrust moves
WELL_EXPLAINED = 0.99  # of a channel's quick motion, which leaves no room for doubt
CLEARLY_LESS = 0.4  # times the share that the speeds leave unexplained
SAME_LAG = 0.005  # s


def without_false_speeds(vehicle: Vehicle, flight: Flight) -> Flight:
    """The same flight, unless its commands alone explain the motion far better, by another lag."""
    samples = flight.samples
    if samples.unloaded or not (samples.quick_speeds and samples.quick_commands):
        return flight
    with_speeds, by_speeds = rough_fit(vehicle, flight)
    doubted = [channel for channel in LIFTED if by_speeds[channel] < WELL_EXPLAINED]
    if not doubted:
        return flight
    bare = replace(flight, measured=None, samples=replace(samples, measured=None))
    with_commands, by_commands = rough_fit(vehicle, bare)
    claimed, felt = (abs(figures["rotor_lag"]) for figures in (with_speeds, with_commands))
    if abs(claimed - felt) < SAME_LAG:  # then they are only noisy, and still give the thrust
        return flight
    for channel in doubted:
        worse, better = max(0.0, by_speeds[channel]), by_commands[channel]
        if better > LEAST_EXPLAINED and 1 - better < CLEARLY_LESS * (1 - worse):
            bare.samples.cautions.append(
                f"{flight.path}: its rotor speeds have a lag of {claimed:.3f} s, but the IMU "
                f"shows {felt:.3f} s. So they are filtered, estimated or out of order, and are "
                "left out."
            )
            return bare
    return flight
