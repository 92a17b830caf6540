from dataclasses import replace

import numpy as np
import pytest

import bench
from bench.identify import results, unknowns
from bench.identify.false_speeds import without_false_speeds
from bench.identify.fit import YAW_NOTE, aligned, fit
from bench.identify.flights import read_flight
from bench.identify.model import INERTIA, compare
from bench.logs.sensors import Hints
from nodes.model.vehicle import Rotor, Vehicle
from scenarios.load import load_vehicle
from scenarios.validation import as_table
from tests.support import UNTESTED, outside_data, tilthex

TILTHEX = load_vehicle("tilthex")
VEHICLES = [
    (0.9, 0.6, 0.07),
    (1.1, 1.5, 0.02),
    (1.0, 1.0, 0.045),
    (1.1, 0.6, 0.02),
    (0.9, 1.5, 0.07),
]


def fitted(vehicle, *paths):
    flights = [read_flight(path, vehicle, Hints(), None) for path in paths]
    found = fit(vehicle, flights)
    print(*results.rows(found), *found.notes, sep="\n")
    for flight in flights:
        assert results.unexplained(found, flight, held_out=False) == ""
    return found


def crazyflie(mass, arm, thrust, inertia):
    places = [(1, -1), (-1, -1), (-1, 1), (1, 1)]
    rotors = tuple(
        Rotor((-1) ** (i + 1), position=(arm * x, arm * y, 0)) for i, (x, y) in enumerate(places)
    )
    return Vehicle(mass, (inertia, inertia, 2 * inertia), thrust, 0.006 * thrust, 0, 500, rotors)


@pytest.mark.lengthy
def test_a_simulated_vehicle_is_found_within_its_stated_uncertainty(tmp_path, seeds):
    for seed in seeds:
        thrust, inertia, lag = VEHICLES[seed - 1]
        plant = {"realistic": True, "rotor_lag": lag}
        plant |= {"thrust_factor": thrust, "inertia_factor": inertia}
        run = bench.run("identification", {"plant": plant}, seed=seed, out=tmp_path / str(seed))
        found = fitted(TILTHEX, run.folder)
        truths = {
            "thrust_coefficient": (9.9e-4 * thrust, 0.02 * 9.9e-4 * thrust),
            "rotor_lag": (lag, 0.005),
        }
        truths |= {
            n: (inertia * j, 0.1 * inertia * j)
            for n, j in zip(INERTIA, TILTHEX.inertia, strict=True)
        }
        for name, (true, goal) in truths.items():
            assert abs(found.figures[name] - true) < min(goal, 3 * found.sigmas[name]), name


@pytest.mark.lengthy
def test_rotors_that_noisy_commands_keep_at_their_limits_still_show_the_truth(tmp_path):
    plant = {"realistic": True, "mass_factor": 1, "inertia_factor": 0.8, "rotor_lag": 0.045}
    settings = {"vehicle": "octorotor", "plant": plant, "reference.duration": 15}
    run = bench.run("identification", settings | UNTESTED, out=tmp_path / "a")
    found = fitted(load_vehicle("octorotor"), run.folder).figures
    assert (found["inertia_x"], found["rotor_lag"]) == pytest.approx((0.04, 0.045), rel=0.04)


@pytest.mark.lengthy
def test_level_rotors_inertia_is_not_claimed_from_a_flight_with_no_yaw(tmp_path):
    plant = {"realistic": True, "rotor_lag": 0.05, "inertia_factor": 1.3}
    settings = {"vehicle": "quadrotor", "plant": plant, "expect.stability": "untested"}
    run = bench.run("hover", settings, out=tmp_path / "a")
    found = fitted(load_vehicle("quadrotor"), run.folder).sigmas
    assert "inertia_x" in found and "rotor_inertia" not in found


