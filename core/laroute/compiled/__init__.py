"""Decorators and machine instructions for numba kernels. Importing this module imports numba.

| Decorator         | Callable from Python | May allocate arrays | Compiled                                      |
|-------------------|----------------------|---------------------|-----------------------------------------------|
| `kernel`          | yes                  | yes                 | once, and cached on disk                      |
| `hot`             | yes                  | no                  | once, and cached on disk                      |
| `helper`          | no                   | no                  | with the kernels that call it                 |
| `out_of_line`     | no                   | no                  | like `helper`, and only once in each kernel   |
| `inline`          | no                   | no                  | into each place that calls it                 |
| `inline_fastmath` | no                   | no                  | like `inline`, and its sums may be reordered  |

All release the GIL, and divide by zero as NumPy does. Under `NUMBA_DISABLE_JIT=1` all run as plain Python.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import config, int64, njit, types
from numba.extending import intrinsic

from laroute.compiled import interpreted, numba_internals
from laroute.compiled.cache import KernelCache
from laroute.compiled.numba_internals import NO_C_WRAPPER, NO_PYTHON_WRAPPER, NO_REFERENCE_COUNTS

__all__ = [
    "as_int64",
    "bit_count",
    "helper",
    "hot",
    "inline",
    "inline_fastmath",
    "kernel",
    "lowest_bit",
    "out_of_line",
    "stopped",
]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile a function that may allocate arrays."""
    return cast(_Function, _cached_kernel(function, NO_C_WRAPPER))


def hot(function: _Function) -> _Function:
    """Compile a function that neither allocates nor returns an array.

    It skips reference counting, which otherwise dominates loops over tuples of arrays.
    """
    return cast(_Function, _cached_kernel(function, NO_C_WRAPPER | NO_REFERENCE_COUNTS))


def helper(function: _Function) -> _Function:
    """Like `hot`, for a function that only kernels call. Calling it from Python is an error.

    It compiles faster than `hot`, and than `inline` if it is large and called in several places.
    """
    return cast(_Function, _helper(function))


def out_of_line(function: _Function) -> _Function:
    """Like `helper`, for a function so large that copies of it would make a kernel slow to compile.

    numba treats a `helper` as `inline` if it first meets it in an `inline` function. This one it never does.
    """
    return cast(_Function, _helper(function, forceinline=False))


def inline(function: _Function) -> _Function:
    """Like `helper`, for a small function whose body is copied into each place that calls it."""
    return cast(_Function, _helper(function, forceinline=True))


def inline_fastmath(function: _Function) -> _Function:
    """Like `inline`, but sums may be reordered, which lets them vectorise. No infinity may reach it."""
    return cast(_Function, _helper(function, forceinline=True, fastmath={"reassoc", "contract"}))


def _cached_kernel(function: Callable[..., Any], private_options: dict[str, bool]) -> Any:
    if config.DISABLE_JIT:
        return interpreted.interpreted(function)
    if not numba_internals.usable():
        return njit(**_OPTIONS)(function)
    dispatcher = njit(**_OPTIONS, **private_options, pipeline_class=numba_internals.kernel_compiler())(function)
    KernelCache(dispatcher).attach(dispatcher)
    return dispatcher


def _helper(function: Callable[..., Any], **options: object) -> Any:
    if numba_internals.usable():
        private_options = NO_C_WRAPPER | NO_REFERENCE_COUNTS | NO_PYTHON_WRAPPER
        options = {**private_options, **options, "pipeline_class": numba_internals.helper_compiler()}
    return njit(**_OPTIONS, **options)(function)


def _instruction(in_python: Callable[[Any], Any]) -> Callable[[Callable[..., Any]], Callable[[Any], int]]:
    """Define an intrinsic, which `in_python` stands in for when nothing is compiled."""
    return lambda definition: in_python if config.DISABLE_JIT else intrinsic(definition)


@_instruction(interpreted.lowest_bit)
def lowest_bit(_: Any, word: Any) -> Any:
    """In a kernel: the position of the lowest set bit of a nonzero integer."""
    return word(word), lambda _c, builder, _s, args: builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))


@_instruction(interpreted.bit_count)
def bit_count(_: Any, word: Any) -> Any:
    """In a kernel: the number of set bits of an integer."""
    return word(word), lambda _c, builder, _s, args: builder.ctpop(args[0])


@_instruction(np.int64)
def as_int64(_: Any, value: Any) -> Any:
    """In a kernel: a plain int64. A literal or an int32 argument would compile its callee once more."""

    def convert(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        if isinstance(value, types.Float):
            return builder.fptosi(args[0], ir.IntType(64))
        return (builder.sext if getattr(value, "signed", False) else builder.zext)(args[0], ir.IntType(64))

    return int64(value), convert


@intrinsic  # type: ignore[untyped-decorator]
def _load_afresh(_: Any, address: Any) -> Any:
    def load(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(args[0], ir.IntType(64).as_pointer()), "monotonic", 8)

    return int64(address), load


def _stopped(flag: Any) -> Any:
    return _load_afresh(flag.ctypes.data)


stopped: Callable[[Any], int] = interpreted.stopped if config.DISABLE_JIT else inline(_stopped)
"""In a kernel: nonzero once `Deadline.flag` is raised. A plain read could be hoisted out of a loop."""
