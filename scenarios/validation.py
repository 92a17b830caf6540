"""Turns tables from files into settings, with errors that say where, what and how to mend it."""

import dataclasses
import functools
import json
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, get_args

from pydantic import TypeAdapter, ValidationError

from nodes.errors import BadInput
from scenarios.faults import suggestion
from scenarios.schema import FORMAT

Kind = TypeVar("Kind")
OFTEN_IN_THOUSANDTHS = {"rotor_lag": "s", "delay": "s", "drag_height": "m"}
Place = Sequence[str | int]
_adapter: Callable[[type], TypeAdapter[Any]] = functools.cache(TypeAdapter)


def take_format(table: dict[str, Any], source: object) -> None:
    """Remove the file's format version, refusing one that this release doesn't know."""
    version = table.pop("format", FORMAT)
    if version != FORMAT:
        newer = isinstance(version, int) and version > FORMAT
        raise BadInput(
            f"{source}: format = {version!r}, and this release reads format {FORMAT}. "
            + ("Upgrade tilthex-bench." if newer else f"Write format = {FORMAT}, with no quotes.")
        )


def validate(kind: type[Kind], table: dict[str, Any], source_of: Callable[[Place], str]) -> Kind:
    """`source_of` names the file or option that gave the setting at a place."""
    try:
        # By way of JSON, strict mode takes a list for a tuple, yet refuses `true` for a number.
        return _adapter(kind).validate_json(json.dumps(table, default=str), strict=True)
    except ValidationError as failure:
        found: dict[tuple[str | int, ...], Any] = {}
        for error in failure.errors():
            place = _place(error, table)
            if place not in found or not error["type"].endswith("_type"):
                found[place] = error
        # A union also complains, at the parent, of the alternatives that weren't meant.
        deepest = [p for p in found if not any(p == q[: len(p)] for q in found if q != p)]
        lines = [f"{source_of(p)}: {_explain(found[p], p, kind, table)}" for p in deepest[:5]]
        raise BadInput("\n".join(lines)) from None


def as_table(value: Any) -> Any:
    """Settings as plain tables and lists, without the absent ones."""
    if dataclasses.is_dataclass(value):
        return {key: as_table(item) for key, item in vars(value).items() if item is not None}
    return [as_table(item) for item in value] if isinstance(value, tuple) else value


def _place(error: Any, table: Any) -> tuple[str | int, ...]:
    """The error's location, without the names that pydantic gives to members of unions."""
    place = []
    for part in error["loc"]:
        in_list = isinstance(table, list) and isinstance(part, int) and part < len(table)
        if in_list or (isinstance(table, dict) and part in table):
            place.append(part)
            table = table[part]
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        place.append(error["loc"][-1])
    return tuple(place)


def _explain(error: Any, place: Place, kind: type, table: Any) -> str:
    key, problem = ".".join(map(str, place)) or "the file", error["type"]
    if problem in ("unexpected_keyword_argument", "extra_forbidden"):
        known = _settings_at(kind, place[:-1], table)
        return f"{key} is not a setting. {suggestion(str(place[-1]), known)}"
    if problem == "missing":
        whole = isinstance(error["loc"][-1], str)
        return f"{key} is missing. Add it." if whole else f"{key} has too few values. Add the rest."
    if problem == "value_error":
        return f"{key} {str(error['ctx']['error']).rstrip('.')}.".replace("?.", "?")
    if problem == "union_tag_invalid":
        tag, tags = error["ctx"]["tag"], error["ctx"]["expected_tags"].replace("'", "").split(", ")
        return f'{key}.kind = "{tag}" is unknown. {suggestion(tag, tags)}'
    if problem == "union_tag_not_found":
        return f'{key}.kind is missing. Add it, such as kind = "hover".'
    wanted = error["msg"].replace("Input should", "It should").replace(" after validation", "")
    wanted = wanted.replace("Tuple", "The list").replace("an object", "a table")
    value = error["input"]
    if isinstance(value, float) and math.isnan(value):
        wanted = "It should be a finite number"
    if isinstance(value, str) and problem in ("float_type", "int_type"):
        wanted += ", with no quotes or unit"
    if problem == "less_than_equal" and (unit := OFTEN_IN_THOUSANDTHS.get(str(place[-1]))):
        wanted += f". If that is in m{unit}, give {value / 1000:g}, which is in {unit}"
    return f"{key} = {repr(value)[:60]} is not allowed. {wanted}."


def _settings_at(kind: Any, place: Place, table: Any) -> list[str]:
    for part in place:
        table = table[part]
        if isinstance(part, str):
            options = _dataclasses_in(kind.__dataclass_fields__[part].type)
            wanted = table.get("kind") if isinstance(table, dict) else None
            kind = next((o for o in options if getattr(o, "kind", None) == wanted), options[0])
    return list(kind.__dataclass_fields__)


def _dataclasses_in(hint: Any) -> list[Any]:
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return [hint]
    return [found for part in get_args(hint) for found in _dataclasses_in(part)]
