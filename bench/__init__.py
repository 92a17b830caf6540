"""tilthex-bench. The public API is `run`, `load`, `Run` and the two errors."""

import importlib
from typing import TYPE_CHECKING, Any

from bench.shadowing import refuse_if_hidden

if TYPE_CHECKING:
    from bench.api import Run, load, run
    from nodes.errors import BadInput, BenchFailure

__all__ = ["BadInput", "BenchFailure", "Run", "load", "run"]

refuse_if_hidden()


def __getattr__(name: str) -> Any:
    """Imported on first use, because the loop's processes import this package too."""
    if name in __all__:
        return getattr(
            importlib.import_module(
                "nodes.errors" if name in ("BadInput", "BenchFailure") else "bench.api"
            ),
            name,
        )
    raise AttributeError(f"module 'bench' has no attribute {name!r}")
