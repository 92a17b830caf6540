"""A user's own parameters: which are flown, which are left out, and what the run says of them."""

import re

import numpy as np
import pytest

from bench.px4 import given, listing, tuning
from bench.px4.geometry import ThrustMap
from bench.px4.parameters import as_qgroundcontrol, for_vehicle
from bench.px4.process import start_script
from bench.report.px4_section import px4_section
from bench.results import px4_wording
from nodes.errors import BadInput
from scenarios.load import load_plan
from tests.px4_support import QUAD_X, made_up_defaults

NOT_TUNING = {
    "MAV_0_BROADCAST": "links",
    "MAV_0_UDP_PRT": "links",
    "UXRCE_DDS_AG_IP": "links",
    "GPS_1_CONFIG": "links",
    "CAL_ACC0_XOFF": "calibration",
    "EKF2_EV_CTRL": "sensors",
    "PWM_MAIN_FUNC1": "outputs",
    "RC3_MIN": "radio",
    "IMU_GYRO_RATEMAX": "loop rates",
    "MPC_TKO_RAMP_T": "take-off",
    "SYS_HITL": "start-up",
    "LAB_GAIN": "not known",
    "MC_REF_W_N": "lacks",
}


@pytest.fixture(scope="module")
def quadrotor():
    return load_plan("quadrotor")


@pytest.fixture
def choose(hexarotor, tmp_path):
    def chosen(*pairs, file="", mode="stock", plan=hexarotor, more=None, **options):
        defaults, path = made_up_defaults() | (more or {}), tmp_path / "mine.params"
        path.write_text(file)
        yours = given.gather([path] if file else [], pairs, mode, defaults)
        return tuning.choose(plan, mode, defaults, yours, **options)

    return chosen


def said(chosen, listed=None):
    summary = {"px4": {"mode": chosen.mode} | chosen.account(listed or {})}
    return "\n".join(px4_wording.lines(summary) + px4_wording.cautions(summary))


def test_a_pair_wins_over_the_file_and_that_over_the_bench_and_the_run_says_whose(choose):
    chosen = choose("mc_rollrate_p=0.3", file="MC_ROLLRATE_P,0.2\nMPC_XY_P,2")
    yours, benchs, defaults = said(chosen).splitlines()
    assert yours == "Your gains: MC_ROLLRATE_P 0.3, MPC_XY_P 2."
    assert benchs.startswith("The bench's") and "MC_PITCHRATE_P" in benchs
    assert defaults.startswith("PX4's default") and "MC_ROLL_P 6.5" in defaults
    assert not re.search("MC_ROLLRATE_P|MPC_XY_P", benchs + defaults)
    assert chosen.account({})["parameters"]["MPC_XY_P"]["source"].endswith("mine.params, line 2")


def test_with_default_gains_the_bench_gives_only_its_sensors_noise(choose):
    chosen = choose("MC_ROLL_P=5", bench_gains=False)
    assert "The bench's gains: EKF2_EVA_NOISE 0.05, EKF2_EVP_NOISE 0.01.\n" in said(chosen)
    assert "MC_ROLLRATE_P 0.15" in said(chosen)
    assert "THR_MDL_FAC" not in chosen.to_set and chosen.to_set["CA_ROTOR_COUNT"] == 6


def test_of_a_whole_dump_only_the_tuning_reaches_the_start_script(choose, hexarotor):
    chosen = choose(file=as_qgroundcontrol(dict.fromkeys(NOT_TUNING, 77) | {"MC_ROLL_P": 5.5}))
    script = start_script(hexarotor, "stock", 1, 2, 3, chosen.to_set)
    assert "param set MC_ROLL_P 5.5 fail" in script and not re.search(r" 77\b", script)
    reasons = {row["name"]: row["reason"] for row in chosen.account({})["left_out"]}
    assert reasons.keys() == NOT_TUNING.keys()
    assert all(NOT_TUNING[name] in reason for name, reason in reasons.items())
    assert "This PX4 lacks MC_REF_W_N" in said(chosen) and "know LAB_GAIN" in said(chosen)


def test_a_labs_own_parameter_is_flown_when_it_is_given_by_hand(choose):
    chosen = choose("LAB_GAIN=2", file="LAB_GAIN,2\nMC_ROLL_P,5")
    assert chosen.to_set["LAB_GAIN"] == 2 and said(chosen).count("LAB_GAIN") == 1


