"""Stands in for PX4's binary: it reads the start script, and misbehaves as PEER says."""

import os
import re
import socket
import sys
import time
from pathlib import Path

from pymavlink.dialects.v20 import common

script, how = Path("start").read_text(), os.environ["PEER"]
Path(os.environ["PEER_PID"]).write_text(str(os.getpid()))
if how == "lacks":
    sys.exit("This PX4 lacks EKF2_EV_CTRL")
tcp = socket.create_connection(("127.0.0.1", int(re.search(r"-c (\d+)", script)[1])))
tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
own, ground = map(int, re.search(r"-u (\d+) -o (\d+)", script).groups())
udp = socket.socket(type=socket.SOCK_DGRAM)
udp.bind(("127.0.0.1", own))
udp.setblocking(False)
mav, orders, armed, flown = common.MAVLink(None, 1, 1), common.MAVLink(None), False, 0


def say(message):
    udp.sendto(message.pack(mav), ("127.0.0.1", ground))


def waiting():
    try:
        return orders.parse_buffer(udp.recv(9999)) or []
    except BlockingIOError:
        return []


while data := tcp.recv(9999):
    while commands := waiting():
        number = getattr(commands[0], "command", None)
        if number == common.MAV_CMD_REQUEST_MESSAGE:
            version = 0x010B03FF if how == "old" else 0x010E00FF
            say(mav.autopilot_version_encode(0, version, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0))
        elif number == common.MAV_CMD_DO_SET_MODE:
            say(mav.heartbeat_encode(2, 12, 1, 6 << 16, 3))
        elif number == common.MAV_CMD_COMPONENT_ARM_DISARM:
            armed = how != "refuses"
            if not armed:
                say(mav.statustext_encode(2, b"Preflight Fail: Accel 0 uncalibrated"))
    for _ in (m for m in mav.parse_buffer(data) or [] if m.get_type() == "HIL_SENSOR"):
        flown += armed
        if flown == 200:
            sys.exit(7) if how == "dies" else time.sleep(600)
        outputs = mav.hil_actuator_controls_encode(0, [0.0] * 16, 128 * armed, how != "free")
        tcp.sendall(outputs.pack(mav))
