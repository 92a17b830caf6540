"""The public API."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bench.flight.options import Setup
from bench.results import run as results
from bench.results.run import Run
from bench.running import runner
from scenarios.load import load_plan

__all__ = ["Run", "load", "run"]


def run(
    scenario: str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    clock: str = "fast",
    seed: int | None = None,
    trajectory: str | Path | None = None,
    out: str | Path | None = None,
) -> Run:
    """Fly a bundled scenario or a TOML file. `settings` maps dotted keys to values, like `--set`.

    On the fast clock nothing is written unless `out` names a folder.
    """
    settings = {**(settings or {}), **({} if seed is None else {"seed": seed})}
    plan = load_plan(scenario, settings, Path(trajectory) if trajectory else None)
    if clock == "fast" and out is None:
        return runner.fly_in_memory(plan)
    return runner.fly(plan, Setup(clock), Path(out) if out else None)


def load(folder: str | Path) -> Run:
    """Read a run's folder."""
    return results.load_run(Path(folder))
