"""The quantities that checks can name, each computed from a flight's arrays."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from nodes.model.quantities import Array
from nodes.runtime.messages import PHASES, SIGNAL_NAME

Flight = Mapping[str, Any]  # name to array, with a row for each tick
SATURATED = 1e-3  # N or N·m of the wrench not delivered
OWN = "own."  # starts the name of a signal that a user's law gives
OWN_NAME = re.compile(rf"(own\.{SIGNAL_NAME.pattern})(?:\.([0-9]{{1,3}}))?")  # and any part of it


class OwnSignal(NamedTuple):
    values: Array  # NaN where it wasn't given
    given: Any  # at each tick


def own_signal(flight: Flight, name: str) -> OwnSignal | None:
    """As one number a tick: a vector's length, or the part that is named. None if there is none."""
    named = OWN_NAME.fullmatch(name)
    if not named or (signal := flight["own"].get(named[1])) is None:
        return None
    values, given = signal
    if named[2] is None:
        return OwnSignal(values if values.ndim == 1 else _length(values), given)
    part = int(named[2])
    return OwnSignal(values[:, part], given) if values.ndim > 1 and part < len(values.T) else None


def rpy_deg(attitudes: Array) -> Array:
    w, x, y, z = attitudes.T
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    pitch = np.arcsin(np.clip(2 * (w * y - z * x), -1, 1))
    return np.degrees(np.column_stack([roll, pitch, yaw]))


def angle_deg(first: Array, second: Array) -> Array:
    chord = np.minimum(_length(first - second), _length(first + second))
    return np.degrees(4 * np.arcsin(np.minimum(1, chord / 2)))


def _length(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=1)


def _pitch(attitudes: Array) -> Array:
    return rpy_deg(attitudes)[:, 1]


def _tilt(attitudes: Array) -> Array:
    return np.degrees(2 * np.arcsin(np.minimum(1, _length(attitudes[:, 1:3]))))


def _excess(f: Flight) -> Array:
    """Rounded to a nanonewton, so that a force on the bound counts as on it."""
    bound = np.where(f["lateral_limit"] < 0, np.inf, f["lateral_limit"])
    return np.round(_length(f["force"][:, :2]) - bound, 9) + 0.0


def _touchdown(f: Flight) -> Array:
    """The speed at each moment of coming down through 2 cm above the floor, and 0 elsewhere."""
    low = f["position"][:, 2] < f["floor"] + 0.02
    if low.all():  # it never lifted off, so the fastest that it sank stands for that
        sinking = np.maximum(0.0, -f["velocity"][:, 2])
        return np.where(sinking == sinking.max(initial=0), sinking, 0.0)
    arriving = np.append(False, low[1:] & ~low[:-1])
    return np.where(arriving, _length(f["velocity"]), 0.0) if arriving.any() else low * np.nan


def _stray(f: Flight) -> Array:
    """Horizontally, from the reference while it is tracked, and then from where that left off."""
    tracked = (f["phase"] >= 0) & (f["phase"] <= PHASES.index("track"))
    last = np.maximum.accumulate(np.where(tracked, np.arange(len(tracked)), 0))
    return _length((f["position"] - f["ref_position"][last])[:, :2])


def _asked_way(f: Flight) -> Array:
    """The direction of the force that is asked for, or zero where none is."""
    way: Array = f["ref_force"] / np.maximum(_length(f["ref_force"]), 1e-300)[:, None]
    return way


def _force_error(f: Flight) -> Array:
    """Along the force that is asked for. The surface's on the tool is opposite."""
    return np.abs(np.sum((f["ref_force"] + f["tip_force"]) * _asked_way(f), axis=1))


def _tip_error(f: Flight) -> Array:
    """Along a force that is asked for, it is the surface that places the tip."""
    error, way = f["tip_position"] - f["ref_tip_position"], _asked_way(f)
    return _length(error - way * np.sum(error * way, axis=1, keepdims=True))


def _touches(f: Flight) -> Array:
    return np.cumsum(np.diff(1.0 * (f["normal_force"] > 0), prepend=0) > 0).astype(float)


SIGNALS: dict[str, tuple[str, Callable[[Flight], Any]]] = {
    "time": ("s", lambda f: f["t"]),
    "height": ("m", lambda f: f["position"][:, 2] - f["floor"]),
    "position_error": ("m", lambda f: _length(f["position"] - f["ref_position"])),
    "stray": ("m", _stray),
    "velocity_error": ("m/s", lambda f: _length(f["velocity"] - f["ref_velocity"])),
    "estimate_error": ("m", lambda f: _length(f["position"] - f["est_position"])),
    "attitude_error_deg": ("°", lambda f: angle_deg(f["attitude"], f["des_attitude"])),
    "reference_attitude_error_deg": ("°", lambda f: angle_deg(f["attitude"], f["ref_attitude"])),
    "desired_offset_deg": ("°", lambda f: angle_deg(f["des_attitude"], f["ref_attitude"])),
    "pitch_deg": ("°", lambda f: np.abs(_pitch(f["attitude"]))),
    "desired_pitch_deg": ("°", lambda f: np.abs(_pitch(f["des_attitude"]))),
    "tilt_deg": ("°", lambda f: _tilt(f["attitude"])),
    "pitch_opposed": (
        "",
        lambda f: 1.0 * (_pitch(f["des_attitude"]) * _pitch(f["ref_attitude"]) < 0),
    ),
    "lateral_force": ("N", lambda f: np.round(_length(f["force"][:, :2]), 9)),
    "lateral_excess": ("N", _excess),
    "at_bound": ("", lambda f: 1.0 * (_excess(f) >= 0)),
    "fastest_rotor_hz": ("Hz", lambda f: f["speed_hz"].max(axis=1)),
    "slowest_rotor_hz": ("Hz", lambda f: f["speed_hz"].min(axis=1)),
    "saturated": ("", lambda f: 1.0 * (np.abs(f["shortfall"]).max(axis=1) > SATURATED)),
    "touchdown_speed": ("m/s", _touchdown),
    "contact_force": ("N", lambda f: f["normal_force"]),
    "force_estimate_error": ("N", lambda f: _length(f["external_force"] - f["tip_force"])),
    "force_error": ("N", _force_error),
    "tip_error": ("m", _tip_error),
    "touches": ("", _touches),
}

# Signals that mean something at these ticks only.
MEASURABLE: dict[str, Callable[[Flight], Any]] = {
    "lateral_excess": lambda f: f["lateral_limit"] >= 0,
    "at_bound": lambda f: f["lateral_limit"] >= 0,
    "touchdown_speed": lambda f: _touchdown(f) > 0,
    "estimate_error": lambda f: f["has_truth"],
    "force_estimate_error": lambda f: f["has_truth"],
    "force_error": lambda f: f["ref_force"].any(axis=1),
}
