"""Campaigns whose outcome is a formula, so that what matters is known by construction."""

import itertools

import numpy as np

from bench.studies.design import Campaign, Distribution

EVEN = Distribution(uniform=(-1, 1))
NAMES = Distribution(choice=("cylinder", "cone", "rotors"))
VECTORS = Distribution(choice=([0, 0, 0], [1, 0, 0], [0, 2, 0]))
KINDS = (EVEN, Distribution(normal=(1, 0.1)), NAMES, VECTORS, Distribution(choice=(1, 2)))


def inert(count):
    return {f"inert{i}": KINDS[i % len(KINDS)] for i in range(count)}


def made_up(seed, runs, random, outcome, grid=None):
    """`outcome(settings, shared, own)` gives a peak error, or some of a result's keys.

    `shared` is noise that a seed gives at every grid point, and `own` is noise for one run.
    """
    campaign = Campaign("hover", runs=runs, grid=grid or {}, random=random)
    generator = np.random.default_rng(seed)
    draws = {key: _draws(spread, runs, generator) for key, spread in random.items()}
    shared, results = generator.normal(size=runs).tolist(), []
    for point in itertools.product(*campaign.grid.values()):
        for run, own in enumerate(generator.normal(size=runs).tolist()):
            settings = {"seed": run, **dict(zip(campaign.grid, point, strict=True))}
            settings |= {key: values[run] for key, values in draws.items()}
            given = outcome(settings, shared[run], own)
            results.append(
                {"index": len(results), "settings": settings, "passed": True, "failed": []}
                | {"ended": "completed", "reason": "", "duration": 1.0, "envelope": [0.01] * 100}
                | (given if isinstance(given, dict) else {"peak_error": given})
            )
    return campaign, results


def _draws(spread, runs, generator):
    if spread.choice:
        return [spread.choice[i] for i in generator.integers(len(spread.choice), size=runs)]
    if spread.uniform:
        return generator.uniform(*spread.uniform, runs).tolist()
    return generator.normal(*spread.normal, runs).tolist()


CRASHED = {"passed": False, "ended": "crashed", "peak_error": None, "envelope": [None] * 100}
ABORTED = {"passed": False, "ended": "aborted", "peak_error": 1e6}


def failing(check, fails, peak_error, **more):
    return {
        "passed": not fails,
        "failed": [check] if fails else [],
        "peak_error": peak_error,
    } | more
