"""`bench.Env`, and the policy that is trained in it."""

import subprocess
import sys

import numpy as np
import pytest

import bench
from tests.laws import OnTheRotors
from tests.support import BRIEF, EXAMPLES, assert_passed, lengthy

checker = pytest.importorskip("gymnasium.utils.env_checker")
pytest.importorskip("greenlet")
MASSES = {"plant.mass_factor": {"uniform": [0.95, 1.05]}}


def wrench_policy(vehicle):
    def policy(observation):
        position, velocity, turn, rate, needed = observation.reshape(5, 3)
        force = vehicle.mass * (needed + 14 * position + 6 * velocity)
        return np.concatenate([force, vehicle.inertia * (80 * turn + 16 * rate)])

    return policy


def episode(env, act, seed=None):
    """Each step's info, and how it ended."""
    observation, info = env.reset(seed=seed)
    infos, fell, landed = [info], False, False
    while not (fell or landed):
        observation, reward, fell, landed, info = env.step(act(observation))
        infos.append(info | {"reward": reward})
    return infos, "fell" if fell else "landed"


def assert_alike(infos, run):
    rows = np.searchsorted(run["t"], [info["t"] for info in infos])
    assert np.array_equal(run["position"][rows], [info["true_position"] for info in infos])


@pytest.mark.filterwarnings("ignore:.*Box")  # its advice to scale the spaces
@pytest.mark.parametrize("action", ["speed_hz", lengthy("wrench")])
def test_it_passes_gymnasiums_checker(action):
    env = bench.Env("hover", BRIEF, action=action, rate_hz=100, random=MASSES)
    checker.check_env(env, skip_render_check=True)


@pytest.mark.parametrize(
    ("scenario", "settings", "rate_hz"),
    [
        ("hover", {"plant.realistic": True, "reference.duration": 0.5011}, 100),
        lengthy("hover", {}, None),
        lengthy("hover", {"controller.compute_time": 0.005, "vehicle": "octorotor"}, 50),
        lengthy("hover", {"allocator.limit_acceleration": True, "plant.release": {}}, 100),
        lengthy("imu_gap", {"reference.duration": 4}, 100),
        lengthy("hop_loss", {"reference.duration": 4}, 100),
    ],
)
def test_a_policy_flies_the_same_flight_there_and_in_a_run(scenario, settings, rate_hz):
    env = bench.Env(scenario, BRIEF | settings, action="wrench", rate_hz=rate_hz, random=MASSES)
    policy = wrench_policy(env.vehicle)
    infos, ended = episode(env, policy, seed=7)
    assert ended == "landed" and {info["phase"] for info in infos} >= {"track", "land"}
    assert_alike(infos, bench.run(scenario, env.settings, controller=env.controller(policy)))


def test_a_controller_class_flies_it_by_the_state_and_reference_with_a_reward_of_ones_own():
    env = bench.Env(
        "hover",
        BRIEF,
        rate_hz=100,
        observe=lambda state, reference: [state.period, *reference.ahead([0.5]).position[0]],
        reward=lambda state, reference, action: state.t + len(action),
    )
    law = OnTheRotors(env.vehicle)
    infos, _ = episode(env, lambda _: law.step(env.state, env.reference)["speed_hz"])
    assert env.observation_space.shape == (4,) and infos[1]["reward"] == infos[1]["t"] + 6
    assert_alike(infos, bench.run("hover", env.settings, controller=OnTheRotors))


def test_an_episode_ends_where_the_bench_would_take_over():
    env = bench.Env("hover", BRIEF, rate_hz=100)
    infos, ended = episode(env, lambda _: env.action_space.high)
    assert ended == "fell" and "position error passed 0.5 m" in infos[-1]["alarm"]
    assert infos[-1]["reward"] < 0.02 < 0.9 < infos[1]["reward"]
    with pytest.raises(bench.BadInput, match="Call reset"):
        env.step(env.action_space.high)


@pytest.mark.parametrize(("stopped", "words"), [(6, "hit the floor"), lengthy(3, "with a rotor")])
def test_a_crash_ends_an_episode_though_the_error_is_within_its_limit(stopped, words):
    low = {"plant.release": {}, "reference.duration": 3, "flight.abort_error": 5}
    env = bench.Env("hover", BRIEF | low, rate_hz=100)
    speeds = env.vehicle.hover_hz() * (np.arange(6) >= stopped)
    infos, ended = episode(env, lambda _: speeds)
    assert ended == "fell" and words in infos[-1]["alarm"] and infos[-1]["t"] < 0.6


@pytest.mark.lengthy
def test_without_rescue_an_episode_goes_on_after_a_rotor_dies():
    lasted = {}
    for rescue in (True, False):
        env = bench.Env("rotor_dead", {"controller.rescue": rescue}, action="wrench", rate_hz=100)
        infos, ended = episode(env, wrench_policy(env.vehicle))
        assert ended == "fell" and "rotor 1" in infos[-1]["alarm"]
        lasted[rescue] = infos[-1]["t"] - 1
    assert lasted[True] < 0.1 < 0.5 < lasted[False] and env.state.failed_rotor == 1


def test_each_episode_has_a_seed_and_draws_of_its_own_which_repeat():
    env, drawn = bench.Env("hover", BRIEF, random=MASSES), []
    for seed in (3, None, 3, None):
        env.reset(seed=seed)
        drawn.append((env.settings["seed"], env.settings["plant.mass_factor"]))
    assert drawn[:2] == drawn[2:] and drawn[0][0] == 3 and drawn[0][1] != drawn[1][1]


def test_bad_input_is_refused_and_the_episode_is_kept():
    with pytest.raises(bench.BadInput, match="speed_hz or wrench"):
        bench.Env("hover", action="thrust")
    with pytest.raises(bench.BadInput, match="mass_factor"):
        bench.Env("hover", random={"plant.mass_factor": {"uniform": [2, 1]}})
    env = bench.Env("hover", BRIEF)
    env.reset()
    for action in ([60] * 5, [np.nan] * 6, "fast"):
        with pytest.raises(bench.BadInput):
            env.step(action)
    assert env.step([60] * 6)[4]["t"] == pytest.approx(-1.498)


@pytest.mark.lengthy
def test_the_example_trains_a_policy_that_flies_from_its_file_as_the_bundled_one_does(tmp_path):
    pytest.importorskip("sklearn")
    file = tmp_path / "trained.npz"
    subprocess.run([sys.executable, EXAMPLES / "train_policy.py", file], check=True)
    assert_passed(bench.run(EXAMPLES / "policy.toml", {"controller.parameters.file": file}))
    realistic = {"plant.realistic": True, "expect.stability": "untested"}
    assert_passed(bench.run(EXAMPLES / "policy.toml", realistic))
