"""How Numba is used: machine code that is kept on disk, and plain pointers into arrays."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import xxhash
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Indexed like an array, but with no bounds, no negative indices and no count of references.
Pointer = Any

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_VERSION = xxhash.xxh32_hexdigest(b"".join(map(Path.read_bytes, _SOURCES)))


class _Cache(FunctionCache):
    def load_overload(self, signature: object, context: object) -> object:
        """Without setting up the compiler first, which takes a fifth of a second."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None


def compiled(function: _Function) -> _Function:
    """For Python to call. It runs without the interpreter's lock."""
    # Numba watches only a function's own file, and names its cache after the function.
    function.__qualname__ += f"_{_VERSION}"
    dispatcher = numba.njit(function, nogil=True, _nrt=False)
    # It may be that neither the installation nor the user's cache folder can be written.
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return cast(_Function, dispatcher)


def inner(function: _Function) -> _Function:
    """For compiled code alone to call."""
    return cast(
        _Function, numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
    )


def _pointer(_: object, array: Any) -> Any:
    def generate(context: Any, builder: Any, _: object, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return numba.types.CPointer(array.dtype)(array), generate


def _fetch_and_add(_: object, pointer: Any, index: Any, amount: Any) -> Any:
    def generate(_: object, builder: Any, __: object, args: Any) -> Any:
        return builder.atomic_rmw("add", builder.gep(args[0], args[1:2]), args[2], "monotonic")

    return pointer.dtype(pointer, numba.int64, pointer.dtype), generate


def _eight_bytes(_: object, pointer: Any, index: Any) -> Any:
    def generate(_: object, builder: Any, __: object, args: Any) -> Any:
        address = builder.bitcast(builder.gep(args[0], args[1:]), ir.IntType(64).as_pointer())
        return builder.load(address, align=1)

    return numba.int64(pointer, index), generate


def _prefetch(_: object, pointer: Any, index: Any) -> Any:
    def generate(_: object, builder: Any, __: object, args: Any) -> None:
        address = builder.bitcast(builder.gep(args[0], args[1:]), ir.IntType(8).as_pointer())
        # For reading, to be kept in all levels of the cache, as data.
        operands = [address, *map(ir.IntType(32), (0, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in operands])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), operands
        )

    return numba.types.void(pointer, index), generate


pointer: Callable[[object], Pointer] = intrinsic(_pointer)
fetch_and_add: Callable[[Pointer, int, int], int] = intrinsic(_fetch_and_add)
eight_bytes: Callable[[Pointer, int], int] = intrinsic(_eight_bytes)
prefetch: Callable[[Pointer, int], None] = intrinsic(_prefetch)
