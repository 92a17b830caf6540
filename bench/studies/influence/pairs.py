"""Finds parameters that matter as a pair, as mass and thrust do: it is their ratio that counts."""

import numpy as np
from scipy.stats import norm, rankdata

from bench.studies.influence.shapes import NOTHING
from nodes.model.quantities import Array


def paired_shares(outcome: Array, draws: dict[str, Array], chance: float) -> dict[str, float]:
    """For each of a pair, half of what their product explains. `chance` is for each parameter.

    `outcome` has a mean of 0 and a length of 1. Ranks have lighter tails than a normal
    distribution, so its limit errs on the safe side for any outcome and any number of draws.
    """
    keys = [key for key, values in draws.items() if len(np.unique(values)) > len(values) / 2]
    if len(keys) < 2:
        return {}
    ranks = np.column_stack([rankdata(draws[key]) for key in keys])
    ranks = (ranks - ranks.mean(axis=0)) / ranks.std(axis=0)
    weighted = ranks * outcome[:, None]
    together = weighted.T @ ranks
    np.fill_diagonal(together, 0)
    # If one of the two does nothing, the other sets the sum's σ. Either may be that one.
    sigmas = np.linalg.norm(weighted, axis=0)
    scores = np.abs(together) / (np.maximum.outer(sigmas, sigmas) + NOTHING)
    limit = norm.isf(chance / 2 / (len(keys) - 1))
    return {
        key: float(together[i, scores[i].argmax()] ** 2 / len(outcome) / 2)
        for i, key in enumerate(keys)
        if scores[i].max() > limit
    }
