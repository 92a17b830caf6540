"""Whether a vehicle lands with a dead rotor: one flight for each, on the realistic plant."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bench.results.crashes import HARD_LANDING
from bench.results.run import Run
from bench.running.runner import fly_in_memory
from nodes.model.vehicle import Vehicle
from scenarios.load import amended, load_plan

HEIGHT, DIES_AT = 2.0, 1.0  # m above the floor, and s into the hover
FURTHEST, UPRIGHT_DEG = 1.0, 5.0  # what counts as a landing: m strayed, and the tilt at the end
NARROW = 2 / 3  # of the limits on straying and touchdown; past it, another flight may break them


class Attempt(NamedTuple):
    rotor: int
    stray: float  # m
    touchdown: float  # m/s
    trouble: str  # why it was no landing, if it wasn't

    @property
    def narrow(self) -> bool:
        return self.stray > NARROW * FURTHEST or self.touchdown > NARROW * HARD_LANDING


def fly_each(vehicle: Vehicle) -> list[Attempt]:
    scenario = replace(load_plan("hover").scenario, vehicle=vehicle, checks=())
    attempts = []
    for rotor in range(1, len(vehicle.rotors) + 1):
        settings = {
            "plant.realistic": True,
            "expect.stability": "untested",
            "reference.position": [0.0, 0.0, vehicle.gear_height + HEIGHT],
            "faults": [{"target": "rotor", "kind": "dead", "rotor": rotor, "at": DIES_AT}],
        }
        attempts.append(judge(fly_in_memory(amended(scenario, settings)), rotor))
    return attempts


def judge(run: Run, rotor: int) -> Attempt:
    stray, touchdown = (float(np.nan_to_num(run[s]).max()) for s in ("stray", "touchdown_speed"))
    summary, tilt = run.summary, run["tilt_deg"][-1]
    first = summary["events"][0] if summary["events"] else {"t": DIES_AT}
    trouble = ""
    if first["t"] < DIES_AT - run.plan.period:
        trouble = f"the flight had gone wrong before the rotor died ({first['text']})"
    elif summary["crashes"]:
        trouble = f"it {summary['crashes'][0]['what']}"
    elif stray >= FURTHEST:
        trouble = f"it strayed {stray:.2f} m"
    elif touchdown >= HARD_LANDING:
        trouble = f"it touched down at {touchdown:.2f} m/s"
    elif tilt >= UPRIGHT_DEG:
        trouble = f"it ended {tilt:.0f}° off level"
    return Attempt(rotor, stray, touchdown, trouble)


def account(attempts: Sequence[Attempt]) -> list[str]:
    """Sentences that claim no more than was flown."""
    lines = [
        f"Each rotor was stopped once, in a simulated hover at {HEIGHT:g} m, on the realistic "
        "plant, with the default gains."
    ]
    if landed := [attempt for attempt in attempts if not attempt.trouble]:
        which = "each time" if len(landed) == len(attempts) else f"without {_named(landed)}"
        lines.append(
            f"It landed {which}, straying up to {max(a.stray for a in landed):.2f} m and touching "
            f"down at up to {max(a.touchdown for a in landed):.2f} m/s."
        )
    if narrow := [attempt for attempt in landed if attempt.narrow]:
        lines.append(
            f"Without {_named(narrow)} it had little to spare, and another flight may fare worse. "
            "Fly rotor_dead with other heights and seeds."
        )
    for trouble in dict.fromkeys(attempt.trouble for attempt in attempts if attempt.trouble):
        failed = [attempt for attempt in attempts if attempt.trouble == trouble]
        lines.append(f"NO SAFE LANDING without {_named(failed)}: {trouble}.")
    return lines


def _named(attempts: Sequence[Attempt]) -> str:
    *others, last = (str(attempt.rotor) for attempt in attempts)
    return f"rotor {', '.join(others)} or {last}" if others else f"rotor {last}"
