"""A dead rotor and an upset, on rotors whose acceleration is limited."""

from dataclasses import replace

import numpy as np
import pytest

import bench
from bench.flight import wiring
from bench.studies import rotor_loss
from nodes.errors import BadInput
from nodes.model.vehicle import ACCELERATION
from scenarios.load import load_plan, load_vehicle
from tests.support import EXAMPLES, assert_passed, lengthy, tilthex

pytestmark = pytest.mark.stability
REAL = {"plant.realistic": True, "expect.stability": "untested"}
LAWS = ("paper", "robust")
ROTORS = range(1, 7)


def dying(rotor, at, settings=None, scenario="rotor_dead", seed=1):
    fault = {"target": "rotor", "kind": "dead", "rotor": rotor, "at": at}
    return bench.run(scenario, REAL | {"faults": [fault]} | (settings or {}), seed=seed)


def assert_landed(run, rotor, within=1.0):
    assert f"rotor {rotor} has stopped" in run.summary["reason"]
    assert not run.summary["crashes"]
    assert run["stray"].max() < within and np.nan_to_num(run["touchdown_speed"]).max() < 1.5
    assert run["tilt_deg"][-1] < 5 and run["height"][-1] < 0.01


def scaled_limits(factor):
    return tuple((hz, factor * up, factor * down) for hz, up, down in ACCELERATION)


@pytest.mark.parametrize(
    ("rotor", "law"),
    [
        (rotor, law) if (rotor, law) == (5, "robust") else lengthy(rotor, law)
        for rotor in ROTORS
        for law in LAWS
    ],
)
def test_it_lands_without_any_rotor(rotor, law, seeds):
    for seed in seeds:
        assert_landed(dying(rotor, 1.0, {"controller.law": law}, seed=seed), rotor, within=0.5)


@pytest.mark.parametrize("rotor", ROTORS)
def test_a_rotor_that_is_dead_from_the_start_is_named_and_it_stays_down(rotor, seeds):
    for seed in seeds:
        run = dying(rotor, None, seed=seed)
        assert_landed(run, rotor, within=0.5)
        assert run["height"].max() < 0.1


@pytest.mark.lengthy
@pytest.mark.parametrize("rotor", [1, 2, 6])
def test_a_rotor_may_die_at_any_moment(rotor):
    """It lifts off at about -2.4 s, and touches down at about 7.6 s."""
    lifting, sinking = np.arange(-2.45, -1.7, 0.08), np.arange(6.0, 7.5, 0.15)
    for at in (-3.5, *lifting, -1.2, -0.4, 4.3, 5.3, *sinking):
        assert_landed(dying(rotor, float(at)), rotor)


@pytest.mark.lengthy
def test_the_omnicopter_is_flown_to_the_floor_wherever_in_the_landing_a_rotor_dies():
    for at in np.arange(5.3, 7.2, 0.15):
        assert_landed(dying(2, float(at), {"vehicle": "omnicopter"}), 2)


def test_a_fault_may_be_timed_in_the_landing_but_not_long_after():
    assert_landed(dying(3, 6.6), 3)
    with pytest.raises(BadInput, match="outside the flight"):
        load_plan("rotor_dead", {"faults.0.at": 20})


@pytest.mark.lengthy
@pytest.mark.parametrize("rotor", [1, 2])
@pytest.mark.parametrize("factor", [0.8, 1.2])
@pytest.mark.parametrize("known", [True, False])
def test_it_lands_on_rotors_that_are_a_fifth_off(rotor, factor, known, monkeypatch):
    def simulator(plan, faults, build=wiring.simulator):
        vehicle = replace(plan.scenario.vehicle, rotor_acceleration=scaled_limits(factor))
        return build(replace(plan, scenario=replace(plan.scenario, vehicle=vehicle)), faults)

    monkeypatch.setattr(wiring, "simulator", simulator)
    settings = {"vehicle.rotor_acceleration": scaled_limits(factor)} if known else {}
    assert_landed(dying(rotor, 1.0, settings), rotor)


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "settings",
    [
        {"controller.custom": f"{EXAMPLES}/linear_pd.py:LinearPd"},
        {"allocator.custom": f"{EXAMPLES}/own_nodes.py:InverseAllocator"},
        {"allocator.limit_acceleration": True},
        {"reference.position": [0, 0, 8], "flight.takeoff_time": 8},
    ],
)
def test_it_lands_whatever_flew_before(settings):
    assert_landed(dying(4, 1.0, settings), 4)


@pytest.mark.lengthy
@pytest.mark.parametrize(("rotor", "at"), [(1, 4.0), (2, 5.0), (3, 6.0), (6, 7.0)])
def test_it_lands_from_a_moving_reference(rotor, at):
    run = dying(rotor, at, scenario="figure_eight")
    speed = np.linalg.norm(run["velocity"][np.searchsorted(run["t"], at)])
    assert_landed(run, rotor, within=1.0 + speed / 2)  # it takes a second to brake


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "fault",
    [
        {"target": "rotor", "kind": "weak", "rotor": 2, "size": 0.25},
        {"target": "vehicle", "kind": "shift", "size": [0.03, 0, 0]},
        {"target": "vehicle", "kind": "payload", "size": 0.4},
        {"target": "vehicle", "kind": "gust", "size": [2, -2, 0]},
    ],
)
def test_a_lopsided_take_off_is_not_taken_for_a_dead_rotor(fault):
    run = bench.run("hover", REAL | {"faults": [fault]})
    assert run.summary["ended"] == "completed"


@pytest.mark.parametrize("law", LAWS)
def test_the_upset_is_recovered_from(law, seeds):
    for seed in seeds:
        assert_passed(bench.run("upset", REAL | {"controller.law": law}, seed=seed))


