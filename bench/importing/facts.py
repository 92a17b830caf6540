"""What a file says of a vehicle, in the bench's units, with where it says so."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple


class Basis(StrEnum):
    READ = "read"  # and converted, at most
    DERIVED = "derived"  # from several values
    GIVEN = "given"  # on the command line
    ASSUMED = "ASSUMED"


class Fact(NamedTuple):
    value: Any
    source: str
    basis: Basis = Basis.READ


Facts = dict[str, Fact]  # by the vehicle file's keys
# A rotor may also have these three, which is how PX4 describes it.
TORQUE_RATIO, GREATEST_THRUST = "torque over thrust", "greatest thrust"  # m, N
REVERSIBLE = "reversible"


@dataclass
class Description:
    label: str  # of its file
    body: Facts = field(default_factory=dict)
    rotors: list[Facts] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # what may make a figure wrong
    notes: list[str] = field(default_factory=list)


def shown(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(shown, value))}]"
    return f"{round(value, 12) + 0.0:.4g}" if isinstance(value, float) else str(value)
