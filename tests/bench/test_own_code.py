"""The examples, and what happens when a user's code goes wrong."""

import numpy as np
import pytest

import bench
from nodes.errors import BadInput
from tests.support import EXAMPLES, assert_passed, lengthy, tilthex

BROKEN = """
import sys
sys.path.insert(0, {examples!r})
from own_nodes import *

def breaking(base, result):
    class Broken(base):
        calls = 0
        def step(self, *inputs):
            self.calls += 1
            return result() if self.calls > 1500 else super().step(*inputs)
    return Broken

controller = breaking(PidController, lambda: 1 / 0)
estimator = breaking(ComplementaryEstimator, lambda: 1 / 0)
allocator = breaking(InverseAllocator, lambda: 1 / 0)
class Hovering:
    def __init__(self, vehicle):
        self.weight = vehicle.weight
    def step(self, state, reference):
        lift = 25 * (reference.position - state.position) - 10 * state.velocity
        lift[2] += self.weight
        return (lift, -20 * state.attitude[1:] - 2 * state.rate) if state.t < 0.5 else 1 / 0

exiting_controller = breaking(PidController, sys.exit)
exiting_estimator = breaking(ComplementaryEstimator, sys.exit)
exiting_allocator = breaking(InverseAllocator, sys.exit)
nan_controller = breaking(PidController, lambda: ([0, 0, np.nan], [0, 0, 0]))
nan_allocator = breaking(InverseAllocator, lambda: [np.nan] * 6)
"""


@pytest.fixture
def broken(tmp_path):
    (tmp_path / "mine.py").write_text(BROKEN.format(examples=str(EXAMPLES)))
    return tmp_path / "mine.py"


@pytest.mark.parametrize("name", ["short_circle", "waypoints", "own_force_set"])
def test_example_scenarios_pass(name):
    assert_passed(bench.run(EXAMPLES / f"{name}.toml"))


def test_example_vehicle_and_trajectory_fly():
    run = bench.run(
        "hover", {"vehicle": EXAMPLES / "heavy_hex.toml"}, trajectory=EXAMPLES / "trajectory.csv"
    )
    assert_passed(run)
    assert run["force"][np.searchsorted(run["t"], 1), 2] == pytest.approx(2.3 * 9.81, rel=0.05)


def test_own_force_set_bounds_the_force_and_own_cost_turns_the_vehicle_differently():
    brief = {"reference.duration": 3, "reference.period": 3, "reference.radius": 0.4}
    plain = bench.run(EXAMPLES / "own_force_set.toml", brief)
    assert (
        np.abs(plain["force"][:, 1]).max() == pytest.approx(1)
        and np.abs(plain["force"][:, 0]).max() > 1.5
    )
    costed = bench.run(
        EXAMPLES / "own_force_set.toml",
        {**brief, "controller.cost": f"{EXAMPLES}/own_force_set.py:keep_the_nose"},
    )
    assert_passed(costed)
    assert not np.allclose(costed["des_attitude"][:3400], plain["des_attitude"][:3400], atol=1e-5)


@pytest.mark.lengthy
def test_own_nodes_fly_alike_on_both_repeatable_clocks(tmp_path):
    fast = bench.run(EXAMPLES / "own_nodes.toml")
    assert_passed(fast)
    assert (
        fast["position_error"][np.searchsorted(fast["t"], 2.9)] < 0.005
    )  # the paper's law has no integrator
    lockstep = bench.run(EXAMPLES / "own_nodes.toml", clock="lockstep", out=tmp_path)
    assert np.array_equal(fast["position"], lockstep["position"])


@pytest.mark.parametrize("node", ["controller", "estimator", "allocator"])
def test_an_exception_lands_and_shows_the_users_own_traceback(broken, capfd, node):
    run = bench.run("hover", {f"{node}.custom": f"{broken}:{node}", "flight.arm_time": 0.5})
    assert (
        run.summary["ended"] == "fault"
        and f"your {node} failed with ZeroDivisionError" in run.summary["reason"]
    )
    assert run["position"][:, 2].max() > 0.8 and 0 < run["touchdown_speed"].max() < 0.5
    shown = capfd.readouterr().err
    assert 'mine.py", line' in shown and "1 / 0" in shown and "nodes/" not in shown


@pytest.mark.parametrize("node", ["controller", lengthy("estimator"), lengthy("allocator")])
def test_code_that_calls_exit_in_flight_lands_and_fails(broken, node):
    run = bench.run("hover", {f"{node}.custom": f"{broken}:exiting_{node}", "flight.arm_time": 0.5})
    assert not run.passed and f"your {node} failed with SystemExit" in run.summary["reason"]
    assert 0 < run["touchdown_speed"].max() < 0.5


@pytest.mark.parametrize("source", ["sys.exit()", "def Mine(vehicle): sys.exit()"])
def test_code_that_calls_exit_before_the_flight_is_bad_input(tmp_path, source):
    (tmp_path / "mine.py").write_text(f"import sys\n{source}\n")
    with pytest.raises(BadInput, match="SystemExit"):
        bench.run("hover", {"controller.custom": f"{tmp_path}/mine.py:Mine"})


@pytest.mark.parametrize("node", ["controller", "allocator"])
def test_nan_never_reaches_a_rotor(broken, node):
    run = bench.run("hover", {f"{node}.custom": f"{broken}:nan_{node}"})
    assert "finite numbers" in run.summary["reason"]
    assert (
        np.isfinite(run.topics["rotors"]["speed_hz"]).all() and np.isfinite(run["position"]).all()
    )


@pytest.mark.lengthy
def test_an_exception_in_emulated_flight_lands(broken, tmp_path):
    own = ["--set", f"controller.custom={broken}:Hovering", "--set", "reference.duration=30"]
    done = tilthex(
        "hil",
        "hover",
        "--mode",
        "flight",
        "--emulate",
        "--watchdog",
        1,
        *own,
        "--out",
        tmp_path / "run",
    )
    assert done.returncode == 3 and "1 / 0" in done.stderr
    assert 0 < bench.load(tmp_path / "run")["touchdown_speed"].max() < 1
