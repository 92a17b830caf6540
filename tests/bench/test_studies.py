import json
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

from bench.studies.campaign_page import brief_table
from bench.studies.design import Campaign, Distribution
from bench.studies.margins import Search, find_margin
from bench.studies.statistics import influence, summarise
from nodes.model import polytope
from scenarios.load import load_plan
from tests.support import EXAMPLES, Running, summary_of, tilthex, wait_until

CAMPAIGN = """
scenario = "hover"
runs = 12
set.reference.duration = 0.5
set.faults = [{ target = "hop.rotors", kind = "delay", size = 0.002 }]
random.plant.mass_factor = { uniform = [0.9, 1.1] }
random.plant.drag = { normal = [0.1, 0.01] }
"""


def results(folder):
    return sorted(
        map(json.loads, (folder / "results.jsonl").read_text().splitlines()),
        key=lambda r: r["index"],
    )


def count(folder):
    file = folder / "results.jsonl"
    return file.read_text().count("\n") if file.exists() else 0


with_the_campaign = pytest.mark.xdist_group("campaign")  # or each worker would fly it


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    (folder / "c.toml").write_text(CAMPAIGN)
    assert (
        tilthex("campaign", folder / "c.toml", "--workers", 1, "--out", folder / "out").returncode
        == 1
    )
    return folder / "c.toml", folder / "out"


@pytest.mark.lengthy
@with_the_campaign
def test_a_failure_repeats_by_its_command(flown, tmp_path):
    summary = summary_of(flown[1])
    assert (
        0 < summary["passed"] < 12
        and summary["interval_95"][0] < summary["pass_rate"] < summary["interval_95"][1]
    )
    assert "plant.drag" in summary["influence_not_shown"]
    failure = summary["failures"][0]
    assert tilthex(*shlex.split(failure["command"])[1:], "--out", tmp_path).returncode == 1
    assert (
        summary_of(tmp_path)["checks"][0]["value"]
        == results(flown[1])[failure["index"]]["peak_error"]
    )


@pytest.mark.lengthy
@with_the_campaign
def test_it_resumes_after_a_kill_and_the_workers_do_not_change_the_results(flown, tmp_path):
    with Running("campaign", flown[0], "--workers", 2, "--out", tmp_path) as run:
        wait_until(lambda: count(tmp_path) >= 2, "some results")
        run.until("0 of 12")
        run.signal("supervisor", signal.SIGKILL)
        run.finish()
    kept = (tmp_path / "results.jsonl").read_text()
    assert count(tmp_path) < 12
    (tmp_path / "results.jsonl").write_text(kept + '{"index": 11, "sett')
    tilthex("campaign", flown[0], "--workers", 3, "--out", tmp_path)
    assert (tmp_path / "results.jsonl").read_text().startswith(kept)
    assert results(tmp_path) == results(flown[1])


@pytest.mark.lengthy
@with_the_campaign
def test_another_campaign_is_not_mixed_into_the_folder(flown, tmp_path):
    (tmp_path / "c.toml").write_text(CAMPAIGN.replace("0.9,", "0.8,"))
    assert tilthex("campaign", tmp_path / "c.toml", "--out", flown[1]).returncode == 2


@pytest.mark.lengthy
def test_results_are_reused_only_while_the_users_code_is_unchanged(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/shape.py").write_text(
        "from size import N\nclass Set:\n    def __init__(self, v): pass\n    def "
        "reach(self, *_): return N"
    )
    (tmp_path / "study/c.toml").write_text(
        'scenario = "hover"\nset.reference.duration = 0.1\nset.controller.force_set = '
        '"shape.py:Set"'
    )
    for size, status, said in (
        ("3.0", 0, "1 of 1"),
        ("3.0", 0, "Reused 1 of 1"),
        ("-1", 1, "size.py. The earlier"),
    ):
        (tmp_path / "study/size.py").write_text(f"N = {size}")
        done = tilthex("campaign", "study/c.toml", "--out", "out", cwd=tmp_path)
        assert done.returncode == status and said in done.stdout
    assert json.loads((tmp_path / "out/results-1.jsonl").read_text())["passed"]


@pytest.mark.lengthy
def test_a_programs_failure_repeats_by_its_command_too(tmp_path):
    (tmp_path / "c.toml").write_text(
        f'scenario = "{EXAMPLES}/external_controller.toml"\n'
        'set.reference.duration = 0.3\nset.expect.stability = "untested"'  # too short for its check
    )
    assert tilthex("campaign", "c.toml", "--out", "out", cwd=tmp_path).returncode == 1
    assert "on the lockstep clock" in (tmp_path / "out/report.html").read_text()
    [failure] = summary_of(tmp_path / "out")["failures"]
    assert tilthex(*shlex.split(failure["command"])[1:], cwd=tmp_path).returncode == 1


