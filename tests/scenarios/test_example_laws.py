"""The INDI and NMPC examples beside the paper's law, on the same plant and seeds."""

import pytest

import bench
from tests.contact import REALISTIC
from tests.support import EXAMPLES, UNTESTED, assert_passed, lengthy

pytestmark = pytest.mark.stability
SEEDS = range(1, 6)
INDI = {"controller.custom": f"{EXAMPLES / 'indi.py'}:Indi"}
AT_ONCE = [{"t": 1, "position": [1, 0, 1]}, {"t": 3}]
AFTER_A_HOVER = [{"t": 1}, {"t": 2, "position": [1, 0, 1]}, {"t": 4}]
NMPC_ERROR = 0.045  # m


def peak_error(run):
    return run.during("track")["position_error"].max()


def flown(scenario, settings, seed=1):
    run = bench.run(scenario, {**UNTESTED, **settings}, seed=seed)
    assert_passed(run)
    return run


def papers_error(scenario, settings, seed):
    return peak_error(bench.run(scenario, {**UNTESTED, **settings}, seed=seed))


@pytest.fixture
def nmpc():
    pytest.importorskip("casadi")
    return EXAMPLES / "nmpc.toml"


def test_indi_has_a_quarter_of_the_papers_error_in_its_example():
    run = flown(EXAMPLES / "indi.toml", {})
    assert peak_error(run) <= papers_error("gust", REALISTIC, seed=1) / 4


@pytest.mark.lengthy
@pytest.mark.parametrize("scenario", ["gust", "payload"])
@pytest.mark.parametrize("seed", SEEDS)
def test_indi_has_a_quarter_of_the_papers_error(scenario, seed):
    run = flown(scenario, {**REALISTIC, **INDI}, seed)
    assert peak_error(run) <= papers_error(scenario, REALISTIC, seed) / 4


@pytest.mark.lengthy
def test_indi_has_6_db_and_30_degrees_of_margin_on_every_axis():
    margins = {"expect.gain_margin_db": 6, "expect.phase_margin_deg": 30}
    assert_passed(bench.run(EXAMPLES / "indi.toml", margins))


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "settings",
    [{}, {**REALISTIC, "vehicle": "octorotor"}, {**REALISTIC, "vehicle": "omnicopter"}],
    ids=["plain plant", "octorotor", "omnicopter"],
)
def test_indi_takes_off_and_lands(settings):
    flown("gust", {**INDI, **settings})


@pytest.mark.parametrize(
    ("points", "seed"),
    [
        (AT_ONCE, 1),
        *(lengthy(AT_ONCE, seed) for seed in SEEDS[1:]),
        *(lengthy(AFTER_A_HOVER, seed) for seed in SEEDS),
    ],
)
def test_nmpc_moves_1_m_in_1_s_closer_than_the_papers_law(nmpc, points, seed):
    move = {"reference": {"kind": "waypoints", "points": points}}
    error = peak_error(flown(nmpc, move, seed))
    assert error < NMPC_ERROR
    assert error < papers_error("hover", move, seed)


@pytest.mark.lengthy
def test_nmpc_is_stable(nmpc):
    """It looks ahead, so this also fails if a twin's reference ends in a landing."""
    run = bench.run(nmpc)
    assert_passed(run)
    assert run.summary["stability"]["stable"]


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "settings",
    [
        {**REALISTIC, "controller.compute_time": 0.006},
        {"reference.rpy_deg": [0, 0, 200]},
        {"vehicle": "octorotor"},
        {"vehicle": "omnicopter"},
    ],
    ids=["realistic and late", "past half a turn", "octorotor", "omnicopter"],
)
def test_nmpc_keeps_its_bound(nmpc, settings):
    assert peak_error(flown(nmpc, {"reference.points": AT_ONCE, **settings})) < NMPC_ERROR
