"""Trains the network of policy.py in bench.Env, in a minute or two. It needs scikit-learn.

    python examples/train_policy.py [FILE]

The method is DAgger: the network flies, and a teacher says what it should have done.
"""

import sys

import numpy as np
from policy import FILE, Policy, observe
from sklearn.neural_network import MLPRegressor

import bench

ROUNDS, EPISODES, HIDDEN = 3, 10, 32
EXPLORING_HZ = 1.5  # of noise on each action
SPREAD = 3.0  # standard deviations of an input that reach the end of a neuron's straight part
SWAYING = {"kind": "sines", "duration": 5.0, "frequency_hz": [0.3, 0.25, 0.35]}
DRAWS = {"plant.mass_factor": {"uniform": [0.9, 1.1]}}
DRAWS |= {f"reference.amplitude.{i}": {"uniform": [-0.3, 0.3]} for i in range(3)}
DRAWS |= {f"reference.rpy_amplitude_deg.{i}": {"uniform": [-5.0, 5.0]} for i in range(3)}


def teacher(vehicle, inverse, observation):
    """A PD on each axis, through the allocation matrix. Put your MPC here."""
    position, velocity, needed, turn, rate = observation.reshape(5, 3)
    force = vehicle.mass * (needed + 16 * position + 7 * velocity)
    moment = vehicle.inertia * (80 * turn + 16 * rate)
    return np.sqrt(np.maximum(inverse @ np.concatenate([force, moment]), vehicle.min_hz**2))


def fit(observations, speeds_hz, hover_hz, file):
    mean, scale = observations.mean(axis=0), SPREAD * observations.std(axis=0)
    network = MLPRegressor(hidden_layer_sizes=[HIDDEN], activation="tanh", random_state=1)
    network.set_params(learning_rate_init=0.003, max_iter=1000)
    network.fit((observations - mean) / scale, speeds_hz - hover_hz)
    (first, last), (first_bias, last_bias) = network.coefs_, network.intercepts_
    layers = {"first": first, "first_bias": first_bias, "last": last, "last_bias": last_bias}
    with open(file, "wb") as out:
        np.savez(out, mean=mean, scale=scale, hover_hz=hover_hz, **layers)


def main(file):
    env = bench.Env("hover", {"reference": SWAYING}, rate_hz=100, observe=observe, random=DRAWS)
    vehicle, noise, policy = env.vehicle, np.random.default_rng(1), None
    inverse, seen, taught = np.linalg.pinv(vehicle.allocation()), [], []
    for _ in range(ROUNDS):
        rewards = []
        for _ in range(EPISODES):
            observation, over = env.reset()[0], False
            while not over:
                seen.append(observation)
                taught.append(teacher(vehicle, inverse, observation))
                action = policy.act(observation) if policy else taught[-1]
                action = action + noise.normal(0, EXPLORING_HZ, len(action))
                observation, reward, fell, landed, _ = env.step(action)
                over = fell or landed
                rewards.append(reward)
        print(f"{'network' if policy else 'teacher'}: mean reward {np.mean(rewards):.3f}")
        fit(np.array(seen), np.array(taught), vehicle.hover_hz(), file)
        policy = Policy(vehicle, file)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else FILE)
