"""The hash by which a study knows an instance."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Set
from typing import Any

import attrs
import numpy as np

from laroute.problem import Instance


def instance_hash(instance: Instance) -> str:
    """A hash of all that a result depends on, which is neither the instance's name nor its file's layout."""
    vehicles = None if instance.vehicles is None else int(instance.vehicles)
    facts = (int(instance.capacity), vehicles, instance.ids, str(instance.load_unit), int(instance.divisor))
    digest = hashlib.sha256(repr(facts).encode())
    for values in (instance.costs, instance.demands, instance.coordinates):
        if values is not None:
            digest.update(_bytes(values))
    # A plain instance adds nothing here, which keeps the hash that stored runs have for it.
    if instance.min_vehicles or instance.rules or instance.details:
        for piece in _pieces((instance.min_vehicles or 0, instance.rules, instance.details)):
            digest.update(piece + b"\0")
    for piece in _pieces(instance.constraints) if instance.constraints else ():
        digest.update(piece + b"\0")
    return digest.hexdigest()


def _bytes(values: np.ndarray[Any, Any]) -> bytes:
    return values.astype(values.dtype.newbyteorder("<")).tobytes()


def _pieces(value: Any) -> Iterator[bytes]:
    """Walks records field by field, so that a field added later is covered."""
    if attrs.has(type(value)):
        yield type(value).__name__.encode()
        yield from _pieces(attrs.astuple(value, recurse=False))
    elif isinstance(value, np.ndarray):
        yield from (f"{value.dtype.name}{value.shape}".encode(), _bytes(value))
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif isinstance(value, tuple | list | Set):
        yield f"{len(value)} items".encode()
        for item in sorted(value) if isinstance(value, Set) else value:
            yield from _pieces(item)
    elif callable(value):
        yield _step(value)
    else:
        yield repr(value.item() if isinstance(value, np.generic) else value).encode()


def _step(function: Callable[..., object]) -> bytes:
    """A rule's code, with the helpers and the global values that numba would freeze into it."""
    import cloudpickle  # type: ignore[import-untyped]
    from numba import njit

    from laroute.compiled.fingerprint import Uncacheable, fingerprint

    try:
        return fingerprint(njit(getattr(function, "py_func", function)), ()).whole.encode()
    except (Uncacheable, TypeError):
        return bytes(cloudpickle.dumps(function))
