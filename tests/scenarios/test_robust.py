"""The robust options beside the paper's law, on the same plant and seeds."""

import numpy as np
import pytest

import bench

pytestmark = pytest.mark.stability
LOADED = [
    {"target": "vehicle", "kind": "payload", "at": 0, "size": 0.36},
    {"target": "vehicle", "kind": "gust", "at": 0, "size": [2, 0, 0]},
]
WEAK = [{"target": "rotor", "kind": "weak", "at": 0, "rotor": 1, "size": 0.2}]


def steady_error(law, faults, seed):
    run = bench.run(
        "hover", {"controller.law": law, "faults": faults, "reference.duration": 8}, seed=seed
    )
    return run["position_error"][(run["t"] > 5) & (run["t"] < 8)].max()


@pytest.mark.lengthy
@pytest.mark.parametrize("faults", [LOADED, WEAK], ids=["payload and wind", "weak rotor"])
def test_steady_error_is_under_5_mm(faults):
    assert max(steady_error("robust", faults, seed) for seed in range(1, 6)) <= 0.005
    assert steady_error("paper", faults, 1) > 0.03


def test_the_observer_does_not_wind_up_on_the_ground():
    """A slow take-off keeps it on the floor, pushing, for a long time."""
    run = bench.run(
        "hover", {"controller.law": "robust", "flight.takeoff_time": 20, "flight.arm_time": 5}
    )
    assert run.passed
    assert run["position_error"][(run["t"] > -20) & (run["t"] < 3)].max() < 0.02


def test_the_observer_does_not_wind_up_in_saturation():
    """With little thrust to spare, a climb of 3 m saturates the rotors for over a second."""
    climb = {"kind": "steps", "points": [{"t": 0.5, "position": [0, 0, 4]}], "hold": 8}
    settings = {
        "reference": climb,
        "flight.abort_error": 9,
        "allocator.max_hz": 69,
        "controller.force_set": "cylinder",
    }
    robust = bench.run("hover", {**settings, "controller.law": "robust"})
    plain = bench.run(
        "hover", {**settings, "controller.law": "robust", "controller.observer_bandwidth": 0}
    )
    assert np.sum(robust["saturated"][(robust["t"] > 0) & (robust["t"] < 8)]) > 500
    assert robust["position"][:, 2].max() < plain["position"][:, 2].max() + 0.05
    assert robust["position_error"][(robust["t"] > 7) & (robust["t"] < 8)].max() < 0.005
