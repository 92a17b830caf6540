"""The examples, and what happens when a user's code goes wrong."""

import signal

import numpy as np
import pytest

import bench
from nodes.errors import BadInput
from nodes.runtime import users_values
from tests.support import EXAMPLES, assert_passed, lengthy, tilthex

COST = {"controller.cost": f"{EXAMPLES}/own_force_set.py:keep_the_nose"}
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
huge_controller = breaking(PidController, lambda: ([0, 0, 1e300], [0, 0, 0]))
huge_estimator = breaking(
    ComplementaryEstimator, lambda: ([1e200, 0, 0], [0, 0, 0], [1, 0, 0, 0], [0, 0, 0])
)
complex_controller = breaking(PidController, lambda: (np.array([0, 0, 18 + 1j]), [0, 0, 0]))

class Panic(BaseException):
    pass
def raising(error):
    def result():
        raise error
    return result
panicking_controller = breaking(PidController, raising(Panic))
panicking_estimator = breaking(ComplementaryEstimator, raising(Panic))
panicking_allocator = breaking(InverseAllocator, raising(Panic))
interrupted_controller = breaking(PidController, raising(KeyboardInterrupt))
"""


@pytest.fixture
def broken(tmp_path):
    (tmp_path / "mine.py").write_text(BROKEN.format(examples=str(EXAMPLES)))
    return tmp_path / "mine.py"


@pytest.mark.parametrize("name", ["short_circle", lengthy("waypoints"), lengthy("own_force_set")])
def test_example_scenarios_pass(name):
    assert_passed(bench.run(EXAMPLES / f"{name}.toml"))


@pytest.mark.lengthy
def test_example_vehicle_and_trajectory_fly():
    run = bench.run(
        "hover", {"vehicle": EXAMPLES / "heavy_hex.toml"}, trajectory=EXAMPLES / "trajectory.csv"
    )
    assert_passed(run)
    assert run["force"][np.searchsorted(run["t"], 1), 2] == pytest.approx(2.3 * 9.81, rel=0.05)


@pytest.mark.lengthy
def test_own_force_set_bounds_the_force_and_own_cost_turns_the_vehicle_differently():
    brief = {"reference.duration": 3, "reference.period": 3, "reference.radius": 0.4}
    plain = bench.run(EXAMPLES / "own_force_set.toml", brief)
    assert (
        np.abs(plain["force"][:, 1]).max() == pytest.approx(1)
        and np.abs(plain["force"][:, 0]).max() > 1.5
    )
    costed = bench.run(
        EXAMPLES / "own_force_set.toml",
        {**brief, **COST, "expect.stability": "untested"},  # its solver takes milliseconds a tick
    )
    assert_passed(costed)
    assert not np.allclose(costed["des_attitude"][:3400], plain["des_attitude"][:3400], atol=1e-5)


def test_a_cost_of_ones_own_is_tested_for_stability():
    assert bench.run("hover", {**COST, "reference.duration": 0.1}).summary["stability"]["stable"]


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


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("name", "clock", "reason"),
    [
        ("huge_controller", "fast", "the force has overflowed"),
        ("huge_estimator", "fast", "the position has overflowed"),
        ("complex_controller", "fast", "the force must be real"),
        ("panicking_controller", "fast", "Panic"),
        ("panicking_estimator", "fast", "Panic"),
        ("panicking_allocator", "fast", "Panic"),
        ("interrupted_controller", "lockstep", "KeyboardInterrupt"),
    ],
)
def test_rarer_failures_land_too(broken, tmp_path, name, clock, reason):
    node = name.partition("_")[2]
    settings = {f"{node}.custom": f"{broken}:{name}", "flight.arm_time": 0.5}
    settings["expect.stability"] = "untested"
    run = bench.run("hover", settings, clock=clock, out=tmp_path / "run")
    assert not run.passed and reason in run.summary["reason"]
    assert 0 < run["touchdown_speed"].max() < 0.5


def test_ctrl_c_inside_a_users_step_is_not_taken_for_its_failure(broken):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            bench.run("hover", {"controller.custom": f"{broken}:interrupted_controller"})
    finally:
        signal.signal(signal.SIGINT, before)


def test_an_imaginary_part_left_by_rounding_is_dropped():
    assert users_values.finite(np.array([1, 2, 3 + 1e-12j]), 3, "force") == (1.0, 2.0, 3.0)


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


def test_an_error_whose_text_is_not_valid_unicode_still_lands(tmp_path):
    """As one that names a file in another encoding is."""

    class Raising:
        def __init__(self, vehicle):
            pass

        def step(self, state, reference):
            raise OSError("no caf\udce9.npz")

    run = bench.run("hover", {"expect.stability": "untested"}, controller=Raising, out=tmp_path)
    assert run.summary["reason"] == r"your controller failed with OSError: no caf\udce9.npz"
