"""All that laroute uses of numba beyond its documented interface, and the check that it still works as expected.

These internals make kernels faster to run and to compile, and let `cache.py` keep them on disk. None is needed for a
right answer. If one is missing or behaves otherwise, `usable` turns false and warns once. Kernels are then compiled by
plain `njit`, and no machine code is loaded or saved.

Each function imports the private names that it needs, so that a missing one fails the check and not the import.
"""

import os
import pickle
import re
import secrets
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

import numba
from numba import njit, types
from numba.extending import intrinsic, overload, overload_method

NO_C_WRAPPER = {"no_cfunc_wrapper": True}
"""The option that saves compiling an entry point for C."""
NO_PYTHON_WRAPPER = {"no_cpython_wrapper": True}
"""The option that saves compiling an entry point for Python."""
NO_REFERENCE_COUNTS = {"_nrt": False}
"""The option that turns off numba's runtime, so that a function can neither allocate arrays nor count references."""

failure: str | None = None
"""Why the internals are not used, once that is known."""


class ChangedInternal(Exception):
    """An internal of numba exists, but does not do what this module relies on."""


def usable() -> bool:
    """Whether the rest of this module may be used. The first call runs the check, which compiles nothing."""
    return not numba.config.DISABLE_JIT and _passes_check() and failure is None


@contextmanager
def falling_back() -> Iterator[None]:
    """Treat any error in the block as a change in numba: warn, and use plain numba from then on."""
    global failure
    try:
        yield
    except Exception as error:
        if failure is None:
            failure = (
                f"numba {numba.__version__} does not work as laroute expects ({type(error).__name__}: {error}). "
                "Results are not affected, but kernels may run slower, and each process compiles them again. "
                "Install a version of numba that laroute's requirements allow."
            )
            warnings.warn(failure, RuntimeWarning, stacklevel=1)


# Compiling.
#
# numba tells functions of one name apart by a serial number in their symbols, which starts at 1 in each process. Two
# cached kernels from two processes could thus hold different code under one symbol, and the linker would pick either.
# So every serial number that ends up in a kernel gets a random offset. numba's own counter is left alone.

_OFFSET = 1 << 62 | secrets.randbits(61)
_PLAIN_SERIAL = re.compile(r"B\dv(\d{1,8})(?=[BE])")


def _unique(serial: int) -> int:
    return _OFFSET + (os.getpid() << 32) + serial  # A forked process inherits the offset.


def _serial_tag(serial: int) -> str:
    """A serial number as it appears in a symbol."""
    return f"B{len(str(serial)) + 1}v{serial}"


@cache
def kernel_compiler() -> type:
    """The `pipeline_class` of a kernel that may be cached."""
    from numba.core.codegen import JITCodeLibrary

    class KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
        has_unique_symbols = False

        def __init__(self, codegen: Any, name: str) -> None:
            super().__init__(codegen, name)
            self.enable_object_caching()

        def _optimize_final_module(self) -> None:
            super()._optimize_final_module()
            with falling_back():
                self._rename_callees()
                self.has_unique_symbols = True

        def _rename_callees(self) -> None:
            """The kernel holds a copy of each callee that was not inlined, such as a user's plain `njit` function."""
            for function in self._final_module.functions:
                if not function.is_declaration and function.linkage.name == "linkonce_odr":
                    function.name = _PLAIN_SERIAL.sub(lambda tag: _serial_tag(_unique(int(tag[1]))), function.name, 1)

    return _compiler_into(KernelLibrary)


@cache
def helper_compiler() -> type:
    """The `pipeline_class` of a function that only kernels call."""
    from numba.core.codegen import JITCodeLibrary, RuntimeLinker

    class HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            """Do nothing, as each caller gets a copy of the module and optimises that anyway."""

        def _finalize_specific(self) -> None:
            with falling_back():
                self._leave_code_to_callers()
            super()._finalize_specific()

        def _leave_code_to_callers(self) -> None:
            """Keep LLVM from making machine code for the functions, as each caller makes its own from its copy."""
            module = self._final_module
            # Functions that call each other in a circle are linked by address, so they do need code of their own.
            if any(variable.name.startswith(RuntimeLinker.PREFIX) for variable in module.global_variables):
                return
            self._finalized = True
            _require(self._get_module_for_linking() is not module, "callers get no copy of a helper")
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"

    return _compiler_into(HelperLibrary)


