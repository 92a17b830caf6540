"""tilthex-bench. The public API is `run`, `load`, `Run`, `Env` and the two errors."""

import importlib
from typing import TYPE_CHECKING, Any

from bench.shadowing import refuse_if_hidden

if TYPE_CHECKING:
    from bench.api import Run, load, run
    from bench.learning.env import Env as Env
    from nodes.errors import BadInput, BenchFailure

__all__ = ["BadInput", "BenchFailure", "Run", "load", "run"]  # Env needs an extra, so `*` leaves it

refuse_if_hidden()


def _environment() -> Any:
    try:
        return importlib.import_module("bench.learning.env").Env
    except ModuleNotFoundError as error:
        if error.name not in ("gymnasium", "greenlet"):
            raise
        raise ImportError(
            "bench.Env needs the extra `gym`. In the bench's folder: pip install '.[gym]'"
        ) from None


def __getattr__(name: str) -> Any:
    """Imported on first use, because the loop's processes import this package too."""
    if name == "Env":
        return _environment()
    if name in __all__:
        return getattr(
            importlib.import_module(
                "nodes.errors" if name in ("BadInput", "BenchFailure") else "bench.api"
            ),
            name,
        )
    raise AttributeError(f"module 'bench' has no attribute {name!r}")