@pytest.mark.lengthy
def test_products_of_inertia_do_not_pass_for_the_scale_of_yaw(tmp_path):
    vehicle = replace(load_vehicle("quadrotor"), products_of_inertia=(1e-4, 4e-4, 8e-4))
    plant = {"realistic": True, "inertia_factor": 1.3, "mass_factor": 1, "thrust_factor": 1}
    settings = {"vehicle": as_table(vehicle), "plant": plant, "expect.stability": "untested"}
    found = fitted(vehicle, bench.run("identification", settings, out=tmp_path / "a").folder)
    assert "inertia_z" not in found.sigmas and YAW_NOTE in found.notes
    ratio = found.figures["torque_coefficient"] / found.figures["inertia_z"]
    assert ratio == pytest.approx(vehicle.torque_coefficient / (1.3 * vehicle.inertia[2]), rel=0.1)


@pytest.mark.lengthy
def test_the_drag_that_a_vehicle_file_places_is_found_where_it_was_placed(tmp_path):
    vehicle = replace(TILTHEX, drag=(0.3, 0.3, 0.1), drag_height=0.05)
    settings = {"vehicle": as_table(vehicle), "expect.stability": "untested"}
    found = fitted(TILTHEX, bench.run("identification", settings, out=tmp_path / "a").folder)
    assert results.vehicle_of(found).drag_height == pytest.approx(0.05, abs=0.005)


@pytest.mark.lengthy
def test_drags_height_is_not_claimed_without_the_drag_itself(tmp_path, monkeypatch):
    vehicle = replace(TILTHEX, drag=(0.5, 0.5, 0.1), drag_height=0.05)
    settings = {"vehicle": as_table(vehicle), "expect.stability": "untested"}
    run = bench.run("identification", settings | {"reference.duration": 12}, out=tmp_path / "a")
    monkeypatch.setattr(unknowns, "AIR_DRAG", 1.0)  # as a flight that leaves the drag in doubt
    found = fit(TILTHEX, [read_flight(run.folder, TILTHEX, Hints(), None)])
    assert "inertia_x" in found.sigmas and not {"drag_xy", "drag_height"} & found.sigmas.keys()


def test_a_hover_leaves_what_it_did_not_excite_as_it_was(tmp_path, hover_folder):
    done = tilthex(
        "identify", hover_folder, "--vehicle", "tilthex", "--out", tmp_path / "mine.toml"
    )
    assert done.returncode == 0 and "not excited" in done.stdout
    assert "right only if the file's tilt is" in done.stdout
    mine = load_vehicle(tmp_path / "mine.toml")
    assert (mine.inertia, mine.rotor_lag) == (TILTHEX.inertia, TILTHEX.rotor_lag)
    assert mine.thrust_coefficient == pytest.approx(9.9e-4 * 0.99 / 1.01, rel=0.005)
    wrong = tilthex(
        "identify", hover_folder, "--vehicle", "quadrotor", "--out", tmp_path / "q.toml"
    )
    assert wrong.returncode == 2 and "6 rotors" in wrong.stderr


@pytest.mark.lengthy
def test_a_real_crazyflie_with_measured_speeds_predicts_another_flight():
    folder = outside_data("flights/crazyflie_idsia")
    vehicle = crazyflie(0.045, 0.0353, 1.4e-6, 2.4e-5)
    found = fitted(vehicle, folder / "multisine.csv", folder / "random1.csv")
    melon = read_flight(folder / "melon.csv", vehicle, Hints(), None)
    assert without_false_speeds(vehicle, melon) is melon
    seen, said = compare(found.model, aligned(found, melon), melon, 0)
    errors = np.sqrt(np.mean((seen - said)[melon.usable, :3] ** 2, axis=0))
    assert found.figures["thrust_coefficient"] / (2 * np.pi) ** 2 == pytest.approx(
        3.72e-8, rel=0.02
    )
    assert np.all(errors < (0.18, 0.18, 0.4)) and not set(INERTIA) & found.sigmas.keys()
    assert YAW_NOTE in found.notes  # so its torque is claimed only in proportion to inertia_z


@pytest.mark.lengthy
def test_a_real_crazyflie_with_throttles_alone():
    logs = sorted(outside_data("flights/crazyflie_arpl").glob("*.csv"))
    found = fitted(crazyflie(0.027, 0.028, 7e-7, 2e-5), *logs).figures
    assert 0.065 < found["rotor_lag"] + found["delay"] < 0.085
    assert [found["inertia_x"], found["inertia_y"]] == pytest.approx([1.03e-5, 1.11e-5], rel=0.5)
