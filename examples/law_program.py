"""A program that is only a law: the bench sends it the setpoint, and takes off and lands for it.

It uses only ZeroMQ and msgpack, so it ports easily. It holds the vehicle level and facing +x.
"""

import os
import tomllib

import msgpack
import zmq

with open(os.environ["TILTHEX_SCENARIO"], "rb") as file:
    scenario = tomllib.load(file)
MASS, INERTIA = scenario["vehicle"]["mass"], scenario["vehicle"]["inertia"]
GAINS = {"kp": 14.0, "kd": 6.0} | scenario["controller"]["parameters"]


def wrench_for(state):
    goal, force = state["reference"], []
    for i, gravity in enumerate((0, 0, 9.81)):
        pull = GAINS["kp"] * (goal["position"][i] - state["position"][i])
        pull += GAINS["kd"] * (goal["velocity"][i] - state["velocity"][i])
        force.append(MASS * (pull + goal["acceleration"][i] + gravity))
    w, *axis = state["attitude"]
    turning = zip(INERTIA, axis, state["rate"], strict=True)
    moment = [-j * (160 * w * q + 18 * rate) for j, q, rate in turning]
    return {"topic": "wrench", "tick": state["tick"], "force": force, "moment": moment}


context = zmq.Context()
states, wrenches = context.socket(zmq.SUB), context.socket(zmq.PUB)
states.subscribe(b"")
states.connect(os.environ["TILTHEX_SUBSCRIBE"])
wrenches.bind(os.environ["TILTHEX_PUBLISH"])
while True:
    message = msgpack.unpackb(data := states.recv())
    wrenches.send(msgpack.packb(wrench_for(message)) if message["topic"] == "state" else data)
