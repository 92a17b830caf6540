"""Finds a model's rotors: by Gazebo's, RotorS's or LAAS's motor plugin, or by their links' names.

In Gazebo's and RotorS's plugins the thrust is along the link's z axis, whatever the joint's is.
The body feels −direction × thrust × momentConstant about it, and `ccw` is the direction +1.
"""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from bench.importing.elements import Element
from bench.importing.facts import REVERSIBLE, TORQUE_RATIO, Basis, Fact, Facts
from bench.importing.links import Joint, Link, Model, Plugin
from bench.importing.sdf_frames import is_true
from nodes.errors import BadInput
from nodes.model.quantities import Array
from scenarios.faults import suggestion

SPINS = {"cw": 1, "ccw": -1}
GAZEBO_DEFAULTS = {
    "motorConstant": 8.54858e-6,
    "momentConstant": 0.016,
    "maxRotVelocity": 838.0,
    "timeConstantUp": 1 / 80,
    "timeConstantDown": 1 / 40,
}
ROTOR_WORDS = ("propeller", "prop", "rotor", "motor")  # the likeliest first
OTHER_PARTS = re.compile(r"arm|mount|holder|guard|base|servo|tilt")
FEWEST_ROTORS = 3
FULL_TURN = math.tau + 0.01  # rad; a joint with more travel spins


class Motor(NamedTuple):
    link: Link
    joint: Joint | None  # that it spins about
    axis: Fact  # of its thrust, in the model's frame
    facts: Facts


def _is_gazebos(plugin: Element) -> bool:
    called = f"{plugin.get('filename')} {plugin.get('name')}".lower()
    return bool(re.search(r"motor.?model", called) or plugin.word("motorConstant"))


def _is_laas(plugin: Element) -> bool:
    return "mrsim" in f"{plugin.get('filename')} {plugin.get('name')}".lower()


def by_plugins(model: Model) -> list[Motor]:
    """In the order of their commands. A plugin that sets a position or a force is a servo's."""
    gazebos = [
        plugin
        for plugin in model.plugins
        if _is_gazebos(plugin.element)
        and plugin.element.word("motorType", "velocity") == "velocity"
    ]
    found = [_gazebos(model, each) for each in sorted(gazebos, key=_command_number)]
    for plugin in filter(lambda each: _is_laas(each.element), model.plugins):
        found += [_laas(model, plugin, each) for each in plugin.element.children("rotors/rotor")]
    return found


def _command_number(plugin: Plugin) -> float:
    return plugin.element.number("actuator_number", plugin.element.number("motorNumber", 0))


def _named(what: str, name: str, known: Collection[str], scope: str, place: str) -> str:
    """Gazebo takes a name with or without the models that it lies within."""
    if scope + name in known:
        return scope + name
    alike = [each for each in known if each.endswith(f"::{name}") or name.endswith(f"::{each}")]
    if len(alike) != 1:
        raise BadInput(
            f'{place}: the model has no one {what} "{name}". {suggestion(name, known)} If it is '
            "in a model that wasn't found, give that model's folder with --model-path."
        )
    return alike[0]


def _joint_named(model: Model, name: str, scope: str, place: str) -> Joint:
    joints = {joint.name: joint for joint in model.joints}
    return joints[_named("joint", name, joints, scope, place)]


def _spin(written: str | None, place: str, called: str) -> Facts:
    if not written:
        return {}
    if written not in SPINS:
        raise BadInput(f'{place}: {called} is "{written[:40]}". Write cw or ccw.')
    return {"spin": Fact(SPINS[written], f"{place}: {called} is {written}")}


