"""Types shared by settings, messages and kernels."""

from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Ge, Gt, Le
from numpy.typing import NDArray

GRAVITY = 9.81  # m/s²

Vec3 = tuple[float, float, float]
Quat = tuple[float, float, float, float]  # Hamilton w, x, y, z; body to world
Six = tuple[float, float, float, float, float, float]  # a force, and then a moment
Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
# The number is the count of dimensions, which compiled code needs to know.
Array1 = Annotated[Array, 1]
Array2 = Annotated[Array, 2]
Array3 = Annotated[Array, 3]

ZERO: Vec3 = (0.0, 0.0, 0.0)
UP: Vec3 = (0.0, 0.0, 1.0)
IDENTITY: Quat = (1.0, 0.0, 0.0, 0.0)

LARGEST = 1e6  # no setting comes near it, and products of settings stay finite
Real = Annotated[float, Ge(-LARGEST), Le(LARGEST)]
Positive = Annotated[float, Gt(0), Le(LARGEST)]
NonNegative = Annotated[float, Ge(0), Le(LARGEST)]
Fraction = Annotated[float, Ge(0), Le(1)]
Triple = tuple[Real, Real, Real]


def as_vec3(values: Array) -> Vec3:
    x, y, z = values.tolist()
    return x, y, z


class Settings:
    """Base of the dataclasses that are read from files.

    Pydantic validates them when a file is loaded, so loop processes never import it.
    """

    __pydantic_config__: ClassVar = {"extra": "forbid", "allow_inf_nan": False}