def _compiler_into(library_class: type) -> type:
    from numba.core.compiler import Compiler

    class LibraryCompiler(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            with falling_back():
                identity = self.state.func_id
                if identity.unique_id < _OFFSET:
                    identity.unique_id = _unique(identity.unique_id)
                self.state.library = library_class(self.state.targetctx.codegen(), identity.func_qualname)
            return super().define_pipelines()

    return LibraryCompiler


# Caching.


class CacheInterface:
    """What a dispatcher asks of its cache. `context` is numba's target context, and `compiled` a compile result."""

    cache_path = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compile result for this signature, or None to have it compiled."""

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Called after each compilation."""

    def flush(self) -> None:
        """Called by `recompile`."""

    def attach(self, dispatcher: Any) -> None:
        dispatcher._cache = self


def signature_types(signature: Any) -> tuple[Any, ...]:
    """The types of the arguments, and then the return type or None."""
    from numba.core.sigutils import normalize_signature

    arguments, returned = normalize_signature(signature)
    return *arguments, returned


def processor(context: Any) -> object:
    """The platform, the processor's model and the features that code is compiled for."""
    return context.codegen().magic_tuple()


def register_pending(context: Any) -> None:
    """Import numba's own implementations and install new overloads, as a compilation would."""
    context.refresh()


def user_cache_folder() -> str:
    from numba.misc.appdirs import AppDirs

    return str(AppDirs(appname="numba", appauthor=False).user_cache_dir)


def serialize(compiled: Any) -> bytes | None:
    """A kernel's machine code, or None if it refers to objects or addresses of this process."""
    from numba.core.serialize import dumps

    library, described = compiled.library, compiled.fndesc
    if compiled.lifted or library.has_dynamic_globals:
        return None
    unique = described.uid >= _OFFSET and _serial_tag(described.uid) in described.mangled_name
    if not (unique and library.has_unique_symbols):
        raise ChangedInternal("a kernel's symbols could not be made unique")
    parts = compiled._reduce()
    try:
        return bytes(dumps(parts))
    except (pickle.PicklingError, TypeError):
        return None


def deserialize(content: bytes, context: Any) -> Any:
    from numba.core.compiler import CompileResult

    return CompileResult._rebuild(context, *pickle.loads(content))


# What kernels are built from.


class Overload(NamedTuple):
    """A use of `overload`, `overload_method` or their kin."""

    function: Any
    """The decorated function, which picks an implementation by the arguments' types."""
    target: Any
    """The function that is overloaded, or the type that gets an attribute."""
    attribute: str | None
    options: tuple[Any, ...]


def registry_size() -> tuple[int, int]:
    """A value that changes whenever `overloads` does, as numba's registry only ever grows."""
    from numba.core.typing.templates import builtin_registry

    return len(builtin_registry.functions), len(builtin_registry.attributes)


def overloads() -> Iterator[Overload]:
    from numba.core.typing.templates import builtin_registry

    for template in builtin_registry.functions + builtin_registry.attributes:
        if hasattr(template, "_overload_func"):
            inline = getattr(template._inline, "value", template._inline)
            options = getattr(template, "_jit_options", None), inline, template.prefer_literal
            yield Overload(template._overload_func, template.key, getattr(template, "_attr", None), options)


def dispatcher_parts(dispatcher: Any) -> tuple[Any, ...]:
    """Its function, its options, the declared types of its variables, and its signatures if they are fixed."""
    fixed = None if dispatcher._can_compile else dispatcher.signatures
    return dispatcher.py_func, dispatcher.targetoptions, dispatcher.locals, fixed


def intrinsic_parts(value: object) -> tuple[object, ...] | None:
    """The definition and the options of an intrinsic, or None for any other value."""
    from numba.core.extending import _Intrinsic

    return (value._defn, value._prefer_literal) if isinstance(value, _Intrinsic) else None


def hides_its_code(value: object) -> bool:
    """Whether this is a jitclass or a compiled ufunc, or the numba type of a jitclass or of a function."""
    return isinstance(value, _code_hiding_classes())


@cache
def _code_hiding_classes() -> tuple[type, ...]:
    from numba.experimental.jitclass.base import JitClassType
    from numba.np.ufunc.dufunc import DUFunc

    return JitClassType, DUFunc, types.ClassInstanceType, types.Dispatcher, types.Function


# The check.


@cache
def _passes_check() -> bool:
    with falling_back():
        _check_compiling()
        _check_caching()
        _check_descriptions()
        return True
    return False


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise ChangedInternal(otherwise)


def _new_function() -> Callable[..., None]:
    return lambda *_: None


def _check_compiling() -> None:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.registry import cpu_target

    for option in NO_C_WRAPPER | NO_PYTHON_WRAPPER | NO_REFERENCE_COUNTS:
        _require(hasattr(cpu_target.options, option), f"it has no option {option}")
    _require(callable(JITCodeLibrary._optimize_final_module), "libraries are optimised in another way")
    kernel_compiler(), helper_compiler()


def _check_caching() -> None:
    from numba.core.compiler import CompileResult
    from numba.core.serialize import dumps

    class Asked(Exception):
        pass

    class Probe(CacheInterface):
        def load_overload(self, signature: Any, context: Any) -> Any:
            _require(signature_types(signature) == (types.int64, None), "a cache is given another signature")
            _require(processor(context) and callable(context.refresh), "a cache is given another context")
            raise Asked

    Probe().attach(dispatcher := njit(_new_function()))
    with suppress(Asked):
        dispatcher.compile((types.int64,))
        raise ChangedInternal("a dispatcher does not ask its cache")
    _require(all(map(callable, (CompileResult._reduce, CompileResult._rebuild, dumps))), "code cannot be serialised")
    user_cache_folder()


def _check_descriptions() -> None:
    """An overload or an option that went unseen would leave stale code in the cache after an edit."""

    class Unused(types.Type):  # type: ignore[misc]
        pass

    target, function, method = _new_function(), _new_function(), _new_function()
    size = registry_size()
    overload(target, jit_options={"fastmath": True}, inline="always")(function)
    overload_method(Unused, "unused")(method)
    seen = [found for found in overloads() if found.target is target or found.target is Unused]
    _require(size != registry_size() and len(seen) == 2, "overloads are registered elsewhere")
    described = seen[0].function, seen[0].attribute, seen[0].options[0]["fastmath"], seen[0].options[1]
    _require(described == (function, None, True, "always"), "overloads are recorded in another way")
    _require((seen[1].function, seen[1].attribute) == (method, "unused"), "methods are recorded in another way")
    _require(intrinsic_parts(intrinsic(function)) == (function, False), "intrinsics are recorded in another way")
    held, options, variables, fixed = dispatcher_parts(njit(fastmath=True, locals={"x": types.int8})(function))
    parts = held, options["fastmath"], variables, fixed
    _require(parts == (function, True, {"x": types.int8}, None), "dispatchers are recorded in another way")
    _require(not hides_its_code(function), "a plain function cannot be told from a compiled one")
