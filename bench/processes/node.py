"""The process of the estimator, the controller or the allocator."""

import functools
from typing import Any

from bench.flight import wiring
from bench.processes.joining import LateTap, ProcessConfig, joined
from nodes.errors import BenchFailure
from nodes.runtime import loop, plugins
from nodes.runtime.bus import Link
from nodes.runtime.messages import PHASES, Wrench, decode
from nodes.runtime.supervisor_link import SupervisorLink
from nodes.runtime.tap import Tap
from scenarios.plan import Plan

VECTORS = dict.fromkeys(("force", "moment", "ref_position", "ref_velocity", "ref_acceleration"), 3)
VECTORS |= dict.fromkeys(("ref_attitude", "des_attitude"), 4)


def main(
    supervisor: SupervisorLink, name: str, plan: Plan, config: ProcessConfig, clock: str
) -> None:
    record = LateTap()
    stage = wiring.stage(name, plan, wiring.faults(plan, record))
    with joined(supervisor, config) as tap:
        record.tap = tap
        link = Link(config.folder, name, plan.period_ns)
        if name == "allocator" and plan.scenario.controller.command:
            link.decode = functools.partial(_from_outside, tap)
        serve = loop.serve_realtime if clock == "realtime" else loop.serve_lockstep
        serve(stage, link, tap, supervisor)


def _from_outside(tap: Tap, data: bytes) -> Any:
    """Check and record what an external controller sent, since it has no tap of its own."""
    try:
        message = decode(data)
        if message.topic == "token":
            return message
        fields = {
            key: value for key, value in vars(message).items() if key in Wrench.__annotations__
        }
        if Wrench(**fields).phase not in PHASES or message.topic != "wrench":
            raise ValueError(f"the topic must be wrench, and the phase one of {', '.join(PHASES)}")
        for key, size in VECTORS.items():
            if key in fields:
                fields[key] = plugins.finite(fields[key], size, key)
        fields.update(failed_rotor=int(message.failed_rotor), upset=bool(message.upset))
        fields.update(tick=int(message.tick), t=float(message.t), alarm=str(message.alarm))
        fields.update(
            stamps=tuple(map(int, message.stamps)), lateral_limit=float(message.lateral_limit)
        )
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise BenchFailure(
            f"the controller's program sent a bad message: {error}. See docs/wire-format.md"
        ) from None
    message.__dict__ = fields
    tap.record(message)
    return message
