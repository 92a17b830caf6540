"""Holds a flight to its scenario, and gives the summary."""

from dataclasses import asdict, dataclass, field
from typing import Any

from bench.flight.ending import Ending
from bench.results import law_timing, onboard_verdict
from bench.results import timing as analysis
from bench.results.crashes import Crash, find_crashes
from bench.results.force_given import force_given_checks
from bench.results.hammering import find_hammering
from bench.results.log import Topics
from bench.results.mcap_file import FORMAT
from bench.results.onboard_timing import Computer
from bench.results.onboard_wording import REACHED_CHECK
from bench.results.pauses import HostEvidence
from bench.results.stability import Stability, margin_checks
from bench.results.swinging import find_swinging
from nodes.runtime.messages import Event
from scenarios import airworthiness
from scenarios.checks import Result, bounded
from scenarios.plan import Plan
from scenarios.schema import Expectation
from scenarios.signals import OWN, Flight, own_signal
from scenarios.warnings import warnings_for


@dataclass
class Outcome:
    """What those who ran the flight know of it, beside the recording."""

    clock: str
    source: str = "simulated"
    ending: Ending = field(default_factory=Ending)
    fifo: bool = False
    host: HostEvidence = field(default_factory=HostEvidence)
    excuse_host: bool = False
    stability: Stability | None = None
    dropped: int = 0  # messages that the recorder was too slow for
    cut: bool = False
    details: dict[str, Any] = field(default_factory=dict)  # more keys for the summary
    onboard: Computer | None = None
    untested: str = ""  # why stability can't be tested, where that is no failure


Part = tuple[dict[str, Any], list[Result]]  # keys for the summary, and checks


def summarise(
    plan: Plan, outcome: Outcome, topics: Topics, events: list[Event], flight: Flight
) -> dict[str, Any]:
    scenario = plan.scenario
    timing, timing_results, ending = _judge_timing(plan, outcome, topics)
    results = [result for check in scenario.checks for result in check.judge(flight)]
    results.append(_ending_check(ending, scenario.expect))
    crashes, crash_results = _judge_crashes(plan, topics, flight, ending)
    stability, stability_results = _judge_stability(plan, outcome, topics, flight, ending)
    results += (
        crash_results + stability_results + _wholeness(plan, outcome, events) + timing_results
    )
    return {
        "format": FORMAT,
        "scenario": scenario.name,
        "seed": scenario.seed,
        "clock": outcome.clock,
        "source": outcome.source,
        "verdict": _verdict(results),
        "ended": ending.ended,
        "reason": ending.reason or "the flight was completed",
        "checks": [asdict(result) for result in results],
        **crashes,
        **stability,
        **_own_signals(plan, flight),
        **timing,
        "recording": {"dropped": outcome.dropped, "cut": outcome.cut},
        "events": [{"t": max(event.t, plan.start), "text": event.text} for event in events],
        "warnings": warnings_for(plan, outcome.clock, outcome.source),
        "reading": list(plan.curve.notes),
        "infeasible": airworthiness.infeasible_stretches(plan),
        **outcome.details,
    }


def _ending_check(ending: Ending, expect: Expectation) -> Result:
    as_expected = ending.ended == expect.ended and expect.reason in ending.reason
    wanted = ": ".join(filter(None, (expect.ended, expect.reason)))
    return Result("ending", ending.ended, wanted, as_expected, "is")


def _judge_crashes(plan: Plan, topics: Topics, flight: Flight, ending: Ending) -> Part:
    """And a push that wasn't given. Both need the simulator's truth."""
    if "truth" not in topics or not len(flight["t"]):
        return {}, []
    crashes = find_crashes(plan, topics, flight, ending.ended == "interrupted")
    results = [_crash_check(crashes, plan.scenario.expect.crash)]
    if plan.press and ending.ended == "completed":
        results += force_given_checks(plan, flight)
    return {"crashes": [crash._asdict() | {"text": crash.text} for crash in crashes]}, results


