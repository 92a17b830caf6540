"""What PX4's parameters say of a vehicle: its rotors, and nothing of its mass."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.importing.elements import label_of
from bench.importing.facts import (
    GREATEST_THRUST,
    REVERSIBLE,
    TORQUE_RATIO,
    Basis,
    Description,
    Fact,
    Facts,
    shown,
)
from bench.px4 import parameter_files
from bench.px4.parameter_files import Note, Parameter
from bench.px4.parameters import FIRST_MOTOR, FLIP
from nodes.errors import BadInput
from nodes.model.quantities import LARGEST, as_vec3

Parameters = dict[str, Parameter]
MOST_ROTORS, OUTPUTS = 12, 16
# Many airframes keep these two, since PX4's allocator only needs the rotors' proportions.
USUAL_CT, USUAL_KM = 6.5, 0.05
MULTIROTORS = (0, 9)  # of CA_AIRFRAME; the second is "custom"
WITH_SERVOS = (3, 8)  # a tilt-rotor VTOL, and a multirotor with tilts
DESCRIBING = ("CA_", "SIM_GZ_EC_")


def describe(paths: Sequence[Path]) -> Description:
    """Several files make one set of parameters, in which the first to give a value wins."""
    found = Description(" and ".join(map(label_of, paths)))
    parameters: Parameters = {}
    for path in paths:
        file = parameter_files.read(path)
        found.notes += [note.text for note in file.notes if _bears_on_rotors(note)]
        for name, (value, source) in file.values.items():
            if name.startswith(DESCRIBING):
                script, _, rest = source.rpartition(", line")
                given = Parameter(value, f"{label_of(Path(script))}, line{rest}")
                found.cautions += _disagreement(name, parameters.setdefault(name, given), given)
    _refuse_other_kinds(parameters)
    found.rotors = [_rotor(parameters, i) for i in range(_count(parameters))]
    found.cautions += _crossed_outputs(parameters, len(found.rotors))
    if found.rotors:
        arm = max(math.hypot(*rotor["position"].value) for rotor in found.rotors)
        found.notes.append(
            f"PX4 has the furthest rotor {arm:.3g} m out. It needs only the rotors' proportions, "
            "so check that against the vehicle."
        )
    else:
        found.cautions.append(
            f"{found.label}: it has no CA_ROTOR_COUNT, so it describes no rotors. Before 1.14 "
            "PX4 kept them in mixer files, which aren't read."
        )
    return found


def _bears_on_rotors(note: Note) -> bool:
    """A parameter that describes them was left out, or a whole script that might."""
    if note.parameter:
        return note.parameter.startswith(DESCRIBING)
    return "_defaults" not in note.script  # PX4's own, for a whole kind of vehicle


def _disagreement(name: str, first: Parameter, other: Parameter) -> list[str]:
    if abs(other.value) > LARGEST:
        raise BadInput(f"{other.source}: {name} is too large. Correct it.")
    if math.isclose(first.value, other.value, rel_tol=1e-3, abs_tol=1e-6):
        return []
    return [
        f"The files disagree on {name}: {shown(first.value)} ({first.source}), which is used, "
        f"against {shown(other.value)} ({other.source})."
    ]


def _crossed_outputs(parameters: Parameters, rotors: int) -> list[str]:
    functions = {n: parameters.get(f"SIM_GZ_EC_FUNC{n + 1}") for n in range(rotors)}
    return [
        f"{each.source}: Gazebo's motor {number} is driven by CA_ROTOR{rotor:g}, so a model "
        "numbers its rotors in another order."
        for number, each in functions.items()
        if each and (rotor := each.value - FIRST_MOTOR) in range(rotors) and rotor != number
    ]


def _refuse_other_kinds(parameters: Parameters) -> None:
    kind = parameters.get("CA_AIRFRAME")
    if kind and kind.value in WITH_SERVOS:
        tilted = [name for name, p in parameters.items() if name.endswith("_TILT") and p.value]
        raise BadInput(
            f"{kind.source}: CA_AIRFRAME = {kind.value:g} has rotors that servos tilt "
            f"({', '.join(tilted) or 'CA_SV_TL_COUNT'}). The bench flies only rotors that are "
            "fixed to the body. Give a multirotor's airframe."
        )
    if kind and kind.value not in MULTIROTORS:
        raise BadInput(
            f"{kind.source}: CA_AIRFRAME = {kind.value:g} is not a multirotor. Give one that is."
        )


def _count(parameters: Parameters) -> int:
    count = parameters.get("CA_ROTOR_COUNT")
    if count and count.value not in range(MOST_ROTORS + 1):
        raise BadInput(f"{count.source}: CA_ROTOR_COUNT must be up to {MOST_ROTORS}. Correct it.")
    return int(count.value) if count else 0


def _rotor(parameters: Parameters, index: int) -> Facts:
    """PX4's frame is forward, right, down, and KM is positive for a counter-clockwise rotor."""
    name = f"CA_ROTOR{index}"

    def vector(letter: str, usual: tuple[float, ...]) -> Fact:
        given = [parameters.get(f"{name}_{letter}{axis}") for axis in "XYZ"]
        values = [each.value if each else value for each, value in zip(given, usual, strict=True)]
        place = next((each.source for each in given if each), "PX4's default")
        source = f"{place}: {name}_{letter}*, with y and z reversed"
        return Fact(as_vec3(FLIP * values), source, Basis.READ if any(given) else Basis.ASSUMED)

    facts = {"position": vector("P", (0, 0, 0)), "axis": vector("A", (0, 0, -1))}
    if not (length := math.hypot(*facts["axis"].value)):
        raise BadInput(f"{facts['axis'].source}: it is zero. Give the thrust's direction.")
    facts["axis"] = facts["axis"]._replace(value=as_vec3(np.divide(facts["axis"].value, length)))
    km, place = parameters.get(f"{name}_KM") or (USUAL_KM, "PX4's default")
    if km:
        facts["spin"] = Fact(-1 if km > 0 else 1, f"{place}: the sign of {name}_KM")
    facts[TORQUE_RATIO] = Fact(abs(float(km)), f"{place}: {name}_KM")
    if math.isclose(abs(km), USUAL_KM, rel_tol=1e-6):
        source = f"{place}: {name}_KM, which is PX4's usual value and seldom measured"
        facts[TORQUE_RATIO] = Fact(USUAL_KM, source, Basis.ASSUMED)
    if (ct := parameters.get(f"{name}_CT")) and ct.value != USUAL_CT:
        facts[GREATEST_THRUST] = Fact(float(ct.value), f"{ct.source}: {name}_CT")
    mask = parameters.get("CA_R_REV")
    if mask and int(mask.value) >> index & 1:
        facts[REVERSIBLE] = Fact(True, f"{mask.source}: CA_R_REV")
    return facts | _speeds(parameters, index)


def _speeds(parameters: Parameters, index: int) -> Facts:
    """Only the outputs to Gazebo are speeds, in rad/s."""
    facts = {}
    for output in range(1, OUTPUTS + 1):
        function = parameters.get(f"SIM_GZ_EC_FUNC{output}")
        for key, end in (("min_hz", "MIN"), ("max_hz", "MAX")):
            name = f"SIM_GZ_EC_{end}{output}"
            if function and function.value == FIRST_MOTOR + index and name in parameters:
                value, place = parameters[name]
                facts[key] = Fact(value / math.tau, f"{place}: {name} / 2π")
    return facts
