"""Finds the breach behind each failed check of a run, the bench's own checks included."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.results import crashes, force_given
from bench.results.breach import Breach, Series, breach_of, signal_series
from bench.results.law_timing import DEADLINES_CHECK, SLOWEST_CHECK, answers_in
from bench.results.onboard_timing import ONBOARD, ledger_of
from bench.results.onboard_wording import OWN_CHECK, REACHED_CHECK
from bench.results.pauses import HostEvidence
from bench.results.run import Run
from bench.results.timing import (
    GAP_CHECK,
    MISSED_CHECK,
    P99_CHECK,
    arrivals_of,
    latencies,
    stamps_us,
)
from nodes.runtime.messages import NO_POSE

Judged = dict[str, Any]  # a check, as a summary has it
Finder = Callable[[Run, Judged], Breach | None]
POSE_AGE, LATENCY, COMPUTING, ONBOARD_TIME = "pose age", "latency", "computing time", "onboard time"


def breaches_of(run: Run) -> dict[int, Breach]:
    """By the check's place in the summary. One that no signal shows is left out."""
    # The summary starts with the scenario's own checks, once for each bound.
    own = [c for c in run.plan.scenario.checks for b in (c.above, c.below) if b is not None]
    found = {}
    for index, judged in enumerate(run.summary["checks"]):
        if judged["passed"]:
            continue
        if index < len(own):
            breach = breach_of(own[index], judged["relation"], judged["limit"], run.table)
        else:
            breach = FINDERS[judged["name"]](run, judged) if judged["name"] in FINDERS else None
        if breach:
            found[index] = breach
    return found


def _throughout(series: Series, t: float | None, limit: float | None) -> Breach:
    return Breach(series, t, (float(series.t[0]), float(series.t[-1])), limit)


def _at_its_greatest(series: Series, limit: float) -> Breach | None:
    if np.isnan(series.values).all():
        return None
    return _throughout(series, float(series.t[np.nanargmax(series.values)]), limit)


def _crash(run: Run, judged: Judged) -> Breach | None:
    if not run.summary.get("crashes"):  # one was expected
        return None
    first = run.summary["crashes"][0]
    what, t = first["what"], first["t"]
    if "hit the floor" in what:
        return _throughout(signal_series(run.table, "height"), t, 0.0)._replace(relation=">=")
    limits = {
        "landed hard": ("touchdown_speed", crashes.HARD_LANDING),
        "overturned": ("tilt_deg", crashes.OVERTURNED_DEG),
        "flew away": ("position_error", run.plan.scenario.flight.abort_error + crashes.FLYAWAY),
    }
    at_a_surface = "floor" not in what and "air" not in what
    signal, limit = limits.get(what, ("position_error" if at_a_surface else "height", None))
    return _throughout(signal_series(run.table, signal), t, limit)


def _ending(run: Run, judged: Judged) -> Breach | None:
    if run.summary["ended"] == "completed":  # and it was meant not to be
        return None
    reason, limits = run.summary["reason"], run.plan.scenario.flight
    alarms = (e for e in run.summary["events"] if e["text"].partition(": ")[2] in reason)
    last = float(run["t"][-1])
    t = min(last, next((alarm["t"] for alarm in alarms if ": " in alarm["text"]), last))
    if reason.startswith("motion capture was lost") and "state" in run.topics:
        age = run.topics["state"]["pose_age"]
        known = np.where(age < NO_POSE, 1e3 * age, np.nan)
        series = Series(POSE_AGE, "ms", run.topics["state"]["t"], known)
        return Breach(series, t, (float(series.t[0]), t), 1e3 * limits.mocap_timeout)
    signal, limit = "position_error", None
    if reason.startswith("the position error passed"):
        limit = limits.abort_error
    elif reason.startswith("the attitude could not be held"):
        signal, limit = "attitude_error_deg", limits.abort_attitude_deg
    return Breach(signal_series(run.table, signal), t, (float(run["t"][0]), t), limit)


