"""The manual's walk from a flight to a tuned vehicle, as it is written."""

import re
import shlex

import pytest

from scenarios.load import load_plan, load_vehicle
from tests.support import EXAMPLES, ROOT, tilthex


def walk(page, folder):
    """Runs each command on a page, and returns what each run said."""
    blocks = re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "docs" / page).read_text())
    said = []
    for line in "".join(blocks).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        done = tilthex(*arguments, cwd=folder, timeout=1800)
        assert (program, done.returncode) == ("tilthex", 0), line + done.stdout + done.stderr
        if arguments[0] == "run":
            said.append(done.stdout)
    return said


@pytest.mark.lengthy
def test_the_commands_of_your_own_vehicle_end_in_a_pass(tmp_path):
    said = walk("your-vehicle.md", tmp_path)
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


@pytest.mark.lengthy
def test_the_commands_of_importing_end_in_a_pass(tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    (said,) = walk("importing.md", tmp_path)
    assert "\nPASS." in said and "Warning" not in said
