"""Controllers that a user might write, sound and not. Gains are per unit of mass or inertia."""

import os
import sys
import time
import types

import numpy as np

from nodes.model.angles import matrix, roll_pitch_yaw, tilt


def named(law, **parameters):
    """The settings that fly one of these."""
    return {"controller.custom": f"{__file__}:{law}", "controller.parameters": parameters}


class Pid:
    """Each loop is (d·s² + p·s + i) / s³. The attitude's gains are the capitals."""

    def __init__(self, vehicle, p=12.0, d=6.0, i=0.0, P=90.0, D=18.0, I=0.0):  # noqa: E741
        self.inertias = np.array([vehicle.mass] * 3 + list(vehicle.inertia))
        self.p, self.d, self.i = (
            np.concatenate([np.broadcast_to(force, 3), np.broadcast_to(moment, 3)])
            for force, moment in ((p, P), (d, D), (i, I))
        )
        self.sum, self.last_t = np.zeros(6), None

    def step(self, state, reference):
        dt, self.last_t = state.t - (self.last_t or state.t), state.t
        now, wanted = matrix(state.attitude), matrix(reference.attitude)
        error = np.concatenate([reference.position - state.position, self.turn(now, wanted)])
        rate = np.concatenate([reference.velocity - state.velocity, reference.rate - state.rate])
        self.sum += dt * error
        push = self.feedback(error, rate, dt)
        push[:3] = now.T @ (push[:3] + reference.acceleration + (0, 0, 9.81))
        return np.split(self.inertias * push, 2)

    def turn(self, now, wanted):
        off = now.T @ wanted
        return np.array([off[2, 1] - off[1, 2], off[0, 2] - off[2, 0], off[1, 0] - off[0, 1]]) / 2

    def feedback(self, error, rate, dt):
        return self.p * error + self.d * rate + self.i * self.sum


class WorldFrame(Pid):
    """Forgets that the moment is in the body's frame."""

    def turn(self, now, wanted):
        return now @ super().turn(now, wanted)


class Scheduled(Pid):
    """Its gains on one axis change with the tilt, and reach these by 5°."""

    def __init__(self, vehicle, axis, d=6.0, i=0.0):
        super().__init__(vehicle)
        self.axis, self.tilted_d, self.tilted_i = axis, d, i

    def step(self, state, reference):
        share = min(1.0, tilt(reference.attitude) / np.radians(5))
        self.d[self.axis], self.i[self.axis] = (
            6 + share * (self.tilted_d - 6),
            share * self.tilted_i,
        )
        return super().step(state, reference)


class Banded(Pid):
    """Between two headings its height loop has p·d < i, and so is unstable."""

    def __init__(self, vehicle, least_deg, most_deg):
        super().__init__(vehicle, i=20.0)
        self.band = np.radians([least_deg, most_deg])

    def step(self, state, reference):
        yaw = roll_pitch_yaw(reference.attitude)[2]
        self.d[2] = 0.9 if self.band[0] < yaw < self.band[1] else 6.0
        return super().step(state, reference)


class Sampling(Pid):
    def __init__(self, vehicle, seed=None, **gains):
        super().__init__(vehicle, **gains)
        self.random = np.random.default_rng(seed)

    def feedback(self, error, rate, dt):
        return super().feedback(error, rate, dt) + self.random.normal(0, 0.5, 6)


class Dithering(Pid):
    """Adds a sine of its own, as one that identifies its vehicle does."""

    def feedback(self, error, rate, dt):
        return super().feedback(error, rate, dt) + np.sin(9 * self.last_t) * np.tile(
            [0, 0.3, 0.6], 2
        )


class Switching(Pid):
    def __init__(self, vehicle, push=0.4, turn=1.5, **gains):
        super().__init__(vehicle, **gains)
        self.reach = np.concatenate([np.broadcast_to(push, 3), np.broadcast_to(turn, 3)])

    def feedback(self, error, rate, dt):
        return super().feedback(error, rate, dt) + self.reach * np.sign(rate + 4 * error)


class Learning(Pid):
    """Raises its damping with the size of the rate's error, and forgets at `leak` a second."""

    def __init__(self, vehicle, pace, leak=0.0):
        super().__init__(vehicle)
        self.pace, self.leak, self.first = pace, leak, self.d.copy()

    def feedback(self, error, rate, dt):
        self.d[3:] += dt * (self.pace * np.abs(rate[3:]) - self.leak * (self.d - self.first)[3:])
        return super().feedback(error, rate, dt)


class Remembering(Pid):
    """Its integral outlives it, as a C static does."""

    def __init__(self, vehicle, library):
        super().__init__(vehicle, i=6.0)
        self.sum = sys.modules.setdefault(library, types.SimpleNamespace(sum=np.zeros(6))).sum


class Failing(Pid):
    """Hangs or dies after the time that a short flight lasts."""

    def __init__(self, vehicle, how):
        super().__init__(vehicle)
        self.how = how

    def step(self, state, reference):
        if state.t > 3.9 and reference.position[2] == 1:
            time.sleep(1000) if self.how == "hangs" else os._exit(1)
        return super().step(state, reference)


class OnTheRotors(Pid):
    """Allocates for itself. `idle` is added along what gives no wrench, as a share of a hover."""

    def __init__(self, vehicle, idle=0.0, **gains):
        super().__init__(vehicle, **gains)
        self.matrix, self.hover = vehicle.allocation(), vehicle.hover_hz()
        self.inverse = np.linalg.pinv(self.matrix)
        squares = self.hover * np.abs(self.hover)
        spare = np.linalg.svd(self.matrix)[2][6:].sum(axis=0)
        self.offset = squares - self.inverse @ self.matrix @ squares + idle * squares.max() * spare

    def step(self, state, reference):
        squares = self.inverse @ np.concatenate(super().step(state, reference)) + self.offset
        return {"speed_hz": np.sign(squares) * np.sqrt(np.abs(squares))}


class Incremental(Pid):
    """Adds to the rotors' last wrench what the accelerometer lacks. Its moment is a plain PD's."""

    def __init__(self, vehicle, share=0.06):
        super().__init__(vehicle)
        self.matrix, self.mass, self.share, self.lacking = (
            vehicle.allocation(),
            vehicle.mass,
            share,
            0,
        )

    def step(self, state, reference):
        force, moment = super().step(state, reference)
        lacking = (self.matrix @ state.speed_hz**2)[:3] - self.mass * state.accel
        self.lacking += self.share * (lacking - self.lacking)
        return force + self.lacking * (state.position[2] > 0.2), moment


def spin():
    until = time.monotonic() + 60
    while time.monotonic() < until:
        pass
    raise AssertionError("nothing ended this")


class Computing(Pid):
    """Takes `seconds` over each step, and after t = 0.2 s does as `then` says."""

    def __init__(self, vehicle, seconds=0.0, then=""):
        super().__init__(vehicle, D=16.0)
        self.seconds, self.then = seconds, then

    def step(self, state, reference):
        done = time.monotonic() + self.seconds
        force, moment = super().step(state, reference)
        while time.monotonic() < done:
            pass
        if self.then and state.t > 0.2:
            {"raise": lambda: 1 / 0, "die": os.abort, "hang": spin}[self.then]()
        return {"force": force, "moment": moment, "signals": {"asked": state.tick}}
