"""Tests the drawn parameters. Each is tested on what the others leave, so a weak one shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from bench.studies.influence.outcomes import Effect, Outcome
from bench.studies.influence.pairs import paired_shares
from bench.studies.influence.regression import Fit, Regression, Shapes
from bench.studies.influence.shapes import NOTHING, Parameter, whitening
from bench.studies.influence.shuffling import beats_shuffling
from nodes.model.quantities import Array

LEAST_DRAWS = 5
CONTRASTS = 2  # patterns of difference between grid points that are tested, at most
CONTRAST_WEIGHT = 0.2  # of an average's part of the chance of a false alarm
FOR_PAIRS = 0.1  # of the chance of a false alarm
FENCE = 3.0  # interquartile ranges beyond the quartiles, where an outlier is put
HOPELESS = 0.02  # a chance by the F test that isn't worth shuffling for
AMPLE = 25  # draws that carry the spread, for each term of a shape, at which the F test holds
MOST_SHUFFLED = 240  # draws
FEW = 60  # draws, below which a shape's overlap with the other parameters is allowed for


@dataclass(frozen=True)
class View:
    """An outcome as one number for each draw."""

    outcome: str
    values: Array  # with a mean of 0 and a length of 1
    rows: Any  # the draws that have one
    ranked: bool
    portion: float  # of the spread within the grid's points
    weight: float


def drawn_influence(
    parameters: dict[str, Parameter], outcomes: list[Outcome], chance: float
) -> dict[str, Effect]:
    """Of each that matters. `chance` is of a false alarm, for each."""
    views = [view for outcome in outcomes for view in _views(outcome)]
    allowed = (1 - FOR_PAIRS) * chance / (sum(view.weight for view in views) or 1)
    found: dict[str, Effect] = {}
    known: dict[tuple[bytes, bool], Shapes] = {}
    for view in views:
        if len(found) == len(parameters):
            break
        if (kind := (view.rows.tobytes(), view.ranked)) not in known:
            known[kind] = {key: p.shapes(view.rows, view.ranked) for key, p in parameters.items()}
        regression = Regression(view.values, known[kind])
        for key in [key for key in parameters if key not in found]:
            share = _share(view, regression, key, parameters[key], allowed * view.weight)
            if share is not None:
                found[key] = Effect(min(1.0, view.portion * share), view.outcome)
    return _in_pairs(parameters, views, FOR_PAIRS * chance) | found


def _in_pairs(
    parameters: dict[str, Parameter], views: list[View], chance: float
) -> dict[str, Effect]:
    """It looks at the first view alone, which is the peak error's unless that never varies."""
    if not views:
        return {}
    view = views[0]
    draws = {key: p.numbers[view.rows] for key, p in parameters.items() if p.numbers is not None}
    shares = paired_shares(view.values, draws, chance)
    return {key: Effect(view.portion * share, view.outcome) for key, share in shares.items()}


def _share(
    view: View, regression: Regression, key: str, parameter: Parameter, chance: float
) -> float | None:
    """What the parameter explains, or None if that may be chance.

    It is tested alone first: in few runs, another can resemble it by luck and take its credit.
    """
    tests: list[tuple[list[Fit], Fit | None]] = [([], regression.alone(key))]
    by_the_others, beside_them = regression.beside_the_others(key)
    if by_the_others:
        tests.append((by_the_others, beside_them))
    level, shapes = chance / len(tests), regression.shapes
    for taken, fit in tests:
        if fit is None or fit.chance > HOPELESS:
            continue
        others = _joined([shapes[t.key][t.shape] for t in taken], len(view.rows))
        rest = view.values - others @ (others.T @ view.values)
        if _is_ample(rest, shapes[key]):
            matters = fit.chance * len(shapes[key]) < level
        else:
            matters = _shuffled(view, parameter, rest, others, level)
        if matters:
            return float(rest @ rest) * (1 - fit.unexplained)
    return None


def _views(outcome: Outcome) -> list[View]:
    """Ranks bear any outlier, and count a crash as the worst. Values show finer effects."""
    views = _across_the_grid(outcome.name, rankdata(outcome.values, axis=0), ranked=True)
    if outcome.flown is not None and not outcome.flown.all():
        # An error in code may have a cause of its own, which would hide what the flights show.
        flights = np.where(outcome.flown, outcome.values, np.nan)[:, outcome.flown.any(axis=0)]
        if flights.size:
            ranks = rankdata(flights, axis=0, nan_policy="omit")
            views += _across_the_grid(outcome.name, ranks, ranked=True)
    if outcome.completed is not None:
        values = np.where(outcome.completed, outcome.values, np.nan)
        values = values[:, outcome.completed.any(axis=0)]
        if values.size:
            low, high = np.nanpercentile(values, (25, 75), axis=0)
            fenced = np.clip(values, low - FENCE * (high - low), high + FENCE * (high - low))
            views += _across_the_grid(outcome.name, fenced, ranked=False)
    return views


def _across_the_grid(name: str, table: Array, ranked: bool) -> list[View]:
    """The average over the points, and then how they differ, for an effect at only some."""
    table = table[:, np.nanmin(table, axis=0) < np.nanmax(table, axis=0)]
    rows = np.flatnonzero(~np.isnan(table).all(axis=1))
    if len(rows) < LEAST_DRAWS:
        return []
    table = np.nan_to_num(table[rows] - np.nanmean(table, axis=0))
    table /= np.abs(table).max()
    average = table.mean(axis=1)
    patterns, sizes, _ = np.linalg.svd(table - average[:, None], full_matrices=False)
    parts = [(average * np.sqrt(table.shape[1]), 1.0)]
    parts += [(part, CONTRAST_WEIGHT) for part in (patterns * sizes).T[:CONTRASTS]]
    return [
        View(name, part / np.linalg.norm(part), rows, ranked, portion, weight)
        for part, weight in parts
        if (portion := float(part @ part / np.sum(table**2))) > NOTHING
    ]


def _joined(bases: list[Array], rows: int) -> Array:
    table = np.column_stack([np.empty((rows, 0)), *bases])
    return table @ whitening(table.T @ table)


def _is_ample(rest: Array, shapes: list[Array]) -> bool:
    """Three failures in 100,000 runs are still only three."""
    carrying = (rest @ rest) ** 2 / np.sum(rest**4)
    return bool(carrying >= AMPLE * max(shape.shape[1] for shape in shapes))


def _shuffled(view: View, parameter: Parameter, rest: Array, others: Array, chance: float) -> bool:
    rows = view.rows
    if len(rows) > FEW:
        kept = _telling(rest)
        rows, rest, others = rows[kept], rest[kept] - rest[kept].mean(), np.empty((len(kept), 0))
    shapes = parameter.shapes(rows, view.ranked)
    return beats_shuffling(rest / np.linalg.norm(rest), others, shapes, chance)


def _telling(rest: Array) -> Any:
    """The draws that stand out most, and as many others. Chosen by outcome, they bias nothing."""
    order, half = np.argsort(-np.abs(rest), kind="stable"), MOST_SHUFFLED // 2
    if len(order) <= MOST_SHUFFLED:
        return order
    return np.append(order[:half], np.random.default_rng(0).choice(order[half:], half, False))
