"""The fit, on the simulator's sensors and the emulated hand, with no real time."""

from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.flight import wiring
from bench.rigs.calibration_fit import fit
from hardware.board import Sample
from hardware.calibration_steps import STEPS
from hardware.mocap.frames import Pose
from nodes.errors import BenchFailure
from nodes.model.vehicle import Mount
from plant.emulator.hand import Hand
from scenarios.load import load_plan

PERIOD = 0.005


def recorded(seed, faults, y_up=False, steps=STEPS, unit=1):
    settings = {"seed": seed, "faults": faults, "rate_hz": 1 / PERIOD, "plant.mocap_latency": 0.005}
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


@pytest.mark.parametrize("seed", range(1, 6))
def test_it_finds_any_mounting_the_biases_and_scales_the_up_axis_and_the_latency(seed):
    mounting, latency = Rotation.random(rng=seed), 0.015 * (seed - 1)
    faults = [
        {"target": "imu", "kind": "turned", "size": mounting.as_euler("xyz", degrees=True)},
        {"target": "gyro", "kind": "scale", "size": [1.05, 0.95, 1.0]},
        {"target": "accel", "kind": "scale", "size": [0.95, 1.0, 1.05]},
        {"target": "gyro", "kind": "bias", "size": [0.13, 0, 0]},
        {"target": "accel", "kind": "bias", "size": [0, 0.85, 0]},
        {"target": "mocap", "kind": "latency", "size": latency},
    ]
    samples, *rest = recorded(seed, faults, y_up=seed % 2)
    found = fit(samples, *rest)
    turn = Rotation.from_quat(found.mount.attitude, scalar_first=True)
    error = np.degrees((turn.inv() * mounting).magnitude())
    print(f"mounting {error:.3f}°, latency {1e3 * (found.latency - latency):.2f} ms")
    assert error < 1 and found.latency == pytest.approx(latency, abs=0.002)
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
