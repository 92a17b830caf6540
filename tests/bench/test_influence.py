"""The influence test, on synthetic results. It prints its false alarms and its power."""

import math
from dataclasses import replace

import pytest
from scipy.stats import binom

from bench.studies.campaign import fly_campaign
from bench.studies.campaign_page import influence_line
from bench.studies.design import Distribution, read_campaign
from bench.studies.statistics import influence, summarise
from tests.bench.made_up_campaigns import (
    ABORTED,
    CRASHED,
    EVEN,
    NAMES,
    VECTORS,
    failing,
    inert,
    made_up,
)
from tests.support import ROOT

A, AB = {"a": EVEN}, {"a": EVEN, "b": EVEN}
GRID = {"g": (1, 2), "h": ("x", "y", "z")}


def mishaps(settings, shared, own):
    if max(shared, own) > 1:
        return CRASHED if shared > 1 else ABORTED
    return failing("tilt", own < -1, 1 + 0.1 * shared + 0.01 * own)


# The parameters that matter, the grid, and the outcome.
NOTHING_ELSE_MATTERS = {
    "skewed noise": ({}, None, lambda s, shared, own: math.exp(own)),
    "a grid that repeats each run": ({}, GRID, lambda s, shared, own: math.exp(shared)),
    "a grid with noise": ({}, GRID, lambda s, shared, own: math.exp(shared + 0.1 * own)),
    "crashes and aborts": ({}, GRID, mishaps),
    "rare failures": ({}, None, lambda s, shared, own: failing("tilt", own > 1.8, 1.0)),
    "a dominant parameter": (A, None, lambda s, shared, own: math.exp(3 * s["a"] + 0.05 * own)),
}


def assert_few_false_alarms(case, runs, campaigns):
    real, grid, outcome = NOTHING_ELSE_MATTERS[case]
    alarms = sum(
        bool(influence(*made_up(seed, runs, real | inert(8), outcome, grid)).keys() - real.keys())
        for seed in range(campaigns)
    )
    print(f"{case}, {runs} runs: {alarms} false alarms in {campaigns} campaigns")
    assert alarms <= binom.ppf(0.999, campaigns, 0.01)


@pytest.mark.parametrize("case", NOTHING_ELSE_MATTERS)
def test_parameters_that_do_nothing_are_seldom_named(case):
    assert_few_false_alarms(case, 12, 25)


@pytest.mark.lengthy
@pytest.mark.parametrize(("runs", "campaigns"), [(8, 200), (30, 100), (200, 50)])
def test_false_alarms_come_in_one_campaign_in_a_hundred(runs, campaigns):
    for case in NOTHING_ELSE_MATTERS:
        assert_few_false_alarms(case, runs, campaigns)


def two_causes(settings, shared, own):
    return CRASHED if settings["b"] == "cone" else 2 + settings["a"] + 0.1 * own


# The runs, the drawn parameters, which all matter, the grid, and the outcome.
EFFECTS = {
    "a slope": (10, A, None, lambda s, _, own: 2 + s["a"] + 0.1 * own),
    "a V": (10, A, None, lambda s, _, own: 1 + abs(s["a"]) + 0.05 * own),
    "a U off centre": (16, A, None, lambda s, _, own: 1 + (s["a"] - 0.3) ** 2 + 0.05 * own),
    "a weak second": (16, AB, None, lambda s, _, own: 2 + s["a"] + 0.15 * s["b"] + 0.02 * own),
    "two equal": (20, AB, None, lambda s, _, own: 3 + s["a"] + s["b"] + 0.05 * own),
    "a difference": (70, AB, None, lambda s, _, own: 1 + abs(s["a"] - s["b"]) + 0.05 * own),
    "a name": (20, {"a": NAMES}, None, lambda s, _, own: 1 + (s["a"] == "cone") + 0.1 * own),
    "a vector": (20, {"a": VECTORS}, None, lambda s, _, own: 1 + s["a"][1] + 0.1 * own),
    "crashes": (20, A, None, lambda s, _, own: CRASHED if s["a"] > 0.3 else 1 + 0.1 * own),
    "huge errors": (20, A, None, lambda s, _, own: ABORTED if own > 1.3 else 2 + s["a"]),
    "two causes": (30, {"a": EVEN, "b": NAMES}, None, two_causes),
    "failures alone": (20, A, None, lambda s, _, own: failing("tilt", s["a"] > 0.3, 1 + own / 9)),
    "opposite slopes": (12, A, GRID, lambda s, _, own: 2 + s["a"] * (-1) ** s["g"] + 0.1 * own),
}


