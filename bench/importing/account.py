"""An import's values with their sources, for the terminal and as a vehicle file."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from bench.importing.completing import arranged
from bench.importing.facts import Basis, Description, Fact, shown
from bench.results.files import comment, one_line
from nodes.errors import BadInput
from scenarios.schema import FORMAT

HEADINGS = ("setting", "value", "unit", "", "from")
UNITS = {
    "mass": "kg",
    "inertia": "kg·m²",
    "products_of_inertia": "kg·m²",
    "thrust_coefficient": "N/Hz²",
    "torque_coefficient": "N·m/Hz²",
    "min_hz": "Hz",
    "max_hz": "Hz",
    "rotor_lag": "s",
    "gear_height": "m",
    "rotor_radius": "m",
    "lateral_limit": "N",
    "position": "m",
}
SPINS = {1: "clockwise", -1: "counter-clockwise"}
FIRST_WORDS = "From `tilthex import` of"
SEAL = "\n# Once edited, this file is safe from another import. As imported: "
ORDER = ("name", *UNITS)


def _in_order(found: Description) -> tuple[dict[str, Fact], list[dict[str, Fact]]]:
    body, rotors = arranged(found)
    return {key: body[key] for key in ORDER if key in body} | body, rotors


def rows(found: Description) -> list[tuple[str, ...]]:
    body, rotors = _in_order(found)
    named = [(key, key, fact) for key, fact in body.items()]
    for i, rotor in enumerate(rotors):
        named += [(f"rotors.{i}.{key}", key, fact) for key, fact in rotor.items()]
    return [
        (name, shown(fact.value), _unit(key, fact), fact.basis, fact.source)
        for name, key, fact in named
    ]


def assumed(found: Description) -> list[str]:
    names = (name for name, _, _, basis, _ in rows(found) if basis is Basis.ASSUMED)
    return list(dict.fromkeys(re.sub(r"\.\d+\.", ".N.", name) for name in names))


def _unit(key: str, fact: Fact) -> str:
    return SPINS[fact.value] if key == "spin" else UNITS.get(key, "")


def refuse_to_overwrite(path: Path) -> None:
    """Unless it is an earlier import as it was written, which can be made again."""
    if not (path.is_file() and path.stat().st_size):
        return
    with path.open(encoding="utf-8", errors="replace") as file:
        heading = file.readline(200)
        if FIRST_WORDS not in heading:
            raise BadInput(f"--out {path} wasn't written by `tilthex import`. Choose another name.")
        text = heading + file.read()
    if text != _sealed(text.rpartition(SEAL)[0]):
        raise BadInput(f"--out {path} was edited after its import. Choose another name.")


def _sealed(text: str) -> str:
    return f"{text}{SEAL}{hashlib.sha256(text.encode()).hexdigest()[:12]}\n"


def vehicle_file(found: Description) -> str:
    body, rotors = _in_order(found)
    lines = [comment(f"{FIRST_WORDS} {found.label}.")]
    lines += [comment(caution) for caution in found.cautions]
    lines += ["", f"format = {FORMAT}", *(_line(key, fact) for key, fact in body.items())]
    for rotor in rotors:
        lines += ["", "[[rotors]]", *(_line(key, fact) for key, fact in rotor.items())]
    return _sealed("\n".join([*lines, ""]))


def _line(key: str, fact: Fact) -> str:
    unit = _unit(key, fact)
    about = f"{unit}; {fact.basis}: {fact.source}" if unit else f"{fact.basis}: {fact.source}"
    return f"{key} = {_written(fact.value)}  {comment(about)}"


def _written(value: Any) -> str:
    """TOML on one line, which `tomli_w` doesn't write, so that its source can stand beside it."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_written(item)}' for key, item in value.items())} }}"
    if isinstance(value, str):
        return json.dumps(one_line(value), ensure_ascii=False)
    return repr(float(f"{value:.7g}") + 0.0 if isinstance(value, float) else value)
