"""How far each of several parameters can go before a scenario fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from bench.studies.flying import fly_afresh
from nodes.errors import BadInput
from nodes.model.surfaces import greatest_stiffness
from scenarios.load import amended
from scenarios.schema import Scenario
from scenarios.validation import as_table

GROWTH = 1.5  # of each step outwards; a failure narrower than a step can be missed
PRECISION = 0.03
STIFFNESS = "surface stiffness"
SOFTEST, SOFTENING = 100.0, 2.0  # N/m, and each step towards that


def _fault(scenario: Scenario, **fault: Any) -> dict[str, Any]:
    return {"faults": [*as_table(scenario.faults), fault]}


class Axis(NamedTuple):
    """The search runs over an amount from 0, where the scenario is as written."""

    unit: str
    first: float
    limit: float
    settings: Callable[[Scenario, float], dict[str, Any]]
    shown: Callable[[Scenario, float], float] = lambda scenario, amount: amount
    whole_ticks: bool = False


def _lag(scenario: Scenario, ms: float) -> float:
    return 1e3 * scenario.plant.lag_of(scenario.vehicle) + ms


def _mass(sign: int) -> Axis:
    def error(scenario: Scenario, percent: float) -> float:
        return 100 * (scenario.plant.mass_factor - 1) + sign * percent

    return Axis(
        "%",
        1,
        200 if sign > 0 else 90,
        lambda s, x: {"plant.mass_factor": 1 + error(s, x) / 100},
        error,
    )


def _gain(power: int) -> Axis:
    def factor(scenario: Scenario, amount: float) -> float:
        return scenario.controller.gain_factor * (1 + amount) ** power

    return Axis("×", 0.2, 100, lambda s, x: {"controller.gain_factor": factor(s, x)}, factor)


AXES = {
    "loop delay": Axis(
        "ms",
        4,
        500,
        lambda s, x: _fault(s, target="hop.rotors", kind="delay", size=x / 1e3),
        whole_ticks=True,
    ),
    "mocap latency, unreported": Axis(
        "ms",
        4,
        1000,
        lambda s, x: _fault(s, target="mocap", kind="latency", size=x / 1e3),
        whole_ticks=True,
    ),
    "rotor lag": Axis("ms", 10, 700, lambda s, x: {"plant.rotor_lag": _lag(s, x) / 1e3}, _lag),
    "mass error, heavier": _mass(1),
    "mass error, lighter": _mass(-1),
    "gain factor, higher": _gain(1),
    "gain factor, lower": _gain(-1),
    "wind along x": Axis(
        "N",
        0.25,
        100,
        lambda s, x: _fault(s, target="vehicle", kind="gust", at=0.0, size=[x, 0, 0]),
    ),
}


def _stiffest(scenario: Scenario) -> float:
    return max(surface.stiffness for surface in scenario.surfaces)


def _with_stiffest(scenario: Scenario, stiffness: float) -> dict[str, Any]:
    """The others keep their shares of it."""
    return {
        f"surfaces.{i}.stiffness": stiffness * (surface.stiffness / _stiffest(scenario))
        for i, surface in enumerate(scenario.surfaces)
    }


def axes_for(scenario: Scenario) -> dict[str, Axis]:
    """With a tool, the surfaces are stiffened too, for as long as the rate resolves them."""
    if not (scenario.surfaces and scenario.vehicle.tool):
        return AXES
    own, greatest = _stiffest(scenario), greatest_stiffness(scenario.vehicle.mass, scenario.rate_hz)
    room = max(0.0, math.floor(greatest) - own)
    stiffer = Axis(
        "N/m", min(own, room), room, lambda s, x: _with_stiffest(s, own + x), lambda s, x: own + x
    )
    return {STIFFNESS: stiffer, **AXES}


@dataclass(frozen=True)
class Search:
    scenario: Scenario
    axis: str
    falling: bool  # whether only a flight that aborts, crashes or is unstable counts as failed


@dataclass(frozen=True)
class Margin:
    unit: str
    passes: float
    fails: float | None  # None if nothing within the limit does
    why: str


def failure(scenario: Scenario, settings: dict[str, Any], falling: bool) -> str:
    """Why the scenario fails with these settings; empty if it passes."""
    try:
        summary = fly_afresh(amended(scenario, settings)).summary
    except BadInput as error:
        if not settings:
            raise
        return f"refused: {error}"
    failed = [check["name"] for check in summary["checks"] if not check["passed"]]
    if "ending" in failed:
        return str(summary["reason"])
    if "crash" in failed and summary["crashes"]:
        return f"it {summary['crashes'][0]['what']}"
    if "stability" in failed:
        return f"unstable: {summary['stability']['text']}"
    return "" if falling else ", ".join(failed)


def find_margin(search: Search) -> Margin:
    """Step outwards until it fails, and then bisect."""
    scenario, axis = search.scenario, axes_for(search.scenario)[search.axis]
    tick = 1e3 / scenario.rate_hz
    good, bad, why, amount = 0.0, None, "", axis.first
    while True:
        if axis.whole_ticks:
            amount = max(round(amount / tick) * tick, good + tick)
        if found := failure(scenario, axis.settings(scenario, amount), search.falling):
            bad, why = amount, found
        else:
            good = amount
        if bad is None and good >= axis.limit:
            return Margin(axis.unit, axis.shown(scenario, good), None, "")
        finest = 1.01 * tick if axis.whole_ticks else axis.first / 20
        if bad is not None and bad - good <= max(finest, PRECISION * good):
            return Margin(axis.unit, axis.shown(scenario, good), axis.shown(scenario, bad), why)
        amount = min(axis.limit, GROWTH * good) if bad is None else (good + bad) / 2


def softer_surfaces(scenario: Scenario, falling: bool) -> str:
    """For a scenario that fails: the stiffest surface on which it doesn't, in a sentence."""

    def holds(stiffness: float) -> bool:
        return not failure(scenario, _with_stiffest(scenario, stiffness), falling)

    bad = _stiffest(scenario)
    while not holds(good := bad / SOFTENING):
        if (bad := good) <= SOFTEST:
            return f"It fails on softer surfaces too, down to {bad:.0f} N/m."
    while bad > (1 + 3 * PRECISION) * good:
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return f"The stiffest surface that it holds has {good:.0f} N/m. It fails at {bad:.0f} N/m."
