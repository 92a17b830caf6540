"""The realistic plant, and vehicles unlike the Tilt-Hex."""

from dataclasses import replace

import numpy as np
import pytest

import bench
from bench.running.runner import fly_in_memory
from bench.studies import tuning
from bench.studies.paper import EXPERIMENTS
from nodes.allocator.solver import Mixer
from nodes.errors import BadInput
from nodes.estimator.rate_filter import Biquad
from scenarios.load import load_plan, load_vehicle
from tests.support import UNTESTED, assert_passed, tilthex

REAL = {"plant.realistic": True}


@pytest.mark.parametrize("law", ["paper", "robust", "baseline"])
def test_the_realistic_plant_sets_nothing_but_the_plant(law):
    plain, real = (load_plan("hover", {"controller.law": law} | s).scenario for s in ({}, REAL))
    assert real.plant.realistic and replace(real, plant=plain.plant) == plain


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_has_a_realistic_twin_that_differs_by_two_settings(name):
    twin = load_plan(f"{name}_realistic").scenario
    two = {"controller.filter_bandwidth": 18, "controller.drag": 0.15}
    named = load_plan(name, REAL | two).scenario
    assert replace(twin, name=named.name, description=named.description) == named


@pytest.mark.lengthy
def test_the_untouched_law_flies_the_sweep_on_the_realistic_plant():
    run = bench.run("exp1_1", REAL | UNTESTED)
    assert run.summary["ended"] == "completed" and not run.summary["crashes"]
    assert run.during("track")["position_error"].max() < 0.06  # the paper's figure
    assert not run.topics["wrench"]["upset"].any()


def test_vibration_has_its_size_and_aliases():
    run = bench.run("hover", UNTESTED | {"plant.accel_vibration": 0.7, "rate_hz": 200}).during(
        "track"
    )
    shaking = run["accel"][:, 0] - run["accel"][:, 0].mean()
    power, hz = np.abs(np.fft.rfft(shaking)) ** 2, np.fft.rfftfreq(len(shaking), 1 / 200)
    moving = bench.run("figure_eight", UNTESTED | {"plant.accel_vibration": 0.7}).during("track")
    assert moving["accel"][:, 2].std() == pytest.approx(0.7, rel=0.15)  # in a hover the tones beat
    assert power[np.abs(hz - (200 - 2 * 63.9)) < 3].sum() > 0.1 * power.sum()


def test_the_imus_range_and_resolution():
    run = bench.run("hover", UNTESTED | {"plant.accel_range": 10.24, "plant.imu_bits": 11})
    assert run["accel"].max() == pytest.approx(10.24)
    assert 100 * run["accel"] == pytest.approx(np.round(100 * run["accel"]))


@pytest.mark.parametrize("who", ["plant", "allocator"])
def test_the_rotors_keep_to_their_acceleration(who):
    def steepest(limited):
        run = bench.run("steps", UNTESTED | {f"{who}.limit_acceleration": limited})
        rates = 500 * np.diff(run.topics["truth"]["speed_hz"][run["t"] > 0], axis=0)
        return rates.min(), rates.max()

    (down, up), (free, _) = steepest(True), steepest(False)
    assert free < -200 and down > -129 and up < 245


def test_the_floor_adds_lift_and_the_discs_add_drag():
    def lowest_speed(effect):
        near = {"reference.position": [0, 0, 0.15], "plant.ground_effect": effect}
        return bench.run("hover", UNTESTED | near).during("track")["speed_hz"][-500:].mean()

    assert 0.98 < lowest_speed(1.0) / lowest_speed(0.0) < 0.998
    errors = [
        bench.run("figure_eight", UNTESTED | {"plant.rotor_drag": drag})
        .during("track")["position_error"]
        .max()
        for drag in (0, 1)
    ]
    assert errors[1] > 1.5 * errors[0]


@pytest.mark.parametrize(("notch", "hz", "gain"), [(True, 60, 0), (True, 2, 1), (False, 60, 0.707)])
def test_the_gyros_filters(notch, hz, gain):
    biquad = Biquad(60, 0.5**0.5, 0.002, notch)
    wave = np.sin(2 * np.pi * hz * 0.002 * np.arange(1000))
    out = np.array([biquad.step((x, 0, 0))[0] for x in wave])
    assert out[500:].std() * 2**0.5 == pytest.approx(gain, abs=0.01)


