"""Vector tests that compare one label with a block of others at once. They settle most tests of dominance and joins.

A label's *memory signature* has a bit for each customer that it remembers, of up to 32 in its node's ng set.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, float32, int64
from numba.extending import intrinsic
from numpy.typing import NDArray

from laroute.compiled import inline, lowest_bit
from laroute.problem import Ints, Words

Signatures = NDArray[np.uint32]
Keys = NDArray[np.float32]
BITS = 32
BLOCK = 32
"""An array that is read in blocks has this many places to spare."""


def bit_places(nearest: Ints) -> NDArray[np.uint8]:
    """By [node, customer]: the customer's bit, or `BITS` for none. `nearest` is padded with -1."""
    places = np.full((len(nearest), len(nearest)), BITS, np.uint8)
    nodes, ranks = np.nonzero(nearest[:, :BITS] > 0)
    places[nodes, nearest[nodes, ranks]] = ranks
    return places


@inline
def signature_at(places: NDArray[np.uint8], ng_sets: Words, node: int, memories: Words, label: int) -> int:
    """The signature that a label's memory would have at another node."""
    signature, at, own = 0, np.uint64(node), np.uint64(label)
    for w in range(memories.shape[1]):
        word = memories[own, w] & ng_sets[at, w]
        while word:
            signature |= 1 << places[at, np.uint64(64 * w + lowest_bit(word))]
            word &= word - 1
    return signature & (1 << BITS) - 1


def _block_and_value(builder: Any, args: Any, lane: Any, value: Any) -> tuple[Any, Any]:
    """The block that starts `args[1]` entries after the address `args[0]`, and a block that repeats the value."""
    block = ir.VectorType(lane, BLOCK)
    start = builder.gep(builder.inttoptr(args[0], lane.as_pointer()), [args[1]])
    one = builder.insert_element(block(None), value, ir.IntType(32)(0))
    repeated = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), BLOCK)(None))
    return builder.load(builder.bitcast(start, block.as_pointer()), align=4), repeated


def _as_bits(builder: Any, truths: Any) -> Any:
    return builder.zext(builder.bitcast(truths, ir.IntType(BLOCK)), ir.IntType(64))


@intrinsic  # type: ignore[untyped-decorator]
def _disjoint(_: Any, address: Any, first: Any, mask: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        lane = ir.IntType(BITS)
        block, masks = _block_and_value(builder, args, lane, builder.trunc(args[2], lane))
        return _as_bits(builder, builder.icmp_unsigned("==", builder.and_(block, masks), block.type(None)))

    return int64(address, int64, int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _at_most(_: Any, address: Any, first: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        block, values = _block_and_value(builder, args, ir.FloatType(), args[2])
        return _as_bits(builder, builder.fcmp_unordered("<=", block, values))

    return int64(address, int64, float32), generate


@intrinsic  # type: ignore[untyped-decorator]
def _levels_at_most(_: Any, address: Any, first: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        block, values = _block_and_value(builder, args, ir.IntType(64), args[2])
        return _as_bits(builder, builder.icmp_signed("<=", block, values))

    return int64(address, int64, int64), generate


@inline
def disjoint(signatures: Signatures, first: int, mask: int) -> int:
    """Bit k says that entry `first + k` has no bit of the mask."""
    return _disjoint(signatures.ctypes.data, first, mask)  # type: ignore[no-any-return]


@inline
def at_most(keys: Keys, first: int, value: float) -> int:
    """Bit k says that entry `first + k` is not above the value."""
    return _at_most(keys.ctypes.data, first, value)  # type: ignore[no-any-return]


@inline
def levels_at_most(levels: Ints, first: int, value: int) -> int:
    """As `at_most`, for whole numbers."""
    return _levels_at_most(levels.ctypes.data, first, value)  # type: ignore[no-any-return]


def _pack(truths: NDArray[np.bool_]) -> int:
    return sum(1 << int(k) for k in np.flatnonzero(truths))


if config.DISABLE_JIT:  # An intrinsic cannot run as Python.

    def disjoint(signatures: Signatures, first: int, mask: int) -> int:
        return _pack(signatures[int(first) :][:BLOCK] & np.int64(mask) == 0)

    def at_most(keys: Keys, first: int, value: float) -> int:
        return _pack(~(keys[int(first) :][:BLOCK] > np.float32(value)))

    def levels_at_most(levels: Ints, first: int, value: int) -> int:
        return _pack(levels[int(first) :][:BLOCK] <= value)
