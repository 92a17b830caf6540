"""The one model of the rotors, and what the controller learns of the allocator's answer."""

import math
from dataclasses import replace

import msgpack
import numpy as np
import pytest

import bench
from bench.identify import model
from bench.results.mcap_file import Recorder, Recording
from bench.results.replay import replay
from nodes.allocator.node import Allocator
from nodes.allocator.reach import WithinReach
from nodes.allocator.settings import AllocatorSettings
from nodes.model import rotors
from nodes.model.quantities import IDENTITY, ZERO
from nodes.runtime.messages import Wrench
from plant.real_rotors import RealRotors
from plant.settings import PlantSettings
from tests.support import EXAMPLES, UNTESTED

LIMITS = ((0.0, 200.0, 100.0), (100.0, 100.0, 50.0))  # Hz, and Hz/s up and down


class Still:
    position, velocity, attitude = (0.0, 0.0, 10.0), ZERO, IDENTITY


def test_a_rotor_covers_63_percent_of_a_step_in_its_lag():
    assert rotors.follow(0.0, 100.0, rotors.left_after(0.03, 0.03)) == pytest.approx(63.2, abs=0.1)


@pytest.mark.parametrize(
    ("speed", "goal", "hz_per_s"), [(50, 110, 150), (50, 0, -75), (-50, -110, -150), (-50, 0, 75)]
)
def test_a_far_goal_is_followed_at_the_tables_acceleration(speed, goal, hz_per_s):
    left = rotors.left_after(0.002, 0.03)
    reach = rotors.reach_of(np.array(LIMITS).T.copy(), 0.002, left)
    after = rotors.follow(speed, rotors.within_reach(float(goal), float(speed), reach), left)
    assert (after - speed) / 0.002 == pytest.approx(hz_per_s)


def test_the_plant_the_allocator_and_identify_agree_on_a_spin_up(hexarotor):
    """With ds/dt = 200 - s, a rotor that starts at 16 Hz is at 200 - 184 / e^t."""
    vehicle = replace(hexarotor.scenario.vehicle, rotor_acceleration=LIMITS)
    actuation, expected = hexarotor.actuation, 200 - 184 * math.exp(-0.2)
    limited, plain = (
        RealRotors(vehicle, PlantSettings(limit_acceleration=limit), 0.002)
        for limit in (True, False)
    )
    limited.speed_hz[:] = plain.speed_hz[:] = 16.0
    allocator = WithinReach(Allocator(AllocatorSettings(), actuation), vehicle, actuation, 0.002)
    for tick in range(100):
        limited.step([100.0] * 6, Still, ZERO, ZERO)
        command = allocator.step(Wrench(tick, 0.0, (0.0, 0.0, 40.0), ZERO, "track"))
        plain.step(command.speed_hz, Still, ZERO, ZERO)
    goals, fitted = np.full((51, 1), 184.0), np.empty((51, 1))
    goals[0] = 16.0
    reach = rotors.reach_of(vehicle.acceleration_limits(), 0.004, 0.875)
    model._follow(goals, fitted, reach, 0.875)
    assert [*limited.speed_hz, *plain.speed_hz, fitted[-1, 0]] == pytest.approx(
        [expected] * 13, abs=0.1
    )


def test_each_state_carries_the_command_before_it(hover_folder):
    commands, compared = {}, 0
    for message in Recording(hover_folder / "flight.mcap").messages():
        if message["topic"] == "rotors":
            commands[message["tick"]] = (message["speed_hz"], message["shortfall"])
        elif message["topic"] == "state" and message["tick"]:
            assert message["commanded_tick"] == message["tick"] - 1
            assert (message["commanded_hz"], message["shortfall"]) == commands[message["tick"] - 1]
            compared += 1
    assert compared > 4000


def test_a_rotor_that_the_allocator_idles_is_not_taken_for_a_dead_one(tmp_path):
    (tmp_path / "idling.py").write_text(
        f"import sys; sys.path.append({str(EXAMPLES)!r})\n"
        "from own_nodes import InverseAllocator\n"
        "class Idling(InverseAllocator):\n"
        "    ticks = 0\n"
        "    def step(self, force, moment):\n"
        "        speeds, self.ticks = super().step(force, moment), self.ticks + 1\n"
        "        return [16, *speeds[1:]] if 2500 < self.ticks < 2550 else speeds\n"
    )
    run = bench.run("hover", {"allocator.custom": f"{tmp_path}/idling.py:Idling", **UNTESTED})
    assert run["speed_hz"][2520, 0] == 16 and run.summary["ended"] == "completed"


@pytest.mark.parametrize("scenario", ["rotor_dead", "upset"])
def test_a_recording_without_the_commands_in_its_states_replays_exactly(tmp_path, scenario):
    flown = bench.run(scenario, {"controller.law": "robust", **UNTESTED}, out=tmp_path / "new")
    (tmp_path / "old").mkdir()
    recording = Recording(flown.folder / "flight.mcap")
    recorder = Recorder(tmp_path / "old/flight.mcap", flown.plan.start, recording.about)
    for message in recording.messages():
        if message["topic"] in ("imu", "state"):
            del message["commanded_tick"], message["commanded_hz"], message["shortfall"]
        if message["topic"] == "state":
            del message["external_force"], message["external_moment"], message["tare"]
        recorder.write(message["topic"], message["t"], msgpack.packb(message))
    recorder.close()
    assert np.abs(flown["shortfall"]).max() > 0.1
    for difference in replay(tmp_path / "old", ["estimator", "controller", "allocator"], {}):
        assert len(difference.t) > 2000 and not difference.change.any(), difference.name


def test_the_reach_is_interpolated_between_the_tables_rows_and_held_beyond_them():
    reach = np.array([[20.0, 50.0, 100.0], [1.0, 4.0, 2.0], [3.0, 1.0, 6.0]])
    for speed in np.linspace(0, 120, 25):
        faster, slower = (np.interp(speed, reach[0], row) for row in reach[1:])
        assert rotors.reachable(speed, reach) == pytest.approx((speed - slower, speed + faster))
