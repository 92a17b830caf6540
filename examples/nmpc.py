"""Nonlinear model predictive control (NMPC) of the rotors' speeds. It needs `pip install casadi`.

The model's state holds the rotors' speeds, and its input is their acceleration, so the plan keeps
to the limits of both. Each step is one real-time iteration: it linearises about the last plan, and
solves one quadratic program (QP). It has no integrator, so a steady load leaves a steady error.
"""

import casadi as ca
import numpy as np

NODES, NODE_TIME = 20, 0.04  # 0.04 s apart, so it plans 0.8 s ahead
GRAVITY = ca.DM([0, 0, -9.81])  # m/s²
POSITION, VELOCITY, ATTITUDE, RATE = slice(0, 3), slice(3, 6), slice(6, 10), slice(10, 13)
BODY, SPEED = 13, slice(13, None)  # the rotors' speeds, in Hz, follow the body's 13 numbers


class Nmpc:
    def __init__(
        self,
        vehicle,
        # The cost is the sum of each (error / scale)², so a smaller scale is stricter.
        position_scale=0.02,  # m
        velocity_scale=0.15,  # m/s
        attitude_scale=0.15,  # rad
        rate_scale=1.5,  # rad/s
        speed_scale=40.0,  # Hz, from the speeds of a hover
        input_scale=150.0,  # Hz/s
    ):
        self.lag, self.input_weight = vehicle.rotor_lag, 1 / input_scale**2
        self.speed_limits, self.input_limits = vehicle.speed_limits(), vehicle.acceleration_limits()
        rotors = len(vehicle.rotors)
        x, u, goal = ca.SX.sym("x", BODY + rotors), ca.SX.sym("u", rotors), ca.SX.sym("goal", BODY)
        halfway = x + NODE_TIME / 2 * derivative(vehicle, x, u)
        after = x + NODE_TIME * derivative(vehicle, halfway, u)  # the midpoint rule
        turn = product(conjugate(goal[ATTITUDE]), x[ATTITUDE])
        error = ca.vertcat(
            (x[POSITION] - goal[POSITION]) / position_scale,
            (x[VELOCITY] - goal[VELOCITY]) / velocity_scale,
            2 * turn[1:] / attitude_scale,  # its square is the same for q and -q
            (x[RATE] - goal[RATE]) / rate_scale,
            (x[SPEED] - vehicle.hover_hz()) / speed_scale,
        )
        self.model = at_every_node([x, u], [after, ca.jacobian(after, x), ca.jacobian(after, u)])
        self.error = at_every_node([x, goal], [error, ca.jacobian(error, x)])
        self.speed_by_input = NODE_TIME * np.kron(np.tri(NODES), np.eye(rotors))  # a running sum
        square = ca.Sparsity.dense(NODES * rotors, NODES * rotors)
        self.solver = ca.conic("qp", "daqp", {"h": square, "a": square})
        self.states, self.inputs = None, np.zeros((NODES, rotors))  # the plan, a row for each node

    def step(self, state, reference):
        speed = np.clip(state.speed_hz, *self.speed_limits)  # or the QP may have no solution
        now = np.concatenate([stacked(state), speed])
        if self.states is None:
            self.states = np.tile(now, (NODES + 1, 1))
        if now[ATTITUDE] @ self.states[0, ATTITUDE] < 0:
            now[ATTITUDE] *= -1  # the same attitude, with the plan's sign
        goals = stacked(reference.ahead(NODE_TIME * np.arange(1, NODES + 1)))
        drift, response = self.condense(now)
        error, by_state = self.error(self.states[1:], goals)
        error = (error + by_state @ drift[1:]).ravel()
        change = self.solve(error, np.concatenate(by_state @ response[1:]), speed)
        self.states += (drift + response @ change).squeeze()
        self.inputs += change.reshape(NODES, -1)
        # A rotor accelerates at the gap to its command over its lag. With no lag, it jumps there.
        command = speed + self.inputs[0] * max(self.lag, state.period)
        signals = {"rotor_acceleration": self.inputs[0], "plan_end": self.states[-1, POSITION]}
        return {"speed_hz": command, "signals": signals}

    def condense(self, now):
        """If the plan's inputs change, its states move by drift + response @ change."""
        after, by_state, by_input = self.model(self.states[:-1], self.inputs)
        drift = (np.vstack([now, after.squeeze()]) - self.states)[:, :, np.newaxis]
        response, rotors = np.zeros((*self.states.shape, self.inputs.size)), self.inputs.shape[1]
        for k in range(NODES):
            drift[k + 1] += by_state[k] @ drift[k]
            response[k + 1] = by_state[k] @ response[k]
            response[k + 1, :, k * rotors : (k + 1) * rotors] = by_input[k]
        return drift, response

    def solve(self, error, slope, speed):
        """The cheapest change of the inputs, where the errors are error + slope @ change."""
        inputs, speeds = self.inputs.ravel(), speed + NODE_TIME * np.cumsum(self.inputs, axis=0)
        (slowest, fastest), (at_hz, up, down) = self.speed_limits, self.input_limits
        most = np.interp(np.abs(speeds).ravel(), at_hz, np.minimum(up, down))  # Hz/s, either way
        hessian = slope.T @ slope + self.input_weight * np.eye(len(inputs))
        gradient = slope.T @ error + self.input_weight * inputs
        speed_room = (slowest - speeds).ravel(), (fastest - speeds).ravel()
        input_room = -most - inputs, most - inputs
        problem = hessian, gradient, self.speed_by_input, *speed_room, *input_room
        return call(self.solver, *problem)[0]