def test_position_gains_are_not_called_flown_when_the_bench_holds_the_position(choose):
    chosen = choose(file="MPC_XY_P,0.01\nMC_ROLL_P,5", mode="fullpose")
    assert "Your gains: MC_ROLL_P 5." in said(chosen) and "--mode stock" in said(chosen)
    with pytest.raises(BadInput, match="only with --mode stock"):
        choose("MPC_XY_P=0.01", mode="fullpose")


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ("MC_ROL_P=5", "no such parameter. Did you mean MC_ROLL_P"),
        ("MC_ROLL_P", "a name and a number"),
        ("MC_ROLL_P=nan", "a name and a number"),
        ("MC_ROLL_P=5; echo", "a name and a number"),
        ("MC_ROLL_P $HOME=5", "a name and a number"),
        ("MC_ROLL_P=1e39", "too large"),
        ("MC_AIRMODE=1.5", "a whole number"),
        ("MAV_0_BROADCAST=1", "talks only to the bench"),
        ("PWM_MAIN_FUNC1=0", "outputs"),
        ("CA_ROTOR_COUNT=4", "has 6 rotors"),
        ("CA_AIRFRAME=2", "fixed rotors"),
        ("MC_YAW_P=-0.5", "a negative gain"),
        ("MPC_Z_P=-1", "a negative gain"),
        ("CA_R_REV=63", "don't reverse"),
    ],
)
def test_a_pair_that_cannot_be_flown_is_refused(choose, pair, message):
    with pytest.raises(BadInput, match=message):
        choose(pair)


def test_a_file_of_which_nothing_would_be_flown_is_refused(choose):
    with pytest.raises(BadInput, match="none of its parameters"):
        choose(file="CAL_ACC0_XOFF,0.1")


def test_nothing_is_flown_unchecked_by_a_px4_that_lists_no_parameters():
    with pytest.raises(BadInput, match="didn't list"):
        given.gather([], ["MC_ROLL_P=5"], "stock", {})


def test_an_integer_keeps_all_ten_digits(choose, hexarotor):
    script = start_script(hexarotor, "stock", 1, 2, 3, choose("CAL_ACC0_ID=2130706433").to_set)
    assert "CAL_ACC0_ID 2130706433 " in script


def test_a_value_that_px4_changes_is_reported_as_flown(choose):
    chosen = choose("MPC_TILTMAX_AIR=120", "MC_ROLLRATE_D=0.00123")
    listed = {"MPC_TILTMAX_AIR": 89.0, "MC_ROLLRATE_D": 0.0012}
    assert "changed your MPC_TILTMAX_AIR from 120 to 89" in said(chosen, listed)
    assert [chosen.flown(listed)[name] for name in listed] == [89, 0.00123]


def test_what_only_some_builds_have_is_set_only_on_those(choose):
    newer = {"COM_RAM_MAX": 95.0, "MC_REF_W_N": 50.0}
    assert not newer.keys() & choose(mode="fullpose").to_set.keys()
    found = choose(mode="fullpose", more=newer).to_set
    assert (found["COM_RAM_MAX"], found["MC_REF_W_N"]) == (-1, 200)


def test_the_listing_tells_integers_from_reals_and_is_nothing_if_cut():
    text = "x * l A_B [3,10] : -1\n      C_1 [-1,11] : 2.0000\n"
    found = listing.parse(text + " 2 parameters total, 1 used.")
    assert found == {"A_B": -1, "C_1": 2} and [type(v) for v in found.values()] == [int, float]
    assert listing.parse(text) == {}


def test_what_px4_params_writes_is_flown_without_a_warning(choose, hexarotor):
    written = for_vehicle(hexarotor.scenario.vehicle, hexarotor.scenario.controller)
    chosen = choose(file=as_qgroundcontrol(written))
    assert not chosen.warnings and not chosen.given.left_out


def test_motors_in_px4s_order_are_wired_to_the_rotors_in_their_places(choose, quadrotor):
    chosen = choose(file=QUAD_X, plan=quadrotor)
    # The bench's rotors are front left, back left, back right and front right.
    assert [chosen.to_set[f"PWM_MAIN_FUNC{i}"] for i in (1, 2, 3, 4)] == [103, 102, 104, 101]
    assert "CA_ROTOR0_CT" not in chosen.to_set  # it has PX4's default, as on the user's vehicle
    assert "_CT is 6.5, not 7.8" in said(chosen) and "spin" not in said(chosen)
    assert chosen.to_set["MPC_THR_HOVER"] == pytest.approx(1.3 * 9.81 / (4 * 6.5e-4 * 110**2))


@pytest.mark.parametrize(
    ("pair", "warning"),
    [
        ("CA_ROTOR0_KM=0.0192", "CA_ROTOR0_KM: the opposite spin"),
        ("CA_ROTOR3_PZ=0.2", "CA_ROTOR3 is 0.20 m from its rotor"),
        ("CA_ROTOR0_AY=0", "the axis of CA_ROTOR0 is 3"),
        ("MPC_THR_HOVER=0.5", "hovers at 0.331"),
    ],
)
def test_what_differs_from_the_vehicle_is_flown_and_named(choose, pair, warning):
    chosen, (name, value) = choose(pair), pair.split("=")
    assert chosen.to_set[name] == float(value) and warning in said(chosen)