def _judge_stability(
    plan: Plan, outcome: Outcome, topics: Topics, flight: Flight, ending: Ending
) -> Part:
    """What the probe found, unless the flight itself shows worse."""
    scenario, wanted, results = plan.scenario, plan.scenario.expect.stability, []
    stability = outcome.stability or Stability(None, _why_untested(outcome, scenario.expect))
    keys: dict[str, Any] = {}
    if scenario.surfaces and (blows := find_hammering(plan, flight["t"], flight["normal_force"])):
        keys["hammering"] = f"from t = {blows.t:.1f} s, {blows.text}"
        if stability.stable is not False:  # a blow can start what a nudge doesn't
            stability = Stability(False, keys["hammering"])
    keys["stability"] = stability._asdict()
    # A twin that fails as the flight itself did has nothing to add. Otherwise untold is a failure.
    if stability.stable is not None or (outcome.stability and ending.ended == "completed"):
        found = {True: "stable", False: "unstable", None: None}[stability.stable]
        results.append(Result("stability", found, wanted, found == wanted, "is"))
    by_px4 = outcome.source.startswith("px4") and "rotors" in topics
    if by_px4 and (swinging := find_swinging(plan, flight["t"], flight["speed_hz"])):
        keys["stability"] = Stability(False, swinging)._asdict()
        results.append(Result("rotor commands", "swinging", "steady", False, "is"))
    return keys, results + margin_checks(scenario.expect, stability)


def _why_untested(outcome: Outcome, expect: Expectation) -> str:
    if outcome.untested:
        return outcome.untested
    if outcome.source.startswith("px4"):
        return "the probe can't fly PX4"
    return "the scenario says so" if expect.stability == "untested" else "its result was lost"


def _wholeness(plan: Plan, outcome: Outcome, events: list[Event]) -> list[Result]:
    """Whether all that was asked for happened, and was recorded."""
    results = []
    if faults := plan.scenario.faults:
        applied = len({event.fault for event in events if event.fault >= 0})
        results.append(bounded("faults applied", applied, len(faults), relation=">="))
    if outcome.dropped:
        results.append(bounded("messages missing from the recording", outcome.dropped, 0))
    if outcome.onboard and outcome.onboard.lost:  # which no expected fault excuses
        results.append(Result(REACHED_CHECK, "lost", "reached", False, "is"))
    if outcome.cut:
        results.append(Result("recording", "cut", "whole", False, "is"))
    return results


def _judge_timing(plan: Plan, outcome: Outcome, topics: Topics) -> onboard_verdict.Judged:
    """The ending comes back with its cause, if that was the network."""
    budget, computer, excuse_host = plan.scenario.timing, outcome.onboard, outcome.excuse_host
    tables, results, ending = onboard_verdict.Judged({}, [], outcome.ending)
    if computer:
        tables, results, ending = onboard_verdict.judge(
            topics, plan, computer, ending, outcome.host, outcome.fifo, excuse_host
        )
    elif "timing" in topics:
        tables["timing"] = analysis.summarise(topics, plan.period_ns, outcome.fifo, outcome.host)
    if "timing" in tables:
        results += analysis.judge(tables["timing"], budget, excuse_host)
    if plan.scenario.expect.ended == "fault":  # a loop that is meant to break can't keep time
        results = []
    if law := law_timing.summarise(topics, plan, computer.evidence if computer else outcome.host):
        tables["law"] = law
        here = computer is None or computer.facts["is_this_machine"]
        results += law_timing.judge(law, budget, excuse_host and here)
    return onboard_verdict.Judged(tables, results, ending)


def _own_signals(plan: Plan, flight: Flight) -> dict[str, list[str]]:
    """Those that the law gave, and those that a check is on but it never gave."""
    checked = dict.fromkeys(c.signal for c in plan.scenario.checks if c.signal.startswith(OWN))
    unknown = [name for name in checked if own_signal(flight, name) is None]
    keys = {"signals": list(flight["own"]), "unknown_signals": unknown}
    return {key: names for key, names in keys.items() if names}


def _crash_check(crashes: list[Crash], expected: bool | str) -> Result:
    meant = [
        crash for crash in crashes if expected is True or (expected and expected in crash.what)
    ]
    wanted = "any" if expected is True else expected or "none"
    shown = (meant or crashes)[0].what if crashes else "none"
    return Result("crash", shown, wanted, bool(meant) if expected else not crashes, "is")


def _verdict(results: list[Result]) -> str:
    if any(not (result.passed or result.inconclusive) for result in results):
        return "fail"
    return "pass" if all(result.passed for result in results) else "inconclusive"


def exit_status(summary: dict[str, Any]) -> int:
    if summary["ended"] == "interrupted":
        return 130
    ending = next(c for c in summary["checks"] if c["name"] == "ending" and c["relation"] == "is")
    if summary["ended"] == "fault" and not ending["passed"]:
        return 3
    return 1 if summary["verdict"] == "fail" else 0
