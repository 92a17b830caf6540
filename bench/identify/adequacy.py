"""Whether the vehicle that would be written explains a flight. If not, it can't be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bench.identify.flights import STEP, Flight
from bench.identify.model import CHANNELS, FORCE, Figures, Model, compare, speeds_of
from bench.identify.problem import SIDEWAYS_FORCE, slow_part
from bench.identify.unknowns import TURNING, is_tilted, torque_scale
from nodes.model.quantities import Array
from plant.settings import INERTIA_BY_TORQUE

WIDTH = 0.03  # s; wider than the fit's own window, so that less vibration is left
LARGEST_FORCE = 1.0  # m/s² RMS that may be unexplained, or
LARGEST_FORCE_SHARE = 0.5  # this much of the force's variation, in a flight that is violent
NOTICED_FORCE, WORSE_THAN_NOTHING = 0.3, 1.25  # m/s² RMS, and times an axis's own variation
BACKWARDS = 0.25  # of their usual inertia, below zero, for rotors to be turning the other way
# Quick motion that is more than sensor noise: m/s² along z, and rad/s² about each axis.
EXCITED = {"z": 0.1, "roll": 0.3, "pitch": 0.3, "yaw": 0.3}
MAIN_TURN = 0.25  # of the strongest axis's power; less may be only what leaks from that one
LEAST_SHARE = 0.2  # of the quick motion, in the best of those channels
# That any layout of rotors explains, and more than the file's. A real vehicle's rotors differ,
# which alone gave a lead of 0.42 in the roll of a Crazyflie that only yawed.
FREE_SHARE, FREE_LEAD = 0.75, 0.55
OFF_COMMAND = 0.03  # of the commands, by which measured speeds may differ from them for good
# The share of the rotors' quick sideways force that only another layout explains.
# A degree of the Tilt-Hex's tilt is 3.5 %.
MISDIRECTED = 0.05
PUSHED_SIDEWAYS = 0.04  # m/s² RMS of quick force; a still hover has about 0.01
BEYOND_CHANCE = 0.1  # of the misfit's power; a free layout explains a little of any noise
TILT_UNCHECKED = (
    "No flight has enough quick sideways force to check the rotors' tilt, so the thrust "
    "coefficient is right only if the file's tilt is. The scenario `identification` checks it, "
    "if the vehicle can push sideways."
)


class Channel(NamedTuple):
    """Shares of its quick motion, that are explained."""

    by_the_vehicle: float
    by_any_layout: float


def objection(model: Model, figures: Figures, flight: Flight) -> str:
    """Why they don't explain it, or nothing."""
    if flight.samples.unloaded:
        return ""
    if problem := _off_command(flight):
        return problem
    seen, said = compare(model, figures, flight, WIDTH)
    if problem := _force(seen[flight.usable, FORCE], said[flight.usable, FORCE], flight):
        return problem
    if figures["torque_coefficient"] < 0 or figures["rotor_inertia"] < -_noticed_inertia(model):
        what = "spin, and each tilt" if is_tilted(model.vehicle) else "spin"
        return f"its yaw is that of rotors which turn the other way. Check the sign of each {what}"
    if not flight.samples.quick:
        return ""
    channels = quick_channels(model, figures, flight)
    for name, (ours, free) in channels.items():
        if name != "z" and free > FREE_SHARE and free - max(0.0, ours) > FREE_LEAD:
            what = "spins" if name == "yaw" else "order and places"
            return (
                f"the rotors' speeds explain {free:.0%} of its quick {name}, but as the vehicle "
                f"file has them only {max(0, ours):.0%}. Check the rotors' {what}, the inertia, "
                "and the IMU's axes"
            )
    if channels and max(each.by_the_vehicle for each in channels.values()) < LEAST_SHARE:
        return (
            f"the rotors explain under {LEAST_SHARE:.0%} of its quick motion in "
            f"{', '.join(channels)}. Check that the commands are of this flight, on the IMU's clock"
        )
    return ""


