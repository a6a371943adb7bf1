"""How fstasr uses numba: two decorators, and instructions that Python has no word for."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.sigutils import normalize_signature
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

signed: Callable[[Any], int] = numba.int64
"""In a kernel, widens an index. Mixing signed and unsigned 64-bit integers there gives a float."""
trailing_zeros: Callable[[Any], int] = numbers.trailing_zeros
"""In a kernel, the place of the lowest bit that is set."""


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    `options` go to `numba.njit`. numba drops a cached function only when its own file changes,
    though helpers from other files are compiled into it. So the cache entry is named after the
    source of the whole folder, and a kernel may call helpers of its own folder only.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    function.__qualname__ += "_" + _source_digest(Path(inspect.getfile(function)).parent)
    compiled = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    with suppress(RuntimeError):  # no folder is writable, so every process compiles for itself
        compiled._cache = _ForgivingCache(function)
    return compiled


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """numba's own fails every later run once a file is damaged, and this run if the disk is full.

    Two processes that save at once may also file one's code under the other's types.
    """

    def load_overload(self, types: Any, context: Any) -> Any:
        try:
            found = super().load_overload(types, context)
        except Exception:  # unpickling a damaged file may raise anything
            with suppress(OSError):
                self.flush()
            return None
        return found if found and found.signature.args == normalize_signature(types)[0] else None

    def save_overload(self, types: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(types, compiled)


def inline(function: Function) -> Function:
    """Compile a helper of kernels, at no cost per call.

    It counts no references, which makes tuples of arrays free to pass, and so cannot allocate.
    """
    return numba.njit(
        forceinline=True,
        error_model="numpy",
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )(function)


def _prefetch(_typing_context: Any, array_type: Any, index_type: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        array = context.make_array(array_type)(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], index_type, numba.intp)
        address = builder.bitcast(builder.gep(array.data, [index]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, in all caches, as data
        signature = ir.FunctionType(ir.VoidType(), [address.type, *(f.type for f in flags)])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])

    return numba.void(array_type, index_type), generate


prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
"""In a kernel, `prefetch(array, index)` starts loading an element. Any index is safe."""


def _choose(_typing_context: Any, _condition_type: Any, value_type: Any, _other_type: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return value_type(numba.boolean, value_type, value_type), generate


choose: Callable[[Any, Any, Any], Any] = intrinsic(_choose)
"""In a kernel, `choose(condition, a, b)` is `a if condition else b`, with the type of `a`. It
never becomes a branch, which costs dearly when the condition is close to a coin toss."""


@inline
def lesser(a: Any, b: Any) -> Any:
    """`min` of floats in one instruction, since it spends none on NaN."""
    return choose(a < b, a, b)


@cache
def _source_digest(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
