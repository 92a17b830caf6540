"""A flight's topics aligned in one table, with a row for each tick."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bench.results import contact_columns, own_signals
from bench.results.log import Topics
from nodes.model import angles
from nodes.model.curve import ROLL, VALUE
from nodes.model.quantities import Array
from nodes.runtime.messages import FLYING, PHASES
from scenarios.airworthiness import lateral_bound
from scenarios.plan import Plan
from scenarios.signals import OWN, rpy_deg

MOTION = ("position", "velocity", "attitude", "rate")
# Name: topic and field. Commands hold between messages, as at the plant; the rest is interpolated.
INTERPOLATED = {
    **{name: ("truth", name) for name in MOTION},
    **{f"est_{name}": ("state", name) for name in (*MOTION, "gyro_bias", "accel_bias")},
    **{f"ref_{name}": ("wrench", f"ref_{name}") for name in ("position", "velocity", "attitude")},
    "ref_acceleration": ("wrench", "ref_acceleration"),
    "des_attitude": ("wrench", "des_attitude"),
    **{name: ("imu", name) for name in ("gyro", "accel")},
}
# What only some flights have. Without it, a column is NaN.
OPTIONAL = {
    "external_force": ("state", "external_force"),
    "external_moment": ("state", "external_moment"),
    "contact": ("truth", "contact"),
}
HELD = {
    **{name: ("wrench", name) for name in ("force", "moment", "lateral_limit", "phase")},
    **{name: ("rotors", name) for name in ("speed_hz", "shortfall")},
}


class FlightTable(Mapping[str, Any]):
    """Columns are made when asked for. In real flight the estimate stands in for the truth."""

    def __init__(self, topics: Topics, plan: Plan) -> None:
        self._topics, self._plan = topics, plan
        self._made: dict[str, Any] = {"has_truth": "truth" in topics}
        ticked = max(
            (topics[name] for name in ("timing", "imu", "truth") if name in topics),
            key=lambda topic: (topic is topics.get("timing"), len(topic["tick"])),
            default={"tick": np.zeros(0, int), "t": np.zeros(0)},
        )
        self._made.update(tick=ticked["tick"], t=ticked["t"], floor=self._floor())
        self._made["own"] = own_signals.at_ticks(topics, ticked["tick"])
        if "wrench" in topics:
            _fill_in_reference(topics["wrench"], plan)
            if plan.scenario.controller.own:
                _fill_in_bound(topics["wrench"], plan)

    def __iter__(self) -> Iterator[str]:
        yield from ("tick", "t", "floor", "rpy", *INTERPOLATED, *HELD, *OPTIONAL)
        yield from (*contact_columns.COLUMNS, *self._made["own"])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Any:
        if name in self._made:
            return self._made[name]
        if name.startswith(OWN):
            return self._made["own"][name].values
        if name == "rpy":  # in radians
            return np.radians(rpy_deg(self["attitude"]))
        if name in contact_columns.COLUMNS:
            return contact_columns.COLUMNS[name](self, self._plan)
        topic, field = (HELD | INTERPOLATED | OPTIONAL)[name]
        if topic == "truth" and topic not in self._topics:
            topic = "state"
        t = self._made["t"]
        if topic not in self._topics or not np.size(self._topics[topic].get(field, ())):
            return np.full((len(t), *self._shape(name)), -1 if name == "phase" else np.nan)
        times, values = self._topics[topic]["t"], self._topics[topic][field]
        if np.array_equal(times, t):
            return values
        before = np.clip(np.searchsorted(times, t + 1e-9) - 1, 0, len(times) - 1)
        if name == "phase":  # past the controller's last word there is no phase
            return np.where(t > times[-1] + 1e-9, -1, values[before])
        if name in HELD:
            return values[before]
        return _interpolated(t, times, values, before, quaternions="attitude" in name)

    def _shape(self, name: str) -> tuple[int, ...]:
        """Of one tick's value."""
        if name in ("phase", "lateral_limit"):
            return ()
        if "attitude" in name:
            return (4,)
        widths = {"speed_hz": len(self._plan.scenario.vehicle.rotors), "shortfall": 6, "contact": 4}
        return (widths.get(name, 3),)

    def _floor(self) -> float:
        """The height of the centre of mass when the vehicle stands on the floor."""
        state = self._topics.get("state")
        if "truth" in self._topics or state is None:
            return self._plan.scenario.vehicle.gear_height
        return float(state["position"][np.argmax(state["pose_age"] < 1), 2])


def _interpolated(t: Array, times: Array, values: Array, before: Any, quaternions: bool) -> Array:
    result = values[before]
    rows = np.flatnonzero((t > times[before] + 1e-9) & (before + 1 < len(times)))
    first, second = values[before[rows]], values[before[rows] + 1]
    share = (t[rows] - times[before[rows]]) / (times[before[rows] + 1] - times[before[rows]])
    if quaternions:
        second = second * np.where(np.sum(first * second, axis=1, keepdims=True) < 0, -1, 1)
    between = first + share[:, None] * (second - first)
    result[rows] = (
        between / np.linalg.norm(between, axis=1, keepdims=True) if quaternions else between
    )
    return result


def _fill_in_reference(wrench: dict[str, Any], plan: Plan) -> None:
    """An external controller needn't repeat the reference: the scenario's stands for it."""
    if not any(np.isnan(wrench[name][:, 0]).any() for name in INTERPOLATED if name in wrench):
        return
    channels = plan.curve.channels(wrench["t"])
    attitude = np.array([angles.quaternion(rpy) for rpy in np.degrees(channels[:, VALUE, ROLL:])])
    known = {"ref_attitude": attitude, "des_attitude": attitude}
    for order, name in enumerate(("position", "velocity", "acceleration")):
        known[f"ref_{name}"] = channels[:, order, :ROLL]
    for name, values in known.items():
        wrench[name] = np.where(np.isnan(wrench[name]), values, wrench[name])


def _fill_in_bound(wrench: dict[str, Any], plan: Plan) -> None:
    """A user's controller is held to the scenario's bound, or to any tighter that it reports."""
    settings, reported = plan.scenario.controller, wrench["lateral_limit"]
    declared = lateral_bound(plan, wrench["t"], wrench["force"])
    if settings.force_set or settings.cone_deg or settings.lateral_limit is not None:
        reported = np.where(reported < 0, reported, np.minimum(reported, declared))
    flying = np.isin(wrench["phase"], [PHASES.index(name) for name in FLYING])
    wrench["lateral_limit"] = np.where(flying & (reported < 0), declared, reported)
