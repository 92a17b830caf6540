"""Checks what a user's law gives back, and makes a `Demand` of it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nodes.controller.interface import NO_LIMIT, Demand, only_a_wrench
from nodes.model.quantities import Array, Quat, Vec3
from nodes.runtime import users_values
from nodes.runtime.messages import SIGNAL_NAME, Signals

WRENCH_KEYS, SPEED_KEYS = {"force", "moment", "desired", "signals"}, {"speed_hz", "signals"}
FORMS = (
    "Return (force, moment); or a mapping with force, moment and optionally desired; "
    "or one with speed_hz. Either mapping may have signals"
)
MOST_SIGNALS = 256  # numbers, over all names
LEAST_LENGTH = 1e-6  # of a quaternion that still says which way


class Answers:
    """`matrix` gives the wrench of the squared speeds."""

    def __init__(self, matrix: Array) -> None:
        self._matrix, self._signals = matrix, SignalReader()

    def read(self, answer: Any, reference: Quat) -> Demand:
        """`reference` is the attitude that stands for R_d if there is none."""
        if type(answer) is tuple or not isinstance(answer, Mapping):  # the first is far quicker
            return _from_sequence(answer, reference)
        keys = set(answer)
        if "speed_hz" in keys and keys <= SPEED_KEYS:
            speed_hz = _numbers(answer, "speed_hz", self._matrix.shape[1])
            force, moment = wrench_of(self._matrix, speed_hz)
            desired = reference
        elif {"force", "moment"} <= keys <= WRENCH_KEYS:
            force = _numbers(answer, "force", 3)
            moment, speed_hz = _numbers(answer, "moment", 3), ()
            desired = reference if answer.get("desired") is None else _unit(answer["desired"])
        else:
            raise ValueError(f"it returned the keys {sorted(map(str, keys))}. {FORMS}")
        signals = self._signals.read(answer.get("signals"))
        return Demand(force, moment, desired, NO_LIMIT, speed_hz, signals)


def wrench_of(matrix: Array, speed_hz: Any) -> tuple[Vec3, Vec3]:
    u1, u2, u3, u4, u5, u6 = matrix.dot([speed * abs(speed) for speed in speed_hz]).tolist()
    return (u1, u2, u3), (u4, u5, u6)


def _from_sequence(answer: Any, reference: Quat) -> Demand:
    parts = answer
    if type(answer) is not tuple:
        parts = list(answer) if np.iterable(answer) and not isinstance(answer, str) else []
    if len(parts) not in (2, 3):
        what = f"{len(parts)} values" if parts else repr(answer)[:40]
        raise ValueError(f"it returned {what}. {FORMS}")
    force, moment = (
        users_values.usable(parts[0], 3, "force"),
        users_values.usable(parts[1], 3, "moment"),
    )
    desired = users_values.usable(parts[2], 4, "desired attitude") if len(parts) == 3 else reference
    return only_a_wrench(force, moment, desired, NO_LIMIT)


def _numbers(answer: Mapping[str, Any], key: str, size: int) -> Any:
    values = np.asarray(answer[key])
    if values.dtype.kind in "bSU":  # which numpy would convert
        raise ValueError(f"the {key} must be {size} finite numbers, not {values.tolist()!r:.60}")
    return users_values.usable(values, size, key)


def _unit(attitude: Any) -> Quat:
    w, x, y, z = users_values.usable(attitude, 4, "desired attitude")
    if (length := math.hypot(w, x, y, z)) < LEAST_LENGTH:
        raise ValueError(f"the desired attitude must be a unit quaternion, not {[w, x, y, z]}")
    return w / length, x / length, y / length, z / length


class SignalReader:
    """A name may come and go, but it keeps its size. A value needn't be finite."""

    def __init__(self) -> None:
        self._shapes: dict[str, tuple[int, ...]] = {}

    def read(self, signals: Any) -> Signals | None:
        if signals is None:
            return None
        if not isinstance(signals, Mapping):
            raise ValueError(f"signals must map names to numbers, not be {repr(signals)[:40]}")
        return {name: self._value(name, value) for name, value in signals.items()} or None

    def _value(self, name: Any, value: Any) -> float | list[float]:
        array = np.asarray(value)
        if array.ndim == 2 and 1 in array.shape:  # a column, as CasADi gives
            array = array.ravel() if array.size > 1 else array.reshape(())
        if array.dtype.kind not in "biuf" or array.ndim > 1 or not array.size:
            raise ValueError(
                f"the signal {name} must be a number or a vector, not {repr(value)[:40]}"
            )
        if name not in self._shapes:
            self._admit(name, array.shape)
        if array.shape != self._shapes[name]:
            raise ValueError(
                f"the signal {name} had the shape {self._shapes[name]}, and now has {array.shape}. "
                "Keep it the same"
            )
        numbers: float | list[float] = array.astype(float).tolist()
        return numbers

    def _admit(self, name: Any, shape: tuple[int, ...]) -> None:
        if not (isinstance(name, str) and SIGNAL_NAME.fullmatch(name)):
            raise ValueError(
                f"{repr(name)[:70]} can't name a signal. Start with a letter, and use up to 63 "
                "letters, digits and underscores"
            )
        self._shapes[name] = shape
        if sum(map(math.prod, self._shapes.values())) > MOST_SIGNALS:
            raise ValueError(f"with {name}, the signals are over {MOST_SIGNALS} numbers. Drop some")
