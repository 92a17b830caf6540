"""Two logs are checked against each other: each spoilt pair is put right, or refused."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.logs.estimate import estimate_logs
from bench.logs.sensors import Hints, read_pair
from nodes.errors import BadInput
from scenarios.load import load_vehicle
from tests import flights
from tests.support import tilthex

T, TAKEN = np.arange(0, 15, 0.005), np.arange(0, 15, 0.01)
Y_UP, SIDEWAYS = Rotation.from_euler("x", -90, True), Rotation.from_euler("z", 90, True)


def pair(folder, **spoil):
    gyro, accel = flights.imu(T)
    clean = {"t": T, "gyro": gyro, "accel": accel, "taken": TAKEN}
    clean |= {"p": flights.position(TAKEN), "q": flights.attitude(TAKEN).as_quat()}
    t, gyro, accel, taken, p, q = (spoil.get(k, np.array)(v) for k, v in clean.items())
    return (
        flights.save(folder / "imu.csv", "t,wx,wy,wz,ax,ay,az", t, gyro, accel),
        flights.save(folder / "pose.csv", "t,x,y,z,qx,qy,qz,qw", taken, p, q),
    )


def blanked(values):
    return np.where((np.arange(len(values)) // 200 == 8)[:, None], np.nan, values)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        ({}, "agree"),
        ({"gyro": np.degrees}, "degrees a second"),
        ({"accel": lambda a: a / 9.81}, "is in g"),
        (dict.fromkeys(("gyro", "accel"), lambda v: v * (1, -1, -1)), "[180.0, 0.0, 0.0]"),
        (dict.fromkeys(("gyro", "accel"), SIDEWAYS.apply), "[0.0, 0.0, -90.0]"),
        ({"q": lambda q: np.roll(q, 1, axis=1)}, "columns hold w, x, y, z"),
        ({"p": Y_UP.apply, "q": lambda q: (Y_UP * Rotation.from_quat(q)).as_quat()}, "axis is y"),
        ({"taken": lambda t: t + 0.1}, "100.0 ms late"),
        ({"taken": lambda t: t - 0.04}, "40.0 ms early"),
        ({"gyro": blanked}, "9.00 s"),
    ],
)
def test_what_the_data_decide_is_corrected_and_said(tmp_path, spoil, said):
    found = estimate_logs(*pair(tmp_path, **spoil), {})
    assert said in " ".join(found.notes)
    t, velocity = found.columns["t"], np.transpose([found.columns[f"v{a}"] for a in "xyz"])
    assert np.median(np.linalg.norm(velocity - flights.position(t, 1), axis=1)) < 0.003


@pytest.mark.parametrize(
    "spoil", [{"gyro": lambda g: g * (1, -1, 1)}, {"p": lambda p: p[:, [1, 0, 2]]}]
)
def test_logs_that_no_reading_reconciles_are_refused(tmp_path, spoil):
    with pytest.raises(BadInput, match=r"(same motion|disagree).*--columns"):
        estimate_logs(*pair(tmp_path, **spoil), {})


def test_the_report_of_a_replay(tmp_path):
    imu, pose = pair(tmp_path, gyro=np.degrees)
    done = tilthex("replay", "--imu", imu, "--pose", pose, "--out", tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text()
    assert done.returncode == 0 and "degrees a second" in done.stdout + done.stderr
    assert all(word in page.lower() for word in ("degrees a second", "innovation", "spectrum"))


def corrections(folder, **spoil):
    imu, pose = ((path, None) for path in pair(folder, **spoil))
    _, found, notes = read_pair(imu, pose, Hints(), load_vehicle("tilthex"))
    return found, [note for note in notes if note.startswith("Corrected")]


@pytest.mark.parametrize(("signs", "name"), [((1, -1, 1), "pitch"), ((1, 1, -1), "yaw")])
def test_an_angle_of_the_opposite_sign_is_the_one_correction(tmp_path, signs, name):
    def negated(q):
        return Rotation.from_euler("xyz", Rotation.from_quat(q).as_euler("xyz") * signs).as_quat()

    pose, (said,) = corrections(tmp_path, q=negated)
    turns = Rotation.from_quat(pose.values["quaternion"], scalar_first=True)
    assert f"the {name} has the opposite sign" in said
    assert (turns.inv() * flights.attitude(TAKEN)).magnitude().max() < 1e-6


def test_an_estimators_reset_is_named_and_closed(tmp_path):
    pose, (said,) = corrections(tmp_path, p=lambda p: p + np.outer(TAKEN > 9, [0, 2, 0]))
    assert "a jump of 2 m at 9 s" in said
    assert pose.values["position"] == pytest.approx(flights.position(TAKEN), abs=0.002)


def turned_after_nine_seconds(q):
    return np.where((TAKEN > 9)[:, None], (SIDEWAYS * Rotation.from_quat(q)).as_quat(), q)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        ({"p": np.zeros_like}, "no position"),
        ({"p": np.ones_like}, "no position"),
        ({"p": lambda p: p + np.outer(TAKEN > 9, [300, 0, 0])}, "a jump of 300 m at 9 s"),
        ({"q": np.zeros_like}, "no attitude"),
        ({"q": lambda q: 0 * q + (0, 0, 0, 1)}, "no attitude"),
        ({"q": turned_after_nine_seconds}, "a jump of 90° at 9 s"),
    ],
)
def test_placeholders_and_jumps_are_refused_by_their_own_names(tmp_path, spoil, message):
    with pytest.raises(BadInput, match=message):
        corrections(tmp_path, **spoil)


@pytest.mark.parametrize("typical", [0.3, 1.0, 5.0])
def test_an_accelerometer_without_gravity_is_named_and_not_the_clocks(tmp_path, typical):
    own = flights.attitude(T).inv().apply(flights.position(T, 2))
    own *= typical / np.median(np.linalg.norm(own, axis=1))
    with pytest.raises(BadInput, match="as if gravity had been taken out"):
        estimate_logs(*pair(tmp_path, accel=lambda _: own), {})
