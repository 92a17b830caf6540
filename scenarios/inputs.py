"""The user's files that a scenario is made from, so that no output is written over one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios import layers
from scenarios.named_files import files_behind
from scenarios.schema import Scenario
from scenarios.validation import as_table

VEHICLE_KEYS = ("vehicle", "vehicle.extends")


def inputs_of(scenario: Scenario, name: str, settings: Mapping[str, Any]) -> list[Path]:
    """`name` and `settings` are those that it was loaded with."""
    own = layers.locate(name, "scenario").absolute()
    stack = layers.read_layers(own, "scenario")
    for key in settings.keys() & VEHICLE_KEYS:
        table = layers.setting_table(key, settings[key], {})
        stack += layers.expand("--set", table, file=Path.cwd() / "--set")
    tables = [Path(source) for source, _ in stack if Path(source).is_absolute()]  # no bundled names
    return [own, *tables, *files_behind(as_table(scenario))]
