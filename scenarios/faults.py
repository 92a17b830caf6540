"""The grammar of faults: every target and kind, and what each needs."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

from nodes.runtime.faults import Fault


class Size(NamedTuple):
    meaning: str
    vector: bool = False
    greatest: float = 1e6


_DELAY, _SHARE = Size("seconds", greatest=5.0), Size("a share from 0 to 1", greatest=1.0)


def _sensor(unit: str) -> dict[str, Size | None]:
    return {
        "stuck": None,
        "bias": Size(f"[x, y, z] in {unit}", vector=True),
        "noise": Size(f"{unit}, 1σ"),
        "spikes": Size(unit),
    }


_SCALE: dict[str, Size | None] = {"scale": Size("[x, y, z], each a factor", vector=True)}
_HOP: dict[str, Size | None] = {"delay": _DELAY, "jitter": _DELAY, "loss": _SHARE}
_NODE: dict[str, Size | None] = {"stall": None, "kill": None}
GRAMMAR: dict[str, dict[str, Size | None]] = {
    "gyro": _sensor("rad/s") | _SCALE,
    "accel": _sensor("m/s²") | _SCALE,
    "imu": {
        "off": None,
        "stuck": None,
        "delay": _DELAY,
        "bursts": _DELAY,
        "turned": Size("[roll, pitch, yaw] in degrees", vector=True),
    },
    "mocap": {
        **_sensor("m"),
        **dict.fromkeys(("delay", "latency", "bursts"), _DELAY),
        **dict.fromkeys(("off", "zero", "flip", "swap", "y_up", "xyzw")),
    },
    "vehicle": {
        "gust": Size("[x, y, z] in N", vector=True),
        "turbulence": Size("N, 1σ"),
        "payload": Size("kg"),
        "shift": Size("[x, y, z] in m", vector=True),
    },
    "rotor": {"weak": _SHARE, "dead": None},
    **dict.fromkeys(("hop.imu", "hop.state", "hop.wrench", "hop.rotors"), _HOP),
    **dict.fromkeys(("plant", "estimator", "controller", "allocator"), _NODE),
    "serial": {"loss": _SHARE, "damage": _SHARE, "unplug": None},
    "board": dict.fromkeys(("silent", "unknown", "flat_battery", "no_start", "emergency", "stops"))
    | {"deaf": _DELAY},
}
NEEDS_ROTOR = {"weak", "dead", "no_start", "emergency", "stops", "deaf"}
EMULATED_ONLY = {"serial", "board"}
BEFORE_FLIGHT = {"unknown", "no_start"}


def suggestion(word: str, choices: Iterable[str]) -> str:
    options = list(choices)
    if not options:
        return "There are none."
    close = difflib.get_close_matches(word, options, 1)
    return f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(options)}."


def objection(fault: Fault, rotors: int, start: float, end: float) -> str:
    """Why the fault can't be applied to a flight from `start` to `end`, if it can't."""
    if fault.target not in GRAMMAR:
        return f'target "{fault.target}" is unknown. {suggestion(fault.target, GRAMMAR)}'
    kinds = GRAMMAR[fault.target]
    if fault.kind not in kinds:
        return f'kind "{fault.kind}" is no fault of {fault.target}. {suggestion(fault.kind, kinds)}'
    if fault.at is not None and not start <= fault.at <= end:
        return f"at = {fault.at:g} is outside the flight. Choose {start:g} to {end:g} s."
    if fault.at is not None and fault.kind in BEFORE_FLIGHT:
        return f'at has no meaning for "{fault.kind}", which is there from power-on. Remove it.'
    if fault.duration is not None and fault.at is None:
        return "duration needs `at`, the time from which it counts."
    if fault.kind == "stall" and (fault.duration is None or fault.duration > 60):
        return "duration is needed for a stall. Give up to 60 s."
    if fault.kind in ("kill", "unplug") and fault.duration is not None:
        return f'duration has no meaning for "{fault.kind}". Remove it.'
    if fault.kind in NEEDS_ROTOR and not 1 <= (fault.rotor or 0) <= rotors:
        wrong = "is needed" if fault.rotor is None else f"= {fault.rotor} is not on this vehicle"
        return f"rotor {wrong}. Give its number, from 1 to {rotors}."
    if fault.kind not in NEEDS_ROTOR and fault.rotor is not None:
        return f'rotor has no meaning for "{fault.kind}". Remove it.'
    return _size_objection(fault, kinds[fault.kind])


def _size_objection(fault: Fault, size: Size | None) -> str:
    if size is None:
        return "" if fault.size is None else f'size has no meaning for "{fault.kind}". Remove it.'
    if fault.size is None or isinstance(fault.size, tuple) != size.vector:
        return f"size is needed, as {size.meaning}."
    if isinstance(fault.size, tuple):
        return ""
    if not 0 <= fault.size <= size.greatest or (fault.kind == "bursts" and fault.size == 0):
        return (
            f"size = {fault.size:g} is out of range. Give {size.meaning}, up to {size.greatest:g}."
        )
    return ""
