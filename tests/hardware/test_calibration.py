"""The fit, on the simulator's sensors and the emulated hand, with no real time."""

from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.flight import wiring
from bench.rigs.calibration import cautions
from bench.rigs.calibration_fit import Found, fit
from bench.rigs.heading import find_heading
from hardware.board import Sample
from hardware.calibration_steps import STEPS
from hardware.mocap.frames import Pose
from nodes.errors import BenchFailure
from nodes.model.vehicle import Mount
from plant.emulator.hand import Hand
from scenarios.load import load_plan
from tests.support import lengthy

PERIOD = 0.005


def degrees_apart(a, b):
    return abs((a - b + 180) % 360 - 180)


def recorded(seed, faults, y_up=False, steps=STEPS, unit=1, markers_deg=0):
    settings = {"seed": seed, "faults": faults, "rate_hz": 1 / PERIOD, "plant.mocap_latency": 0.005}
    settings["vehicle.mocap.rpy_deg"] = [0, 0, markers_deg]
    plan = load_plan("hover", settings | {"vehicle.imu.position": [0.04, -0.02, 0.03]})
    samples, poses, tick = [], [], 0
    with closing(wiring.simulator(plan, wiring.faults(plan, id))) as simulator:
        hand = Hand(simulator.body)
        for step in steps:
            hand.hear(step.beep_hz, tick * PERIOD)
            for _ in range(round(step.seconds / PERIOD)):
                imu, seen, _ = simulator.sense(tick, t := tick * PERIOD)
                samples.append(Sample(tick, t, imu.gyro, imu.accel))
                for pose in seen:
                    (x, y, z), (w, i, j, k) = np.multiply(unit, pose.position), pose.attitude
                    poses.append(
                        Pose(pose.t, (x, z, -y), (w, i, k, -j))
                        if y_up
                        else Pose(pose.t, (x, y, z), pose.attitude)
                    )
                if not hand.move(t, PERIOD):
                    simulator.advance(tick, t, [0] * 6)
                tick += 1
    return samples, poses, Mount()


@pytest.mark.parametrize(
    ("seed", "markers_deg"), [(1, 45), (2, -100), (3, 180), lengthy(4, 0), lengthy(5, 7)]
)
def test_it_finds_any_mounting_the_biases_and_scales_the_up_axis_and_the_latency(seed, markers_deg):
    mounting, latency = Rotation.random(rng=seed), 0.015 * (seed - 1)
    faults = [
        {"target": "imu", "kind": "turned", "size": mounting.as_euler("xyz", degrees=True)},
        {"target": "gyro", "kind": "scale", "size": [1.05, 0.95, 1.0]},
        {"target": "accel", "kind": "scale", "size": [0.95, 1.0, 1.05]},
        {"target": "gyro", "kind": "bias", "size": [0.13, 0, 0]},
        {"target": "accel", "kind": "bias", "size": [0, 0.85, 0]},
        {"target": "mocap", "kind": "latency", "size": latency},
    ]
    samples, *rest = recorded(seed, faults, y_up=seed % 2, markers_deg=markers_deg)
    found = fit(samples, *rest)
    turn = Rotation.from_quat(found.mount.attitude, scalar_first=True)
    error = np.degrees((turn.inv() * mounting).magnitude())
    print(f"mounting {error:.3f}°, latency {1e3 * (found.latency - latency):.2f} ms")
    assert error < 1 and found.latency == pytest.approx(latency, abs=0.002)
    assert degrees_apart(found.heading.markers.rpy_deg[2], markers_deg) < 1
    assert not cautions(found)
    assert found.up_axis == "zy"[seed % 2]
    assert found.mount.position == pytest.approx((0.04, -0.02, 0.03), abs=0.01)
    assert np.diag(found.gyro.scale) == pytest.approx(1 / np.array([1.05, 0.95, 1]), abs=0.005)
    standing = np.mean([sample.gyro + sample.accel for sample in samples[10:390]], axis=0)
    assert found.gyro.apply(standing[:3], 1) == pytest.approx((0, 0, 0), abs=0.003)
    assert turn.apply(found.accel.apply(standing[3:], 1)) == pytest.approx((0, 0, 9.81), abs=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steps": [STEPS[1]] * 2}, "not turned enough"),
        ({"unit": 10}, "metres_per_unit"),
        ({"steps": STEPS[:2]}, "too long"),
    ],
)
def test_a_poor_recording_is_refused_with_its_remedy(change, message):
    with pytest.raises(BenchFailure, match=message):
        fit(*recorded(1, [], **change))


def tipped(nose, side, markers=(0, 0, 0), seed=0):
    """What is seen of a slow and shaky hand. A tip is (bearing of the lowest part, size) in °."""
    t, random = np.arange(0, sum(step.seconds for step in STEPS), 0.01), np.random.default_rng(seed)
    starts = np.cumsum([0, *(step.seconds for step in STEPS)])
    turns = np.zeros((len(t), 3))
    for (bearing, size), start in zip((nose, side), starts[-3:], strict=False):
        goal = size * np.array([-np.sin(np.radians(bearing)), np.cos(np.radians(bearing)), 0])
        there = np.clip((t - start - 1.0) / 1.8, 0, 1)[:, None]  # straight from the last tip
        turns += there * (goal - turns)
    held = (t > starts[1])[:, None]
    turns += held * 3 * np.sin(np.outer(t, random.uniform(3, 8, 3)))
    wandering = Rotation.from_rotvec(held * np.outer(40 * np.sin(t / 3), (0, 0, 1)), degrees=True)
    body = wandering * Rotation.from_rotvec(turns, degrees=True)
    return find_heading(t, body * Rotation.from_euler("xyz", markers, degrees=True), Mount())


@pytest.mark.parametrize("markers", [(0, 0, 45), (4, -5, -100), (0, 0, 180), (-6, 0, 1)])
@pytest.mark.parametrize(("nose", "side"), [((4, 22), (90, 45)), ((-4, 50), (93, 20))])
def test_a_sloppy_hand_gives_the_heading_within_3_degrees(markers, nose, side):
    for seed in range(3):
        assert degrees_apart(tipped(nose, side, markers, seed).markers.rpy_deg[2], markers[2]) < 3


@pytest.mark.parametrize(
    ("nose", "side", "message"),
    [
        ((180, 30), (90, 30), "wrong way"),
        ((0, 30), (-90, 30), "wrong way"),
        ((90, 30), (0, 30), "wrong way"),
        ((0, 30), (0, 30), "same axis"),
        ((0, 30), (70, 30), "disagree by"),
        ((0, 8), (90, 30), "too little.*nose-down"),
        ((0, 30), (90, 0), "too little.*side-down"),
    ],
)
def test_a_poor_tip_is_named(nose, side, message):
    with pytest.raises(BenchFailure, match=message):
        tipped(nose, side, (0, 0, 45))


def test_two_tips_that_are_wrong_alike_get_a_warning():
    found = Found(Mount(), None, None, "z", 0.0, (0, 0), tipped((180, 30), (-90, 30)))
    assert "both tips went the wrong way" in cautions(found)[0]
