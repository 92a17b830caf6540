"""Lays what the user gives on the command line over what the files say."""

from collections.abc import Mapping, Sequence
from typing import Any

from bench.importing.facts import REVERSIBLE, Basis, Description, Fact
from bench.importing.motors import SPINS
from nodes.errors import BadInput
from nodes.model.quantities import LARGEST
from nodes.model.vehicle import Vehicle
from scenarios import layers
from scenarios.validation import validate

OF_EACH_ROTOR = ("thrust_coefficient", "torque_coefficient", "min_hz", "max_hz")
OF_A_ROTOR = ("position", "axis", "spin", *OF_EACH_ROTOR)
# A vehicle that any valid value fits into, so that each can be checked before it is used.
ROOMY = {
    "mass": 1,
    "inertia": [LARGEST] * 3,
    "thrust_coefficient": 1,
    "torque_coefficient": 1,
    "min_hz": -LARGEST,
    "max_hz": LARGEST,
}


def set_values(found: Description, settings: Mapping[str, Any]) -> None:
    """`settings` has the vehicle file's dotted keys. A rotor's own wins, in any order."""
    for key, value in sorted(settings.items(), key=lambda item: item[0].startswith("rotors")):
        key = key.lower().removeprefix("vehicle.")
        table = _checked(key, value, max(1, len(found.rotors)))
        fact, (first, *rest) = Fact(value, "--set", Basis.GIVEN), key.split(".")
        if first == "rotors":
            if len(rest) != 2 or rest[1] not in OF_A_ROTOR or not found.rotors:
                raise BadInput(
                    f"--set {key}: only these can be set, of a rotor that a file describes: "
                    f"{', '.join(OF_A_ROTOR)}. Write it as rotors.0.spin."
                )
            _set_for([found.rotors[int(rest[0])]], rest[1], fact)
        elif first in OF_EACH_ROTOR:
            _set_for(found.rotors, first, fact)
        elif rest:  # a part of a sensor's mounting, or one item of a list
            old = found.body[first].value if first in found.body else {}
            if not isinstance(table[first], dict):
                raise BadInput(f"--set {key}: give the whole of {first}, as {first}=[1,2,3].")
            found.body[first] = fact._replace(value=old | table[first])
        else:
            found.body[first] = fact


def _set_for(rotors: list[dict[str, Fact]], key: str, fact: Fact) -> None:
    for rotor in rotors:
        rotor[key] = fact
        if key == "min_hz":
            rotor.pop(REVERSIBLE, None)


def _checked(key: str, value: Any, rotors: int) -> dict[str, Any]:
    roomy = ROOMY | {"rotors": [{"spin": 1}] * rotors}
    table = layers.setting_table(key, value, roomy)
    validate(Vehicle, roomy | table, lambda _: "--set")
    return table


def set_spins(found: Description, spins: Sequence[str]) -> None:
    if len(spins) != len(found.rotors) or not set(spins) <= SPINS.keys():
        raise BadInput(
            f"--spins {','.join(spins)}: give cw or ccw for each of the {len(found.rotors)} "
            "rotors, with commas between."
        )
    for rotor, spin in zip(found.rotors, spins, strict=True):
        rotor["spin"] = Fact(SPINS[spin], f"--spins: {spin}", Basis.GIVEN)
