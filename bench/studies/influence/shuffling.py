"""A permutation test: does a parameter fit better than it would if its draws were shuffled?

Each parameter is drawn apart from all else. If it does nothing, any order of its values was as
likely as the true one. So the test is exact for few runs, ties, outliers and rare failures.
"""

import math

import numpy as np
from scipy.special import betaincinv

from bench.studies.influence.regression import f_test
from bench.studies.influence.shapes import NOTHING
from nodes.model.quantities import Array

MATCHES = 10  # shuffles that fit as well, at which the fit counts as chance
BATCH = 2000  # shuffles


def beats_shuffling(rest: Array, others: Array, shapes: list[Array], chance: float) -> bool:
    """`rest` is the outcome less its fit by `others`, an orthonormal basis. Its length is 1."""
    freedom = len(rest) - 1 - others.shape[1]
    shapes = [shape for shape in shapes if shape.shape[1] < freedom]
    if not shapes:
        return False
    fixed, order = np.column_stack([rest, others]).T, np.arange(len(rest))
    true = fixed[:, None, :]
    best = min(f_test(_explained(true, s)[0], s.shape[1], freedom) for s in shapes)
    as_good = [1 - betaincinv((freedom - s.shape[1]) / 2, s.shape[1] / 2, best) for s in shapes]
    random, matches = np.random.default_rng(0), 0
    for _ in range(math.ceil(MATCHES / chance / BATCH)):
        shuffled = fixed[:, random.permuted(np.tile(order, (BATCH, 1)), axis=1)]
        matched = [
            _explained(shuffled, shape) >= share - math.sqrt(NOTHING)
            for shape, share in zip(shapes, as_good, strict=True)
        ]
        matches += int(np.any(matched, axis=0).sum())
        if matches >= MATCHES:
            return False
    return True


def _explained(fixed: Array, shape: Array) -> Array:
    """The share of the rest that a shape explains beside the others, for each order of the rows."""
    along = np.moveaxis(fixed @ shape, 0, -1)  # order, term, then the rest and the others
    rest, others = along[..., :1], along[..., 1:]
    if not others.size:
        return np.sum(rest**2, axis=(1, 2))
    apart = (1 + NOTHING) * np.eye(shape.shape[1]) - others @ others.transpose(0, 2, 1)
    solved = rest / apart if shape.shape[1] == 1 else np.linalg.solve(apart, rest)
    return np.sum(rest * solved, axis=(1, 2))
