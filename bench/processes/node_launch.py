"""Starts the estimator, the controller and the allocator, on whichever computer they fly."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bench.flight.wiring import NODES
from bench.processes.group import ProcessGroup
from bench.processes.joining import ProcessConfig
from nodes.runtime.scheduling import NODE_PRIORITY, PRIORITY_STEP
from scenarios.plan import Plan


def config_for(group: ProcessGroup, plan: Plan, lockstep: bool, priority: int = 0) -> ProcessConfig:
    """For a process on the loop's core."""
    placement = group.on_loop(priority)
    return ProcessConfig(
        group.folder, placement, lockstep, plan.scenario.rate_hz, group.other_cores
    )


def add(group: ProcessGroup, plan: Plan, lifeline: int, holds: Sequence[int]) -> None:
    for name in NODES:
        module = "external" if _is_a_program(name, plan) else "node"
        group.add(name, f"bench.processes.{module}", lifeline, holds)


def assign(
    group: ProcessGroup,
    plan: Plan,
    config: ProcessConfig,
    patience: float | None,
    scenario_file: Path,
    onboard: bool = False,
) -> None:
    """Onboard, the nodes are timed in lockstep too, and so they have their priorities there."""
    prioritised = onboard or not config.lockstep
    for place, name in enumerate(NODES):
        program = _is_a_program(name, plan)
        priority = NODE_PRIORITY + (0 if program else PRIORITY_STEP * place)
        placement = group.on_loop(priority if prioritised else 0)
        own = replace(config, placement=placement, timed=onboard)
        if program:
            group.assign(name, plan=plan, config=own, scenario_file=str(scenario_file))
        else:
            written = scenario_file if onboard else None
            group.assign(
                name, name=name, plan=plan, config=own, patience=patience, scenario_file=written
            )


def _is_a_program(name: str, plan: Plan) -> bool:
    return name == "controller" and plan.scenario.controller.whole_program