@pytest.mark.parametrize("case", EFFECTS)
def test_an_effect_is_found_among_idle_parameters(case):
    runs, real, grid, outcome = EFFECTS[case]
    found = sum(
        real.keys() <= influence(*made_up(seed, runs, real | inert(3), outcome, grid)).keys()
        for seed in range(15)
    )
    print(f"{case}, {runs} runs: found in {found} of 15 campaigns")
    assert found >= 12


def test_a_small_effect_of_a_grid_key_shows_between_runs_of_the_same_seed():
    made = made_up(
        0, 8, {}, lambda s, shared, own: math.exp(shared + s["g"] / 50 + own / 999), GRID
    )
    assert list(influence(*made)) == ["g"]


def test_a_sweep_with_one_run_at_each_value_shows_a_trend():
    made = made_up(0, 1, {}, lambda s, _, own: 1 + s["g"] + own / 10, {"g": tuple(range(8))})
    assert influence(*made) == {"g": pytest.approx(1)}


def test_another_checks_value_names_its_cause_in_few_runs():
    def outcome(settings, shared, own):
        tilt = 2 + settings["a"] + 0.01 * own
        return failing("tilt", tilt > 2, 1 + 0.1 * shared, checks={"tilt": tilt})

    summary = summarise(*made_up(0, 10, A | inert(2), outcome))
    assert summary["influence_on"] == {"a": "tilt"} and "(on tilt)" in influence_line(summary)


def test_a_few_failures_in_thousands_of_runs_name_their_cause():
    made = made_up(0, 4000, A | inert(3), lambda s, *_: failing("tilt", s["a"] > 0.996, 1.0))
    assert list(influence(*made)) == ["a"]


@pytest.mark.lengthy
def test_the_most_runs_show_a_faint_effect_and_its_share():
    """The variances are 1/3 for a, 1/30,000 for b, and 1/100 for the noise."""
    made = made_up(
        0, 100_000, AB | inert(5), lambda s, _, own: 2 + s["a"] + s["b"] / 100 + own / 10
    )
    assert influence(*made) == {
        "a": pytest.approx(0.97, abs=0.01),
        "b": pytest.approx(1e-4, rel=0.5),
    }


@pytest.mark.parametrize("outcome", [0.01, 0.0, math.nan, CRASHED, ABORTED])
@pytest.mark.parametrize("runs", [1, 2, 12])
@pytest.mark.filterwarnings("error")
def test_a_constant_outcome_leaves_the_question_open(runs, outcome):
    fixed = {"fixed": Distribution(uniform=(1, 1)), "only": Distribution(choice=("x",))}
    summary = summarise(*made_up(0, runs, A | fixed, lambda *_: outcome, {"g": (1, 2)}))
    assert influence_line(summary) == (
        f"Could not tell with {2 * runs} runs whether these matter: g, a, fixed, only."
    )


def test_a_key_that_is_both_in_the_grid_and_drawn_is_listed_once():
    summary = summarise(*made_up(0, 2, A, lambda *_: 0.01, {"a": (1, 2)}))
    assert summary["influence_not_shown"] == ["a"]


def test_the_answer_is_the_same_each_time_and_in_any_order_of_the_keys():
    campaign, results = made_up(3, 12, AB | inert(3), lambda s, _, own: 2 + s["a"] + own / 5)
    turned = replace(campaign, random=dict(reversed(campaign.random.items())))
    first = influence(campaign, results)
    assert "a" in first and first == influence(campaign, results)
    assert influence(turned, results) == pytest.approx(first)


@pytest.mark.lengthy
def test_the_example_finds_its_wind_and_no_key_that_the_flight_ignores(tmp_path):
    example = (ROOT / "examples/small_campaign.toml").read_text()
    idle = '"timing.missed" = { uniform = [0.01, 0.02] }\ndescription = { choice = ["a", "b"] }\n'
    (tmp_path / "c.toml").write_text(example + idle)
    campaign, scenario = read_campaign(tmp_path / "c.toml")
    found = influence(campaign, fly_campaign(campaign, scenario, tmp_path / "out", workers=1))
    assert found.keys() - {"plant.mass_factor"} == {"faults.0.size.0", "controller.law"}
