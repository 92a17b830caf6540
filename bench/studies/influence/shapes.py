"""The ways in which an outcome may depend on a drawn parameter."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from bench.studies.design import Distribution
from nodes.model.quantities import Array

MOST_CHOICES = 30  # that are told apart; the rarest others count as one
NOTHING = 1e-9  # of a spread of 1: what rounding leaves


@dataclass(frozen=True)
class Parameter:
    """Its value in each draw."""

    numbers: Array | None  # for a vector, its length
    middle: float  # where an effect that grows on both sides is likely to be least
    choices: Any | None  # a number for each value that it chooses among

    def shapes(self, rows: Any, ranked: bool) -> list[Array]:
        """Each is an orthonormal basis over these rows, with a column for each of its terms."""
        terms: list[Any] = []
        if self.choices is not None:
            chosen = self.choices[rows]
            terms.append([chosen == choice for choice in np.unique(chosen)[:MOST_CHOICES]])
        if self.numbers is not None and len(np.unique(self.numbers[rows])) > 2:
            slope, vee = self.numbers[rows], np.abs(self.numbers[rows] - self.middle)
            if ranked:
                slope, vee = rankdata(slope), rankdata(vee)
            terms += [[slope], [vee], [slope, vee, (slope - slope.mean()) ** 2]]
        return [basis for basis in map(_orthonormal, terms) if basis.size]


def parameter_of(values: list[Any], spread: Distribution | None) -> Parameter:
    if spread and not spread.choice:
        least, greatest = spread.uniform or (min(values), max(values))
        centre = spread.normal[0] if spread.normal else (least + greatest) / 2
        return Parameter(np.array(values, float), _middle(least, greatest, centre), None)
    _, first, kinds, counts = np.unique(
        [repr(value) for value in values],
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    commonest_first = rankdata(-counts, "ordinal")[kinds]
    sizes = np.array([_size(values[place]) for place in first])
    if not np.isfinite(sizes).all():
        return Parameter(None, 0.0, commonest_first)
    middle = _middle(sizes.min(), sizes.max(), float(np.median(sizes)))
    return Parameter(sizes[kinds], middle, commonest_first)


def _middle(least: float, greatest: float, centre: float) -> float:
    """Zero if the parameter takes both signs, as a wind does."""
    return 0.0 if least < 0 < greatest else centre


def _size(value: Any) -> float:
    """A number itself, a vector's length, or else NaN."""
    if isinstance(value, list | tuple):
        return float(np.linalg.norm([_size(part) for part in value]))
    return float(value) if isinstance(value, float | int) else np.nan


def _orthonormal(terms: list[Any]) -> Array:
    table = np.array([term for term in terms if term.min() < term.max()], float).T
    if not table.size:
        return table
    table = table - table.mean(axis=0)
    table /= np.linalg.norm(table, axis=0)
    return table @ whitening(table.T @ table)


def whitening(products: Array) -> Array:
    """Turns terms with these inner products into orthonormal ones, less any that add nothing."""
    spreads, directions = np.linalg.eigh(products)
    return directions[:, spreads > NOTHING] / np.sqrt(spreads[spreads > NOTHING])