def _gazebos(model: Model, plugin: Plugin) -> Motor:
    element, place = plugin.element, plugin.element.place

    def fact(key: str, factor: float = 1.0, conversion: str = "") -> Fact:
        if (given := element.child(key)) is None:
            source = f"{place}: no {key}, so the plugin's own{conversion}"
            return Fact(factor * GAZEBO_DEFAULTS[key], source, Basis.ASSUMED)
        return Fact(factor * float(given.numbers(1)[0]), f"{given.place}: {key}{conversion}")

    link = model.links[_named("link", element.word("linkName"), model.links, plugin.scope, place)]
    joint = _joint_named(model, element.word("jointName"), plugin.scope, place)
    lags = [
        fact(key, 1, ", the slower of the two") for key in ("timeConstantUp", "timeConstantDown")
    ]
    facts = {
        "thrust_coefficient": fact("motorConstant", math.tau**2, " × 4π²"),
        TORQUE_RATIO: fact("momentConstant"),
        "max_hz": fact("maxRotVelocity", 1 / math.tau, " / 2π"),
        "rotor_lag": max(lags),
        **_spin(element.word("turningDirection"), place, "turningDirection"),
    }
    if is_true(element.word("reversible")):
        facts[REVERSIBLE] = Fact(True, f"{place}: reversible")
    return Motor(link, joint, Fact(link.pose.turn[:, 2], f"{link.place}: its z"), facts)


def _laas(model: Model, plugin: Plugin, rotor: Element) -> Motor:
    """Its coefficients are per Hz² already, and its thrust is along the joint."""
    if (named := rotor.child("joint")) is None:
        raise BadInput(f"{rotor.place}: this <rotor> names no <joint>. Add it.")
    joint = _joint_named(model, (named.text or "").strip(), plugin.scope, rotor.place)
    facts = _spin(named.get("spin"), named.place, "spin")
    for key, tag in (("thrust_coefficient", "cf"), ("torque_coefficient", "ct")):
        for given in (*rotor.children(tag), *plugin.element.children(f"rotors/{tag}"))[:1]:
            facts[key] = Fact(float(given.numbers(1)[0]), f"{given.place}: {tag}")
    axis = Fact(joint.axis, f"{joint.place}: its axis")
    return Motor(model.links[joint.child], joint, axis, facts)


def by_names(model: Model, chosen: Sequence[str]) -> list[Motor]:
    """The links that the user chose, or else those named like rotors."""
    names = [_named("link", name, model.links, "", "--rotor-links") for name in chosen]
    return [_unpowered(model, model.links[name]) for name in names or _likely_links(model)]


def _likely_links(model: Model) -> list[str]:
    for word in ROTOR_WORDS:
        pattern = re.compile(rf"(?<![a-z]){word}(?![a-z])")
        own_names = {name: name.rpartition("/")[2].lower() for name in model.links}
        found = [
            name
            for name, own in own_names.items()
            if pattern.search(own) and not OTHER_PARTS.search(own)
        ]
        if len(found) >= FEWEST_ROTORS:
            return sorted(found, key=lambda name: [int(n[:9]) for n in re.findall(r"\d+", name)])
    return []


def _unpowered(model: Model, link: Link) -> Motor:
    moving = [joint for joint in model.joints_above(link.name) if joint.travel != 0]
    if moving and moving[0].travel > FULL_TURN:
        joint = moving[0]
        axis = Fact(joint.axis, f"{joint.place}: its axis, with no plugin", Basis.ASSUMED)
        return Motor(link, joint, axis, {})
    axis = Fact(link.pose.turn[:, 2], f"{link.place}: its z, with no plugin", Basis.ASSUMED)
    return Motor(link, None, axis, {})


def refuse_servos(model: Model, motors: list[Motor]) -> None:
    servos = {
        joint.name: joint
        for motor in motors
        for joint in model.joints_above(motor.link.name)
        if joint.travel != 0 and joint is not motor.joint
    }
    if servos:
        raise BadInput(
            f"{next(iter(servos.values())).place}: its rotors are tilted or moved by "
            f"{', '.join(servos)}. The bench flies only rotors that are fixed to the body, and no "
            'servos. To import it at one tilt, make those joints type="fixed", with that tilt in '
            "their poses."
        )


def refuse_shared_links(model: Model, motors: list[Motor]) -> None:
    names = [motor.link.name for motor in motors]
    if shared := next((name for name in names if names.count(name) > 1), None):
        raise BadInput(f"{model.label}: two motors drive the link {shared}. Give each its own.")


def unit_axis(motor: Motor) -> Array:
    if (length := np.linalg.norm(motor.axis.value)) < 1e-9:
        raise BadInput(f"{motor.axis.source} is zero. Give the thrust's direction.")
    return motor.axis.value / length
