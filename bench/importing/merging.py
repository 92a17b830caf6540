"""Joins several files' descriptions into one, and says where they disagree."""

import math
from collections import defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment

from bench.importing.facts import (
    GREATEST_THRUST,
    TORQUE_RATIO,
    Basis,
    Description,
    Fact,
    Facts,
    shown,
)

TOLERANCE = 0.02  # as a share of the larger value, or of a vector's length
PRODUCTS = "products_of_inertia"
NOT_COMPARED = ("name", PRODUCTS)


def merged(first: Description, other: Description) -> Description:
    """The first's value wins, unless it is only assumed."""
    clashes: dict[str, list[tuple[str, Fact, Fact]]] = defaultdict(list)

    def joined(ours: Facts, theirs: Facts, owner: str) -> Facts:
        for key, fact in _comparable(ours).items():
            rival = _comparable(theirs).get(key)
            if rival and key not in NOT_COMPARED and _differ(fact.value, rival.value):
                clashes[key].append((owner, *_by_trust(fact, rival)))
        both = {key: _by_trust(ours[key], theirs[key])[0] for key in ours.keys() & theirs.keys()}
        return theirs | ours | both

    whole = Description(
        f"{first.label} and {other.label}",
        joined(first.body, other.body, ""),
        first.rotors or other.rotors,
        cautions=first.cautions + other.cautions,
        notes=list(dict.fromkeys(first.notes + other.notes)),
    )
    _keep_one_tensor(
        whole, first if whole.body.get("inertia") is first.body.get("inertia") else other
    )
    if first.rotors and len(first.rotors) == len(other.rotors):
        pairs = _pairs(first, other, whole.cautions)
        whole.rotors = [joined(*pair, f"rotors.{i}") for i, pair in enumerate(pairs)]
    elif first.rotors and other.rotors:
        whole.cautions.append(
            f"The files disagree on the number of rotors: {len(first.rotors)} in {first.label}, "
            f"which are used, against {len(other.rotors)} in {other.label}. Check that they are "
            "of one vehicle."
        )
    whole.cautions += [_disagreement(key, found) for key, found in clashes.items()]
    return whole


def _keep_one_tensor(whole: Description, chosen: Description) -> None:
    """The products come from the file that gave the moments, even if it has none."""
    whole.body.pop(PRODUCTS, None)
    if PRODUCTS in chosen.body:
        whole.body[PRODUCTS] = chosen.body[PRODUCTS]


def _by_trust(first: Fact, other: Fact) -> tuple[Fact, Fact]:
    yields = first.basis is Basis.ASSUMED and other.basis is not Basis.ASSUMED
    return (other, first) if yields else (first, other)


def _comparable(facts: Facts) -> Facts:
    """With the two figures by which PX4 describes a rotor, and the inertia with its products."""
    found, thrust = {}, facts.get("thrust_coefficient")
    if thrust and thrust.value and (torque := facts.get("torque_coefficient")):
        found[TORQUE_RATIO] = torque._replace(value=torque.value / thrust.value)
    if thrust and (fastest := facts.get("max_hz")):
        found[GREATEST_THRUST] = thrust._replace(value=thrust.value * fastest.value**2)
    if moments := facts.get("inertia"):
        products = facts[PRODUCTS].value if PRODUCTS in facts else (0.0, 0.0, 0.0)
        return found | facts | {"inertia": moments._replace(value=(moments.value, products))}
    return found | facts


def _differ(a: object, b: object) -> bool:
    ours, theirs = np.array(a, float), np.array(b, float)
    size = max(np.linalg.norm(ours), np.linalg.norm(theirs))
    return bool(np.linalg.norm(ours - theirs) > TOLERANCE * size)


def _pairs(
    first: Description, other: Description, cautions: list[str]
) -> list[tuple[Facts, Facts]]:
    """Rotors are matched by where they are, since the files may number them differently."""
    apart = [[_apart(ours, theirs) for theirs in other.rotors] for ours in first.rotors]
    _, matches = linear_sum_assignment(np.array(apart) - 1e-6 * np.eye(len(apart)))
    pairs = [(rotor, other.rotors[i]) for rotor, i in zip(first.rotors, matches, strict=True)]
    if matches.tolist() != sorted(matches):
        cautions.append(
            f"The files disagree on the rotors' order. That of {first.label} is used, and its "
            f"rotors are numbers {', '.join(map(str, matches))} in {other.label}, counting from 0."
        )
    return pairs


def _apart(ours: Facts, theirs: Facts) -> float:
    """Squared, in m². The spin only settles a tie, as between the two rotors on one arm."""
    spins = {each["spin"].value for each in (ours, theirs) if "spin" in each}
    return math.dist(ours["position"].value, theirs["position"].value) ** 2 + 1e-5 * len(spins)


def _disagreement(key: str, found: list[tuple[str, Fact, Fact]]) -> str:
    owner, used, other = found[0]
    where = ""
    if owner:
        numbers = ", ".join(name.removeprefix("rotors.") for name, _, _ in found)
        where = f" of rotors {numbers}. For {owner}" if len(found) > 1 else f" of {owner}"
    return (
        f"The files disagree on the {key}{where}: {shown(used.value)} ({used.source}), which is "
        f"used, against {shown(other.value)} ({other.source})."
    )
