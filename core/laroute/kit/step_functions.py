"""Users' step functions, compiled so that cached kernels can call them by address. Importing this imports numba.

A kernel that named a user's function would have to be compiled again for each rule. So each step becomes a C function
of one fixed signature, and kernels get its address in an array. Under `NUMBA_DISABLE_JIT=1` the address is only a key,
by which `call_step` finds the rule and runs its step in Python.
"""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import numba
from llvmlite import ir
from numba import NumbaError, carray, cfunc, njit, types
from numba.extending import intrinsic

from laroute.compiled import inline
from laroute.compiled.fingerprint import Uncacheable, fingerprint
from laroute.errors import PluginError
from laroute.problem import Floats, Rule
from laroute.problem.route_checking.rule_calls import python_amount, python_cost

_c_functions: dict[object, Any] = {}
"""Every step that was compiled, by its fingerprint. They are never freed, as kernels may hold their addresses."""
_addresses: WeakKeyDictionary[Rule, dict[str, int]] = WeakKeyDictionary()
_interpreted_rules: WeakValueDictionary[int, Rule] = WeakValueDictionary()


def step_address(rule: Rule) -> int:
    """The address of a C function of (state, i, j, data), which returns the step's answer, or NaN if that raised."""
    return _address(rule, "step")


def cost_address(rule: Rule) -> int:
    """As `step_address`, for the rule's cost. It is 0 if the rule has none."""
    return 0 if rule.cost is None else _address(rule, "cost")


def _address(rule: Rule, role: str) -> int:
    if numba.config.DISABLE_JIT:
        key = id(rule) if role == "step" else -id(rule)
        _interpreted_rules[key] = rule
        return key
    known = _addresses.setdefault(rule, {})
    if role not in known:
        known[role] = _compile(rule, role)
    return known[role]


def forget_addresses() -> None:
    """Call before a solve, since a global that a step reads may have changed."""
    _addresses.clear()


def _compile(rule: Rule, role: str) -> int:
    function = getattr(rule, role)
    function = getattr(function, "py_func", function)
    data = numba.typeof(rule.data).copy(readonly=True)
    signature = (types.float64[::1], types.int64, types.int64, data)
    try:
        options = {"boundscheck": True, "error_model": "numpy"}
        step = njit(**options)(function)
        try:
            # numba freezes the globals that a function reads, so they are part of the key.
            key: object = (fingerprint(step, signature).whole, len(rule.start), rule.data.shape)
        except Uncacheable:
            key = object()
        if key not in _c_functions:
            step = njit(signature, **options)(function)
            if not isinstance(step.nopython_signatures[0].return_type, types.Boolean | types.Integer | types.Float):
                raise TypeError("it must return a truth value or a number on every path")
            _c_functions.setdefault(key, _as_c_function(step, len(rule.start), rule.data.shape, data.dtype))
    except Exception as error:
        subject = "The rule" if role == "step" else "The cost of the rule"
        raise PluginError(f"{subject} {rule.name!r} cannot be compiled by numba: {_cause(error)}") from error
    return int(_c_functions[key].address)


def _as_c_function(step: Any, width: int, shape: tuple[int, ...], item: Any) -> Any:
    def call(state: Any, tail: int, head: int, data: Any) -> float:
        try:
            return float(step(carray(state, width), tail, head, carray(data, shape)) * 1.0)
        except Exception:
            return float("nan")

    return cfunc(types.float64(types.CPointer(types.float64), types.int64, types.int64, types.CPointer(item)))(call)


def _cause(error: Exception) -> str:
    """The useful part of an error. numba's start with the stage that failed, and end with pages of candidates."""
    lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Failed in")]
    return "\n".join(lines[:6]) if isinstance(error, NumbaError) else str(error)


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, address: Any, state: Any, slot: Any, tail: Any, head: Any, data: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        whole, real, pointer = ir.IntType(64), ir.DoubleType(), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(real, [real.as_pointer(), whole, whole, pointer])
        first = builder.gep(builder.inttoptr(args[1], real.as_pointer()), [args[2]])
        function = builder.inttoptr(args[0], kind.as_pointer())
        return builder.call(function, [first, args[3], args[4], builder.inttoptr(args[5], pointer)])

    return types.float64(types.int64, state, types.int64, types.int64, types.int64, types.int64), generate


def _call_step(address: int, state: Floats, slot: int, tail: int, head: int, data: int) -> Any:
    return _call(address, state.ctypes.data, slot, tail, head, data)


def _call_step_in_python(address: int, state: Floats, slot: int, tail: int, head: int, _data: int) -> float:
    rule = _interpreted_rules[int(address)]
    return (python_amount if address > 0 else python_cost)(rule, state[slot : slot + len(rule.start)], tail, head)


call_step: Callable[[int, Floats, int, int, int, int], float]
call_step = _call_step_in_python if numba.config.DISABLE_JIT else inline(_call_step)
"""In a kernel: `call_step(address, state, slot, i, j, data's address)` steps the state that starts at `slot`."""
