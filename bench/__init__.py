"""tilthex-bench. The public API is `run`, `load`, `Run` and the two errors."""

import importlib
from typing import TYPE_CHECKING, Any

from nodes.errors import BadInput, BenchFailure

if TYPE_CHECKING:
    from bench.api import Run, load, run

__all__ = ["BadInput", "BenchFailure", "Run", "load", "run"]


def __getattr__(name: str) -> Any:
    """Imported on first use, because the loop's processes import this package too."""
    if name in __all__:
        return getattr(importlib.import_module("bench.api"), name)
    raise AttributeError(f"module 'bench' has no attribute {name!r}")
