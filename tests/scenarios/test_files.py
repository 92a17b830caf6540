"""Scenario and vehicle files, good and bad."""

import re

import numpy as np
import pytest

import bench
from nodes.errors import BadInput
from scenarios import airworthiness
from scenarios.checks import Check
from scenarios.layers import bundled
from scenarios.load import as_toml, load_plan, load_vehicle

HOVER = 'extends = "hover"\n'


def fault(text):
    return f"faults = [{{ {text} }}]"


def rotors(spins, **more):
    extra = "".join(f", {key} = {value}" for key, value in more.items())
    each = (
        f"{{ azimuth_deg = {90 * i}, arm = 0.3, spin = {s}{extra} }}" for i, s in enumerate(spins)
    )
    return f"vehicle.rotors = [{', '.join(each)}]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "controller.lateral_limt = 2",
            "controller.lateral_limt is not a setting. Did you mean lateral_limit?",
        ),
        ("vehicle.mass = -1.8", "vehicle.mass = -1.8 is not allowed. It should be greater than 0"),
        (
            "controller.position_gain = nan",
            "controller.position_gain = nan is not allowed. It should be a finite",
        ),
        (
            "controller.lateral_limit = -1",
            "controller.lateral_limit = -1 is not allowed. It should be greater",
        ),
        ("controller.rate_gain = true", "controller.rate_gain = True is not allowed"),
        ("vehicle.inertia = [1, 2]", "vehicle.inertia has too few values"),
        ('vehicle = "missing.toml"', "missing.toml: there is no such vehicle file"),
        ('vehicle = "tilthx"', "Did you mean tilthex?"),
        ("vehicle = 3", "3 is no vehicle"),
        ("vehicle.mass = 9", "can't hover: it weighs 88.3 N"),
        (rotors([1, 1, 1, 1]), "no independent control of thrust and yaw"),
        (rotors([1, -1, 1, -1], beta_deg=90), "no independent control of thrust"),
        ('reference.kind = "cirlce"', "Did you mean circle?"),
        (
            'reference = { kind = "circle", radis = 2 }',
            "reference.radis is not a setting. Did you mean radius?",
        ),
        ("reference.duration = 1e5", "reference.duration = 100000.0 is not allowed"),
        ("rate_hz = 2000\nreference.duration = 1000", "over the limit of 1,000,000 ticks"),
        (
            'reference = { kind = "steps", points = [{ t = 1, position = [2, 0, 1] }] }',
            "Raise flight.abort_error",
        ),
        ('checks = [{ signal = "position_eror", below = 1 }]', "Did you mean position_error?"),
        ('checks = [{ signal = "tilt_deg" }]', "checks.0 has no limit"),
        (
            fault('target = "mocap", kind = "of"'),
            'faults.0.kind "of" is no fault of mocap. Did you mean off?',
        ),
        (
            fault('target = "mocap", kind = "off", at = 50.0'),
            "faults.0.at = 50 is outside the flight",
        ),
        (fault('target = "rotor", kind = "dead", rotor = 7'), "from 1 to 6"),
        (fault('target = "vehicle", kind = "gust", size = 2'), "size is needed, as [x, y, z] in N"),
        (fault('target = "controller", kind = "stall", at = 1'), "duration is needed"),
        ("format = 2", "this release reads format 1. Upgrade"),
        ('format = "1"', "Write format = 1, with no quotes"),
        ("vehicle.rotor_lag = 25", "If that is in ms, give 0.025, which is in s"),
        ("vehicle.drag_height = 0.03", "has a drag_height, but no drag"),
        ('vehicle.mass = "1.8"', "It should be a valid number, with no quotes"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, message):
    (path := tmp_path / "gusty.toml").write_text(HOVER + text)
    with pytest.raises(BadInput, match=re.escape(message)) as caught:
        load_plan(path)
    assert str(caught.value).startswith(str(path))


def test_a_mistake_in_a_vehicle_file_names_that_file(tmp_path):
    (tmp_path / "craft.toml").write_text('extends = "tilthex"\nmass = 0')
    (tmp_path / "trip.toml").write_text(HOVER + 'vehicle = "craft.toml"')
    with pytest.raises(BadInput, match=r"craft\.toml: vehicle\.mass = 0"):
        load_plan(tmp_path / "trip.toml")


