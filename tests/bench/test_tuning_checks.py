"""`tune` keeps the scenario's own checks, or says which it gave up."""

import pytest
from typer.testing import CliRunner

from bench.cli.app import app
from bench.studies import tuning
from bench.studies.tuning import Goal, Outcome, Score, scoring
from scenarios.load import load_plan
from tests.support import BRIEF


@pytest.fixture
def ample_margins(monkeypatch):
    """Measuring them takes most of a candidate's time, and other tests do that."""
    stable = type("Stable", (), {"stable": True})
    monkeypatch.setattr(scoring, "probe", lambda plan, with_noise: (stable, [], None))
    monkeypatch.setattr(scoring, "_margins", lambda *_: scoring.Margins(20, 60))


def test_a_candidate_that_misses_a_check_ranks_after_one_that_passes(ample_margins):
    """The plant lacks 2 % of its lift, so it sags by 0.2 m/s² over the height's gain."""
    gains = [{"controller.position_gain": [14, 14, stiffness]} for stiffness in (14, 4, 3)]
    plans = [load_plan("hover", BRIEF | {"reference.duration": 2} | each) for each in gains]
    good, soft, softer = (tuning.score(tuning.Trial(plan, Goal())) for plan in plans)
    assert (good.outcome, soft.outcome) == (Outcome.GOOD, Outcome.MISSED)
    assert good.cost < soft.cost < softer.cost < tuning.SHORT
    assert [name for name, _, _ in soft.missed] == ["position error"]


def test_a_check_that_is_given_up_is_named_and_the_exit_status_is_1(tmp_path, monkeypatch):
    missed = Score(
        Outcome.MISSED, 8.2, 0.02, 7.0, 40.0, (("position error", "0.04 m", "≤ 0.03 m"),)
    )
    monkeypatch.setattr(tuning, "search", lambda plan, *_: (plan, missed))
    out = tmp_path / "tuned.toml"
    done = CliRunner().invoke(
        app,
        ["tune", "hover", "--out", str(out), "--workers", "1", "--set=expect.stability=unstable"],
    )
    assert "Remove expect.stability" in done.output
    assert done.exit_code == 1 and "It gave up" in done.output and "≤ 0.03 m" in done.output
    assert out.exists() and "It passes" not in done.output


@pytest.mark.parametrize(("expected", "is_said"), [(30, False), (50, True)])
def test_it_says_when_it_aims_at_the_scenarios_margins(tmp_path, monkeypatch, expected, is_said):
    monkeypatch.setattr(tuning, "search", lambda plan, *_: (plan, Score(Outcome.GOOD, 0.01)))
    words = [
        "tune",
        "hover",
        f"--out={tmp_path}/a.toml",
        f"--set=expect.phase_margin_deg={expected}",
    ]
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 0 and ("aims at 6 dB and 50°" in done.output) == is_said


def test_one_that_passes_only_the_quick_measure_gives_way_to_the_next():
    plan, checked = load_plan("hover"), []

    def scores(trials):
        if not trials[0].thorough:
            return [Score(Outcome.GOOD, 0.01 * i) for i in range(len(trials))]
        checked.extend(trials)
        first_two = len(checked) <= 2
        return [Score(Outcome.MISSED, 8.1) if first_two else Score(Outcome.GOOD, 0.03)] * len(
            trials
        )

    assert tuning.search(plan, Goal(), (), 0, scores).score.outcome is Outcome.GOOD


def test_the_search_closes_in_on_the_least_cost():
    def off(plan):
        return abs(plan.scenario.controller.velocity_gain[0] / 7.3 - 1)

    def scores(trials):
        return [Score(Outcome.GOOD, off(each.plan)) for each in trials]

    first, last = (
        tuning.search(load_plan("hover"), Goal(), ["velocity_gain"], rounds, scores).plan
        for rounds in (0, 12)
    )
    assert off(last) < 0.02 < off(first)


def test_the_search_is_steered_to_the_margins_that_the_scenario_expects(ample_margins):
    tested = BRIEF | {"expect.stability": "stable"}
    plans = [
        load_plan("hover", tested | {"expect.phase_margin_deg": each}) for each in (50, 65, 80)
    ]
    kept, near, far = (tuning.score(tuning.Trial(plan, Goal(6, 35, 0, 0, 0))) for plan in plans)
    assert (kept.outcome, near.outcome) == (Outcome.GOOD, Outcome.MISSED)
    assert near.cost < far.cost < tuning.SHORT


@pytest.mark.parametrize(
    ("flag", "said"),
    [
        ("--vary=gain_factor", "--vary gain_factor is refused"),
        ("--out=plain/tuned.toml", "plain is not a folder"),
    ],
)
def test_what_cannot_be_tuned_is_named_before_the_search(tmp_path, monkeypatch, flag, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain").touch()
    assert said in str(CliRunner().invoke(app, ["tune", "hover", flag]).exception)