@pytest.mark.lengthy
def test_rotors_that_only_push_one_way_can_roll_an_omnicopter_too():
    run = bench.run("omnicopter", {"vehicle.min_hz": 0})
    assert_passed(run)
    assert not run.summary["infeasible"] and run["speed_hz"].min() >= 0


def test_the_serial_link_refuses_reversed_speeds(tmp_path):
    done = tilthex("hil", "omnicopter", "--emulate", "--mode", "flight", "--out", tmp_path)
    assert done.returncode == 2 and "reversed speed" in done.stderr


def test_an_undeclared_bound_is_pointed_out_with_the_safe_one():
    run = bench.run("hover", UNTESTED | {"vehicle.lateral_limit": 0})
    assert "5.65 N" in run.summary["warnings"][0]


def test_the_reserve_shrinks_with_the_vehicle():
    settings, big = load_plan("hover").scenario.controller, load_vehicle("tilthex")
    assert (
        settings.reserve_for(big) == 0.3 and settings.reserve_for(replace(big, mass=0.18)) < 0.031
    )


@pytest.mark.lengthy
def test_tuning_steadies_a_vehicle_with_slow_rotors():
    plan = load_plan("hover", {"vehicle.rotor_lag": 0.1})
    first = tuning.score(tuning.Trial(plan, tuning.Goal()))
    best, score = tuning.search(
        plan, tuning.Goal(), (), 0, lambda trials: list(map(tuning.score, trials))
    )
    assert first.cost > tuning.SHORT and score.phase_deg >= 35 and score.gain_db >= 6
    assert fly_in_memory(best).summary["stability"]["stable"]


@pytest.mark.lengthy
def test_tune_writes_one_stable_scenario_however_many_workers_search(tmp_path):
    alone, together = tmp_path / "alone.toml", tmp_path / "together.toml"
    # The test above has the spread of vehicles, and so does the manual's walk.
    brief = ["--rounds=0", *(f"--{each}-spread=0" for each in ("thrust", "inertia", "lag"))]
    for workers, out in ((1, alone), (2, together)):
        done = tilthex("tune", "hover", *brief, "--workers", workers, "--out", out, timeout=900)
        assert done.returncode == 0, done.stdout + done.stderr
    assert alone.read_text() == together.read_text()
    assert bench.run(together).summary["stability"]["stable"]


def leaning_outwards(count, degrees, digits):
    """Rotors with a dihedral, whose places and axes are rounded as a model's are."""
    lean, rotors = np.radians(degrees), []
    for i, azimuth in enumerate(np.radians(360 * (np.arange(count) + 0.3) / count)):
        out = np.array([np.cos(azimuth), np.sin(azimuth), 0])
        position, axis = 0.23 * out, np.sin(lean) * out + (0, 0, np.cos(lean))
        placed = {"position": position.round(digits), "axis": axis.round(digits)}
        rotors.append(placed | {"spin": (-1) ** i})
    return {"extends": "quadrotor", "rotors": rotors, "centre_of_mass": [0.005, 0, 0]}


@pytest.mark.parametrize(("count", "degrees", "digits"), [(4, 5, 9), (6, 5, 3), (8, 0.05, 4)])
def test_a_sideways_force_that_cannot_be_chosen_is_not_steered_by(count, degrees, digits):
    plan = load_plan("hover", {"vehicle": leaning_outwards(count, degrees, digits)})
    mixer, weight = Mixer(plan.actuation, True), plan.scenario.vehicle.weight
    mixer.solve((0.0, 0.0, weight), (0.05, 0.0, 0.0))
    assert plan.actuation.wrench(mixer.speed_hz)[2:] == pytest.approx(
        (weight, 0.05, 0, 0), abs=1e-6
    )
    assert np.ptp(mixer.speed_hz) < 0.1 * mixer.speed_hz.mean()


def test_rotors_that_all_lean_far_one_way_still_cannot_hover():
    rotors = [each | {"axis": [0.2, 0, 1]} for each in leaning_outwards(4, 0, 9)["rotors"]]
    with pytest.raises(BadInput, match="can't hover"):
        load_plan("hover", {"vehicle": {"extends": "quadrotor", "rotors": rotors}})


@pytest.mark.lengthy
def test_a_hexarotor_with_a_rounded_dihedral_hovers():
    assert_passed(bench.run("hover", {"vehicle": leaning_outwards(6, 5, 3)}))
