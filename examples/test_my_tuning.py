"""A pytest file of one's own. Run it with `pytest examples/test_my_tuning.py`."""

import pytest

import bench


@pytest.mark.parametrize("lag", [0.02, 0.06])
def test_my_gains_recover_from_an_upset(lag):
    run = bench.run("upset", {"controller.position_gain": 12.0, "plant.rotor_lag": lag})
    assert run.passed, run.summary["checks"]
    assert run["position"][run["t"] < 5.0, 2].min() > 1.0
