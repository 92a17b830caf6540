"""Every bundled scenario meets its own checks, flying on the estimate."""

import numpy as np
import pytest

import bench
from bench.studies.paper import EXPERIMENTS
from scenarios.faults import EMULATED_ONLY, GRAMMAR
from scenarios.layers import bundled
from scenarios.load import load_plan
from tests.contact import REALISTIC
from tests.support import assert_passed, lengthy

pytestmark = pytest.mark.stability
SEEDS = range(1, 6)
FAULTS = {name: load_plan(name).scenario.faults for name in bundled("scenario")}
SIMULATED = [
    n for n, faults in FAULTS.items() if not any(f.target in EMULATED_ONLY for f in faults)
]
SOUND = [name for name in SIMULATED if name != "unstable"]
# The paper's experiments have twins on the realistic plant. `make test` flies one of those.
TWINS = [f"{name}_realistic" for name in EXPERIMENTS]
LEFT_FOR_LATER = {*TWINS, "exp1_1_true_set", "exp1_1_limited"} - {"exp1_1_realistic"}
LEFT_FOR_LATER |= {"slide", "push_hard", "exp1_1_robust", "identification"}


@pytest.mark.parametrize("name", [lengthy(n) if n in LEFT_FOR_LATER else n for n in SOUND])
def test_it_passes(name, seeds):
    for seed in seeds:
        run = bench.run(name, seed=seed)
        assert_passed(run)
        limits = run.plan.actuation
        assert np.all(
            (limits.min_hz <= run.topics["rotors"]["speed_hz"])
            & (run.topics["rotors"]["speed_hz"] <= limits.max_hz)
        )


@pytest.mark.lengthy
@pytest.mark.parametrize("name", [name for name in SOUND if name not in (*EXPERIMENTS, *TWINS)])
def test_it_passes_on_the_realistic_plant(name, seeds):
    for seed in seeds:
        run = bench.run(name, REALISTIC, seed=seed)
        assert_passed(run)
        dead = {fault.rotor for fault in FAULTS[name] if fault.kind == "dead"}
        assert set(run.topics["wrench"]["failed_rotor"]) == {0} | dead


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unstable_tuning_fails(seed):
    run = bench.run("unstable", seed=seed)
    assert not run.passed and run["tilt_deg"].max() > 1.7


@pytest.mark.lengthy
def test_experiment_1_3_diverges_only_because_its_rotors_are_limited():
    assert (
        not FAULTS["exp1_3"]
        and load_plan("exp1_3").scenario.plant == load_plan("exp1_1").scenario.plant
    )
    run = bench.run(
        "exp1_3", {"plant.ideal": True, "allocator.min_hz": None, "allocator.max_hz": None}
    )
    assert run.summary["ended"] == "completed"


def test_the_experiments_share_one_set_of_gains():
    gains = {
        (c.position_gain, c.velocity_gain, c.attitude_gain, c.rate_gain, c.gain_factor)
        for c in (load_plan(n).scenario.controller for n in EXPERIMENTS)
    }
    assert len(gains) == 1


def test_each_kind_of_fault_has_a_scenario():
    def family(target):
        if target in ("plant", "estimator", "controller", "allocator"):
            return "node"
        return "imu" if target in ("gyro", "accel") else target.split(".")[0]

    covered = {(family(fault.target), fault.kind) for faults in FAULTS.values() for fault in faults}
    assert covered == {
        (family(target), kind) for target, kinds in GRAMMAR.items() for kind in kinds
    }


def test_a_cone_bounds_the_lateral_force_by_the_thrust():
    run = bench.run("quadrotor", {"vehicle": "tilthex", "controller.cone_deg": 3})
    slope = (run["lateral_force"] / np.maximum(run["force"][:, 2], 1e-9)).max()
    assert slope == pytest.approx(np.tan(np.radians(3))) and run.summary["ended"] == "completed"


def test_losing_mocap_at_the_sweeps_fastest_still_touches_down_gently():
    lost = {"faults": [{"target": "mocap", "kind": "off", "at": 9.5}], "reference.duration": 20}
    run = bench.run("exp1_1", lost)
    assert "motion capture was lost" in run.summary["reason"]
    assert 0 < run["touchdown_speed"].max() < 1
