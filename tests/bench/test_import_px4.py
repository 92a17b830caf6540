"""`tilthex import` of PX4's airframes and parameters, alone and beside a model."""

import math

import numpy as np
import pytest

from bench.px4 import parameter_files, parameters
from nodes.controller.settings import ControllerSettings
from nodes.errors import BadInput
from scenarios.load import load_vehicle
from tests.models import CORNERS, QUADROTOR, Importer, airframe

BODY = ("--set=mass=1.2", "--set=inertia=[0.02,0.02,0.036]")
THRUST = "--set=thrust_coefficient=4e-4"


@pytest.fixture
def imported(tmp_path):
    return Importer(tmp_path)


def test_px4s_frame_is_forward_right_down_and_a_positive_km_is_counter_clockwise(imported):
    vehicle = imported(imported.write("4001_quad", airframe()), *BODY, THRUST)
    assert vehicle.placements()[0][0] == pytest.approx((0.2, -0.2, 0.05))
    # PX4's moment is ct·position × axis − ct·km·axis: with its axis (0, 0, −1), +km about down.
    assert vehicle.allocation()[5, 0] == pytest.approx(-0.02 * 4e-4)


def test_an_airframe_alone_lacks_the_mass_and_says_how_to_give_it(imported):
    with pytest.raises(BadInput, match=r"(?s)--set mass=KG.*inertia=.*thrust_coefficient="):
        imported(imported.write("4001_quad", airframe()))
    assert "rotors.3.position" in imported.said


@pytest.mark.parametrize("name", ["tilthex", "octorotor"])
def test_what_px4_params_writes_comes_back(imported, name):
    old = load_vehicle(name)
    text = parameters.as_qgroundcontrol(parameters.for_vehicle(old, ControllerSettings()))
    sets = (f"mass={old.mass}", f"inertia={list(old.inertia)}", "max_hz=110")
    new = imported(imported.write("mine.params", text), *(f"--set={each}" for each in sets))
    assert new.allocation() == pytest.approx(old.allocation(), abs=1e-9)


def test_the_mask_makes_rotors_reversible_and_gazebos_outputs_give_the_speeds(imported):
    outputs = {"FUNC1": 103, "MIN1": 150, "MAX1": 1000}
    more = "".join(f"param set SIM_GZ_EC_{key} {value}\n" for key, value in outputs.items())
    path = imported.write("4001_quad", airframe(more=more + "param set CA_R_REV 2"))
    slowest, fastest = imported(path, *BODY, THRUST).speed_limits()
    assert (slowest < 0).tolist() == [False, True, False, False] and slowest[1] == -fastest[1]
    assert (slowest[2], fastest[2]) == pytest.approx((150 / math.tau, 1000 / math.tau))


def test_files_that_agree_say_nothing_and_others_name_both_sources(imported):
    imported.model(QUADROTOR, imported.write("same", airframe()))
    assert "disagree" not in imported.said
    wider = [(0.3, -0.3, "cw"), *CORNERS[1:]]
    vehicle = imported.model(QUADROTOR, imported.write("other", airframe(wider)))
    assert vehicle.placements()[0][0][0] == pytest.approx(0.2) and vehicle.spins[0] == -1
    said = [line for line in imported.said.splitlines() if "disagree" in line]
    assert [line.split()[5] for line in said] == ["position", "spin"]
    assert all("model.sdf, line" in line and "other, line" in line for line in said)


def test_another_order_or_count_of_rotors_is_named_as_that(imported):
    imported.model(QUADROTOR, imported.write("turned", airframe(CORNERS[1:] + CORNERS[:1])))
    assert imported.said.count("disagree") == 1 and "numbers 3, 0, 1, 2" in imported.said
    imported.model(QUADROTOR, imported.write("six", airframe(CORNERS + CORNERS[:2])))
    assert "disagree on the number of rotors: 4" in imported.said


def test_a_model_with_no_plugin_takes_its_spins_from_px4_and_keeps_its_order(imported):
    turned, bare = CORNERS[1:] + CORNERS[:1], QUADROTOR.partition("<plugin")[0]
    vehicle = imported.model(bare, imported.write("turned", airframe(turned)), THRUST)
    assert vehicle.placements()[0][:, :2] == pytest.approx(np.array([each[:2] for each in CORNERS]))
    assert vehicle.spins.tolist() == [-1, -1, 1, 1] and "numbers 3, 0, 1, 2" in imported.said


def test_px4s_default_axis_gives_way_to_a_models_tilt(imported):
    tilted = QUADROTOR.partition("<plugin")[0].replace("0.06 0 0 0", "0.06 0 0.05 0", 1)
    tilted = tilted.replace("0.06 0 0 0", "0.06 0 -0.05 0", 1)
    vehicle = imported.model(tilted, imported.write("level", airframe()), THRUST)
    assert vehicle.placements()[1][0] == pytest.approx((math.sin(0.05), 0, math.cos(0.05)))


def test_outputs_to_gazebo_that_are_crossed_are_named(imported):
    imported.model(QUADROTOR, imported.write("a", airframe(more="param set SIM_GZ_EC_FUNC1 103")))
    assert "Gazebo's motor 0 is driven by CA_ROTOR2" in imported.said


def test_a_line_may_have_two_commands_and_a_reset_brings_back_the_default(imported):
    script = "param set-default A 1; param set B 2\nparam set A 3; param set C 4\nparam reset A C*"
    found = parameter_files.read(imported.write("mine", script))
    assert {name: each.value for name, each in found.values.items()} == {"A": 1, "B": 2}


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("param set CA_AIRFRAME 8\nparam set CA_ROTOR2_TILT 1", r"servos tilt \(CA_ROTOR2_TILT"),
        ("param set CA_AIRFRAME 1", "not a multirotor"),
        ("param set CA_ROTOR_COUNT 1000", "up to 12"),
        (". ${R}etc/init.d/airframes/4001_quad", "includes itself"),
    ],
)
def test_what_the_bench_cannot_fly_is_refused(imported, more, said):
    with pytest.raises(BadInput, match=said):
        imported(imported.write("4001_quad", airframe(more=more)), *BODY, THRUST)


def test_an_airframe_is_read_and_never_run(imported, tmp_path):
    imported.write("base", "param set A 1\nparam set-default B 1\nparam set-default C 1")
    lines = [
        ". ${R}etc/init.d/airframes/base",
        f"touch {tmp_path}/ran",
        "param set-default A 2",
        "param set-default B 2.5 # a remark",
        "if param compare X 1\nthen\n  param set C 3\nfi",
        f"param set D $(touch {tmp_path}/ran)",
    ]
    found = parameter_files.read(imported.write("mine", "\n".join(lines)))
    assert {name: each.value for name, each in found.values.items()} == {"A": 1, "B": 2.5, "C": 1}
    assert len(found.notes) == 2 and not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "text",
    [
        "# saved\r\n1\t1\tMC_ROLL_P\t6.5\t9\r\n1\t154\tMC_ROLL_P\t1\t9",
        "MC_ROLL_P,6.5",
        "MC_ROLL_P;6,5",
    ],
)
def test_a_list_of_parameters_may_be_saved_in_several_ways(imported, text):
    assert parameter_files.read(imported.write("p", text)).values["MC_ROLL_P"].value == 6.5