@pytest.mark.parametrize("curve", [0, 0.3, 1])
def test_the_thrust_that_is_sent_follows_px4s_curve(choose, quadrotor, curve):
    chosen, vehicle = choose(f"THR_MDL_FAC={curve}", plan=quadrotor), quadrotor.scenario.vehicle
    output = np.sqrt(vehicle.weight / 4 / 6.5e-4) / 110
    hover = curve * output**2 + (1 - curve) * output
    thrust = ThrustMap(vehicle, chosen.flown({})).thrust(np.array([0, 0, vehicle.weight]))
    assert thrust == pytest.approx([0, 0, hover])
    assert chosen.to_set["MPC_THR_HOVER"] == pytest.approx(hover)
    slope = (2 * curve * output + 1 - curve) / (2 * output)
    usual = choose(plan=quadrotor).to_set["MC_ROLLRATE_P"]
    assert chosen.to_set["MC_ROLLRATE_P"] == pytest.approx(slope * usual)


def test_a_thrust_coefficient_that_px4_normalises_away_changes_no_thrust(choose, hexarotor):
    halved = choose(*(f"CA_ROTOR{i}_CT=6" for i in range(6))).flown({})
    thrust = ThrustMap(hexarotor.scenario.vehicle, halved).thrust(np.array([3.11, -2.74, 26.7]))
    assert thrust == pytest.approx([0.1, -0.1, 0.5], rel=2e-3)


def test_the_lead_follows_each_attitude_gain_and_any_reference_model():
    pytest.importorskip("pymavlink")
    from bench.px4.targets import attitude_lags

    gains = {"MC_ROLL_P": 4.0, "MC_PITCH_P": 8.0, "MC_YAW_P": 0.0}
    assert attitude_lags(gains) == pytest.approx([0.25, 0.125, 1])
    assert attitude_lags(gains | {"MC_REF_W_N": 50})[:2] == pytest.approx([0.29, 0.165])
    assert attitude_lags(gains | {"MC_REF_W_N": 50, "MC_REF_FF": 1})[0] == pytest.approx(0.04)


def test_the_report_has_every_parameter_and_keeps_a_files_name_as_text(choose):
    account = choose(file="MC_ROLL_P,5\nRC3_MIN,1000").account({})
    account["left_out"][0]["source"] = "<b>.params"
    page = "".join(px4_section({"px4": account}))
    assert "<td>MC_ROLL_P</td><td>5</td><td>yours</td><td>6.5</td>" in page
    assert "<td>RC3_MIN</td><td>1000</td><td>&lt;b&gt;.params</td>" in page
    assert px4_section({"px4": {"version": "1.14.0"}}) == []  # as older runs have it


@pytest.mark.parametrize(
    ("pair", "warning"),
    [
        ("MC_YAWRATE_P=0", "that loop holds nothing"),
        ("MC_ROLL_P=0", "that loop holds nothing"),
        ("MC_ROLL_P=0.001", "that loop holds next to nothing"),
        ("MC_PITCHRATE_MAX=0", "that loop holds nothing"),
        ("MC_YAW_WEIGHT=0", "that loop holds nothing"),
        ("MC_ROLLRATE_P=0.02", "roll loop is unstable"),
        ("MC_PITCHRATE_I=5", "pitch loop is unstable"),
        ("MC_YAWRATE_P=0.004", "yaw loop is unstable"),
        ("MC_ROLLRATE_P=0.05", ""),
        ("MPC_XY_VEL_I_ACC=8", "position loop is unstable"),
        ("MPC_XY_VEL_I_ACC=0", ""),
        ("MPC_XY_P=2", ""),
    ],
)
def test_gains_that_a_short_hover_would_forgive_get_a_warning(choose, pair, warning):
    assert [warning in each for each in choose(pair).warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("pairs", "warning"),
    [
        (["MC_YAW_TQ_CUTOFF=0.25"], "yaw loop is unstable"),
        ([f"CA_ROTOR{i}_KM=0" for i in range(4)], "no control of yaw"),
    ],
)
def test_a_yaw_that_a_filter_or_the_geometry_loses_is_named(choose, quadrotor, pairs, warning):
    assert warning in choose(*pairs, plan=quadrotor).warnings[0]


def test_a_rotor_with_no_axis_is_refused(choose, quadrotor):
    with pytest.raises(BadInput, match="axis of your CA_ROTOR2 is zero"):
        choose("CA_ROTOR2_AZ=0", plan=quadrotor)


def test_a_line_that_needs_the_shell_is_a_warning_only_if_it_would_be_flown(choose):
    lines = ["param set MC_ROLL_P 5", "param set IMU_GYRO_RATEMAX $A", "param set MC_YAW_P $B"]
    (warning,) = choose(file="\n".join(lines)).warnings
    assert "MC_YAW_P is left out" in warning
