"""Runs the stability probe for a plan, wherever that plan's code can safely be run."""

import contextlib
import functools
import io
import pickle
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.flight import probe
from bench.flight.options import Interrupts, Setup
from bench.flight.probe import Stability
from nodes.model.curve import VALUE
from nodes.runtime import plugins
from nodes.runtime.faults import Fault
from nodes.runtime.messages import PHASES
from nodes.runtime.scheduling import die_with_parent
from scenarios.load import as_toml, code_of
from scenarios.plan import Plan
from scenarios.references import Hover

PATIENCE = 90.0  # s for a user's code, with time to compile ours
PROGRAM_SECONDS = 12.0  # of hover for an external controller, whose flight can't be cut short


def stability_of(plan: Plan, isolated: bool) -> Stability | None:
    """With `isolated`, a user's code gets a process of its own, in case it hangs or dies."""
    scenario = plan.scenario
    if scenario.expect.stability == "untested":
        return None
    twin = probe.twin(scenario, plan.curve.first[VALUE], bool(scenario.controller.command))
    if not code_of(scenario):
        return _remembered(pickle.dumps(twin))
    if scenario.controller.command:
        return _of_program(twin)
    if not isolated:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            plugins.copies(),
        ):
            return probe.probe(twin)
    with tempfile.NamedTemporaryFile() as answer:
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", __name__, answer.name],
                input=pickle.dumps((sys.path, twin)),
                capture_output=True,
                timeout=PATIENCE,
                check=True,
                preexec_fn=die_with_parent,
            )
        except subprocess.SubprocessError:
            return Stability(None, "your code hung or died in its twin's flight")
        return Stability(*pickle.load(answer))


@functools.lru_cache(64)
def _remembered(twin: bytes) -> Stability:
    return probe.probe(pickle.loads(twin))


def _of_program(twin: Plan) -> Stability:
    """It takes off as usual in lockstep, and is nudged by a brief shift of the centre of mass."""
    from bench.processes.supervisor import record_processes

    arm, mass = twin.scenario.vehicle.gear_height, twin.scenario.vehicle.mass
    nudges = (
        Fault("vehicle", "shift", 0.0, 0.02, (0.2 * arm, 0.16 * arm, 0.0)),
        Fault("vehicle", "gust", 0.0, 0.05, (mass, -0.8 * mass, mass)),
        Fault("rotor", "weak", 0.0, 0.02, 0.1, 1),
    )
    hover = Hover(
        twin.scenario.reference.position, twin.scenario.reference.rpy_deg, duration=PROGRAM_SECONDS
    )
    scenario = replace(twin.scenario, reference=hover, faults=twin.scenario.faults + nudges)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scenario.toml").write_text(as_toml(scenario), encoding="utf-8")
        outcome, log = record_processes(
            Plan(scenario, hover.curve()),
            Setup("lockstep"),
            Path(folder, "flight.mcap"),
            {},
            Interrupts(),
        )
    topics = log.topics()
    wrench, truth = topics.get("wrench"), topics.get("truth")
    tracked = wrench["t"][wrench["phase"] == PHASES.index("track")] if wrench else []
    untold = Stability(None, f"its twin's flight ended: {outcome.ending.reason or 'too soon'}")
    if truth is None or len(tracked) < probe.SHORTEST / twin.period:
        return untold
    rows = (truth["t"] > 0) & (truth["t"] <= tracked[-1])
    found = probe.judge(np.hstack([truth["velocity"], truth["rate"]])[rows], tracked[-1], True)
    assert found
    # A program that fell silent or died hasn't been shown to be stable.
    return untold if found.stable and outcome.ending.ended == "fault" else found


if __name__ == "__main__":
    paths, given = pickle.load(sys.stdin.buffer)
    sys.path += paths
    Path(sys.argv[1]).write_bytes(pickle.dumps(tuple(probe.probe(given))))
