"""Reruns a node on the inputs that it had in a recorded run."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench.flight import wiring
from bench.results import run as results
from bench.results.log import Log
from nodes.errors import BadInput
from nodes.model.quantities import Array
from nodes.runtime.messages import INPUT, TOPICS, State
from scenarios.load import amended

OUTPUTS = {
    "estimator": ("state", ("position", "velocity", "attitude", "rate", "gyro_bias", "accel_bias")),
    "controller": ("wrench", ("force", "moment", "des_attitude")),
    "allocator": ("rotors", ("speed_hz", "shortfall")),
}


@dataclass(frozen=True)
class Difference:
    name: str  # node and field
    t: Array
    change: Array  # replayed less recorded, a row for each tick

    @property
    def size(self) -> Array:
        return np.linalg.norm(self.change, axis=1)


def replay(path: Path, nodes: list[str], settings: Mapping[str, Any]) -> list[Difference]:
    """Each node gets its recorded inputs, so a change in one doesn't reach the next."""
    _, recording, flown = results.open_run(path)
    plan = amended(flown.scenario, settings) if settings else flown
    if flown.scenario.controller.command and "controller" in nodes:
        raise BadInput(f"{path}: an external controller can't be replayed. Choose another --node.")
    if len(plan.scenario.vehicle.rotors) != len(flown.scenario.vehicle.rotors):
        raise BadInput("--set: the vehicle has another number of rotors than the recording's.")
    recorded = results.read_log(recording).topics()
    if absent := [name for name in nodes if OUTPUTS[name][0] not in recorded]:
        raise BadInput(f"{path}: the {absent[0]} published nothing, so there is nothing to replay.")
    faults, log = wiring.faults(flown, lambda event: None), Log()
    stages = {INPUT[name]: wiring.stage(name, plan, faults) for name in nodes}
    acted_on = {INPUT[name]: set(recorded[OUTPUTS[name][0]]["tick"].tolist()) for name in nodes}
    for fields in recording.messages():
        topic = fields["topic"]
        if (stage := stages.get("imu" if topic == "mocap" else topic)) is None:
            continue
        message = TOPICS[topic].type(**fields)
        if topic == "state" and "commanded_tick" not in fields:
            _add_command(message, recorded.get("rotors"))
        # The estimator took every sample that wasn't lost; the others, only the newest input.
        taken = stage.hop.delay(message) is not None if topic == "imu" else topic == "mocap"
        published = topic != "mocap" and message.tick in acted_on[topic]
        if (taken or published) and (output := stage.work([message])) and published:
            log.record(output)
    replayed, found = log.topics(), []
    for name in nodes:
        topic, compared = OUTPUTS[name]
        if topic not in replayed:
            raise BadInput(
                f"{path}: the recording lacks the {name}'s inputs. Choose another --node."
            )
        old, new = recorded[topic], replayed[topic]
        _, was, now = np.intersect1d(old["tick"], new["tick"], return_indices=True)
        found += [
            Difference(f"{name}.{f}", old["t"][was], new[f][now] - old[f][was]) for f in compared
        ]
    return found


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
