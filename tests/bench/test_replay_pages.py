"""What a replay tells of its differences: their axes, the missing poses, and the release."""

import shutil

import pytest
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

import bench
from bench.cli.app import app
from bench.logs.estimate import estimate_logs
from bench.logs.estimate_page import estimate_page
from bench.report.difference_page import difference_page
from bench.results import release
from bench.results.mcap_file import Recorder, Recording
from bench.results.replay import replay
from nodes.runtime.messages import pack
from tests.bench.plotted import legend, plots_in, points, shaded
from tests.bench.test_replay import NODES, tumbling
from tests.support import ROOT

OTHER_RELEASE = "made by another release"
GAIN = "--set=controller.position_gain=9"


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    gap = {"target": "mocap", "kind": "off", "at": 0.1, "duration": 0.2}
    settings = {"reference.duration": 0.5, "faults": [gap], "expect.stability": "untested"}
    return bench.run("hover", settings, out=tmp_path_factory.mktemp("gap")).folder


def rewritten(source, folder, code, spoil=lambda message: None):
    """A copy of a recording, as other code would have made it."""
    recording = Recording(source / "flight.mcap")
    about = {key: text for key, text in recording.about.items() if key != release.CODE}
    recorder = Recorder(
        folder / "flight.mcap", -10.0, about | ({release.CODE: code} if code else {})
    )
    for message in recording.messages():
        spoil(message)
        recorder.write(message["topic"], message["t"], pack(message))
    recorder.close()
    return folder


def told(run, out, *flags):
    """What the terminal and the page say."""
    done = CliRunner().invoke(
        app, ["replay", str(run), "--node=controller", f"--out={out}", *flags]
    )
    assert done.exit_code == 0, done.output
    return done.output, out.read_text()


def test_legends_name_axes_and_rotors(flown):
    changes = {"estimator.position_noise": 0.005, "allocator.max_hz": 65}
    plots = plots_in(difference_page(flown, [], replay(flown, NODES, changes)))
    for name, parts, unit in (
        ("estimator.position", ["x", "y", "z"], "m"),
        ("estimator.attitude", ["roll", "pitch", "yaw"], "degrees"),
        ("allocator.speed_hz", [f"rotor {n}" for n in range(1, 7)], "Hz"),
    ):
        assert legend(plots[name]) == parts
        assert plots[name]["layout"]["yaxis"]["title"]["text"] == unit


def test_an_attitude_that_was_recorded_two_degrees_off_shows_as_two_degrees(flown, tmp_path):
    def turn(message):
        if message["topic"] == "wrench":
            level = Rotation.from_quat(message["des_attitude"], scalar_first=True)
            turned = level * Rotation.from_euler("y", -2, degrees=True)
            message["des_attitude"] = turned.as_quat(scalar_first=True).tolist()

    found = replay(rewritten(flown, tmp_path, None, turn), ["controller"], {})
    plot = plots_in(difference_page(tmp_path, [], found))["controller.des_attitude"]
    for name, expected in zip(legend(plot), (0, 2, 0), strict=True):
        assert points(plot, name)[1] == pytest.approx(expected, abs=1e-5)


def test_our_own_recording_has_its_gap_shaded_and_no_word_of_releases(flown, tmp_path):
    terminal, page = told(flown, tmp_path / "a.html", GAIN)
    assert "outputs differ" in terminal and OTHER_RELEASE not in terminal + page
    assert shaded(plots_in(page)["controller.force"]) == [pytest.approx((0.1, 0.3), abs=0.03)]


@pytest.mark.parametrize("code", [None, "0123456789ab"])
def test_another_release_is_named_when_its_recording_differs(flown, tmp_path, code):
    def push(message):
        if message["topic"] == "wrench":
            message["force"] = (1.0, *message["force"][1:])

    for text in told(rewritten(flown, tmp_path, code, push), tmp_path / "a.html", GAIN):
        assert OTHER_RELEASE in text and "With no setting changed, 1 of its outputs" in text


def test_the_first_releases_recording_is_remarked_on_only_if_something_differs(tmp_path):
    run, out = ROOT / "tests/formats/1", tmp_path / "a.html"
    assert all(OTHER_RELEASE not in text for text in told(run, out, "--node=allocator"))
    # That release made new sigma points for every sample, which moves the estimate by millionths.
    assert all(OTHER_RELEASE in text for text in told(run, out, "--node=estimator"))
    for text in told(run, out, "--node=allocator", "--set=allocator.min_hz=40"):
        assert OTHER_RELEASE in text and "replays exactly without --set" in text


def test_the_digest_follows_the_code_and_not_its_place_or_its_clutter(tmp_path):
    for folder in release.REPLAYED:  # as in a wheel, the link to the examples becomes a folder
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pyc*"))
    (tmp_path / "nodes/.#errors.py").symlink_to("an editor's lock")
    digest = release.code_digest.__wrapped__
    assert digest(tmp_path) == digest(ROOT)
    with (tmp_path / "nodes/controller/law.py").open("a") as file:
        file.write("GAIN = 2\n")
    assert digest(tmp_path) != digest(ROOT)


def test_withheld_poses_are_shaded_on_every_plot_over_time(tmp_path):
    """Half a second after every three, from the sixth second on. The poses come at 30 Hz."""
    plots = plots_in(estimate_page(estimate_logs(*tumbling(tmp_path), {}, gap=0.5), []))
    expected = [pytest.approx((start, start + 0.5), abs=0.05) for start in (7, 10.5, 14, 17.5)]
    timed = [plot for title, plot in plots.items() if "spectrum" not in title]
    assert len(timed) == 7 and all(shaded(plot) == expected for plot in timed)
