"""The `state` and the `reference` that a user's class is given."""

import struct
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from nodes.controller.course import Course
from nodes.model.curve import Setpoint
from nodes.runtime.messages import State

MOST_AHEAD = 10_000  # times in one call
_fill: Callable[..., None] = struct.Struct("22d").pack_into  # twice as fast as np.array


class ArrayOnDemand:
    """A field that becomes an array when it is first read. Most laws never read these."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, given: Any, owner: type) -> Any:
        if given is None:
            return self
        fields = vars(given)
        array = fields[self._name] = np.asarray(fields.get(self._name, getattr(State, self._name)))
        return array

    def __set__(self, given: Any, value: Any) -> None:
        vars(given)[self._name] = value


class GivenState(SimpleNamespace):
    """The fields of a `State`, with its vectors as arrays, and the `phase` and the `period`."""

    gyro_bias = ArrayOnDemand()
    accel_bias = ArrayOnDemand()
    stamps = ArrayOnDemand()
    commanded_hz = ArrayOnDemand()
    shortfall = ArrayOnDemand()
    accel = ArrayOnDemand()
    speed_hz = ArrayOnDemand()
    external_force = ArrayOnDemand()
    external_moment = ArrayOnDemand()
    tare = ArrayOnDemand()


def state_for(state: State, course: Course, period: float) -> GivenState:
    given = GivenState()
    fields = vars(given)
    fields.update(vars(state))
    fields["position"], fields["velocity"] = np.array(state.position), np.array(state.velocity)
    fields["attitude"], fields["rate"] = np.array(state.attitude), np.array(state.rate)
    fields["phase"], fields["period"] = course.phase, period
    return given


def setpoints_ahead(course: Course, t: float, seconds: Any) -> list[Setpoint]:
    """At each of these many seconds after `t`."""
    offsets = np.atleast_1d(np.asarray(seconds, float))
    if offsets.ndim > 1 or not 0 < len(offsets) <= MOST_AHEAD:
        raise ValueError(
            f"`ahead` takes a list of 1 to {MOST_AHEAD} times, not one of shape {offsets.shape}"
        )
    if not offsets.min() >= 0:
        raise ValueError(f"`ahead` takes seconds from now, which are 0 or more: {offsets.min()}")
    return [course.at(t + offset) for offset in offsets.tolist()]


def columns_ahead(course: Course, t: float, seconds: Any) -> dict[str, Any]:
    """The same by field, with the force that is asked for."""
    columns = zip(*setpoints_ahead(course, t, seconds), strict=True)
    forces = [course.force_at(t + offset) for offset in np.ravel(seconds).tolist()]
    return dict(zip(Setpoint._fields, columns, strict=True), force=forces)


class Reference(SimpleNamespace):
    """The fields of a `Setpoint` and the `force` as arrays, and the same for times to come."""

    __slots__ = ("_course", "_t", "force")  # so that `vars(reference)` stays as it was released

    @classmethod
    def of(cls, target: Setpoint, course: Course, t: float) -> "Reference":
        position, velocity, acceleration, attitude, rate, rate_change = target
        force = course.force_at(t)
        # One array and its slices cost half as much as seven arrays.
        parts = np.empty(22)
        _fill(parts, 0, *position, *velocity, *acceleration, *rate, *rate_change, *force, *attitude)
        reference = cls(
            position=parts[0:3],
            velocity=parts[3:6],
            acceleration=parts[6:9],
            attitude=parts[18:22],
            rate=parts[9:12],
            rate_change=parts[12:15],
        )
        reference._course, reference._t, reference.force = course, t, parts[15:18]
        return reference

    def ahead(self, seconds: Any) -> SimpleNamespace:
        """Each field with a row for each of these many seconds from now."""
        columns = columns_ahead(self._course, self._t, seconds)
        return SimpleNamespace(**{name: np.array(rows) for name, rows in columns.items()})
