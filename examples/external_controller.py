"""A controller that is a program of its own. It uses only ZeroMQ and msgpack, so it ports easily.

It takes the controller's whole place, flight phases included: it rises to 1 m, hovers level, and
comes down. It is for simulation only, since it ignores the estimator's health.
"""

import math
import os
import tomllib

import msgpack
import zmq

with open(os.environ["TILTHEX_SCENARIO"], "rb") as file:
    scenario = tomllib.load(file)
MASS, INERTIA = scenario["vehicle"]["mass"], scenario["vehicle"]["inertia"]
RISE, HOVER = scenario["flight"]["takeoff_time"], scenario["reference"]["duration"]
FALL = 3.0


def phase_and_height(t, alarm):
    if alarm or t > HOVER + FALL:
        return "done", 0.0
    if t < -RISE:
        return "arm", 0.0
    if t < 0:
        return "takeoff", 0.55 + 0.45 * math.cos(math.pi * t / RISE)
    if t <= HOVER:
        return "track", 1.0
    return "land", 0.5 + 0.5 * math.cos(math.pi * (t - HOVER) / FALL)


def wrench_for(state):
    phase, height = phase_and_height(state["t"], state["alarm"])
    motion = zip((0, 0, height), state["position"], state["velocity"], (0, 0, 9.81), strict=True)
    force = [MASS * (14 * (goal - p) - 6 * v + g) for goal, p, v, g in motion]
    w, *axis = state["attitude"]
    turning = zip(INERTIA, axis, state["rate"], strict=True)
    moment = [-j * (160 * w * q + 18 * rate) for j, q, rate in turning]
    if phase in ("arm", "done"):
        force = moment = [0.0, 0.0, 0.0]
    passed_on = {key: state[key] for key in ("tick", "t", "alarm", "stamps")}
    return {"topic": "wrench", "force": force, "moment": moment, "phase": phase, **passed_on}


context = zmq.Context()
states, wrenches = context.socket(zmq.SUB), context.socket(zmq.PUB)
states.subscribe(b"")
states.connect(os.environ["TILTHEX_SUBSCRIBE"])
wrenches.bind(os.environ["TILTHEX_PUBLISH"])
while True:
    data = states.recv()
    while states.poll(0):  # act on the newest alone
        data = states.recv()
    message = msgpack.unpackb(data)
    wrenches.send(msgpack.packb(wrench_for(message)) if message["topic"] == "state" else data)
