"""The little that the bench needs from NatNet's frames and descriptions, in versions 3.0 to 4.5.

From 4.1 every section carries its size, so those that aren't needed are skipped unread. The
`natnet` library, which reads every section and knows none after 4.1, parses the earlier versions.
"""

import contextlib
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from natnet import DataFrame, Version, data_descriptions
from natnet.packet_buffer import PacketBuffer

from nodes.model.quantities import Quat, Vec3

SIZED = (4, 1)
SECTION = struct.Struct("<II")  # a frame's count or a description's kind, and then its size
BODY = struct.Struct("<I3f4ffH")  # number, position, quaternion, marker error, flags
STAMPS = struct.Struct("<16xQQQ")  # after the timecodes: exposure, reception, transmission
LONGEST_SUFFIX = 54  # bytes
BODIES_SECTION, BODY_KIND = 2, 1
KINDS = ("MarkerSet", "RigidBody", "Skeleton", "ForcePlate", "Device", "Camera")


class Frame(NamedTuple):
    tracked: dict[int, tuple[Vec3, Quat]]  # by the body's number
    exposed: int  # ticks of the server's clock
    sent: int


def read_frame(data: bytes, version: tuple[int, int]) -> Frame:
    """`data` follows the packet's header. Raises `struct.error` or `ValueError` if it is cut."""
    if version < SIZED:
        frame = DataFrame.read_from_buffer(PacketBuffer(data), Version(*version))
        found = [(b.id_num, b.pos, b.rot, b.tracking_valid) for b in frame.rigid_bodies]
        return _frame(found, frame.suffix.stamp_camera_mid_exposure, frame.suffix.stamp_transmit)
    at, found, index = 4, [], 0
    known = 8 if version < (4, 5) else 10  # 4.5 adds the IMU and GPIO sections
    while index < known or len(data) - at > LONGEST_SUFFIX:
        count, size = SECTION.unpack_from(data, at)
        at += SECTION.size
        for i in range(count) if index == BODIES_SECTION else ():
            number, *pose, _, flags = BODY.unpack_from(data, at + i * (size // count))
            found.append((number, pose[:3], pose[3:], flags & 1))
        at, index = at + size, index + 1
    exposed, _, sent = STAMPS.unpack_from(data, at)
    return _frame(found, exposed, sent)


def _frame(bodies: Any, exposed: int, sent: int) -> Frame:
    """An untracked body keeps a plausible pose, so it is left out."""
    tracked = {n: ((x, y, z), (w, i, j, k)) for n, (x, y, z), (i, j, k, w), seen in bodies if seen}
    return Frame(tracked, exposed, sent)


def read_bodies(data: bytes, version: tuple[int, int]) -> dict[str, int]:
    """The rigid bodies' numbers by name, as far as the descriptions can be read."""
    bodies = {}
    with contextlib.suppress(struct.error, ValueError, IndexError):
        for name, number in (_sized_bodies if version >= SIZED else _plain_bodies)(data, version):
            bodies[name] = number
    return bodies


def _sized_bodies(data: bytes, version: tuple[int, int]) -> Iterator[tuple[str, int]]:
    at = 4
    for _ in range(int.from_bytes(data[:4], "little")):
        kind, size = SECTION.unpack_from(data, at)
        at += SECTION.size
        if kind == BODY_KIND:
            name, _, rest = data[at : at + size].partition(b"\0")
            yield name.decode(errors="replace"), struct.unpack_from("<I", rest)[0]
        at += size


def _plain_bodies(data: bytes, version: tuple[int, int]) -> Iterator[tuple[str, int]]:
    buffer = PacketBuffer(data)
    for _ in range(buffer.read_uint32()):
        kind = buffer.read_uint32()
        reader = getattr(data_descriptions, f"{KINDS[kind]}Description")
        found = reader.read_from_buffer(buffer, Version(*version))
        if kind == BODY_KIND:
            yield found.name, found.id_num
