"""Vicon, through the optional `motioncapture` library."""

import time

from hardware.mocap.frames import Deliver, Pose, no_answer, no_such_body
from hardware.rig import MocapServer
from nodes.errors import BenchFailure

FRAMES_TO_APPEAR = 100


def stream(server: MocapServer, deliver: Deliver) -> None:
    """Runs for ever. Frames carry no time, so `mocap.latency` must be the whole of it."""
    try:
        import motioncapture
    except ImportError:
        raise BenchFailure('Vicon needs an extra. Run `pip install ".[vicon]"`.') from None
    hostname = f"{server.host}:{server.port}" if server.port else server.host
    try:
        client = motioncapture.connect("vicon", {"hostname": hostname})
    except RuntimeError:
        raise no_answer(server) from None
    seen: set[str] = set()
    for _ in range(FRAMES_TO_APPEAR):  # it lists only the bodies that are being tracked
        client.waitForNextFrame()
        seen |= set(client.rigidBodies)
        if server.body in seen:
            break
    else:
        raise no_such_body(server, sorted(seen))
    while True:
        client.waitForNextFrame()
        if (body := client.rigidBodies.get(server.body)) is None:
            deliver(None)
            continue
        (x, y, z), q = map(float, body.position), body.rotation
        deliver(Pose(time.monotonic(), (x, y, z), (q.w, q.x, q.y, q.z)))
