"""Reruns a node on the inputs that it had in a recorded run."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.flight import wiring
from bench.results import own_signals
from bench.results import run as results
from bench.results.law_timing import answers_in
from bench.results.log import Log, Topics
from bench.results.mcap_file import Recording
from nodes.errors import BadInput
from nodes.model.quantities import Array
from nodes.runtime.messages import INPUT, TOPICS, Imu, State
from nodes.runtime.stage import Stage
from scenarios.load import amended
from scenarios.plan import Plan
from scenarios.signals import OWN, OwnSignal

OUTPUTS: dict[str, tuple[str, tuple[str, ...]]] = {
    "estimator": ("state", ("position", "velocity", "attitude", "rate", "gyro_bias", "accel_bias")),
    "controller": ("wrench", ("force", "moment", "des_attitude")),
    "allocator": ("rotors", ("speed_hz", "shortfall")),
}


@dataclass(frozen=True)
class Difference:
    name: str  # node and field
    t: Array
    change: Array  # replayed less recorded, a row for each tick
    turn_deg: Array | None = None  # for an attitude: the same, as a turn about the body's axes

    @property
    def size(self) -> Array:
        return np.linalg.norm(self.change, axis=1)


def replay(path: Path, nodes: list[str], settings: Mapping[str, Any]) -> list[Difference]:
    """Each node gets its recorded inputs, so a change in one doesn't reach the next."""
    _, recording, flown = results.open_run(path)
    plan = amended(flown.scenario, settings) if settings else flown
    if plan.scenario.controller.whole_program and "controller" in nodes:
        raise BadInput(f"{path}: an external controller can't be replayed. Choose another --node.")
    if len(plan.scenario.vehicle.rotors) != len(flown.scenario.vehicle.rotors):
        raise BadInput("--set: the vehicle has another number of rotors than the recording's.")
    recorded = results.read_log(recording).topics()
    if absent := [name for name in nodes if OUTPUTS[name][0] not in recorded]:
        raise BadInput(f"{path}: the {absent[0]} published nothing, so there is nothing to replay.")
    with contextlib.ExitStack() as held:
        hosted = wiring.hosting(plan, held)
        if _keeps_its_pace(flown, plan) and "wrench" in recorded:
            answers = answers_in(recorded)
            delays = zip(answers.asked.tolist(), answers.ticks.tolist(), strict=True)
            hosted = replace(hosted, delays=dict(delays))
        faults = wiring.faults(flown, lambda event: None)
        stages = {name: wiring.stage(name, plan, faults, hosted) for name in nodes}
        messages = _completed(recording, recorded, flown, plan)
        replayed = _rerun(stages, messages, recorded)
    if absent := [name for name in nodes if OUTPUTS[name][0] not in replayed]:
        raise BadInput(
            f"{path}: the recording lacks the {absent[0]}'s inputs. Choose another --node."
        )
    return [found for name in nodes for found in _differences(name, recorded, replayed)]


def _keeps_its_pace(flown: Plan, plan: Plan) -> bool:
    """Whether a slow law's answers should come when they did in the flight."""
    was, now = flown.scenario.controller, plan.scenario.controller
    return (was.rate_hz, was.compute_time) == (now.rate_hz, now.compute_time)


def _completed(recording: Recording, recorded: Topics, flown: Plan, plan: Plan) -> Iterator[Any]:
    """The recording's messages. Its states get what they lack, and the plan's law may need."""
    now, was = plan.scenario, flown.scenario
    wants_raw = (now.controller.own or now.has_contact) and "imu" in recorded
    raw = wiring.raw_signals(flown) if wants_raw else None
    external = wiring.external_wrench(plan) if now.estimates_wrench else None
    retuned = now.estimator.wrench_bandwidth != was.estimator.wrench_bandwidth
    for fields in recording.messages():
        message = TOPICS[fields["topic"]].type(**fields)
        if message.topic == "state":
            if "commanded_tick" not in fields:
                _add_command(message, recorded.get("rotors"))
            if raw and not message.accel:
                raw.add_to(message, _sample_of(message, recorded))
            if external and (retuned or not message.tare):
                external.add_to(message)
        yield message


