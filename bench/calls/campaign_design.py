"""The campaign that `bench.campaign`'s arguments ask for."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from bench.calls.findings import lasting_name, plain
from bench.calls.handed import Handed
from bench.studies import design
from bench.studies.design import Campaign
from nodes.controller.settings import OWN_LAWS
from nodes.errors import BadInput
from scenarios import layers
from scenarios.load import amended, load_plan
from scenarios.schema import Scenario
from scenarios.text import read_toml
from scenarios.validation import as_table, validate

CALLER = "bench.campaign"
LAWS = tuple(f"controller.{key}" for key in OWN_LAWS)


def changes_of(handed: Handed, settings: dict[str, Any], **given: Any) -> dict[str, Any]:
    """The arguments as a campaign's table would have them. `given` has runs, grid and random."""
    table = {key: value for key, value in given.items() if value is not None}
    if isinstance(grid := table.get("grid"), Mapping):
        table["grid"] = {key: _named(handed, key, values) for key, values in grid.items()}
    if "seed" in settings:  # the campaign's, from which each flight gets its own
        table["seed"] = settings["seed"]
    if fixed := {key: value for key, value in settings.items() if key != "seed"}:
        table["set"] = handed.named(fixed)
    return dict(plain(table))


def _named(handed: Handed, key: str, values: Any) -> Any:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        return values  # and is refused, as in a file
    return [handed.name(key, value) for value in values]


def designed(
    given: str | Path, changes: dict[str, Any], say: Callable[[str], None]
) -> tuple[Campaign, Scenario]:
    """`given` is a campaign's file. If the changes say what to fly, it may be a scenario."""
    if changes.keys() & {"runs", "grid", "random"} and not _is_a_campaign(given):
        planned, scenario = Campaign(lasting_name(given, "scenario")), load_plan(given).scenario
    elif str(given) in layers.bundled("scenario") and not Path(given).exists():
        raise BadInput(
            f"{given} is a scenario, and not a campaign. Give a campaign's file, or from Python "
            "give runs, grid or random too."
        )
    else:
        planned, scenario = design.read_campaign(Path(given), say)
    return _changed(planned, scenario, changes) if changes else (planned, scenario)


def _is_a_campaign(given: str | Path) -> bool:
    return "scenario" in read_toml(layers.locate(str(given), "scenario"))


def _changed(
    planned: Campaign, scenario: Scenario, changes: dict[str, Any]
) -> tuple[Campaign, Scenario]:
    """A grid or draws take the place of the file's. Settings are added to the file's."""
    fixed = planned.set | changes.get("set", {})
    if other_laws := {key: None for key in LAWS if key in fixed and fixed[key] is None}:
        scenario = amended(scenario, other_laws).scenario
    table = as_table(planned) | {"random": {k: as_table(v) for k, v in planned.random.items()}}
    table |= changes | {"set": {k: value for k, value in fixed.items() if k not in other_laws}}
    planned = validate(Campaign, table, lambda place: CALLER)
    for key in changes.get("set", {}):
        if key in planned.grid or key in planned.random:
            raise BadInput(f"{CALLER}: {key} is both set and varied. Leave one of them out.")
    choices = {key: spread.choice or () for key, spread in planned.random.items()}
    for key, value in (planned.set | planned.grid | choices).items():
        if _holds_none(value):
            raise BadInput(
                f"{CALLER}: {key} has None, which no command could repeat. Give a value."
            )
    if planned.size > design.MOST_RUNS:
        raise BadInput(
            f"{CALLER}: {planned.size:,} runs is over the limit of {design.MOST_RUNS:,}. Split it."
        )
    for trial in itertools.islice(design.trials(planned, scenario, 1), design.CHECKED_FIRST):
        amended(scenario, trial.settings)
    return planned, scenario


def _holds_none(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(_holds_none, value.values() if isinstance(value, dict) else value))
    return value is None
