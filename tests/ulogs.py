"""Writes ULogs, by PX4's description of the format."""

import struct

import numpy as np

from tests import flights

FLIP = np.array([1, -1, -1])  # between z up, and PX4's z down
SYNC = bytes.fromhex("2f731320250cbb12")


def message(kind, body):
    return struct.pack("<Hc", len(body), kind.encode()) + body


def parameter(name, value):
    kind, packing = ("float", "<f") if isinstance(value, float) else ("int32_t", "<i")
    key = f"{kind} {name}".encode()
    return message("P", bytes([len(key)]) + key + struct.pack(packing, value))


def write(path, *topics, **parameters):
    """A topic is a name, its times in seconds, and its fields. A repeated name is an instance."""
    formats, adds, rows, names = {}, [], [], []
    for index, (name, t, fields) in enumerate(topics):
        declared = [
            f"float[{values.shape[1]}] {field};" if values.ndim > 1 else f"float {field};"
            for field, values in fields.items()
        ]
        formats[name] = message("F", f"{name}:uint64_t timestamp;{''.join(declared)}".encode())
        adds.append(message("A", struct.pack("<BH", names.count(name), index) + name.encode()))
        names.append(name)
        for time, row in zip(t, np.column_stack(list(fields.values())), strict=True):
            body = struct.pack(f"<HQ{len(row)}f", index, round(1e6 * (time + 1)), *row)
            rows.append((time, message("D", body)))
    rows += [(time, message("S", SYNC)) for time in np.arange(0.5, max(rows)[0], 0.5)]
    settings = [parameter(*each) for each in parameters.items()]
    start = [b"ULog\x01\x12\x35\x01" + bytes(8), *formats.values(), *settings, *adds]
    path.write_bytes(b"".join(start + [row for _, row in sorted(rows)]))
    return path


def imu(t):
    gyro, accel = flights.imu(t)
    return "sensor_combined", t, {"gyro_rad": gyro * FLIP, "accelerometer_m_s2": accel * FLIP}


def quaternions(t):
    return flights.attitude(t).as_quat(scalar_first=True) * (1, *FLIP)


def vision(t):
    fields = {"position": flights.position(t) * FLIP, "q": quaternions(t)}
    return "vehicle_visual_odometry", t, fields


def own_estimate(t):
    fields = dict(zip("xyz", (flights.position(t) * FLIP).T, strict=True))
    fields |= dict.fromkeys(("xy_valid", "z_valid"), np.ones(len(t)))
    return ("vehicle_local_position", t, fields), ("vehicle_attitude", t, {"q": quaternions(t)})
