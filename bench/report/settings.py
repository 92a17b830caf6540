"""A scenario's settings as rows of a table."""

import functools
from typing import Any

from scenarios.load import load_vehicle
from scenarios.schema import Scenario
from scenarios.validation import as_table

UNLISTED = ("name", "description", "checks", "vehicle.rotors")


def flattened(value: Any, prefix: str = "") -> dict[str, Any]:
    """Nested tables as one, with dotted keys."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {prefix[:-1]: value}
    return {
        k: v for key, item in value.items() for k, v in flattened(item, f"{prefix}{key}.").items()
    }


@functools.cache
def _usual() -> Scenario:
    return Scenario(load_vehicle("tilthex"))


def departures(scenario: Scenario) -> list[tuple[str, str, str]]:
    """Each setting that differs from a hover of the Tilt-Hex: its key, value and default."""
    usual = _usual()
    ours, defaults = (flattened(as_table(each)) for each in (scenario, usual))
    rows = [
        (key, str(value), str(defaults.get(key, "")))
        for key, value in ours.items()
        if value != defaults.get(key) and not key.startswith(UNLISTED)
    ]
    if scenario.vehicle.rotors != usual.vehicle.rotors:
        rows.append(
            ("vehicle.rotors", f"{len(scenario.vehicle.rotors)} of its own", "the Tilt-Hex's")
        )
    return rows
