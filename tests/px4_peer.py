"""Stands in for PX4's binary and its clients. It reads the start script, and behaves as PEER says.

It has the parameters in defaults.json, beside the binary, and its motors never turn.
"""

import json
import os
import re
import socket
import sys
import time
from pathlib import Path

how, called = os.environ["PEER"], Path(sys.argv[0])
DEFAULTS, VALUES = called.with_name("defaults.json"), called.with_name("values.json")
STOP, STOPPED = called.with_name("stop"), called.with_name("stopped")
LOG = Path("log/sess100/log100.ulg")
FLIGHT = 200  # ticks from arming to its misbehaviour


def show(file):
    values = json.loads(file.read_text())
    for i, (name, value) in enumerate(values.items()):
        print(f"x   {name} [-1,{i}] : {value if isinstance(value, int) else f'{value:.4f}'}")
    print(f"\n {len(values)} parameters total, 0 used.")


def stop_logger():
    STOP.touch()
    while not STOPPED.exists():
        time.sleep(0.01)


def set_parameters(script):
    values = json.loads(DEFAULTS.read_text())
    if how == "lacks":
        del values["EKF2_EV_CTRL"]
    for name, value, needed in re.findall(r"^param set (\w+) (\S+)( fail)?", script, re.M):
        if name in values:
            values[name] = type(values[name])(float(value))
        elif needed:
            sys.exit(f"This PX4 lacks {name}")
    values["MPC_TILTMAX_AIR"] = min(values["MPC_TILTMAX_AIR"], 89.0)  # as PX4 does
    VALUES.write_text(json.dumps(values))


class Peer:
    def __init__(self, script):
        from pymavlink.dialects.v20 import common

        self.common, self.armed, self.flown = common, False, 0
        self.mav, self.orders = common.MAVLink(None, 1, 1), common.MAVLink(None)
        self.tcp = socket.create_connection(("127.0.0.1", int(re.search(r"-c (\d+)", script)[1])))
        self.tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        own, self.ground = map(int, re.search(r"-u (\d+) -o (\d+)", script).groups())
        self.udp = socket.socket(type=socket.SOCK_DGRAM)
        self.udp.bind(("127.0.0.1", own))
        self.udp.setblocking(False)

    def say(self, message):
        self.udp.sendto(message.pack(self.mav), ("127.0.0.1", self.ground))

    def waiting(self):
        try:
            return self.orders.parse_buffer(self.udp.recv(9999)) or []
        except BlockingIOError:
            return []

    def obey(self, number):
        if number == self.common.MAV_CMD_REQUEST_MESSAGE:
            version = 0x010B03FF if how == "old" else 0x010E00FF
            self.say(
                self.mav.autopilot_version_encode(0, version, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0)
            )
        elif number == self.common.MAV_CMD_DO_SET_MODE:
            self.say(self.mav.heartbeat_encode(2, 12, 1, 6 << 16, 3))
        elif number == self.common.MAV_CMD_COMPONENT_ARM_DISARM:
            self.armed = how != "refuses"
            if not self.armed:
                self.say(self.mav.statustext_encode(2, b"Preflight Fail: Accel 0 uncalibrated"))

    def misbehave(self):
        if how == "dies":
            sys.exit(7)
        elif how == "interrupts":
            os.kill(os.getppid(), 2)  # Ctrl-C, for the bench that started it
        else:
            time.sleep(600)

    def tick(self):
        self.flown += self.armed
        if self.flown == FLIGHT:
            self.misbehave()
        if STOP.exists() and not STOPPED.exists():  # once, since it may be killed at any time after
            LOG.write_text("begun, and closed")
            STOPPED.touch()
        outputs = self.mav.hil_actuator_controls_encode(
            0, [0.0] * 16, 128 * self.armed, how != "free"
        )
        self.tcp.sendall(outputs.pack(self.mav))

    def run(self):
        LOG.parent.mkdir(parents=True)
        LOG.write_text("begun")
        while data := self.tcp.recv(9999):
            while commands := self.waiting():
                self.obey(getattr(commands[0], "command", None))
            for message in self.mav.parse_buffer(data) or []:
                if message.get_type() == "HIL_SENSOR":
                    self.tick()


if called.name == "px4-param":
    show(VALUES)
elif called.name == "px4-logger":
    stop_logger()
elif "param show -a" in (start := Path("start").read_text()):
    show(DEFAULTS)
else:
    Path(os.environ["PEER_PID"]).write_text(str(os.getpid()))
    set_parameters(start)
    Peer(start).run()
