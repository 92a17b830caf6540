"""What the three clients share: poses as servers give them, and as the loop wants them."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from hardware.rig import MocapServer
from nodes.errors import BadInput, BenchFailure
from nodes.model.quantities import Quat, Vec3
from nodes.model.up_axes import UP_AXES

CONNECT_SECONDS = 3.0


class Pose(NamedTuple):
    time: float  # when it was taken, in seconds on the host's monotonic clock
    position: Vec3
    attitude: Quat


# A client calls it for each frame: with the pose in the server's axes, or None if untracked.
Deliver = Callable[[Pose | None], None]


def in_world(pose: Pose, server: MocapServer) -> Pose | None:
    """The pose in metres with z up, or None if it is no pose at all."""
    unit = server.metres_per_unit or (0.001 if server.system == "qualisys" else 1.0)
    position = [unit * value for value in pose.position]
    if not math.isfinite(sum(position)) or not abs(math.hypot(*pose.attitude) - 1) < 0.1:
        return None
    up = UP_AXES[server.up_axis or ("y" if server.system == "optitrack" else "z")]
    return Pose(
        pose.time - server.latency, up.to_z_up(position), up.attitude_to_z_up(pose.attitude)
    )


def no_such_body(server: MocapServer, names: Iterable[str]) -> BadInput:
    known = ", ".join(f'"{name}"' for name in names) or "none"
    return BadInput(
        f'mocap.body = "{server.body}" is not on the server. Its bodies are: {known}. '
        "Correct the rig file."
    )


def no_answer(server: MocapServer) -> BenchFailure:
    return BenchFailure(
        f"the {server.system} server at {server.host} did not answer. Check mocap.host and "
        "mocap.port in the rig file, the firewall, and that streaming is on."
    )
