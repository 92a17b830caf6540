"""`bench.tune`."""

import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bench.api import all_settings
from bench.calls.cores import DIED, check_workers
from bench.calls.findings import listed, plain
from bench.calls.handed import Handed, is_an_object
from bench.calls.screen import Notes, Screen
from bench.calls.tune_result import Best, TuneResult
from bench.results import guards
from bench.results.files import write_text
from bench.studies import pool, tuning
from bench.studies.tuning import Goal
from bench.studies.tuning.parameters import settings_for
from bench.studies.tuning.searching import Candidate
from nodes.errors import BadInput, BenchFailure
from scenarios.inputs import inputs_of
from scenarios.load import as_toml, load_plan
from scenarios.plan import Plan

LIMITS = {
    "gain_margin": (0.1, 40),
    "phase_margin": (1, 90),
    "thrust_spread": (0, 0.5),
    "inertia_spread": (0, 0.9),
    "lag_spread": (0, 5),
    "rounds": (0, 1000),
}


def tune(
    scenario: str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    trajectory: str | Path | None = None,
    controller: Any = None,
    vary: str | Sequence[str] | None = None,
    gain_margin: float = Goal.gain_db,
    phase_margin: float = Goal.phase_deg,
    thrust_spread: float = Goal.thrust,
    inertia_spread: float = Goal.inertia,
    lag_spread: float = Goal.lag,
    rounds: int = 8,
    out: str | Path | None = None,
    workers: int | None = None,
    screen: Screen | None = None,
) -> TuneResult:
    """Search the gains for the least error that keeps the margins over a spread of vehicles.

    The first arguments are those of `bench.run`. `vary` names the gains or parameters to search.
    The margins are in dB and degrees, and the spreads are shares. Each round tries eight
    candidates. `out` names a scenario to write. `workers` and `screen` are as for
    `bench.stability`.
    """
    asked = (gain_margin, phase_margin, thrust_spread, inertia_spread, lag_spread)
    _check_numbers(dict(zip(LIMITS, (*asked, rounds), strict=True)))
    check_workers(workers)
    goal, varied, notes = Goal(*asked), listed(vary), Notes(screen)
    settings = all_settings(settings, seed, controller)
    if is_an_object(settings.get("controller.custom")):
        raise BadInput("an object's numbers are fixed, so it can't be tuned. Pass its class.")
    with Handed() as handed:
        settings = handed.named(settings)
        plan = load_plan(scenario, settings, Path(trajectory) if trajectory else None)
        if out is not None:
            guards.writable_toml(Path(out), *inputs_of(plan.scenario, str(scenario), settings))
        if plan.scenario.plant.ideal:
            raise BadInput(
                f"{scenario}: an ideal plant has no lag to tune for. Remove plant.ideal."
            )
        before = tuning.numbers_of(plan, varied)
        _say_the_aim(plan, goal, notes)
        tuned, score = _search(plan, goal, varied, rounds, workers, notes)
        after, best = tuning.numbers_of(tuned, varied), Best.of(score)
    file = Path(out) if out is not None and best.flies else None
    if file:
        write_text(file, handed.lasting(as_toml(tuned.scenario)))
    narrower = " and a narrower spread" if goal.has_spread else ""
    return TuneResult(
        scenario=plan.scenario.name,
        before=before,
        after=after,
        settings=plain(settings_for(tuned)),
        best=best,
        remedy="" if best.passes else f"Raise --rounds, or ask for less margin{narrower}.",
        notes=notes.said,
        file=file,
    )


def _check_numbers(given: dict[str, Any]) -> None:
    for name, value in given.items():
        least, most = LIMITS[name]
        kind, what = (numbers.Integral, "whole ") if name == "rounds" else (numbers.Real, "")
        if not (isinstance(value, kind) and least <= float(value) <= most):
            raise BadInput(
                f"{name} = {value!r} is refused. Give a {what}number from {least} to {most}."
            )


def _say_the_aim(plan: Plan, goal: Goal, notes: Notes) -> None:
    expect = plan.scenario.expect
    if expect.stability == "unstable":
        notes.say("No tuned loop will be unstable. Remove expect.stability.", "yellow")
    notes.warn_of(plan.scenario.vehicle)
    notes.say(
        f"Keeping {goal.gain_db:g} dB and {goal.phase_deg:g}° over thrust ±{goal.thrust:.0%}, "
        f"inertia ±{goal.inertia:.0%} and lag +{goal.lag:.0%}, in simulation."
    )
    gain = max(goal.gain_db, expect.gain_margin_db or 0.0)
    phase = max(goal.phase_deg, expect.phase_margin_deg or 0.0)
    if (gain, phase) != (goal.gain_db, goal.phase_deg):
        notes.say(f"The scenario expects more, so it aims at {gain:g} dB and {phase:g}°.")


def _search(
    plan: Plan, goal: Goal, varied: list[str], rounds: int, workers: int | None, notes: Notes
) -> Candidate:
    done = 0
    with notes.counting(rounds + 1, "rounds") as progress, pool.Workers(workers) as cores:

        def scores(trials: list[tuning.Trial]) -> list[tuning.Score]:
            nonlocal done
            found = cores.in_order(tuning.score, trials)
            if not trials[0].thorough:
                done += 1
                progress(done)
                if done > rounds:
                    notes.show("Measuring the best thoroughly, which takes a few minutes.")
            return found

        try:
            return tuning.search(plan, goal, varied, rounds, scores)
        except pool.Crash:
            raise BenchFailure(DIED) from None
