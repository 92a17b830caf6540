"""Tests a key of the grid, by comparing its values on the same seed and draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import chi2, f, kendalltau, rankdata

from bench.studies.influence.outcomes import Effect, Layout, Outcome
from bench.studies.influence.shapes import NOTHING
from nodes.model.quantities import Array

LEAST_BLOCKS = 3
LEAST_FOR_A_TREND = 7  # values; the order of fewer is too easily chance
MOST_COUNTED_EXACTLY = 50  # values of a trend


def grid_influence(
    key: str, layout: Layout, outcomes: list[Outcome], chance: float
) -> Effect | None:
    """`chance` is that of a false alarm."""
    columns = _columns(key, layout)
    if columns.shape[1] < 2:
        return None
    tests = [(outcome, p) for outcome in outcomes for p in _chances(outcome, columns)]
    for outcome, p in tests:
        if p < chance / len(tests):
            return Effect(_share(outcome.values[:, columns]), outcome.name)
    return None


def _columns(key: str, layout: Layout) -> Any:
    """The layout's columns: a row for each setting of the other keys, across this key's values."""
    levels = list(dict.fromkeys(map(repr, layout.grid[key])))
    rows: dict[Any, dict[str, int]] = {}
    for column, value in enumerate(layout.grid[key]):
        others = tuple(repr(each[column]) for name, each in layout.grid.items() if name != key)
        rows.setdefault(others, {})[repr(value)] = column
    whole = [[row[level] for level in levels] for row in rows.values() if len(row) == len(levels)]
    return np.array(whole, int) if whole else np.empty((0, 0), int)


def _chances(outcome: Outcome, columns: Any) -> list[float]:
    ranks = _blocks(outcome.values[:, columns], lambda table: rankdata(table, axis=-1))
    chances = [_friedman(ranks)]
    if columns.shape[1] >= LEAST_FOR_A_TREND:
        chances.append(_trend(ranks.mean(axis=0)))
    if outcome.completed is not None:
        values = np.where(outcome.completed, outcome.values, np.nan)
        positive = (values[outcome.completed] > 0).all()  # errors change by factors
        chances.append(_paired_f(_blocks(values[:, columns], np.log if positive else np.asarray)))
    return chances


def _blocks(table: Array, scale: Callable[[Array], Array]) -> Array:
    """From draws × other settings × values, a row for each draw: it is one piece of evidence.

    With only a draw or two, each setting of the other keys is a row, unless it repeats another.
    """
    whole: Any = ~np.isnan(table).any(axis=2)
    if len(table) < LEAST_BLOCKS:
        return scale(np.unique(table[whole], axis=0))
    sums, counts = np.where(whole[..., None], scale(table), 0).sum(axis=1), whole.sum(axis=1)
    return sums[counts > 0] / counts[counts > 0, None]


def _friedman(ranks: Array) -> float:
    """Friedman's test, which for a yes or no is Cochran's. Unlike scipy's, it takes two values."""
    centred = ranks - ranks.mean(axis=1, keepdims=True)
    spread, freedom = np.sum(centred**2), ranks.shape[1] - 1
    if spread < NOTHING:
        return 1.0
    return float(chi2.sf(freedom * np.sum(centred.sum(axis=0) ** 2) / spread, freedom))


def _trend(means: Array) -> float:
    """Along the values as they were listed. It needs no more than one run at each."""
    if means.min() == means.max():
        return 1.0
    exact = len(np.unique(means)) == len(means) <= MOST_COUNTED_EXACTLY
    method = "exact" if exact else "asymptotic"
    return float(kendalltau(np.arange(len(means)), means, method=method).pvalue)


def _paired_f(blocks: Array) -> float:
    """Analysis of variance for repeated measures. For two values it is the paired t test."""
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    # Outcomes that come in steps, such as counts, can agree exactly by chance.
    centred = np.unique(centred[blocks.min(axis=1) < blocks.max(axis=1)], axis=0)
    count, levels = centred.shape
    if count < LEAST_BLOCKS:
        return 1.0
    effect = centred.mean(axis=0)
    between, within = count * np.sum(effect**2), np.sum((centred - effect) ** 2)
    ratio = (count - 1) * between / max(within, NOTHING * between)
    return float(f.sf(ratio, levels - 1, (levels - 1) * (count - 1)))


def _share(table: Array) -> float:
    """Of the spread in the ranks of all runs, what lies between the key's values."""
    ranks = rankdata(table).reshape(-1, table.shape[2])
    return float(np.var(ranks.mean(axis=0)) / np.var(ranks))
