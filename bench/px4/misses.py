"""Why PX4, flying by itself, missed a check: what the run shows, and what it leaves unexplained."""

import numpy as np

from bench.px4.causes import NOTABLE, Causes, Window
from bench.px4.estimates import Estimates
from bench.px4.parameters import scales
from bench.px4.tuning import Tuning
from bench.results import px4_wording
from bench.results.run import Run
from nodes.model.quantities import GRAVITY
from scenarios.checks import Check

ROUGHNESS = 0.3  # of an error: how much the causes' models may miss
LEAN_SIGNALS = ("tilt_deg", "pitch_deg")
MOST_NAMED = 6


def explanations(run: Run, estimates: Estimates, tuning: Tuning) -> list[str]:
    missed = [check for check in run.plan.scenario.checks if _over_its_limit(check, run)]
    positions = _abort(run) or [check for check in missed if check.signal == "position_error"]
    leans = [check for check in missed if check.signal in LEAN_SIGNALS]
    found, false_tilt = [], 0.0
    if positions and len(estimates.positions.t) and len(estimates.attitudes.t):
        worst = max(positions, key=lambda check: check.measure(run.table))
        text, false_tilt = _position(Window(run, worst), estimates, tuning)
        found.append(text)
    if leans and (text := _lean(Window(run, leans[0]), false_tilt)):
        found.append(text)
    return found


def _over_its_limit(check: Check, run: Run) -> bool:
    return check.below is not None and check.measure(run.table) > check.below


def _abort(run: Run) -> list[Check]:
    """The limit that started the landing, as a check. The scenario's own may have seen nothing."""
    limit, landing = run.plan.scenario.flight.abort_error, run.during("land")["t"]
    aborted = f"the position error passed {limit:g} m" in run.summary["reason"].split("; ")
    if not aborted or not len(landing):
        return []
    end, name = float(landing[0]) - run.plan.period, "position error before the abort"
    return [Check("position_error", below=NOTABLE * limit, end=end, phase="all", name=name)]


def _position(window: Window, estimates: Estimates, tuning: Tuning) -> tuple[str, float]:
    """The explanation, and the tilt of PX4's estimate in degrees if that is all that was wrong."""
    error = window.run["position"] - window.run["ref_position"]
    causes, left = Causes(window, estimates, tuning).of(error)
    lines = [f'Why "{window.check.title}" was {window.size(error):.2f} m:']
    lines += [cause.text for cause in causes]
    if remedies := [cause.remedy for cause in causes if cause.remedy]:
        what = "that cause" if len(remedies) == 1 else "those causes"
        lines.append(f"To fly without {what}, add `{' '.join(remedies)}`.")
    # A user's tuning gets no benefit of the doubt.
    allowance = 0.0 if tuning.departures else ROUGHNESS * window.size(error)
    explained = window.size(left) <= max(window.limit, allowance)
    if not explained:
        lines.append(
            f"{window.size(left):.2f} m of the error is unexplained."
            if causes
            else "PX4's estimate doesn't explain it."
        )
        lines.append(_what_to_look_at(tuning))
    false_tilt = max((cause.tilt_deg for cause in causes), default=0.0)
    return " ".join(lines), false_tilt if explained else 0.0


def _what_to_look_at(tuning: Tuning) -> str:
    if not tuning.departures:
        return "It is how these gains fly this scenario, and --param changes them."
    names = px4_wording.some(tuning.departures, MOST_NAMED)
    return f"Your tuning may be why ({names}), so compare a flight without it."


def _lean(window: Window, false_tilt: float) -> str:
    run, check = window.run, window.check
    lean, across = check.measure(run.table), run["ref_acceleration"][window.rows, :2]
    needed = np.degrees(np.arctan(np.linalg.norm(across, axis=1).max(initial=0) / GRAVITY))
    why = f'Why "{check.title}" was {lean:.1f}°:'
    if needed > window.limit and scales(run.plan.scenario.vehicle)[:2].any():
        return (
            f"{why} PX4's position loop asks for no lateral force, so it must lean {needed:.1f}° "
            "for the reference's acceleration. --mode fullpose sends that force."
        )
    if needed <= window.limit and lean <= false_tilt:
        return f"{why} PX4 steers back by that same estimate, which was off by {false_tilt:.1f}°."
    return ""
