"""Compilation, and the typed records that compiled code works on."""

import logging
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

try:
    from hedgerow.learning import compile_cache, compiler

    compiler.check()
    compile_cache.check()
    OWN_COMPILER = True
except Exception as error:  # whatever a change in Numba's private parts may raise
    OWN_COMPILER = False
    logging.getLogger(__name__).warning(
        "Numba %s is not as expected (%s), so its public compiler is used, and every start "
        "compiles for minutes; install the version of Numba that Hedgerow requires",
        numba.__version__,
        error,
    )

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R")

if TYPE_CHECKING:

    class Table(NDArray[Any], Generic[R]):
        """A structured array whose rows have the fields of the class `R`."""

        def __getitem__(self, index: int) -> R: ...  # type: ignore[override]

else:

    class Table(Generic[R]):
        pass


@cache
def layout(record: type) -> np.dtype[np.void]:
    """The fields of a record class, little-endian and unpadded, as they are stored."""
    codes = {float: "<f8", int: "<i8", bool: "?"}
    return np.dtype([(name, codes[kind]) for name, kind in get_type_hints(record).items()])


def table(record: type[R], rows: int, **columns: Any) -> Table[R]:
    """Make `rows` records, zero but for the columns given."""
    array = np.zeros(rows, layout(cast("type", record)))
    for name, values in columns.items():
        array[name] = values
    return cast("Table[R]", array)


def column(rows: Table[Any], name: str) -> NDArray[Any]:
    """A writable view of one field of every row."""
    return cast("NDArray[Any]", rows)[name]


def read(rows: Table[R], index: int = 0) -> R:
    """A copy of one row, for plain Python."""
    return cast("R", _row_type(rows.dtype.names)._make(rows.item(index)))


@cache
def _row_type(fields: tuple[str, ...]) -> Any:
    return namedtuple("Row", fields)


def _compile(function: F, **options: bool) -> F:
    if not OWN_COMPILER:  # and no cache, as Numba's own would run old code after an upgrade
        return cast("F", cast("Any", numba.njit)(error_model="numpy", **options)(function))
    compiled: Any = compiler.Kernel(function, **options)
    compiled._cache = compile_cache.Cache(function)
    return cast("F", compiled)


def _part(function: F, **options: Any) -> F:
    if OWN_COMPILER:
        compiler.register_part(function, **options)
    else:
        cast("Any", register_jitable)(error_model="numpy", **options)(function)
    return function


def kernel(function: F) -> F:
    """Compile a function that Python calls once a round. It may not allocate."""
    return _compile(function)


def batch_kernel(function: F) -> F:
    """Compile a loop over many rounds, which lets other threads run meanwhile."""
    return _compile(function, nogil=True)


def inner(function: F) -> F:
    """Compile a function that only compiled code calls, as part of each kernel that does."""
    return _part(function)


def loose_sum(function: F) -> F:
    """As `inner`, but its terms may be added in any order, and so by vector instructions.

    The last bits then depend on the processor. Nothing that the floor rests on may use this.
    """
    return _part(function, fastmath={"reassoc"})


def everywhere(function: F) -> F:
    """Leave a function as plain Python, and let compiled code call it too."""
    return inner(function)
