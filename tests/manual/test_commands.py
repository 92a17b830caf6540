"""Every command of the manual, typed as it is written. `reader.py` lists the few that aren't."""

import os
import re
import shutil
import tomllib

import pytest

import bench
from scenarios.load import load_plan, load_vehicle
from tests.manual.pages import PAGES
from tests.manual.reader import Reader
from tests.support import EXAMPLES, Running, built, tilthex

pytestmark = pytest.mark.lengthy
WITH_A_TEST_OF_THEIR_OWN = (
    *("README.md", "timing.md", "extending.md", "contact.md", "files.md", "importing.md"),
    *("your-vehicle.md", "hardware.md", "onboard.md", "px4.md"),
)
NOTHING_TO_RUN = ("architecture.md", "method.md")
# The sweep's checks hold in real time only on an idle machine, so a hover stands in for it.
A_HOVER = {r"^make sim": "make sim SCENARIO=hover", r"run exp1_1 --onboard": "run hover --onboard"}


def followed(page, folder, stand_ins=(), **options):
    (reader := Reader(folder, stand_ins, **options)).follow(page)
    return reader.said


@pytest.mark.parametrize("page", sorted({*PAGES} - {*WITH_A_TEST_OF_THEIR_OWN, *NOTHING_TO_RUN}))
def test_a_page_works_as_written(page, tmp_path):
    assert followed(page, tmp_path)


@pytest.mark.parametrize("page", NOTHING_TO_RUN)
def test_a_page_has_gained_no_commands(page, tmp_path):
    assert not followed(page, tmp_path)


@pytest.mark.timing
def test_the_readme(tmp_path):
    elsewhere = {r"^tilthex examples$": "mkdir elsewhere && cd elsewhere && tilthex examples"}
    said = followed("README.md", tmp_path, A_HOVER | elsewhere | {"--onboard": None})
    assert "PASS" in said["make sim"] and "No real hardware" in said["make hil"]


@pytest.mark.timing
def test_timing(tmp_path):
    assert followed("timing.md", tmp_path, {"^make (sim|hil)": None})


@pytest.mark.timing
def test_your_own_controller(tmp_path):
    pytest.importorskip("gymnasium")
    if not shutil.which("cc"):
        pytest.skip("there is no cc")
    said = followed("extending.md", tmp_path, {"FILE": "examples/policy.toml"})
    assert sum("\nPASS." in output for output in said.values()) >= 5


def test_the_walk_from_a_hover_to_a_push_ends_at_3_n(tmp_path):
    followed("contact.md", tmp_path)
    hover, push = (bench.load(run) for run in sorted(tmp_path.glob("runs/*-wall*")))
    for run, force in ((hover, 0), (push, 3)):
        pressing = run["contact_force"][(run["t"] > 5) & (run["t"] < 7)]
        assert pressing.mean() == pytest.approx(force, abs=0.1)


def test_files(tmp_path, hover_folder):
    tilthex("export", hover_folder, "--out", tmp_path / "log.csv", check=True)
    followed("files.md", tmp_path, {"LOG": "log.csv"})
    assert (tmp_path / "estimate.html").exists()


def test_the_commands_of_importing_end_in_a_pass(tmp_path):
    (said,) = (out for typed, out in followed("importing.md", tmp_path).items() if " run " in typed)
    assert "\nPASS." in said and "Warning" not in said


def test_the_commands_of_your_own_vehicle_end_in_a_pass(tmp_path):
    said = [out for typed, out in followed("your-vehicle.md", tmp_path).items() if " run " in typed]
    assert len(said) >= 3 and all("\nPASS." in each for each in said)
    mine = load_vehicle(tmp_path / "runs/mine.toml")
    assert mine.centre_of_mass == (0, 0, 0) and mine.rotor_lag == pytest.approx(0.05, abs=0.002)
    # The plant is also 1 % heavier than the file says, which looks like 1 % less inertia.
    assert mine.inertia == pytest.approx(
        [1.3 / 1.01 * each for each in (0.044, 0.044, 0.084)], 0.02
    )
    # The air's moment is in the model, so no roll is predicted that isn't there.
    page = (tmp_path / "runs/mine.html").read_text()
    errors = re.search(r"angular acceleration by ([\d.]+), ([\d.]+) and ([\d.]+)", page)
    roll, pitch, yaw = map(float, errors.groups())
    assert max(roll, pitch) < 1.15 * yaw and mine.drag_height == pytest.approx(-0.044, abs=0.005)
    assert load_plan(tmp_path / "runs/tuned.toml").scenario.vehicle == mine


@pytest.mark.timing
@pytest.mark.both_lanes
def test_hardware_on_the_emulator(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "tilthex"\n')
    with Running("emulate", "--props-off", "--out", (rig := tmp_path / "rig.toml")) as emulator:
        emulator.until("An emulated board")
        the_emulators = {
            r"> rig\.toml": "> example-rig.toml",
            "/dev/ttyUSB0": tomllib.loads(rig.read_text())["port"],
            r"^(make hil|tilthex emulate)$": None,  # the README has the first
        }
        said = followed("hardware.md", tmp_path, the_emulators)
    assert any("Fly with" in output for output in said.values())


@pytest.mark.timing
@pytest.mark.both_lanes
def test_onboard_through_a_real_sshd(far_end, tmp_path):
    (folder := tmp_path / "desktop").mkdir()
    there = {
        "--onboard pi@hexa": " ".join(map(str, far_end.arguments)),
        "/home/pi/law/pid.so": built((EXAMPLES / "pid.c").read_text(), folder),
    }
    with far_end.serving():
        said = followed("onboard.md", folder, A_HOVER | there, environment=far_end.environment)
    assert sum("\nPASS." in output for output in said.values()) == 3


def test_px4(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "tilthex"\n')
    (tmp_path / "mine.params").write_text("MC_PITCHRATE_P,0.18\n")
    followed("px4.md", tmp_path, {} if "TILTHEX_PX4" in os.environ else {"px4 fly": None})
    assert "CA_ROTOR5_PX" in (tmp_path / "runs/tilthex.params").read_text()
