import json
import shutil

import numpy as np
import pytest
from mcap.reader import make_reader
from scipy.io import loadmat

import bench
from bench.rigs.clearance import load_rig
from tests.support import ROOT, tilthex

POSE = ["px", "py", "pz", "qw", "qx", "qy", "qz"]
CONTRACT = [
    "t",
    *(p + n for p in ("", "ref_", "est_") for n in POSE),
    *(f"des_{n}" for n in POSE[3:]),
    *(f"{c}{i}" for c in "uw" for i in range(1, 7)),
]


def exported(folder, path, form, *more):
    assert tilthex("export", folder, "--format", form, "--out", path, *more).returncode == 0
    return path


def test_csv_has_a_row_for_each_tick_and_the_promised_columns(hover_folder, tmp_path):
    table = np.genfromtxt(
        exported(hover_folder, tmp_path / "a.csv", "csv"), delimiter=",", names=True
    )
    assert set(CONTRACT) <= set(table.dtype.names)
    assert table["t"][0] == -4 and np.diff(table["t"]) == pytest.approx(0.002)
    hovering = table[(table["t"] > 1) & (table["t"] < 3)]
    assert hovering["ref_pz"] == pytest.approx(1) and hovering["est_pz"] == pytest.approx(
        hovering["pz"], abs=0.002
    )
    assert hovering["u3"].mean() == pytest.approx(17.658 * 1.01 / 0.99, rel=1e-3)
    assert np.array_equal(table["w6"], bench.load(hover_folder)["speed_hz"][:, 5])


def test_mat_holds_the_same_columns(hover_folder, tmp_path):
    found = loadmat(exported(hover_folder, tmp_path / "a.mat", "mat"))
    assert set(CONTRACT) <= found.keys()
    assert np.array_equal(found["pz"][:, 0], bench.load(hover_folder)["position"][:, 2])


def test_evo_reads_the_tum_files_and_finds_our_estimate_error(hover_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    files = pytest.importorskip("evo.tools.file_interface")
    true, estimate = (
        files.read_tum_trajectory_file(exported(hover_folder, tmp_path / p, "tum", "--pose", p))
        for p in ("true", "estimate")
    )
    run = bench.load(hover_folder)
    assert true.check()[0] and np.array_equal(true.orientations_quat_wxyz, run["attitude"])
    assert np.linalg.norm(true.positions_xyz - estimate.positions_xyz, axis=1) == pytest.approx(
        run["estimate_error"]
    )


def test_foxglove_file_has_its_schemas(hover_folder, tmp_path):
    with exported(hover_folder, tmp_path / "a.mcap", "foxglove").open("rb") as file:
        found = {
            c.topic: (s, json.loads(m.data))
            for s, c, m in make_reader(file).iter_messages(
                starting_at=6 * 10**9, ending_at=6 * 10**9
            )
        }
    assert (found["/tf"][0].name, found["/pose/reference"][0].name) == (
        "foxglove.FrameTransform",
        "foxglove.PoseInFrame",
    )
    pose = {"position": {"x": 0, "y": 0, "z": 1}, "orientation": {"x": 0, "y": 0, "z": 0, "w": 1}}
    assert found["/pose/reference"][1] == {
        "timestamp": {"sec": 6, "nsec": 0},
        "frame_id": "world",
        "pose": pose,
    }
    assert all(
        json.loads(schema.data)["properties"].keys() == message.keys()
        for schema, message in found.values()
    )


def test_a_run_and_a_rig_of_format_1_open_whole(tmp_path):
    """These files stay as they are. Every later release must read them."""

    folder = shutil.copytree(ROOT / "tests/formats/1", tmp_path / "run")
    run = bench.load(folder)
    assert run.topics.keys() == {"imu", "mocap", "state", "wrench", "rotors", "truth", "timing"}
    assert len(run["t"]) == run.summary["timing"]["ticks"] and not run.summary["recording"]["cut"]
    assert tilthex("report", folder).returncode == 0
    assert bench.run(folder / "scenario.toml").plan.scenario == run.plan.scenario
    assert load_rig(folder / "rig.toml", None).mocap.body == "tilthex"
