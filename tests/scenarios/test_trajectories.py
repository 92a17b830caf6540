import numpy as np
import pytest

import bench
from nodes.errors import BadInput
from scenarios.load import load_plan
from scenarios.readers.formats import LARGEST_TEXT
from scenarios.warnings import warnings_for
from tests.support import assert_passed

CLEAN = "t,x,y,z,yaw_deg\n0,0.5,0,1.5,170\n1.5,0.75,0.25,1.5,-170\n3,1,0.25,1.25,-150\n"


def curve_of(tmp_path, content):
    (path := tmp_path / "path.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return load_plan("hover", trajectory=path).curve


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("Vol d'été\n" + CLEAN).encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.upper().replace(",", " , "),
        "Flight 7, Tuesday\n\n" + CLEAN.replace("\n", "\n\n") + ",,,,\n",
        CLEAN.replace("t,x,y,z,yaw_deg", "Time (s),X [m],Y [m],Z [m],Yaw (deg)"),
        CLEAN.replace("t,x,y,z,yaw_deg", "time,p_x,p_y,p_z,psi\ns,m,m,m,deg"),
        CLEAN.replace("\n3,", "\n2,NaN,0,1,0\n2.5,,0,1,0\n3,") + CLEAN.split()[-1],
        "\n".join(",".join([*line.split(",")[::-1], "note"]) for line in CLEAN.split()),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_files_curve(tmp_path, saved):
    assert np.array_equal(curve_of(tmp_path, saved).pieces, curve_of(tmp_path, CLEAN).pieces)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("\n3,", "\n1,"), "row 4: time runs backwards"),
        (CLEAN.replace("\n3,", "\n#DIV/0!,"), "row 4: t is '#DIV/0!'"),
        (CLEAN.replace("1.25", "1250"), "row 4: .* millimetres"),
        (CLEAN.replace("0.75", "0,75"), "row 3 has 6 values for 5 columns"),
        (CLEAN.replace("\n3,", "\n3000,"), "row 4: t is past the limit of 2000 s"),
        (CLEAN.replace("yaw_deg", "yaw"), "yaw has no unit"),
        (CLEAN.replace(",z,", ",z (furlongs),"), "the unit of z"),
        (CLEAN.replace(",z,", ",tall,"), "no columns were found for the position"),
        (CLEAN.replace("yaw_deg", "heading"), "heading looks like an attitude"),
        (
            "t,x,y,z,qw,qx,qy,qz\n0,0,0,1,1,0,0,0\n1,0,0,1,1,1,0,0\n",
            "row 3: .* not a unit quaternion",
        ),
        ("t,x,y,z\n0,0,0,1\n", "fewer than two rows"),
        (b"PK\3\4\0\0\0\0\x08", "not a text file"),
    ],
)
def test_a_bad_file_is_named_by_row(tmp_path, content, message):
    with pytest.raises(BadInput, match=rf"path\.csv: .*{message}"):
        curve_of(tmp_path, content)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(LARGEST_TEXT + 1)
    with pytest.raises(BadInput, match="over the limit of 200 MB"):
        load_plan("hover", trajectory=tmp_path / "huge.csv")


def test_sparse_rows_are_met_at_their_times_after_a_lead_in_from_the_hover_point(tmp_path):
    curve = curve_of(tmp_path, CLEAN)
    assert curve.first == pytest.approx(np.array([[0, 0, 1, 0, 0, 0], [0] * 6, [0] * 6]))
    met = curve.channels(np.array([0, 1.5, 3]))[:, 0]
    assert met[:, 0] == pytest.approx([0.5, 0.75, 1], abs=1e-4)
    assert np.degrees(met[:, 5]) == pytest.approx([170, 190, 210], abs=0.01)


