"""Explains an outcome by the parameters' shapes, best first."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from bench.studies.influence.shapes import NOTHING, whitening
from nodes.model.quantities import Array

WORTH_REMOVING = 0.3  # chance, shared among the parameters, below which a shape is taken out
LEAST_FREEDOM = 4  # degrees that are kept for the test that follows
Shapes = dict[str, list[Array]]  # for each parameter


class Fit(NamedTuple):
    chance: float  # by the F test, which is only a guide for few or lopsided runs
    unexplained: float  # share of what was left
    key: str
    shape: int


def f_test(explained: float, terms: int, freedom: int) -> float:
    """The chance that so many terms explain this share of noise with these degrees of freedom."""
    if terms >= freedom:
        return 1.0
    return float(betainc((freedom - terms) / 2, terms / 2, min(1.0, max(0.0, 1 - explained))))


class Regression:
    """It works on inner products, so a step costs the same for any number of runs."""

    def __init__(self, outcome: Array, shapes: Shapes) -> None:
        """`outcome` has a mean of 0 and a length of 1."""
        self.shapes = shapes
        self._columns: dict[tuple[str, int], slice] = {}
        start = 1  # after the outcome's own column
        for key, bases in shapes.items():
            for i, basis in enumerate(bases):
                self._columns[key, i] = slice(start, start + basis.shape[1])
                start += basis.shape[1]
        table = np.column_stack([outcome, *(b for bases in shapes.values() for b in bases)])
        self._products, self._freedom = table.T @ table, len(outcome) - 1
        self._worth = WORTH_REMOVING / len(shapes)
        self._from_all = self._steps(without=None)

    def alone(self, key: str) -> Fit | None:
        return min(self._fits(self._products, self._freedom, {key}), default=None)

    def beside_the_others(self, key: str) -> tuple[list[Fit], Fit | None]:
        """What the other parameters explain, and this one's best fit to the rest.

        The first is chosen with no regard to this parameter, or its test would be biased.
        """
        taken, products, freedom = self._from_all
        if any(fit.key == key for fit in taken):
            taken, products, freedom = self._steps(without=key)
        return taken, min(self._fits(products, freedom, {key}), default=None)

    def _steps(self, without: str | None) -> tuple[list[Fit], Array, int]:
        keys = {key for key, _ in self._columns if key != without}
        taken: list[Fit] = []
        products, freedom = self._products, self._freedom
        while (fit := min(self._fits(products, freedom, keys), default=None)) is not None:
            columns = self._columns[fit.key, fit.shape]
            along = products[:, columns] @ whitening(products[columns, columns])
            if fit.chance > self._worth or freedom - along.shape[1] < LEAST_FREEDOM:
                break
            products, freedom = products - along @ along.T, freedom - along.shape[1]
            taken.append(fit)
        return taken, products, freedom

    def _fits(self, products: Array, freedom: int, keys: set[str]) -> list[Fit]:
        fits = []
        for (key, shape), columns in self._columns.items():
            if key in keys and products[0, 0] > NOTHING:
                along = products[0, columns] @ whitening(products[columns, columns])
                explained = float(along @ along / products[0, 0])
                if len(along):
                    chance = f_test(explained, len(along), freedom)
                    fits.append(Fit(chance, 1 - explained, key, shape))
        return fits
