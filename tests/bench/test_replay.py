import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.logs.estimate import estimate_logs
from bench.results.replay import replay
from nodes.errors import BadInput
from tests.support import outside_data, tilthex

IMU, POSE = "t,wx,wy,wz,ax,ay,az", "t,px,py,pz,qw,qx,qy,qz"
NODES = ["estimator", "controller", "allocator"]


@pytest.mark.parametrize(
    ("settings", "changed"),
    [
        ({}, set()),
        ({"estimator.position_noise": 0.005}, {"estimator"}),
        ({"controller.position_gain": 9}, {"controller"}),
        ({"allocator.max_hz": 65}, {"allocator"}),
    ],
)
def test_only_the_node_whose_settings_changed_differs(hover_folder, settings, changed):
    found = replay(hover_folder, NODES, settings)
    assert all(len(difference.t) > 4000 for difference in found)
    assert {d.name.split(".")[0] for d in found if d.change.any()} == changed


def logs(folder, imu, pose):
    for name, header, rows in (("imu.csv", IMU, imu), ("pose.csv", POSE, pose)):
        np.savetxt(folder / name, rows, "%.9f", ",", header=header, comments="")
    return folder / "imu.csv", folder / "pose.csv"


def tumbling(folder, accel_unit=1.0, pose_start=0.013):
    """Flying a circle, upside down and turning, with a biased gyro. IMU 333 Hz, pose 30 Hz."""

    def attitude(t):
        return Rotation.from_euler("xyz", [170, 40, -100], degrees=True) * Rotation.from_rotvec(
            np.outer(t, (0.3, -0.2, 0.5))
        )

    t, taken = np.arange(0, 20, 0.003), np.arange(pose_start, pose_start + 20, 1 / 30)
    accel = attitude(t).inv().apply(np.column_stack([-2 * np.cos(t), -2 * np.sin(t), 9.81 + 0 * t]))
    imu = np.column_stack([t + 1000, np.tile((0.35, -0.2, 0.47), (len(t), 1)), accel / accel_unit])
    pose = np.column_stack(
        [
            taken + 1000,
            2 * np.cos(taken),
            2 * np.sin(taken),
            0 * taken,
            attitude(taken).as_quat(scalar_first=True),
        ]
    )
    return logs(folder, imu, pose)


def test_logs_at_their_own_rates_in_any_attitude_already_flying(tmp_path):
    imu, pose = tumbling(tmp_path)
    assert (
        tilthex("replay", "--imu", imu, "--pose", pose, "--out", tmp_path / "out.csv").returncode
        == 0
    )
    found = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert np.array_equal(found["t"], np.loadtxt(imu, delimiter=",", skiprows=1)[:, 0])
    late = found[found["t"] > 1002]
    assert late["vy"] == pytest.approx(2 * np.cos(late["t"] - 1000), abs=0.01)
    assert [late[f"bw{axis}"][-1] for axis in "xyz"] == pytest.approx((0.05, 0, -0.03), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"accel_unit": 4}, "must include gravity"), ({"pose_start": 500}, "one clock")],
)
def test_logs_that_cannot_be_right_are_refused(tmp_path, change, message):
    with pytest.raises(BadInput, match=message):
        estimate_logs(*tumbling(tmp_path, **change), {})


def test_euroc_velocity_and_gyro_bias_match_the_published_ones():
    folder = outside_data("flights/euroc_v1_01")
    files = folder / "imu0.csv", folder / "state_20hz.csv"
    truth = np.loadtxt(files[1], delimiter=",")
    truth[:, 0] /= 1e9
    found = estimate_logs(*files, {}).columns
    ours = np.column_stack(
        [
            np.interp(truth[:, 0], found["t"], found[n])
            for n in ("vx", "vy", "vz", "bwx", "bwy", "bwz")
        ]
    )
    velocity = np.sqrt(np.mean(np.sum((ours[:, :3] - truth[:, 8:11]) ** 2, axis=1)))
    bias = np.linalg.norm(ours[:, 3:] - truth[:, 11:14], axis=1)[
        truth[:, 0] > truth[0, 0] + 10
    ].max()
    drifts = estimate_logs(*files, {}, 0.5).drifts
    print(
        f"velocity {velocity:.4f} m/s RMS, bias {bias:.4f} rad/s, "
        f"{len(drifts)} drifts {np.median(drifts):.4f} to {drifts.max():.4f} m"
    )
    assert velocity < 0.02 and bias < 0.003 and len(drifts) > 30


def test_it_never_diverges_on_the_nanobench_flight():
    log = np.genfromtxt(
        outside_data("flights/nanobench_circle/flight.csv"), delimiter=",", names=True
    )
    files = [outside_data("flights/nanobench_circle/flight.csv")] * 2
    estimate, drifts = estimate_logs(*files, {}), estimate_logs(*files, {}, 0.5).drifts
    position, velocity = (
        np.linalg.norm([estimate.columns[k + a] - log[k + a] for a in "xyz"], axis=0) for k in "pv"
    )
    print(
        f"position {position.max():.4f} m, velocity {np.sqrt(np.mean(velocity**2)):.3f} m/s RMS, "
        f"{estimate.rejected} rejected, "
        f"{len(drifts)} drifts {np.median(drifts):.4f} to {drifts.max():.4f} m"
    )
    assert position.max() < 0.05 and np.sqrt(np.mean(velocity**2)) < 0.1
