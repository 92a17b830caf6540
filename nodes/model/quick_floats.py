"""A quicker way for Python's floats to enter compiled code.

Some 200 floats do so in each tick. numba makes four calls into Python for each, where one is
enough, and that is a tenth of a tick on the fast clock. Nothing else depends on this file.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import boxing, cgutils, pythonapi

MAYBE_AN_ERROR = -1.0  # what PyFloat_AsDouble returns if it fails


@contextlib.contextmanager
def quick_floats() -> Iterator[None]:
    """For what is compiled meanwhile, and so not for a user's own numba code."""
    registry = getattr(getattr(pythonapi, "_unboxers", None), "functions", {})
    if (usual := registry.get(types.Float)) is None:  # a numba that keeps them elsewhere
        yield
        return
    registry[types.Float] = _unbox
    try:
        yield
    finally:
        registry[types.Float] = usual


def _unbox(kind: Any, python_float: Any, context: Any) -> Any:
    """Writes the machine code that reads one float, as `numba.extending.unbox` describes."""
    if kind != types.float64:
        return boxing.unbox_float(kind, python_float, context)
    code, value = context.builder, context.pyapi.float_as_double(python_float)
    failed = cgutils.alloca_once_value(code, cgutils.false_bit)
    with code.if_then(code.fcmp_ordered("==", value, value.type(MAYBE_AN_ERROR)), likely=False):
        code.store(context.pyapi.c_api_error(), failed)
    return pythonapi.NativeValue(value, is_error=code.load(failed))