def derivative(vehicle, x, u):
    """The model: how the state x changes while the rotors accelerate at u, in Hz/s."""
    wrench = ca.DM(vehicle.allocation()) @ (x[SPEED] * ca.fabs(x[SPEED]))
    attitude, rate, inertia = x[ATTITUDE], x[RATE], ca.DM(vehicle.inertia)
    force = product(product(attitude, ca.vertcat(0, wrench[:3])), conjugate(attitude))[1:]
    turning = product(attitude, ca.vertcat(0, rate)) / 2
    rate_change = (wrench[3:] - ca.cross(rate, inertia * rate)) / inertia
    return ca.vertcat(x[VELOCITY], force / vehicle.mass + GRAVITY, turning, rate_change, u)


def product(p, q):
    """Of two quaternions, each with its scalar first."""
    vector = p[0] * q[1:] + q[0] * p[1:] + ca.cross(p[1:], q[1:])
    return ca.vertcat(p[0] * q[0] - ca.dot(p[1:], q[1:]), vector)


def conjugate(q):
    return ca.vertcat(q[0], -q[1:])


def stacked(motion):
    return np.hstack([motion.position, motion.velocity, motion.attitude, motion.rate])


def at_every_node(symbols, results):
    """A function that takes a row of each symbol for each node, and gives a matrix for each."""
    function = ca.Function("node", symbols, [ca.densify(each) for each in results]).map(NODES)

    def evaluate(*rows):
        side_by_side = call(function, *(each.T for each in rows))
        return [each.reshape(len(each), NODES, -1).swapaxes(0, 1) for each in side_by_side]

    return evaluate


def call(function, *arrays):
    """Like function(*arrays), whose conversions from and to numpy would slow every step."""
    buffer, run = function.buffer()
    inputs = [array.ravel(order="F") for array in arrays]  # CasADi stores by columns
    outputs = [np.zeros(function.size_out(i), order="F") for i in range(function.n_out())]
    for i, array in enumerate(inputs):
        buffer.set_arg(i, memoryview(array))
    for i, array in enumerate(outputs):
        buffer.set_res(i, memoryview(array.ravel(order="F")))
    run()
    return outputs