def _onset(text: str) -> float | None:
    found = re.match(r"from t = (-?[\d.]+) s", text)
    return float(found[1]) if found else None


def _stability(run: Run, judged: Judged) -> Breach | None:
    """The probe flies a twin, so this flight can only show how the loop fared here."""
    if judged["value"] != "unstable":
        return None
    if hammering := run.summary.get("hammering"):
        return Breach(signal_series(run.table, "contact_force"), _onset(hammering))
    sliding = run.summary["stability"].get("axis") in ("x", "y", "z")
    signal = "position_error" if sliding else "attitude_error_deg"
    return Breach(signal_series(run.table, signal), None)


def _swinging(run: Run, judged: Judged) -> Breach:
    onset = _onset(run.summary["stability"]["text"])
    return Breach(signal_series(run.table, "fastest_rotor_hz"), onset)


def _push(run: Run, judged: Judged) -> Breach | None:
    asked, given = (np.linalg.norm(run[name], axis=1) for name in ("ref_force", "tip_force"))
    if not (pushing := asked > force_given.FIRM * run.plan.scenario.vehicle.weight).any():
        return None
    share, t = given / np.where(pushing, asked, np.nan), run["t"][pushing]
    series = Series("share of the push that is given", "", run["t"], share)
    last_short = t[share[pushing] < judged["limit"]].max(initial=t[0])
    return Breach(series, float(last_short), (float(t[0]), float(t[-1])), judged["limit"], ">=")


def _latency(run: Run) -> Series:
    return Series(LATENCY, "µs", run.topics["timing"]["t"], latencies(stamps_us(run.topics)))


def _missed(run: Run, judged: Judged) -> Breach:
    timing = run.summary["timing"]
    worst = timing["worst"][0]["t"] if timing["worst"] else None
    return _throughout(_latency(run), worst, timing["budget_us"])


def _gap(run: Run, judged: Judged) -> Breach | None:
    stamps, t = stamps_us(run.topics), run.topics["timing"]["t"]
    answered, gaps = ~np.isnan(latencies(stamps)), np.diff(arrivals_of(stamps)) / 1e3
    series = Series("gap between commands", "ms", np.append(t[answered], t[-1]), gaps)
    return _at_its_greatest(series, judged["limit"])


def _computing(run: Run, limit_ms: float) -> Breach | None:
    answers = answers_in(run.topics)
    t = run.topics["wrench"]["t"][answers.row]
    return _at_its_greatest(Series(COMPUTING, "ms", t, 1e3 * answers.seconds), limit_ms)


def _onboard(run: Run, judged: Judged) -> Breach | None:
    if not (ledger := ledger_of(run.topics, run.plan.period_ns, HostEvidence())):
        return None
    times = np.where(ledger.judged & ~ledger.ticks.lost, ledger.own_us, np.nan)
    series = Series(ONBOARD_TIME, "µs", run.topics[ONBOARD]["t"], times)
    return _at_its_greatest(series, run.summary[ONBOARD]["budget_us"])


def _timed(find: Finder) -> Finder:
    """A recording that was cut may have lost the ticks that its summary judged."""
    return lambda run, judged: find(run, judged) if "timing" in run.topics else None


FINDERS: dict[str, Finder] = {
    "crash": _crash,
    "ending": _ending,
    REACHED_CHECK: _ending,
    "stability": _stability,
    "rotor commands": _swinging,
    force_given.CHECK: _push,
    MISSED_CHECK: _timed(_missed),
    GAP_CHECK: _timed(_gap),
    P99_CHECK: _timed(lambda run, judged: _at_its_greatest(_latency(run), judged["limit"])),
    DEADLINES_CHECK: lambda run, _: _computing(run, 1e3 * run.plan.law_period),
    SLOWEST_CHECK: lambda run, judged: _computing(run, judged["limit"]),
    OWN_CHECK: _onboard,
}