@pytest.mark.lengthy
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    "release",
    [{"rpy_deg": rpy} for rpy in ([-60, 0, 0], [0, 70, 0], [45, -45, 30], [90, 0, 0])]
    + [{"rpy_deg": [0, 0, 0], "rate": [0, -6, 3]}, {"rpy_deg": [0, 0, 0], "velocity": [3, 0, 0]}],
)
def test_other_upsets_are_recovered_from(law, release):
    room = {"reference.position": [0, 0, 4], "reference.duration": 6, "flight.abort_error": 2.5}
    run = bench.run("upset", REAL | room | {"controller.law": law, "plant.release": release})
    assert run.summary["ended"] == "completed" and not run.summary["crashes"]
    assert run.during("track")["position_error"][-1] < 0.03
    upset = run.topics["wrench"]["upset"]
    assert upset.any() and not upset[-1000:].any()


def test_the_law_as_printed_loses_the_upset():
    run = bench.run("upset", REAL | {"controller.upset_deg": 180})
    assert run.summary["crashes"] and not run.topics["wrench"]["upset"].any()


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("vehicle", "spare"), [("omnicopter", range(1, 9)), ("octorotor", range(5, 9))]
)
def test_other_vehicles_land_without_the_rotors_that_they_can_spare(vehicle, spare):
    attempts = rotor_loss.fly_each(load_vehicle(vehicle))
    assert [attempt.rotor for attempt in attempts if not attempt.trouble] == list(spare)


@pytest.mark.lengthy
def test_the_envelope_claims_only_the_landings_that_it_flew(tmp_path):
    def said(vehicle, *flags):
        done = tilthex("envelope", vehicle, "--out", tmp_path / "page.html", *flags)
        assert done.returncode == 0, done.stderr
        assert ("It landed" in done.stdout) == ("It landed" in (tmp_path / "page.html").read_text())
        return done.stdout

    slow = tmp_path / "slow.toml"  # its five can hold it up, but are too slow to catch it
    slow.write_text('extends = "tilthex"\nrotor_acceleration = [[60, 45, 30]]\n')
    assert "It landed each time" in said("tilthex")
    assert "NO SAFE LANDING" in (text := said(slow)) and "It landed each" not in text
    assert "No landing with a dead rotor was flown" in said("tilthex", "--no-fly")


def test_a_landing_with_little_to_spare_is_said_to_be_one():
    figures = [(0.4, 0.5), (0.8, 0.5), (0.4, 1.2)]
    attempts = [rotor_loss.Attempt(rotor, *each, "") for rotor, each in enumerate(figures, 1)]
    assert "Without rotor 2 or 3 it had little to spare" in rotor_loss.account(attempts)[-1]
    assert "to spare" not in " ".join(rotor_loss.account(attempts[:1]))


def test_a_vehicle_that_never_lifted_off_has_a_touchdown_to_check():
    run = dying(4, -2.3, {"expect.reason": "rotor 4", "plant.realistic": False})
    assert run["height"].max() < 0.02
    assert_passed(run)


def test_the_papers_law_is_tempered_only_if_that_is_asked_for():
    release = {"plant.release": {"rpy_deg": [50, 0, 0]}, "reference.position": [0, 0, 2]}
    for law, tempered in (("paper", False), ("robust", True)):
        run = bench.run("hover", release | {"controller.law": law, "expect.stability": "untested"})
        assert run.topics["wrench"]["upset"].any() == tempered


@pytest.mark.parametrize("wind", [[2, 0, 0], lengthy([0, -2.5, 0])])
def test_a_gust_along_a_lateral_rotor_is_not_taken_for_its_loss(wind):
    settings = {"vehicle": "octorotor", "faults.0.size": wind, "expect.stability": "untested"}
    assert bench.run("gust", settings).summary["ended"] == "completed"


@pytest.mark.parametrize("rotor", [5, lengthy(8)])
def test_a_lateral_rotors_loss_is_still_found_by_its_drag(rotor):
    run = dying(rotor, 1.0, {"vehicle": "octorotor", "plant.realistic": False})
    assert run.summary["reason"].startswith(f"rotor {rotor} has stopped pushing")


@pytest.mark.parametrize(
    ("rotor", "wind"),
    [(1, [2, 0, 0]), lengthy(2, [0, 0, 1.5]), lengthy(4, [0, 0, 1.5]), lengthy(5, [0, -2, 0])],
)
def test_a_gust_does_not_hide_a_dead_rotor(rotor, wind):
    gust = {"target": "vehicle", "kind": "gust", "size": wind, "at": 0.9, "duration": 0.6}
    dead = {"target": "rotor", "kind": "dead", "rotor": rotor, "at": 1.0}
    run = dying(rotor, 1.0, {"faults": [dead, gust]})
    assert_landed(run, rotor)
    wrench = run.topics["wrench"]
    assert wrench["t"][wrench["failed_rotor"] > 0][0] < 1.1


@pytest.mark.parametrize("scenario", ["steps", lengthy("hover")])
def test_rotors_that_cannot_keep_up_with_a_law_are_not_called_dead(scenario):
    """The paper's law swings this vehicle ever wider, with no rotor at fault."""
    wind = {"reference.position": [0, 0, 2]}
    wind["faults"] = [{"target": "vehicle", "kind": "turbulence", "size": 1.5}]
    settings = REAL | {"vehicle": "quadrotor"} | (wind if scenario == "hover" else {})
    run = bench.run(scenario, settings)
    assert run.summary["crashes"] and not run.topics["wrench"]["failed_rotor"].any()


@pytest.mark.lengthy
def test_the_realistic_omnicopter_rolls_over_with_no_false_alarm():
    """Its stability test leans it quickly, so that some rotors slow down and reverse."""
    assert_passed(bench.run("omnicopter", {"plant.realistic": True}))