def doubts_of_tilt(model: Model, figures: Figures, flights: Sequence[Flight]) -> list[str]:
    """The tilt isn't fitted. An error in it goes into other figures, and not into their σ."""
    flown = [flight for flight in flights if not flight.samples.unloaded]
    if not (flown and is_tilted(model.vehicle)):
        return []
    shares = {flight.path: _misdirected(model, figures, flight) for flight in flown}
    if all(share is None for share in shares.values()):
        return [TILT_UNCHECKED]
    return [
        f"{path}: the rotors' sideways force differs from the file's by {share:.0%}. "
        "Check their tilt, and the IMU's place. Until they agree, the thrust, the inertia and the "
        "centre of mass may be off by more than their 1σ."
        for path, share in shares.items()
        if share is not None and share >= MISDIRECTED
    ]


def _misdirected(model: Model, figures: Figures, flight: Flight) -> float | None:
    """As a share of the rotors' quick sideways force. None if the flight has too little."""
    if not flight.samples.quick:
        return None
    seen, said = (
        _quick(side, flight)[:, SIDEWAYS_FORCE] for side in compare(model, figures, flight, WIDTH)
    )
    misfit = seen - said
    by_layout = _by_any_layout(model, figures, flight, misfit)
    pushed = said + by_layout
    if pushed.std() < PUSHED_SIDEWAYS:
        return None
    if by_layout.var() < BEYOND_CHANCE * misfit.var():
        return 0.0
    return float(by_layout.std() / pushed.std())


def _off_command(flight: Flight) -> str:
    """The bench's rotors settle at their commands, so no vehicle file can describe such a pair."""
    if flight.measured is None or flight.commands is None or flight.samples.throttles:
        return ""
    measured, commanded = (
        np.abs(speeds[flight.usable]).mean() for speeds in (flight.measured, flight.commands)
    )
    if abs(measured - commanded) <= OFF_COMMAND * commanded:
        return ""
    return (
        f"its measured speeds average {measured:.1f} Hz, and their commands {commanded:.1f} Hz. "
        "Check the unit of each, the motors' pole pairs, and that the rotors can reach max_hz"
    )


def _noticed_inertia(model: Model) -> float:
    return BACKWARDS * INERTIA_BY_TORQUE * torque_scale(model.vehicle)


def _force(seen: Array, said: Array, flight: Flight) -> str:
    misfit = seen - said
    if flight.velocity is None:  # without poses the accelerometer's bias is unknown
        misfit[:, SIDEWAYS_FORCE] -= misfit[:, SIDEWAYS_FORCE].mean(axis=0)
    size = np.sqrt(np.mean(np.sum(misfit**2, axis=1)))
    variation = seen.std(axis=0)
    invented = misfit.std(axis=0) > np.maximum(NOTICED_FORCE, WORSE_THAN_NOTHING * variation)
    allowed = max(LARGEST_FORCE, LARGEST_FORCE_SHARE * np.linalg.norm(variation))
    if size < allowed and not invented.any():
        return ""
    worse = (
        f", and in {CHANNELS[invented.argmax()]} by more than it varies" if size < allowed else ""
    )
    return (
        f"the specific force is off by {size:.2g} m/s² RMS{worse}. Check the rotors' order and "
        "axes, the commands' and the gyro's units, that the commands are of this flight, and "
        "that nothing pushed the vehicle"
    )


def quick_channels(model: Model, figures: Figures, flight: Flight) -> dict[str, Channel]:
    """Those that moved."""
    seen, said = (_quick(side, flight) for side in compare(model, figures, flight, WIDTH))
    free = _by_any_layout(model, figures, flight, seen)
    power = np.mean(seen**2, axis=0)
    found, strongest = {}, max(power[CHANNELS.index(name)] for name in TURNING)
    for name, least in EXCITED.items():
        i = CHANNELS.index(name)
        if power[i] > max(least**2, MAIN_TURN * strongest if name in TURNING else 0):
            left = (np.mean((seen[:, i] - each[:, i]) ** 2) for each in (said, free))
            found[name] = Channel(*(float(1 - each / power[i]) for each in left))
    return found


def _quick(values: Array, flight: Flight) -> Array:
    return (values - slow_part(values, flight))[flight.usable]


def _by_any_layout(model: Model, figures: Figures, flight: Flight, quick: Array) -> Array:
    """As much of a quick signal as a free weight for each rotor's thrust can explain."""
    speeds = speeds_of(model, figures, flight)
    thrusts = gaussian_filter1d(speeds * np.abs(speeds), WIDTH / STEP, axis=0, mode="nearest")
    thrusts = _quick(thrusts, flight)
    return thrusts @ np.linalg.lstsq(thrusts, quick, rcond=1e-6)[0]
