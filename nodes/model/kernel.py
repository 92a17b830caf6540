"""Decorators that compile the per-tick mathematics with numba."""

import functools
import hashlib
import os
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin

import numba
from numba import types

from nodes.model.quantities import Array
from nodes.model.quick_floats import quick_floats

Function = TypeVar("Function", bound=Callable[..., Any])
SHARED_FILES = ("quantities.py", "quick_floats.py")  # besides those with kernels or named tuples
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}


def kernel(function: Function) -> Function:
    """Compile a function into the compiled functions that call it."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls in flight.

    It is compiled at import, for its annotated types alone, so nothing can compile after arming.
    The kernels that it calls must stand above it. Arrays must be C-ordered float64: nothing checks.
    A named tuple costs nothing as an argument, but return plain ones: see `docs/architecture.md`.
    """
    hints = function.__annotations__
    signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
    compile_now = functools.partial(numba.njit, signature, error_model="numpy")
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    try:
        with quick_floats():
            try:
                compiled = compile_now(cache=True)(function)
            except OSError:  # the cache's disk is full, which only makes the next start slow
                compiled = compile_now(cache=False)(function)
    finally:
        config.CACHE_DIR = users_folder
    # The machine code itself: numba's dispatcher costs more than most of these functions do.
    return cast(Function, compiled.get_overload(signature))


def filler(vector: Array) -> Callable[..., None]:
    """`filler(vector)(*values)` does `vector[:] = values`, three times as fast."""
    return functools.partial(struct.Struct(f"{len(vector)}d").pack_into, vector.data, 0)


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return types.Array(types.float64, get_args(hint)[1], "C")
    if get_origin(hint) is tuple:
        return types.Tuple([_numba_type(part) for part in get_args(hint)])
    if hasattr(hint, "_fields"):
        parts = [_numba_type(part) for part in hint.__annotations__.values()]
        return types.BaseTuple.from_types(parts, hint)
    return _SCALARS[hint]


@functools.cache
def _cache_folder() -> str:
    """A folder named after the shared sources: numba's cache misses changes across files."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source or b"NamedTuple" in source or path.name in SHARED_FILES:
            digest.update(source)
    name = f"tilthex/{digest.hexdigest()[:16]}"
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return tempfile.mkdtemp(prefix="tilthex-kernels-")
    return str(folder)
