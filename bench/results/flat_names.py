"""The export's columns, such as `px` and `u3`, which have one number for each tick."""

from collections.abc import Mapping
from typing import Any

from scenarios.signals import OwnSignal

FlatNames = dict[str, tuple[str, int | None]]  # each one's array in the table, and its place in it
POSE = ("px", "py", "pz", "qw", "qx", "qy", "qz")


def flat_names(rotors: int, contact: bool = False) -> FlatNames:
    groups: dict[str, Any] = {"t": None}
    for prefix in ("", "ref_", "est_"):
        groups[f"{prefix}position"] = [prefix + name for name in POSE[:3]]
        groups[f"{prefix}attitude"] = [prefix + name for name in POSE[3:]]
    groups["des_attitude"] = [f"des_{name}" for name in POSE[3:]]
    groups |= {"force": ("u1", "u2", "u3"), "moment": ("u4", "u5", "u6")}
    groups["speed_hz"] = [f"w{i + 1}" for i in range(rotors)]
    for prefix in ("", "ref_", "est_"):
        groups[f"{prefix}velocity"] = [f"{prefix}v{axis}" for axis in "xyz"]
    groups |= dict.fromkeys(("lateral_limit", "phase", "tick"))
    groups |= {
        "gyro": ("wx", "wy", "wz"),
        "accel": ("ax", "ay", "az"),
        "rpy": ("roll", "pitch", "yaw"),
    }
    if contact:
        for name in ("external_force", "external_moment", "tip_force", "ref_force", "tip_position"):
            groups[name] = [f"{name}_{axis}" for axis in "xyz"]
    flat: FlatNames = {}
    for source, names in groups.items():
        if names:
            flat |= {name: (source, i) for i, name in enumerate(names)}
        else:
            flat[source] = (source, None)
    return flat


def flat_own_names(own: Mapping[str, OwnSignal]) -> FlatNames:
    """The same for a law's own signals. A vector's parts are `own.NAME.0` and so on."""
    flat: FlatNames = {}
    for name, (values, _) in own.items():
        if values.ndim == 1:
            flat[name] = (name, None)
        else:
            flat |= {f"{name}.{i}": (name, i) for i in range(values.shape[1])}
    return flat
