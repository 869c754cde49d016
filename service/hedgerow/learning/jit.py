"""Compilation, and the typed records that compiled code works on."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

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
    fields = zip(rows.dtype.names or (), rows.item(index), strict=True)
    return cast("R", SimpleNamespace(**dict(fields)))


@cache
def _cache_folder(subject: Path) -> str:
    # Numba notices a change to a function's own file, but not to the files of those it calls.
    # Naming the folder after all that it can call keeps an upgrade from running stale machine
    # code. That is its own subject, the shared files, and the paper's rule, which those call.
    here = Path(__file__).parent
    paths = {path for folder in (here, here / "paper", subject) for path in folder.glob("*.py")}
    sources = b"".join(path.read_bytes() for path in sorted(paths))
    root = Path(cast("Any", numba.config).CACHE_DIR or here / "__pycache__")
    return str(root / hashlib.sha256(sources).hexdigest()[:16])


def _compile(function: F, **options: Any) -> F:
    config = cast("Any", numba.config)
    folder, usual = _cache_folder(Path(function.__code__.co_filename).parent), config.CACHE_DIR
    config.CACHE_DIR = folder
    try:
        # The caller owns every array, so reference counting (`_nrt`) would be pure cost.
        options |= {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
        return cast("F", numba.njit(**options)(function))
    finally:
        config.CACHE_DIR = usual


def kernel(function: F) -> F:
    """Compile a function that Python calls once a round. It may not allocate."""
    return _compile(function, cache=True)


def batch_kernel(function: F) -> F:
    """Compile a loop over many rounds, which lets other threads run meanwhile."""
    return _compile(function, cache=True, nogil=True)


def inner(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def everywhere(function: F) -> F:
    """Leave a function as plain Python, and let compiled code call it too."""
    return cast("F", cast("Any", register_jitable)(function))