@pytest.mark.lengthy
def test_noisy_samples_at_uneven_times_fly(tmp_path):
    random = np.random.default_rng(0)
    t = np.append(0, np.cumsum(random.uniform(0.005, 0.035, 500)))
    exact = np.column_stack([0.4 + np.sin(t), np.cos(t), 1.3 + 0 * t])
    quaternions = np.column_stack([np.cos(t / 4), 0 * t, 0 * t, np.sin(t / 4)]) * random.choice(
        [-1, 1], (len(t), 1)
    )
    rows = np.column_stack([t + 1.7e9, exact + random.normal(0, 0.002, exact.shape), quaternions])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="t,x,y,z,qw,qx,qy,qz", comments="")
    run = bench.run("hover", trajectory=tmp_path / "log.csv", out=tmp_path / "run")
    assert_passed(run)
    fitted = run.plan.curve.channels(t)
    assert np.abs(fitted[:, 0, :3] - exact).max() < 0.004
    assert np.abs(fitted[30:-30, 2, 0] + np.sin(t[30:-30])).max() < 0.1
    assert run["position_error"][(run["t"] > 0) & (run["t"] < t[-1])].max() < 0.03
    (tmp_path / "log.csv").unlink()  # the run's folder has all that it needs
    assert np.array_equal(bench.run(tmp_path / "run/scenario.toml")["position"], run["position"])


def plan_of(tmp_path, *columns, header="t,x,y,z", **settings):
    rows = np.column_stack(np.broadcast_arrays(*columns))
    np.savetxt(tmp_path / "path.csv", rows, delimiter=",", header=header, comments="")
    settings = {f"reference.{key}": value for key, value in settings.items()}
    plan = load_plan("hover", settings, tmp_path / "path.csv")
    return plan, " ".join([*plan.curve.notes, *warnings_for(plan, "fast", "simulated")])


def whole(curve):
    return curve.channels(np.linspace(curve.knots[0], curve.knots[-1], 2000))[:, 0]


T = np.arange(0, 4, 0.02)


def test_units_in_the_headings_and_columns_that_are_mapped(tmp_path):
    plan, said = plan_of(
        tmp_path,
        1e3 * T,
        100 * T,
        0,
        1,
        T / 4,
        7,
        header="clock,east,y,z,yaw [rad],volts",
        columns="t[ms]=clock,x[mm]=east",
    )
    assert plan.curve.channels(np.array([2.0]))[0, 0] == pytest.approx([0.2, 0, 1, 0, 0, 0.5])
    assert "from clock, in ms" in said and "Left out: volts" in said


def test_no_motion_is_invented_in_a_gap(tmp_path):
    t = np.append(T[T < 1], T[T < 1] + 13)
    plan, said = plan_of(tmp_path, t, 0.3 * np.sin(3 * t), 0, 1)
    assert np.abs(whole(plan.curve)[:, 0]).max() < 0.32 and "0.98–13.00 s" in said


def test_the_lead_in_to_a_far_and_climbing_start_stays_off_the_floor(tmp_path):
    plan, said = plan_of(tmp_path, T, 6, 0, 1 + T)
    path = whole(plan.curve)
    assert path[:, 2].min() > 0.7 and path[:, 0].max() < 6.01 and "meets the" not in said


def test_the_floor_is_named_and_an_offset_lifts_the_path(tmp_path):
    assert "meets the floor" in plan_of(tmp_path, T, T / 4, 0, 0)[1]
    assert "meets the" not in plan_of(tmp_path, T, T / 4, 0, 0, offset=[0, 0, 1])[1]


def test_smoothing_that_takes_motion_away_says_how_much(tmp_path):
    said = plan_of(tmp_path, T, 0, 0, 1 + 0.03 * np.sin(16 * T))[1]
    assert "by up to 3" in said and "raise reference.smoothing_hz" in said


def flown_and_rows(plan, t, poses):
    """Finely, the curve and the rows before and after each of its points."""
    fine = np.linspace(0, t[-1], 20_000)
    before = np.clip(np.searchsorted(t, fine) - 1, 0, len(t) - 2)
    return plan.curve.channels(fine)[:, 0], poses[before], poses[before + 1]


def stated_mm(said):
    return float(said.partition("moved the path by up to ")[2].split()[0])


