"""`--out` never replaces a file that the command reads."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from bench.cli.app import app
from tests.support import tilthex


def assert_refused(arguments, out):
    before = Path(out).read_bytes()
    done = CliRunner().invoke(app, [*arguments, "--out", out])
    assert "would overwrite an input" in str(done.exception)
    assert Path(out).read_bytes() == before


@pytest.mark.parametrize("command", ["tune", "stability", "margins"])
@pytest.mark.parametrize(
    "out", ["top.toml", "base.toml", "frame.toml", "mine.toml", "other.toml", "law.py", "path.csv"]
)
def test_no_file_that_the_scenario_is_made_from_is_written_over(
    tmp_path, monkeypatch, command, out
):
    files = {
        "top.toml": 'extends = "base.toml"\ncontroller.custom = "law.py:Law"',
        "base.toml": 'vehicle = "mine.toml"\nreference = { kind = "csv", file = "path.csv" }',
        "mine.toml": 'extends = "frame.toml"',
        "frame.toml": 'extends = "tilthex"',
        "other.toml": 'extends = "octorotor"',
        "law.py": "class Law: ...",
        "path.csv": "t,x,y,z\n" + "".join(f"{t},0,0,1\n" for t in range(5)),
    }
    monkeypatch.chdir(tmp_path)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert_refused([command, "top.toml", "--set=vehicle=other.toml"], out)


@pytest.mark.parametrize("command", ["tune", "stability", "margins"])
@pytest.mark.parametrize("law", ["lab_law:Law", "lab_law.py:Law"])
@pytest.mark.parametrize("out", ["lab_law.py", "lab_filters.py", "gains.json", "weights.json"])
def test_no_file_that_the_law_needs_is_written_over(tmp_path, monkeypatch, command, law, out):
    files = {
        "lab_law.py": "import lab_filters\nclass Law: ...",
        "lab_filters.py": 'GAINS = "gains.json"',
        "gains.json": "[1]",
        "weights.json": "[2]",
    }
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    sets = [f"--set=controller.custom={law}", "--set=controller.parameters.file=weights.json"]
    assert_refused([command, "hover", *sets], out)


@pytest.mark.parametrize(
    "command", [["envelope"], ["px4", "params"], ["identify", "a.csv", "--vehicle"]], ids=" ".join
)
def test_the_vehicle_that_another_extends_is_not_written_over(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text('extends = "frame.toml"')
    (tmp_path / "frame.toml").write_text('extends = "tilthex"')
    assert_refused([*command, "mine.toml"], "frame.toml")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A run of a user's law, which reads a file of gains."""
    folder = tmp_path_factory.mktemp("lab")
    (folder / "gains.json").write_text("[1]")
    (folder / "law.py").write_text(
        'GAINS = "gains.json"\n'
        "class Law:\n"
        "    def __init__(self, vehicle): ...\n"
        "    def step(self, state, reference): return (0, 0, 0), (0, 0, 0)\n"
    )
    (folder / "mine.toml").write_text('extends = "frame.toml"')
    (folder / "frame.toml").write_text('extends = "tilthex"')
    sets = [f"--set=controller.custom={folder}/law.py:Law", "--set=expect.stability=untested"]
    CliRunner().invoke(app, ["run", "hover", "--clock=fast", *sets, f"--out={folder}/run"])
    assert (folder / "run/flight.mcap").exists()
    (folder / "run/board.jsonl").write_text("{}")
    return folder


@pytest.mark.parametrize("command", ["replay run", "export run/flight.mcap", "compare run run"])
@pytest.mark.parametrize("out", ["law.py", "gains.json", "run/board.jsonl"])
def test_no_file_that_a_run_needs_is_written_over(lab, monkeypatch, command, out):
    monkeypatch.chdir(lab)
    assert_refused(command.split(), out)


@pytest.mark.parametrize("source", ["run", "log.ulg"])
@pytest.mark.parametrize("out", ["mine.toml", "frame.toml", "run/report.html"])
def test_a_replay_writes_over_no_file_of_its_settings_or_a_run(lab, monkeypatch, source, out):
    monkeypatch.chdir(lab)
    assert_refused(["replay", source, "--set=vehicle=mine.toml"], out)


@pytest.mark.parametrize(
    ("command", "out", "kept"),
    [
        ("identify b.csv --vehicle tilthex", "a.csv", "a.csv"),
        ("identify b.csv --vehicle tilthex", "notes.toml", "notes.html"),
        ("tune hover", "a.csv", "a.csv"),
        ("stability hover", "notes.json", "notes.html"),
        ("stability hover", "notes.html", "notes.json"),
    ],
)
def test_a_file_of_another_kind_is_not_replaced(tmp_path, monkeypatch, command, out, kept):
    monkeypatch.chdir(tmp_path)
    Path(kept).write_text("t,wx\n0,1\n")
    done = CliRunner().invoke(app, [*command.split(), "--out", out])
    assert "would replace" in str(done.exception) and kept in str(done.exception)
    assert Path(kept).read_text() == "t,wx\n0,1\n"


@pytest.mark.lengthy
def test_stability_replaces_its_own_two_files_whichever_is_named(tmp_path):
    for name in ("margins.json", "margins.html", "margins.json"):
        tilthex("stability", "hover", "--out", tmp_path / name, check=True)
    assert {path.name for path in tmp_path.iterdir()} == {"margins.json", "margins.html"}


@pytest.mark.parametrize(
    "name", ["campaign.json", "results.jsonl", "results-1.jsonl", "report.html"]
)
def test_a_campaigns_files_are_not_replaced(tmp_path, hover_folder, name):
    for each in ("campaign.json", name):
        (tmp_path / each).write_text("{}")
    assert_refused(["export", str(hover_folder)], str(tmp_path / name))


@pytest.mark.parametrize(
    "out, beside, strangers",
    [
        ("h.html", "h.report.csv", "t,px,py,pz,qw,qx,qy,qz,ref_px\n"),  # as `export` writes
        ("h.csv", "h.report.html", "<!doctype html><title>My thesis</title>"),
    ],
)
def test_a_replay_keeps_a_strangers_file_beside_its_own_but_replaces_an_earlier_one(
    tmp_path, hover_folder, out, beside, strangers
):
    tilthex("export", hover_folder, "--out", tmp_path / "log.csv", check=True)
    replay = ("replay", tmp_path / "log.csv", "--out", tmp_path / out)
    (beside := tmp_path / beside).write_text(strangers)
    assert tilthex(*replay).returncode == 2 and beside.read_text() == strangers
    beside.unlink()
    tilthex(*replay, check=True)
    beside.write_bytes(beside.read_bytes()[:1000])
    assert tilthex(*replay).returncode == 0 and beside.stat().st_size > 1000
