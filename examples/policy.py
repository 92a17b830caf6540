"""A small neural network on the rotors, flown from the file that train_policy.py writes."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

FILE = Path(__file__).with_name("policy.npz")
GRAVITY = np.array([0.0, 0.0, 9.81])


def observe(state, reference):
    """Four errors, and the reference's own need for force, all in the body frame."""
    to_body = Rotation.from_quat(state.attitude, scalar_first=True).inv()
    turn = (to_body * Rotation.from_quat(reference.attitude, scalar_first=True)).as_rotvec()
    in_world = [
        reference.position - state.position,
        reference.velocity - state.velocity,
        reference.acceleration + GRAVITY,
    ]
    return np.concatenate([*to_body.apply(in_world), turn, reference.rate - state.rate])


class Policy:
    def __init__(self, vehicle, file=FILE):
        self.weights = dict(np.load(file))

    def act(self, observation):
        w = self.weights
        hidden = np.tanh((observation - w["mean"]) / w["scale"] @ w["first"] + w["first_bias"])
        return w["hover_hz"] + hidden @ w["last"] + w["last_bias"]

    def step(self, state, reference):
        return {"speed_hz": self.act(observe(state, reference))}
