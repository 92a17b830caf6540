"""Builds one table from a file, the files that it extends, and `--set`."""

import copy
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nodes.errors import BadInput
from scenarios.faults import suggestion
from scenarios.text import read_toml, tidy
from scenarios.validation import Place, take_format

FOLDERS = {
    "scenario": Path(__file__).parent / "files",
    "vehicle": Path(__file__).parent / "vehicles",
}
CODE = [("controller", key) for key in ("custom", "force_set", "cost")]
CODE += [("estimator", "custom"), ("allocator", "custom")]
FILES = [("reference", "file"), ("controller", "library")]
Layer = tuple[str, dict[str, Any]]  # where it came from, and what it says


def bundled(what: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDERS[what].rglob("*.toml"))}


def locate(name: Any, what: str, beside: Path | None = None) -> Path:
    """The file for a bundled name, or for a path, which is relative to the file that gives it."""
    where, known = f"{beside}: " if beside else "", bundled(what)
    if not isinstance(name, str):
        raise BadInput(f'{where}{name!r} is no {what}. Give a bundled name, or "file.toml".')
    if name.strip().lower() in known:
        return known[name.strip().lower()]
    path = (beside.parent if beside else Path()) / Path(name).expanduser()
    if path.suffix or "/" in name or path.is_file():
        if not path.exists():
            raise BadInput(f"{where}{path}: there is no such {what} file. Check the path.")
        return path
    raise BadInput(f'{where}there is no {what} "{name}". {suggestion(name, known)}')


def read_layers(path: Path, what: str, chain: Sequence[Path] = ()) -> list[Layer]:
    """The file's table, after those of the files that it builds on."""
    if path.resolve() in chain:
        raise BadInput(f"{path}: `extends` leads back to this file. Break the circle.")
    table = read_toml(path)
    take_format(table, path)
    table.setdefault("name", path.stem)
    base, earlier = table.pop("extends", None), []
    if base is not None:
        earlier = read_layers(locate(base, what, path), what, (*chain, path.resolve()))
    source = path.name if FOLDERS[what] in path.parents else str(path)
    return earlier + (expand(source, table, path) if what == "scenario" else [(source, table)])


def expand(source: str, table: dict[str, Any], file: Path | None) -> list[Layer]:
    """A scenario's table with its paths made absolute, after the vehicle file that it names."""
    folder = (file.parent if file else Path()).resolve()
    for section, key in [*CODE, *FILES]:
        value = table[section].get(key) if isinstance(table.get(section), dict) else None
        if isinstance(value, str) and ((section, key) in FILES or ".py:" in value):
            table[section][key] = str(folder / Path(value).expanduser())
    controller = table.get("controller")
    if isinstance(controller, dict) and isinstance(words := controller.get("command"), list):
        words[:] = [str(folder / w) if os.path.isfile(f"{folder}/{w}") else w for w in words]
    vehicle = table.get("vehicle", {})
    name = vehicle.pop("extends", None) if isinstance(vehicle, dict) else table.pop("vehicle")
    if name is None:
        return [(source, table)]
    parts = read_layers(locate(name, "vehicle", file), "vehicle")
    cleared: Layer = (source, {"vehicle": None})
    return [cleared, *((origin, {"vehicle": part}) for origin, part in parts), (source, table)]


def merged(layers: Sequence[Layer]) -> dict[str, Any]:
    """Tables merge key by key, unless their `kind` changes. Lists replace one another."""
    whole: dict[str, Any] = {}
    for _, table in layers:
        _merge(whole, copy.deepcopy(table))
    return whole


def _merge(whole: dict[str, Any], table: dict[str, Any]) -> None:
    for key, value in table.items():
        old = whole.get(key)
        if not (isinstance(old, dict) and isinstance(value, dict)):
            whole[key] = value
        elif value.get("kind", old.get("kind")) == old.get("kind"):
            _merge(old, value)
        else:
            whole[key] = value


def source_of(layers: Sequence[Layer], place: Place) -> str:
    """The last of the layers that say most about a place."""

    def depth(layer: Layer) -> int:
        table: Any = layer[1]
        for reached, part in enumerate(place):
            try:
                table = table[part]
            except (KeyError, IndexError, TypeError):
                return reached
        return len(place)

    return max(reversed(layers), key=depth)[0]


def parse_setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise BadInput(f"--set {text}: give KEY=VALUE, such as controller.lateral_limit=2.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def setting_table(key: str, value: Any, current: dict[str, Any]) -> dict[str, Any]:
    """The table that sets one dotted key. A number in it picks an item of a list in `current`."""

    def nested(parts: list[str], old: Any) -> Any:
        if not parts:
            return value
        if not parts[0].isdecimal():
            inner = nested(parts[1:], old.get(parts[0]) if isinstance(old, dict) else None)
            return {parts[0]: inner}
        if not isinstance(old, list) or int(parts[0]) >= len(old):
            raise BadInput(f"--set {key}: there is no item {parts[0]}. Items count from 0.")
        items, at = copy.deepcopy(old), int(parts[0])
        item = nested(parts[1:], items[at])
        items[at] = {**items[at], **item} if parts[1:] and isinstance(items[at], dict) else item
        return items

    return tidy(nested(key.split("."), current), f"--set {key}")
