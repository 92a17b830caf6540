"""A `Log` for the fast clock, which keeps each tick's messages as rows of plain numbers.

That is quicker than packing them as msgpack and unpacking them again.
"""

import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.results.log import KEPT, PHASE_CODES, TYPES, Log, Topics
from nodes.model.quantities import Array
from nodes.runtime.messages import Imu, Mocap, RotorCommand, State, Truth, Wrench

BLOCK = 256  # rows that are kept apart, and then joined
Pack = Callable[..., bytes]
NO_STAMPS = (0.0, 0.0)  # the fast clock makes none


# Each of these packs the fields in `KEPT`, in that order.
# fmt: off
def _imu(m: Imu, pack: Pack) -> bytes:
    return pack(m.tick, m.t, *m.gyro, *m.accel, *NO_STAMPS, m.temperature, m.failed_rotor)


def _mocap(m: Mocap, pack: Pack) -> bytes:
    return pack(m.tick, m.t, *m.position, *m.attitude)


def _state(m: State, pack: Pack) -> bytes:
    return pack(
        m.tick, m.t, *m.position, *m.velocity, *m.attitude, *m.rate, *m.gyro_bias, *m.accel_bias,
        m.pose_age, m.position_sigma, m.rejected, *NO_STAMPS, m.failed_rotor, m.imu_failed,
        m.latency, *m.accel, *m.speed_hz, m.speed_measured,
        *m.external_force, *m.external_moment, *m.tare,
    )


def _wrench(m: Wrench, pack: Pack) -> bytes:
    return pack(
        m.tick, m.t, *m.force, *m.moment, PHASE_CODES[m.phase],
        *m.ref_position, *m.ref_velocity, *m.ref_acceleration, *m.ref_attitude, *m.des_attitude,
        m.lateral_limit, *NO_STAMPS, m.failed_rotor, m.upset, m.asked_tick, m.computed_for,
    )


def _rotors(m: RotorCommand, pack: Pack) -> bytes:
    return pack(m.tick, m.t, *m.speed_hz, *m.shortfall, PHASE_CODES[m.phase], *NO_STAMPS)


def _truth(m: Truth, pack: Pack) -> bytes:
    return pack(
        m.tick, m.t, *m.position, *m.velocity, *m.attitude, *m.rate, *m.speed_hz,
        *m.gyro_bias, *m.accel_bias, *m.contact,
    )
# fmt: on


ROW_OF: dict[str, Callable[[Any, Pack], bytes]] = {
    "imu": _imu,
    "mocap": _mocap,
    "state": _state,
    "wrench": _wrench,
    "rotors": _rotors,
    "truth": _truth,
}


class Rows:
    """Of one topic. Every message's vectors are as long as the first one's."""

    def __init__(self, first: Any) -> None:
        self._places: dict[str, int | slice] = {}
        width = 0
        for field in KEPT[first.topic]:
            value = NO_STAMPS if field == "stamps" else getattr(first, field)
            is_vector = isinstance(value, tuple | list)
            self._places[field] = slice(width, width + len(value)) if is_vector else width
            width += len(value) if is_vector else 1
        self.recent: list[bytes] = []
        self._blocks: list[Array] = []
        self.row_of, self.pack = ROW_OF[first.topic], struct.Struct(f"{width}d").pack

    def close_block(self) -> None:
        if self.recent:
            self._blocks.append(np.frombuffer(b"".join(self.recent)).reshape(len(self.recent), -1))
            self.recent.clear()

    def columns(self) -> dict[str, Any]:
        self.close_block()
        return {
            field: np.concatenate(
                [block[:, place] for block in self._blocks],
                dtype=TYPES.get(field, float),
                casting="unsafe",
            )
            for field, place in self._places.items()
        }


class FastLog(Log):
    def __init__(self) -> None:
        super().__init__()
        self._rows: dict[Any, Rows] = {}

    def record(self, message: Any) -> None:
        kind = type(message)
        if (rows := self._rows.get(kind)) is None:
            if message.topic not in ROW_OF:
                return super().record(message)
            rows = self._rows[kind] = Rows(message)
        rows.recent.append(rows.row_of(message, rows.pack))
        if len(rows.recent) == BLOCK:
            rows.close_block()
        if kind is Wrench and (message.signals or message.speed_hz):  # which come and go
            super().record(message)
        return None

    def topics(self) -> Topics:
        found = super().topics()
        for kind in list(self._rows):
            found[kind.topic] = self._rows.pop(kind).columns()
        return found
