"""A campaign file, and the flights that it calls for."""

import itertools
import json
import math
import os
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from annotated_types import Ge, Le, MinLen

from nodes.errors import BadInput
from nodes.model.quantities import NonNegative, Real, Settings
from nodes.runtime.faults import random_stream
from scenarios import layers
from scenarios.load import amended, load_plan
from scenarios.schema import Scenario
from scenarios.text import read_toml
from scenarios.validation import take_format, validate

MOST_RUNS = 100_000
CHECKED_FIRST = 100  # grid points tried for mistakes before anything flies
VEHICLE_KEYS = (".vehicle", ".vehicle.extends")
PATH_KEYS = (
    *VEHICLE_KEYS,
    ".reference.file",
    ".controller.command",
    ".controller.library",
    *(f".{section}.{key}" for section, key in layers.CODE),
)
Values = Annotated[tuple[Any, ...], MinLen(1)]


@dataclass(frozen=True)
class Distribution(Settings):
    uniform: tuple[Real, Real] | None = None  # least and greatest
    normal: tuple[Real, NonNegative] | None = None  # mean and σ
    choice: Values | None = None

    def __post_init__(self) -> None:
        if sum(value is not None for value in vars(self).values()) != 1:
            raise ValueError("needs exactly one of uniform, normal and choice")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ValueError("has its limits the wrong way round. Put the lesser first")

    def draw(self, seed: int, source: str) -> Any:
        random = random_stream(seed, source)
        if self.choice:
            return self.choice[random.integers(len(self.choice))]
        value = random.uniform(*self.uniform) if self.uniform else random.normal(*self.normal or ())
        return float(f"{value:.6g}")  # short enough to type


@dataclass(frozen=True)
class Campaign(Settings):
    scenario: str
    description: str = ""
    runs: Annotated[int, Ge(1), Le(MOST_RUNS)] = 1  # at each point of the grid
    seed: Annotated[int, Ge(0), Le(2**32)] = 1
    set: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, Values] = field(default_factory=dict)
    random: dict[str, Distribution] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.runs * math.prod(len(values) for values in self.grid.values())


@dataclass(frozen=True)
class Trial:
    index: int
    scenario: Scenario  # before the settings
    settings: dict[str, Any]


def read_campaign(
    path: Path, say: Callable[[str], None] = lambda text: None
) -> tuple[Campaign, Scenario]:
    table = read_toml(path)
    take_format(table, path)
    for section in ("set", "grid", "random"):
        if isinstance(table.get(section), dict):
            table[section] = dict(_dotted(table[section], section == "random"))
            table[section] = _located("", table[section], path.parent, say)
    if "scenario" in table:
        file = layers.locate(table["scenario"], "scenario", path)
        if layers.FOLDERS["scenario"] not in file.parents:
            table["scenario"] = str(file.resolve())
    campaign = validate(Campaign, table, lambda place: str(path))
    if campaign.size > MOST_RUNS:
        raise BadInput(
            f"{path}: {campaign.size:,} runs is over the limit of {MOST_RUNS:,}. Split it."
        )
    scenario = load_plan(campaign.scenario).scenario
    for trial in itertools.islice(trials(campaign, scenario, 1), CHECKED_FIRST):
        try:
            amended(scenario, trial.settings)
        except BadInput as error:
            raise BadInput(str(error).replace("--set", str(path))) from None
    return campaign, scenario


def _located(key: str, value: Any, folder: Path, say: Callable[[str], None]) -> Any:
    """The value with its paths made absolute, from the working folder or from the campaign's."""
    if isinstance(value, dict):
        return {
            k: _located(key if k == "choice" else f"{key}.{k}", v, folder, say)
            for k, v in value.items()
        }
    if isinstance(value, list):
        return [_located(key, item, folder, say) for item in value]
    if not isinstance(value, str) or not key.endswith(PATH_KEYS):
        return value
    file, colon, name = value.rpartition(":") if ".py:" in value else (value, "", "")
    if key.endswith(VEHICLE_KEYS) and value.strip().lower() in layers.bundled("vehicle"):
        return value
    places = (base / Path(file).expanduser() for base in (Path(), folder))
    found = list(dict.fromkeys(place.resolve() for place in places if os.path.isfile(place)))
    if len(found) > 1:
        say(f"Warning: {file} is both here and beside the campaign. {found[0]} is used.")
    return f"{found[0]}{colon}{name}" if found else value


def trials(campaign: Campaign, scenario: Scenario, runs: int) -> Iterator[Trial]:
    """Every point of the grid gets the same seeds and draws, so points compare in pairs."""
    points = itertools.product(*campaign.grid.values())
    for index, (point, run) in enumerate(itertools.product(points, range(runs))):
        seed = campaign.seed * MOST_RUNS + run
        drawn = {key: spread.draw(seed, key) for key, spread in campaign.random.items()}
        chosen = dict(zip(campaign.grid, point, strict=True))
        yield Trial(index, scenario, {"seed": seed, **campaign.set, **chosen, **drawn})


def repeat_command(campaign: Campaign, settings: dict[str, Any], clock: str = "fast") -> str:
    words = ["tilthex", "run", campaign.scenario, "--clock", clock]
    for key, value in settings.items():
        words += ["--set", f"{key}={_inline(value)}"]
    return shlex.join(words)


def _inline(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def _dotted(
    table: dict[str, Any], distributions: bool, prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted dotted key as nested tables. This puts the dots back."""
    for key, value in table.items():
        nested = isinstance(value, dict) and value
        if nested and (not distributions or all(isinstance(v, dict) for v in value.values())):
            yield from _dotted(value, distributions, f"{prefix}{key}.")
        else:
            yield prefix + key, value
