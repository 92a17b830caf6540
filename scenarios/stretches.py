"""The unbroken stretches in which something holds."""

import numpy as np

from nodes.model.quantities import Flags


def stretches_of(holds: Flags) -> list[range]:
    """The rows of each."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return [range(first, after) for first, after in edges.reshape(-1, 2)]
