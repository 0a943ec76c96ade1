"""Keeps one copy of equal matrices. Vehicle types mostly have the same times and uses, and a matrix can be 32 MB."""

from weakref import WeakValueDictionary

import numpy as np

from laroute.problem.route import Floats

_SMALLEST_SHARED = 10_000
"""A matrix with fewer entries is not worth sharing."""
_KEY_ENTRIES = 997
"""Matrices are looked up by about this many of their entries, and then compared in full."""
_in_use: WeakValueDictionary[tuple[tuple[int, ...], bytes], Floats] = WeakValueDictionary()


def shared_copy(matrix: Floats) -> Floats:
    """An equal array that is already in use, or else this one. Nothing may write to it afterwards."""
    if matrix.size < _SMALLEST_SHARED:
        return matrix
    sample = matrix.ravel()[:: 1 + matrix.size // _KEY_ENTRIES].tobytes()
    known = _in_use.setdefault((matrix.shape, sample), matrix)
    return known if known is matrix or np.array_equal(known, matrix) else matrix
