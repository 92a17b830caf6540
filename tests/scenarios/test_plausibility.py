"""Figures in the wrong units get a warning or a refusal, with the conversion that mends them."""

import math
from dataclasses import replace

import pytest

from nodes.errors import BadInput
from nodes.model.vehicle import Rotor, Vehicle
from scenarios.layers import bundled
from scenarios.load import load_plan, load_vehicle
from scenarios.plausibility import doubts
from scenarios.warnings import warnings_for


def quadrotor(mass, arm, inertia, thrust, ratio, max_hz):
    rotors = tuple(Rotor((-1) ** i, azimuth_deg=45 + 90 * i, arm=arm) for i in range(4))
    moments = (inertia, inertia, 1.8 * inertia)
    return Vehicle(mass, moments, thrust, ratio * thrust, 0.1 * max_hz, max_hz, rotors)


SOUND = {
    "tiny": quadrotor(0.03, 0.045, 1.6e-5, 9e-7, 0.006, 400),
    "racer": quadrotor(0.65, 0.11, 2e-3, 5.5e-5, 0.012, 520),
    "usual": quadrotor(2.0, 0.25, 0.022, 3.4e-4, 0.016, 160),
    "sprayer": quadrotor(60, 1.0, 9.0, 0.08, 0.06, 62),
}
RADIANS = math.tau**2


@pytest.mark.parametrize("vehicle", [*SOUND.values(), *map(load_vehicle, bundled("vehicle"))])
def test_a_sound_vehicle_of_any_size_raises_no_doubt(vehicle):
    assert doubts(vehicle) == []


def slips(v):
    """What was typed, and the values that must come back."""
    thrust, torque, top = v.thrust_coefficient, v.torque_coefficient, v.max_hz
    gazebo = {"thrust_coefficient": thrust / RADIANS, "torque_coefficient": torque / thrust}
    rpm = {"thrust_coefficient": thrust / 3600, "torque_coefficient": torque / 3600}
    in_mm = tuple(replace(rotor, arm=1000 * rotor.arm) for rotor in v.rotors)
    return [
        (gazebo | {"max_hz": top * math.tau}, (thrust, torque, top)),
        (gazebo, (thrust, torque)),
        (gazebo | {"thrust_coefficient": thrust * top**2}, (thrust, torque)),
        (rpm | {"max_hz": 60 * top}, (thrust, torque, top)),
        ({"torque_coefficient": torque / thrust}, (torque,)),
        ({"max_hz": top * math.tau}, (top,)),
        ({"mass": 1000 * v.mass}, (v.mass,)),
        ({"inertia": tuple(1e6 * each for each in v.inertia)}, (sum(v.inertia) / 3,)),
        ({"rotors": in_mm}, (v.arm,)),
    ]


@pytest.mark.parametrize("name", ["tiny", "usual", "sprayer"])
def test_a_slip_in_units_is_named_with_the_right_value(name):
    for typed, right in slips(SOUND[name]):
        (said,) = doubts(replace(SOUND[name], **typed))
        assert said.count("Probably") == len(right), said
        assert all(f"gives {value:.4g}" in said for value in right), said


def test_a_moment_greater_than_the_other_two_is_no_bodys():
    (said,) = doubts(replace(SOUND["usual"], inertia=(0.02, 0.02, 0.06)))
    assert "more than the other two together" in said


def test_a_run_warns_and_a_refusal_gives_the_conversion():
    plan = load_plan("hover", {"vehicle.max_hz": 691})
    assert "is in rad/s" in warnings_for(plan, "fast", "simulated")[0]
    unconverted = {"thrust_coefficient": 9.9e-4 / RADIANS, "torque_coefficient": 1.9e-5 / RADIANS}
    with pytest.raises(BadInput, match=r"can't hover.*multiply it by 4π², which gives 0.00099"):
        load_plan("hover", {"vehicle": unconverted})


def test_a_radius_in_inches_and_px4s_axes_are_named():
    (said,) = doubts(replace(SOUND["usual"], rotor_radius=5))
    assert "multiply inches by 0.0254" in said
    corners = [(0.2, 0.2, 1), (-0.2, 0.2, -1), (-0.2, -0.2, 1), (0.2, -0.2, -1)]
    rotors = [{"position": [x, y, 0], "axis": [0, 0, -1], "spin": spin} for x, y, spin in corners]
    with pytest.raises(BadInput, match="whose z points down, reverse y and z"):
        load_plan("quadrotor", {"vehicle.rotors": rotors})
