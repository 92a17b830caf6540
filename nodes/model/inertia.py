"""An inertia tensor, as its diagonal and its products: the entries xy, xz and yz."""

import numpy as np

from nodes.model.quantities import IDENTITY, Array, Quat, Vec3, as_vec3


def tensor(diagonal: Vec3, products: Vec3) -> Array:
    (xx, yy, zz), (xy, xz, yz) = diagonal, products
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


def parts(matrix: Array) -> tuple[Vec3, Vec3]:
    return as_vec3(matrix.diagonal()), as_vec3(matrix[np.triu_indices(3, 1)])


def principal(diagonal: Vec3, products: Vec3) -> tuple[Vec3, Quat]:
    """The principal moments, and the attitude of their axes on the body."""
    if not any(products):
        return diagonal, IDENTITY
    from scipy.spatial.transform import Rotation  # slow to import, and most vehicles don't need it

    moments, axes = np.linalg.eigh(tensor(diagonal, products))
    right_handed = axes * np.sign(np.linalg.det(axes))
    w, x, y, z = Rotation.from_matrix(right_handed).as_quat(scalar_first=True).tolist()
    return as_vec3(moments), (w, x, y, z)