def _sample_of(state: State, recorded: Topics) -> Imu:
    def at_this_tick(topic: str, field: str) -> Any:
        row = int(np.searchsorted(recorded[topic]["tick"], state.tick, "right")) - 1
        return tuple(recorded[topic][field][max(0, row)].tolist())

    imu = Imu(state.tick, state.t, at_this_tick("imu", "gyro"), at_this_tick("imu", "accel"))
    imu.commanded_hz = state.commanded_hz
    imu.measured_hz = at_this_tick("speeds", "speed_hz") if "speeds" in recorded else ()
    return imu


def _rerun(stages: dict[str, Stage], messages: Iterator[Any], recorded: Topics) -> Topics:
    by_input, log = {INPUT[name]: stage for name, stage in stages.items()}, Log()
    acted_on = {INPUT[name]: set(recorded[OUTPUTS[name][0]]["tick"].tolist()) for name in stages}
    for message in messages:
        topic = message.topic
        if (stage := by_input.get("imu" if topic == "mocap" else topic)) is None:
            continue
        # The estimator took every sample that wasn't lost; the others, only the newest input.
        taken = stage.hop.delay(message) is not None if topic == "imu" else topic == "mocap"
        published = topic != "mocap" and message.tick in acted_on[topic]
        if (taken or published) and (output := stage.work([message])) and published:
            log.record(output)
    return log.topics()


def _differences(node: str, recorded: Topics, replayed: Topics) -> Iterator[Difference]:
    topic, compared = OUTPUTS[node]
    old, new = recorded[topic], replayed[topic]
    ticks, was, now = np.intersect1d(old["tick"], new["tick"], return_indices=True)
    if node == "estimator" and old["tare"].size and new["tare"].size:
        compared += ("external_force", "external_moment")
    for field in compared:
        then, again = old[field][was], new[field][now]
        turn = _turn_deg(then, again) if field.endswith("attitude") else None
        yield Difference(f"{node}.{field}", old["t"][was], again - then, turn)
    if node == "controller":
        before, after = (
            own_signals.at_ticks(each, ticks, with_speeds=True) for each in (recorded, replayed)
        )
        for name in before | after:
            label = name if name.startswith(OWN) else "controller.speed_hz"
            yield Difference(label, old["t"][was], _change(before.get(name), after.get(name)))


def _turn_deg(before: Array, after: Array) -> Array:
    """Rotation vectors from quaternions to quaternions. Unlike Euler's angles they never wrap."""
    from scipy.spatial.transform import Rotation

    turns = np.full((len(before), 3), np.nan)
    valid = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1) > 0  # and not NaN
    if valid.any():
        start, end = (Rotation.from_quat(q[valid], scalar_first=True) for q in (before, after))
        turns[valid] = (start.inv() * end).as_rotvec(degrees=True)
    return turns


def _change(before: OwnSignal | None, after: OwnSignal | None) -> Array:
    """Where either has no finite value, or fewer parts, that counts as 0."""
    signed = {-1: before, 1: after}
    tables = {sign: s.values.reshape(len(s.given), -1) for sign, s in signed.items() if s}
    change = np.zeros(max(table.shape for table in tables.values()))
    for sign, table in tables.items():
        change[:, : table.shape[1]] += sign * np.where(np.isfinite(table), table, 0.0)
    return change


def _add_command(state: State, rotors: dict[str, Array] | None) -> None:
    """A state that was recorded without the command in force gets the last one before it."""
    if rotors and (row := int(np.searchsorted(rotors["tick"], state.tick)) - 1) >= 0:
        state.commanded_tick = int(rotors["tick"][row])
        state.commanded_hz = rotors["speed_hz"][row].tolist()
        state.shortfall = rotors["shortfall"][row].tolist()


def as_columns(differences: list[Difference]) -> dict[str, Array]:
    """One table, on the ticks that all the nodes share."""
    t = differences[0].t
    for difference in differences:
        t = np.intersect1d(t, difference.t)
    named = {"t": t}
    for difference in differences:
        rows = difference.change[np.isin(difference.t, t)]
        named |= {f"{difference.name}.{i}": values for i, values in enumerate(rows.T)}
    return named
