"""The test cases of a run, and those of a campaign."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from bench.junit.document import Case, Status, Suite
from bench.results import onboard_wording, wording
from bench.results.run import REPORT, Run
from bench.results.sources import SOURCES, source_of

NOT_THE_LAWS_DOING = ("fault", "interrupted")  # endings that are errors, and not failures
INCONCLUSIVE = "Inconclusive, since this machine paused"


def of_run(run: Run) -> Suite:
    """The summary's checks are all the grounds of its verdict, so each of them is a case."""
    summary, checks = run.summary, run.summary["checks"]
    context = [f"{source_of(summary)}. {wording.ending(summary)}"]
    context += [f"Report: {run.folder / REPORT}"] if run.folder else []
    findings = wording.findings(summary) + onboard_wording.findings(summary)
    findings += wording.cautions(summary) + onboard_wording.cautions(summary)
    findings += [wording.timing_line(summary["timing"])] if "timing" in summary else []
    findings += wording.law_lines(summary)
    uses = Counter(check["name"] for check in checks)
    cases = [_of_check(check, summary, uses[check["name"]] > 1) for check in checks]
    cases += _of_stability(summary, bool(run.plan.scenario.surfaces))
    explained = [
        case._replace(details=(*context, *(() if case.status is Status.PASSED else findings)))
        for case in cases
    ]
    about = {key: summary[key] for key in ("verdict", "source", "clock", "seed")}
    return Suite(summary["scenario"], explained, about)


def _of_check(check: dict[str, Any], summary: dict[str, Any], shares_its_name: bool) -> Case:
    name, value, limit = wording.check_row(check)
    message = f"{name}: {value}. Required: {limit}."
    if check["passed"]:
        status = Status.PASSED
    elif check.get("inconclusive"):
        status, message = Status.SKIPPED, f"{INCONCLUSIVE}. {message}"
    elif _is_the_benchs(check, "ending"):
        status = Status.ERROR if summary["ended"] in NOT_THE_LAWS_DOING else Status.FAILED
        message = f"{wording.ending(summary)} Required: {limit}."
    else:
        status = Status.FAILED
    return Case(f"{name} {limit}" if shares_its_name else name, status, message)


def _is_the_benchs(check: dict[str, Any], name: str) -> bool:
    """A user's own check may have any name, but is always a bound."""
    return bool(check["name"] == name and check["relation"] == "is")


def _of_stability(summary: dict[str, Any], has_surfaces: bool) -> list[Case]:
    """What the check of stability leaves unsaid: that there was none, or that the tip hammered."""
    check = next((each for each in summary["checks"] if _is_the_benchs(each, "stability")), None)
    cases = []
    if check is None:
        why = f"Stability was not tested: {summary['stability']['text']}."
        cases.append(Case("stability", Status.SKIPPED, why))
    if hammering := summary.get("hammering"):
        is_expected = check is not None and check["passed"]
        status = Status.PASSED if is_expected else Status.FAILED
        cases.append(Case("hammering", status, f"The loop is unstable in contact: {hammering}."))
    elif has_surfaces:
        cases.append(Case("hammering", Status.PASSED, "The tip didn't hammer on a surface."))
    return cases


def of_campaign(
    name: str, flights: list[dict[str, Any]], summary: dict[str, Any], varied: Iterable[str]
) -> Suite:
    """Each flight is named by the settings that are `varied`."""
    failures = {failure["index"]: failure for failure in summary["failures"]}
    keys = list(dict.fromkeys([*varied, "seed"]))
    cases = [_of_flight(flight, failures.get(flight["index"]), keys) for flight in flights]
    return Suite(name, cases, {"source": summary["source"]})


def _of_flight(flight: dict[str, Any], failure: dict[str, Any] | None, keys: list[str]) -> Case:
    settings = flight["settings"]
    name = f"flight {flight['index']}: " + ", ".join(f"{key} = {settings[key]}" for key in keys)
    peak = f"Peak position error: {wording.quantity(flight['peak_error'], 'm')}."
    details = (f"{SOURCES['simulated']}.", *(f"{k} = {value}" for k, value in settings.items()))
    if failure is None:
        return Case(name, Status.PASSED, peak, details)
    in_code = flight["ended"] in (*NOT_THE_LAWS_DOING, "crashed")  # `crashed` is of its process
    status = Status.ERROR if in_code else Status.FAILED
    return Case(
        name, status, failure["why"], (f"To repeat it: {failure['command']}", peak, *details)
    )
