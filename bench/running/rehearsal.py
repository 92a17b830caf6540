"""Before a rig's motors start, the loop is probed and the scenario is flown in simulation."""

from dataclasses import replace
from typing import Any, NamedTuple

from bench.flight.options import Hardware
from bench.flight.repeatable import fly_fast
from bench.processes.apart import Hung, Lost, apart
from bench.results.fast_log import FastLog
from bench.results.run import judged
from bench.results.stability import Stability, unmet_margins
from bench.results.verdict import Outcome
from bench.running.probing import stability_of
from bench.running.stability.trace import load_compiled
from bench.running.unkept import fly_in_lockstep
from nodes.errors import BadInput, BenchFailure
from scenarios.load import code_of
from scenarios.plan import Plan
from scenarios.warnings import PLAIN_BODY, has_pybullet

FLAG = "--fly-anyway"
PATIENCE = 90.0  # s, with time to compile a user's code. Ours is compiled before the wait begins.
SLOWEST_PACE = 10.0  # s more for each second of the reference, which must later fly in real time
IF_ONLY_SLOW = "If it is only slow to start, set timing.silence to the seconds that it needs."


class Rehearsal(NamedTuple):
    """What simulation says against a flight, in sentences."""

    stability: Stability | None
    objections: list[str]  # each refuses it
    cautions: list[str]  # for whoever confirms it


def rehearse(plan: Plan, hardware: Hardware) -> Rehearsal:
    """What the scenario expects of stability counts for nothing here."""
    expect = replace(plan.scenario.expect, stability="stable")
    stability = stability_of(_with(plan, expect=expect))
    assert stability
    found = Rehearsal(stability, [], [] if has_pybullet() else [PLAIN_BODY])
    if stability.stable is False:
        found.objections.append(f"The loop is unstable in simulation: {stability.text}.")
    else:
        found.cautions.extend(_doubts(stability))
        found.objections.extend(unmet_margins(expect, stability))
    controller = plan.scenario.controller
    if controller.rate_hz and not controller.compute_time:
        found.cautions.append(
            "The law was rehearsed as if it took no time. Set controller.compute_time to what "
            "`tilthex run` measures."
        )
    try:
        _fly_through(plan, hardware.mode, found)
    except (BenchFailure, OSError) as failure:
        if isinstance(failure, Lost) and code_of(plan.scenario):  # it would do the same in the air
            remedy = f" {IF_ONLY_SLOW}" if isinstance(failure, Hung) else ""
            found.objections.append(
                f"The rehearsal in simulation did not finish: {failure}.{remedy}"
            )
        else:
            reason = str(failure).rstrip(".")
            found.cautions.append(f"The rehearsal in simulation could not be run: {reason}.")
    return found


def overridden(found: Rehearsal, name: str, fly_anyway: bool) -> list[str]:
    """What the run must say of the flag. Without the flag, any objection is a refusal."""
    if fly_anyway:
        said = [f"{FLAG} overrode a refusal. {objection}" for objection in found.objections]
        return said or [f"{FLAG} was given, though nothing was refused."]
    if found.objections:
        raise BadInput(
            f"{name} is refused on a rig, and no motor was started. {' '.join(found.objections)} "
            f"Study it with `tilthex run`. If the simulation is wrong, give {FLAG}."
        )
    return []


def _doubts(stability: Stability) -> list[str]:
    if stability.stable is None:
        return [f"Stability could not be told: {stability.text}."]
    doubts = [f"The stability probe could not tell {part}." for part in stability.untold]
    return [*doubts, stability.warning] if stability.warning else doubts


def _fly_through(plan: Plan, mode: str, found: Rehearsal) -> None:
    summary = _summary_apart(plan)
    if mishap := _mishap(summary):
        # With the propellers off only a simulated body falls, and some scenarios are there for it.
        if mode == "escs" and _as_expected(summary):
            found.cautions.append(f"Rehearsed in simulation, {mishap}. The scenario expects that.")
        else:
            found.objections.append(f"Rehearsed in simulation, {mishap}.")
    elif mode == "flight" and not plan.scenario.plant.realistic:
        realistic = _with(plan, plant=replace(plan.scenario.plant, realistic=True))
        if mishap := _mishap(_summary_apart(realistic)):
            found.cautions.append(f"Rehearsed on the realistic plant, {mishap}.")


def _mishap(summary: dict[str, Any]) -> str:
    parts = [f"it crashed: it {crash['text']}" for crash in summary.get("crashes", ())[:1]]
    if "hammering" in summary:
        parts.append(summary["hammering"])
    if summary["ended"] != "completed":
        parts.append(f"it ended early ({summary['ended']}): {summary['reason']}")
    return "; and ".join(parts)


def _as_expected(summary: dict[str, Any]) -> bool:
    return all(
        c["passed"] for c in summary["checks"] if c["name"] in ("ending", "crash", "stability")
    )


def _with(plan: Plan, **tables: Any) -> Plan:
    return replace(plan, scenario=replace(plan.scenario, **tables))


def _summary_apart(plan: Plan) -> dict[str, Any]:
    if plan.scenario.controller.whole_program:  # lockstep has processes, and a patience, of its own
        return judged(plan, *fly_in_lockstep(plan)).summary
    patience = max(PATIENCE, plan.scenario.timing.silence) + SLOWEST_PACE * plan.curve.end
    return apart(_summary_on_fast_clock, plan, patience, load_compiled)


def _summary_on_fast_clock(plan: Plan) -> dict[str, Any]:
    log = FastLog()
    return judged(plan, Outcome("fast", ending=fly_fast(plan, log.record)), log).summary
