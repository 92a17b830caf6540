"""The estimate of the external wrench, its tare, and what `robust` makes of it."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bench
from nodes.controller.observer import Observer
from nodes.estimator.external import ExternalWrench
from nodes.model.angles import quaternion
from nodes.model.quantities import GRAVITY, IDENTITY, ZERO
from nodes.runtime.messages import State
from tests.contact import REALISTIC, between
from tests.support import UNTESTED

WEIGHT, NEVER_TARED = 1.8 * GRAVITY, (0.0, 0.0)


def hanging(vehicle, wrench, tare=NEVER_TARED, attitude=lambda t: IDENTITY, seconds=2):
    """The states of a vehicle that hangs still, while its rotors give `wrench(t)`."""
    estimate, inverse = (
        ExternalWrench(vehicle, 20.0, tare, 0.002),
        np.linalg.inv(vehicle.allocation()),
    )
    for tick in range(500 * seconds):
        state = State(tick, tick / 500, ZERO, ZERO, attitude(tick / 500), ZERO)
        state.speed_hz = np.sqrt(inverse @ wrench(state.t)).tolist()
        estimate.add_to(state)
        yield state


def test_what_holds_a_vehicle_still_is_opposite_to_what_its_rotors_give(hexarotor):
    *_, state = hanging(hexarotor.scenario.vehicle, lambda t: (3, 0, WEIGHT + 1, 0, 0.4, 0))
    assert state.external_force == pytest.approx((-3, 0, -1), abs=1e-6)
    assert state.external_moment == pytest.approx((0, -0.4, 0), abs=1e-6)


def test_the_estimate_covers_63_percent_of_a_step_in_one_over_its_bandwidth(hexarotor):
    states = list(hanging(hexarotor.scenario.vehicle, lambda t: (t > 1, 0, WEIGHT, 0, 0, 0)))
    assert states[525].external_force[0] == pytest.approx(-0.632, abs=0.01)


def test_a_bias_in_the_rotors_is_tared_at_every_heading(hexarotor):
    def turning(t):
        return quaternion((0, 0, 90 * (t > 0.6)))

    vehicle = hexarotor.scenario.vehicle
    states = list(hanging(vehicle, lambda t: (1.3, 0, WEIGHT + 2, 0.1, 0, 0), (0.1, 0.5), turning))
    assert states[200].external_force == ZERO
    assert states[-1].external_force + states[-1].external_moment == pytest.approx(
        (0,) * 6, abs=1e-6
    )
    assert states[-1].tare == pytest.approx((0, -1.3, -2, -0.1, 0, 0), abs=1e-6)


def test_without_speeds_it_counts_the_command_that_was_delivered(hexarotor):
    vehicle = hexarotor.scenario.vehicle
    estimate = ExternalWrench(vehicle, 20.0, NEVER_TARED, 0.002)
    for tick in range(1000):
        state = State(tick, tick / 500, ZERO, ZERO, IDENTITY, ZERO, shortfall=(0, 0, 1e9, 0, 0, 0))
        state.commanded_hz = replace(vehicle, mass=2.0).hover_hz().tolist()
        estimate.add_to(state)
    assert state.external_force == pytest.approx((0, 0, -0.2 * GRAVITY), abs=1e-6)


@pytest.mark.parametrize("airborne", [True, False])
def test_robust_follows_the_estimate_at_its_own_pace_unless_it_is_held(hexarotor, airborne):
    observer, pushed = Observer(6.0, 20.0), (2, 0, WEIGHT, 0, 0, 0.3)
    for state in hanging(hexarotor.scenario.vehicle, lambda t: pushed, (0.1, 0.5), seconds=1):
        observer.update(state, 0.002 if state.tick else 0.0, airborne)
    assert observer.force[0] == pytest.approx(-2 * (1 - math.exp(-6)) * airborne, abs=0.002)
    assert observer.moment[2] == pytest.approx(-0.3 * (1 - math.exp(-2)) * airborne, abs=0.002)


@pytest.mark.parametrize("imu", [{}, {"position": [0.08, -0.05, 0.04], "rpy_deg": [180, 0, 90]}])
def test_in_flight_it_finds_a_gust_on_a_vehicle_that_is_badly_modelled(imu):
    gust = {"target": "vehicle", "kind": "gust", "at": 1, "size": [1.5, -1, 0.5]}
    flaws = {"plant.mass_factor": 1.07, "plant.centre_of_mass": [0.004, 0, 0], "vehicle.imu": imu}
    settings = {"vehicle.tool": [0.6, 0, 0], "faults": [gust], "reference.duration": 4}
    run = bench.run("hover", settings | flaws | REALISTIC | UNTESTED)
    assert np.abs(between(run, "external_force", 0.5, 1).mean(axis=0)).max() < 0.12
    assert between(run, "external_force", 3, 4).mean(axis=0) == pytest.approx(
        gust["size"], abs=0.12
    )


def test_the_papers_law_alone_is_spared_the_estimate(hover_folder):
    run = bench.load(hover_folder)
    assert np.isnan(run["external_force"]).all() and not run["contact_force"].any()
