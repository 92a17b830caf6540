"""Qualisys Track Manager, through the `qtm-rt` library."""

import asyncio
import logging
import math
import time
from typing import Any
from xml.etree import ElementTree

import numpy as np
import qtm_rt
from scipy.spatial.transform import Rotation

from hardware.mocap.frames import CONNECT_SECONDS, Deliver, Pose, no_answer, no_such_body
from hardware.rig import MocapServer
from hardware.sample_clock import PassiveClock
from nodes.errors import BenchFailure

LITTLE_ENDIAN_PORT = 22223


def stream(server: MocapServer, deliver: Deliver) -> None:
    """Runs until the server hangs up."""
    logging.getLogger("qtm_rt").setLevel(logging.CRITICAL)
    try:
        asyncio.run(_stream(server, deliver))
    except TimeoutError:
        raise no_answer(server) from None
    except qtm_rt.QRTCommandException as error:
        raise BenchFailure(f"QTM refused: {error}. Start a preview with 6DOF tracking.") from None


async def _stream(server: MocapServer, deliver: Deliver) -> None:
    gone, clock = asyncio.Event(), PassiveClock()
    port = server.port or LITTLE_ENDIAN_PORT
    connecting = qtm_rt.connect(server.host, port, "1.19", on_disconnect=lambda _: gone.set())
    connection = await asyncio.wait_for(connecting, CONNECT_SECONDS)  # its own timeout can hang
    if connection is None:
        raise no_answer(server)
    settings = ElementTree.fromstring(await connection.get_parameters(["6d"]))
    names = [(name.text or "").strip() for name in settings.findall("*/Body/Name")]
    if server.body not in names:
        raise no_such_body(server, names)
    index = names.index(server.body)

    def on_packet(packet: Any) -> None:
        arrival, component = time.monotonic(), packet.get_6d()
        _, bodies = component or (None, ())
        if index >= len(bodies):
            deliver(None)
            return
        position, rotation = bodies[index]
        matrix = np.reshape(rotation.matrix, (3, 3), order="F")
        if not math.isfinite(sum(position) + matrix.sum()) or np.linalg.det(matrix) < 0.5:
            deliver(None)
            return
        x, y, z, w = Rotation.from_matrix(matrix).as_quat().tolist()
        taken = clock.host_time(packet.timestamp / 1e6, arrival)
        deliver(Pose(taken, (position.x, position.y, position.z), (w, x, y, z)))

    await connection.stream_frames(components=["6d"], on_packet=on_packet)
    await gone.wait()
