"""The process of the estimator, the controller or the allocator."""

import contextlib
from dataclasses import replace
from pathlib import Path

from bench.flight import wiring
from bench.processes.joining import LateTap, ProcessConfig, joined
from nodes.controller.hosting import Hosting
from nodes.runtime import loop
from nodes.runtime.bus import Link
from nodes.runtime.scheduling import Placement
from nodes.runtime.supervisor_link import SupervisorLink
from scenarios.plan import Plan


def main(
    supervisor: SupervisorLink,
    name: str,
    plan: Plan,
    config: ProcessConfig,
    patience: float | None,
    scenario_file: Path | None = None,
) -> None:
    """`patience` is for a law that hangs in real time, in seconds. It is None in lockstep.

    `scenario_file` is for a computer that lacks the libraries to write the scenario out itself.
    """
    record = LateTap()
    with contextlib.ExitStack() as held:
        hosted = _hosting(wiring.hosting(plan, held), config, patience)
        if scenario_file:
            hosted = replace(hosted, scenario_text=lambda: scenario_file.read_text("utf-8"))
        stage = wiring.stage(name, plan, wiring.faults(plan, record), hosted)
        with joined(supervisor, config) as tap:
            record.tap = tap
            link = Link(config.folder, name, plan.period_ns)
            if name == "allocator" and plan.scenario.controller.whole_program:
                from bench.processes.outside import OutsideWrenches

                link.decode = OutsideWrenches(plan.actuation, tap).decode
            if config.lockstep:
                loop.serve_lockstep(stage, link, tap, supervisor, config.timed)
            else:
                loop.serve_realtime(stage, link, tap, supervisor)


def _hosting(repeatable: Hosting, config: ProcessConfig, patience: float | None) -> Hosting:
    """A library or a program ranks just below the controller, which must be able to give it up."""
    own = config.placement
    hosted = replace(repeatable, inline=Placement(own.cores, max(0, own.priority - 1)))
    if patience is None:
        return hosted
    return replace(hosted, patience=patience, beside=Placement(config.other_cores))