@pytest.mark.parametrize("seed", range(8))
def test_sparse_rows_are_joined_without_overshoot_and_holds_hold(tmp_path, seed):
    random = np.random.default_rng(seed)
    t = np.append(0, np.cumsum(random.choice([1, 2, 3, 15, 60], 7)))
    moves = random.uniform(-1, 1, (8, 6)) * (random.random((8, 1)) > 0.4)
    poses = np.cumsum(moves * [1, 1, 0.1, 0.1, 0.1, 1], axis=0) + np.array([0, 0, 2, 0, 0, 0])
    plan, said = plan_of(tmp_path, t, *poses.T, header="t,x,y,z,roll_rad,pitch_rad,yaw_rad")
    flown, start, end = flown_and_rows(plan, t, poses)
    assert plan.curve.channels(t)[:, 0] == pytest.approx(poses, abs=1e-9)
    assert np.maximum(np.minimum(start, end) - flown, flown - np.maximum(start, end)).max() < 0.05
    assert np.abs(flown - start)[start == end].max() < 1e-9
    along = (end - start)[:, :3]
    share = np.sum((flown - start)[:, :3] * along, axis=1) / (np.sum(along**2, axis=1) + 1e-30)
    off = np.linalg.norm((flown - start)[:, :3] - np.clip(share, 0, 1)[:, None] * along, axis=1)
    assert stated_mm(said) == pytest.approx(1000 * off.max(), rel=0.01, abs=0.1)


@pytest.mark.parametrize("interval", [0.01, 0.1, 0.3])
def test_dense_rows_that_step_or_stop_are_not_overshot(tmp_path, interval):
    t = np.arange(0, 9, interval)
    x, yaw = np.interp(t, [2, 3], [0, 1]), 0.5 * (t > 5)
    flown = whole(plan_of(tmp_path, t, x, 0, 1, yaw, header="t,x,y,z,yaw_rad")[0].curve)
    assert flown[:, 0].min() > -0.005 and flown[:, 0].max() < 1.005
    assert flown[:, 5].min() > -0.005 and flown[:, 5].max() < 0.505


def test_waypoints_among_dense_rows_are_met_and_held(tmp_path):
    t = np.concatenate([T, [8, 30], T + 34])
    x = np.concatenate([0.3 * np.sin(T), [1, 1], 0.3 * np.cos(T)])
    curve = plan_of(tmp_path, t, x, 0, 1)[0].curve
    assert curve.channels(np.linspace(8, 30, 99))[:, 0, 0] == pytest.approx(1, abs=1e-9)
    _, _, acceleration = curve.channels(np.linspace(0, t[-1], 20_000))[:, :, 0].T
    assert np.abs(acceleration).max() < 1 and whole(curve)[:, 0].min() > -0.32


def test_a_smooth_path_at_two_rows_a_second_keeps_its_own_acceleration(tmp_path):
    t, fine = np.arange(0, 15, 0.5), np.linspace(1, 13, 999)
    curve = plan_of(tmp_path, t, np.cos(t), np.sin(t), 1)[0].curve
    assert curve.channels(fine)[:, 2, 0] == pytest.approx(-np.cos(fine), abs=0.05)


def test_a_jump_and_a_turn_cut_short_are_named(tmp_path):
    assert (
        "a jump of 0.4 m at 2 s (row 103)" in plan_of(tmp_path, T, T / 9 + 0.4 * (T > 2), 0, 1)[1]
    )
    said = plan_of(tmp_path, [0, 9], 0, 0, 1, [0, 270], header="t,x,y,z,yaw_deg")[1]
    assert "changes by 270°" in said and "shortest way" in said


def test_a_path_below_the_floor_throughout_may_have_z_down(tmp_path):
    assert "If z points down" in plan_of(tmp_path, T, 0, 0, -T / 4)[1]
    assert "z points down" not in plan_of(tmp_path, T, 0, 0, -T / 4, up_axis="-z")[1]


def test_a_run_up_that_dips_to_the_floor_is_named_as_the_cause(tmp_path):
    rows = "".join(f"{t},0,0,{0.4 + 2 * t}\n" for t in np.arange(0, 2, 0.02))
    (path := tmp_path / "climb.csv").write_text("t,x,y,z\n" + rows)
    said = " ".join(warnings_for(load_plan("hover", trajectory=path), "fast", "sim"))
    assert "meets the floor" in said and "only the run-up" in said
