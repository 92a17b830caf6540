"""The speeds that the rotors really had, and the wrench that they gave."""

import math
from typing import Literal, NamedTuple

import numpy as np

from bench.results.run import Run
from nodes.model.quantities import Array
from scenarios.schema import Scenario

# Where the speeds are from: the simulator, the ESCs' reports, or for want of either the commands.
Origin = Literal["simulated", "measured", "commanded"]
OWN_SIMULATOR = (
    "simulated",
    "px4-stock",
    "px4-fullpose",
    "escs",
    "emulated-escs",
    "emulated-flight",
)


class Delivered(NamedTuple):
    speed_hz: Array  # (ticks, rotors)
    wrench: Array  # (ticks, 6), in the body frame and about the same point as the command
    origin: Origin
    exact: bool  # by the simulated rotors' own coefficients, or else by the vehicle's file


def delivered_by(run: Run) -> Delivered:
    scenario, source = run.plan.scenario, run.summary["source"]
    measured, simulated = _speeds_in(run, "speeds"), _speeds_in(run, "truth")
    origin: Origin
    if source.endswith("escs") and measured is None:
        measured = simulated  # the first release kept the ESCs' reports only as the body's input
    if simulated is not None and not source.endswith("escs"):
        speeds, origin = simulated, "simulated"
    elif measured is not None:
        speeds, origin = measured, "measured"
    else:
        speeds, origin = run["speed_hz"], "commanded"
    exact = simulated is not None and source in OWN_SIMULATOR
    squares = np.array(speeds, order="F")
    squares *= np.abs(squares)
    if origin != "commanded" and source != "flight":
        _weaken(squares, run["t"], scenario)
    vehicle = scenario.vehicle
    matrix = scenario.plant.effective().allocation_of(vehicle) if exact else vehicle.allocation()
    wrench = np.einsum("ir,rt->it", matrix, squares.T).T  # `@` would wake BLAS's threads
    return Delivered(speeds, wrench, origin, exact)


def _speeds_in(run: Run, topic: str) -> Array | None:
    """At each tick, held from the last message. None if the recording lacks them."""
    recorded, t = run.topics.get(topic, {}), run["t"]
    speeds = recorded.get("speed_hz", ())
    if np.shape(speeds)[1:] != (len(run.plan.scenario.vehicle.rotors),):
        return None
    if np.array_equal(recorded["t"], t):
        return np.asarray(speeds)
    before = np.searchsorted(recorded["t"], t + 1e-9) - 1
    return np.where(before[:, None] < 0, np.nan, speeds[before])


def _weaken(squares: Array, t: Array, scenario: Scenario) -> None:
    """A rotor with a fault turns as it is told to, but gives less."""
    for fault in scenario.faults:
        if fault.target == "rotor" and fault.rotor:
            start = -math.inf if fault.at is None else fault.at - 1e-9
            end = math.inf if fault.at is None else start + (fault.duration or math.inf)
            lost = 1.0 if fault.kind == "dead" else np.asarray(fault.size)
            squares[(t >= start) & (t < end), fault.rotor - 1] *= 1 - lost
