"""The user's files that a scenario is made from, so that no output is written over one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios import layers
from scenarios.load import code_of
from scenarios.references import Recorded
from scenarios.schema import Scenario

VEHICLE_KEYS = ("vehicle", "vehicle.extends")


def inputs_of(scenario: Scenario, name: str, settings: Mapping[str, Any]) -> list[Path]:
    """`name` and `settings` are those that it was loaded with."""
    own = layers.locate(name, "scenario").absolute()
    stack = layers.read_layers(own, "scenario")
    for key in settings.keys() & VEHICLE_KEYS:
        table = layers.setting_table(key, settings[key], {})
        stack += layers.expand("--set", table, file=Path.cwd() / "--set")
    named = [source for source, _ in stack]
    named += [code.rpartition(":")[0] if ".py:" in code else code for code in code_of(scenario)]
    if isinstance(scenario.reference, Recorded):
        named.append(str(scenario.reference.file))
    return [own, *(path for path in map(Path, named) if path.is_absolute())]  # no bundled names
