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


def main(
    supervisor: SupervisorLink, name: str, plan: Plan, config: ProcessConfig, clock: str
) -> None:
    record = LateTap()
    stage = wiring.stage(name, plan, wiring.faults(plan, record))
    with joined(supervisor, config) as tap:
        record.tap = tap
        link = Link(config.folder, name)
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
        for key in fields.keys() - {
            "tick",
            "t",
            "phase",
            "alarm",
            "stamps",
            "topic",
            "lateral_limit",
        }:
            fields[key] = plugins.finite(fields[key], 4 if "attitude" in key else 3, key)
        fields.update(tick=int(message.tick), t=float(message.t), alarm=str(message.alarm))
        fields.update(
            stamps=tuple(map(int, message.stamps)), lateral_limit=float(message.lateral_limit)
        )
    except (ValueError, TypeError, KeyError) as error:
        raise BenchFailure(
            f"the controller's program sent a bad message: {error}. See docs/wire-format.md"
        ) from None
    message.__dict__ = fields
    tap.record(message)
    return message