def unpaired(count, error):
    """Results whose grid points share no draws."""
    random = np.random.default_rng(count)
    draws = [{"a": a, "b": b, "g": g} for g in (1, 2) for a, b in random.uniform(-1, 1, (count, 2))]
    same = {"index": 0, "passed": True, "ended": "completed"}
    return [same | {"settings": s, "peak_error": error(s) + random.uniform(0, 0.1)} for s in draws]


def test_influence_is_ranked_only_where_the_data_show_it_and_the_best_point_comes_first():
    spread = Distribution(uniform=(-1, 1))
    campaign = Campaign("hover", grid={"g": (1, 2)}, random={"a": spread, "b": spread})
    assert all(influence(campaign, unpaired(n, lambda s: 0)) == {} for n in range(3, 30))
    flown = unpaired(40, lambda s: abs(s["a"]) + 1 / s["g"])
    summary = summarise(campaign, flown)
    assert list(summary["influence"]) == ["a", "g"] and list(summary["groups"]) == [
        "g = 2",
        "g = 1",
    ]
    assert [row[0] for row in brief_table(campaign, flown, summary)[1]] == ["2", "1", "all runs"]


def test_a_misspelt_key_is_refused_before_anything_flies(tmp_path):
    (tmp_path / "c.toml").write_text(CAMPAIGN.replace("mass_factor", "mass_factr"))
    done = tilthex("campaign", "c.toml", cwd=tmp_path)
    assert done.returncode == 2 and "c.toml: plant.mass_factr is not a setting" in done.stderr


def test_a_run_that_kills_its_process_is_recorded(tmp_path):
    (tmp_path / "fatal.py").write_text("import os\nos._exit(9)")
    (tmp_path / "c.toml").write_text(
        'scenario = "hover"\ngrid.controller.force_set = ["cylinder", "fatal.py:Set", "rotors"]'
    )
    assert (
        tilthex("campaign", "c.toml", "--workers", 1, "--out", "out", cwd=tmp_path).returncode == 1
    )
    assert [result["ended"] for result in results(tmp_path / "out")] == [
        "completed",
        "crashed",
        "completed",
    ]


@pytest.mark.lengthy
@with_the_campaign
def test_a_dask_cluster_gives_the_same_results_though_a_worker_is_killed(flown, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, 120)
            with Running(
                "campaign", flown[0], "--scheduler", cluster.scheduler_address, "--out", tmp_path
            ) as run:
                wait_until(lambda: count(tmp_path) >= 1, "a result")
                workers[0].kill()
                assert count(tmp_path) < 11
                assert run.finish() == 1, run.output
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert results(tmp_path) == results(flown[1])


@pytest.mark.lengthy
def test_the_delay_margin_in_hover_matches_a_linear_model():
    scenario = load_plan("hover").scenario
    gains, s = scenario.controller, 1j

    def margin(stiffness, damping):
        """Of (stiffness + damping·s) / (s²·(1 + 0.03·s)), in seconds."""

        def loop(w):
            return (stiffness + damping * s * w) / (1 + 0.03 * s * w) / w**2

        crossover = brentq(lambda w: abs(loop(w)) - 1, 0.1, 1000)
        return np.angle(loop(crossover)) / crossover

    loops = (gains.attitude_gain, gains.rate_gain), (gains.position_gain, gains.velocity_gain)
    predicted = 1e3 * (min(margin(*loop) for loop in loops) - 1.5 * 0.002)  # the loop's own delay
    found = find_margin(Search(scenario, "loop delay", False))
    print(
        f"predicted {predicted:.1f} ms; passes at {found.passes} ms and fails at {found.fails} ms"
    )
    assert found.fails == pytest.approx(predicted, rel=0.1) and found.fails - found.passes == 2


def test_the_mass_margin_is_where_the_sag_reaches_the_check():
    """The vehicle sags by g·(mass / thrust - 1) / k_p, and the check allows 3 cm."""
    scenario = load_plan(
        "hover", {"checks": [{"signal": "position_error", "start": 2, "below": 0.03}]}
    ).scenario
    found = find_margin(Search(scenario, "mass error, heavier", False))
    assert found.fails == pytest.approx(100 * (0.99 * (1 + 0.03 * 14 / 9.81) - 1), abs=0.2)


def test_the_safe_radius_and_tilt_are_the_worst_over_all_directions(hexarotor):
    inverse, faces = (
        np.linalg.inv(hexarotor.actuation.matrix)[:, :3],
        polytope.force_faces(hexarotor.actuation),
    )
    around = np.linspace(0, 2 * np.pi, 3600)

    def attainable(lateral, thrust):
        squares = inverse @ [
            lateral * np.cos(around),
            lateral * np.sin(around),
            thrust + 0 * around,
        ]
        return squares.min() >= 16**2 and squares.max() <= 110**2

    radius, tilt = polytope.safe_radius(faces, 17.658), polytope.safe_tilt(faces, 17.658)
    for share in (0.999, 1.001):
        assert attainable(share * radius, 17.658) == (share < 1)
        assert attainable(17.658 * np.sin(share * tilt), 17.658 * np.cos(share * tilt)) == (
            share < 1
        )
