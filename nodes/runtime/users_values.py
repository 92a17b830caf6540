"""The arrays that a user's code is given, and the check of the numbers that it returns."""

import functools
import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, get_origin

import numpy as np

_FLOAT = np.dtype(float)
_VECTORS = (tuple, Sequence)
ABSURD = 1e30  # for a state or a wrench. Much past it, the nodes that follow would overflow
ROUNDING = 1e-6  # the imaginary part that may be left by a routine such as `sqrtm`


def with_arrays(message: Any) -> SimpleNamespace:
    """The message with its vectors as numpy arrays."""
    given = SimpleNamespace(**vars(message))
    fields = vars(given)
    for name in _vector_fields(message.__class__):
        if name in fields:
            fields[name] = np.array(fields[name])
    return given


@functools.cache
def _vector_fields(kind: type) -> list[str]:
    return [name for name, hint in kind.__annotations__.items() if get_origin(hint) in _VECTORS]


def finite(values: Any, size: int, what: str) -> Any:
    """`values` as a tuple of floats, or an error that says what is wrong with them."""
    array = np.asarray(values)
    if array.dtype.kind == "c":
        if not np.abs(array.imag).max() <= ROUNDING:
            raise ValueError(f"the {what} must be real, not {array.tolist()}")
        array = array.real
    numbers = np.asarray(array, dtype=float).ravel().tolist()
    if len(numbers) != size or not all(map(math.isfinite, numbers)):
        raise ValueError(f"the {what} must be {size} finite numbers, not {numbers}")
    return tuple(numbers)


def usable(values: Any, size: int, what: str) -> Any:
    """As `finite`, for numbers that the next node will compute with."""
    if type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == (size,):
        numbers = tuple(values.tolist())  # the usual case, at a quarter of the cost
        if math.hypot(*numbers) <= ABSURD:
            return numbers
    numbers = finite(values, size, what)
    if math.hypot(*numbers) > ABSURD:
        raise ValueError(f"the {what} has overflowed: {list(numbers)}")
    return numbers