def test_files_that_extend_each_other_are_refused(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "b.toml"')
    (tmp_path / "b.toml").write_text('extends = "a.toml"')
    with pytest.raises(BadInput, match="leads back"):
        load_plan(tmp_path / "a.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = 'Extends = "Hover"\r\ndescription = "à 3°"\r\n[Controller]\r\nLaw = "Robust"\r\n'
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    scenario = load_plan(tmp_path / "a.toml").scenario
    assert (scenario.description, scenario.controller.law) == ("à 3°", "robust")


def test_a_resolved_scenario_loads_as_itself(tmp_path):
    for name in bundled("scenario"):
        scenario = load_plan(name).scenario
        (tmp_path / "resolved.toml").write_text(as_toml(scenario))
        assert load_plan(tmp_path / "resolved.toml").scenario == scenario


def test_set_reaches_items_of_lists():
    scenario = load_plan("gust", {"faults.0.size.1": 0.5, "vehicle.inertia.2": 0.2}).scenario
    assert (scenario.faults[0].size, scenario.vehicle.inertia) == ((2, 0.5, 0), (0.044, 0.044, 0.2))


def test_rotors_by_position_and_axis_equal_rotors_by_angles():
    vehicle = load_vehicle("tilthex")
    placed = [
        dict(zip(("position", "axis"), r.placement(), strict=True), spin=r.spin)
        for r in vehicle.rotors
    ]
    same = load_plan("hover", {"vehicle.rotors": placed}).scenario.vehicle
    assert same.allocation(0.03, -0.02) == pytest.approx(vehicle.allocation(0.03, -0.02), abs=1e-15)


@pytest.mark.parametrize(
    ("name", "settings", "declared"),
    [("exp3", {}, "10.00 N"), ("hover", {"controller.cone_deg": 35}, "12.36 N")],
)
def test_a_bound_beyond_the_rotors_is_warned_of(name, settings, declared):
    warning = airworthiness.overstatement(load_plan(name, settings))
    assert declared in warning and "5.65 N" in warning
    assert airworthiness.overstatement(load_plan("exp1_1")) == ""


def test_the_sweep_has_the_papers_envelope_and_starts_and_ends_at_rest():
    curve = load_plan("exp1_1").curve
    t = np.arange(0, 95.001, 0.005)
    x, v, a = curve.channels(t)[:, :, 0].T
    assert np.abs(x).max() == pytest.approx(1.2) and np.abs(a).max() == pytest.approx(5.9, abs=0.02)
    assert t[np.abs(a).argmax()] == pytest.approx(49, abs=1)
    assert [v[0], a[0], v[-1], a[-1]] == pytest.approx([0] * 4, abs=1e-9)
    for at in (25.8, 74.0):
        x, v, _ = curve.channels(np.array([at]))[0, :, 0]
        assert 1.2 * v**2 / (1.2**2 - x**2) == pytest.approx(1.66)


def test_definition_1_finds_where_the_acceleration_passes_the_bound():
    plan = load_plan("exp1_1")
    edges = np.ravel(airworthiness.infeasible_stretches(plan))
    assert 25.8 < edges[0] < 29 and 71 < edges[-1] < 74.5
    assert np.abs(plan.curve.channels(edges)[:, 2, 0]) == pytest.approx(3 / 1.8, abs=0.27)


@pytest.mark.parametrize(
    ("force_set", "rpy", "feasible"),
    [
        ("cylinder", [0, 9.7, 50], True),
        ("cylinder", [0, 9.9, 50], False),
        ("rotors", [-20, 0, 0], False),
        ("rotors", [20, 0, 0], True),
    ],
)
def test_definition_1_for_a_tilted_hover(force_set, rpy, feasible):
    """asin(3 / 17.658) is 9.78°, and the rotors reach further along +y than along -y."""
    plan = load_plan("hover", {"reference.rpy_deg": rpy, "controller.force_set": force_set})
    assert (airworthiness.infeasible_stretches(plan) == []) is feasible


def test_a_check_with_nothing_to_measure_fails(hover_folder):
    (result,) = Check("position_error", below=1, start=500).judge(bench.load(hover_folder).table)
    assert (result.value, result.passed) == (None, False)


def test_a_fault_that_never_struck_fails_the_run():
    run = bench.run("hover", {"faults": [{"target": "hop.state", "kind": "loss", "size": 0.0}]})
    assert [c["name"] for c in run.summary["checks"] if not c["passed"]] == ["faults applied"]
