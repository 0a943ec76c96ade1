"""Keeps one copy of equal matrices. Vehicle types mostly have the same times and uses, and a matrix can be 32 MB."""

from weakref import WeakValueDictionary

import numpy as np

from laroute.problem.route import Floats

_SMALL, _SAMPLE = 10_000, 997
_in_use: WeakValueDictionary[tuple[tuple[int, ...], bytes], Floats] = WeakValueDictionary()


def shared_copy(matrix: Floats) -> Floats:
    """An equal array that is already in use, or else this one. Nothing may write to it afterwards."""
    if matrix.size < _SMALL:
        return matrix
    known = _in_use.setdefault((matrix.shape, matrix.ravel()[:: 1 + matrix.size // _SAMPLE].tobytes()), matrix)
    return known if known is matrix or np.array_equal(known, matrix) else matrix
