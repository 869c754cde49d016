"""The cache of compiled code. A stale, damaged or read-only one costs only the time to compile.

Numba notices a change to a function's own file, but not to the files of those that it calls. So
each folder of the cache is named after all the source that its functions can reach.
"""

# mypy: allow-untyped-calls

import hashlib
import logging
import os
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
import platformdirs
from numba.core import caching
from numba.core.serialize import dumps

log = logging.getLogger(__name__)

_HERE = Path(__file__).parent
_IMPORT = re.compile(rb"^\s*(?:from|import) [^\n(]*(?:\([^)]*\))?", re.MULTILINE)
_only_loading = ContextVar("only_loading", default=False)


class _MissError(Exception):
    pass


@cache
def _fingerprint(subject: Path) -> str:
    """Of the shared files, the subject's folder, and any other folder that those import."""
    others = {path.parent.name.encode(): path.parent for path in _HERE.glob("*/__init__.py")}
    sources: dict[Path, bytes] = {}
    unread = {*_HERE.glob("*.py"), *subject.glob("*.py")}
    while unread:
        path = unread.pop()
        sources[path] = path.read_bytes()
        for word in re.findall(rb"\w+", b" ".join(_IMPORT.findall(sources[path]))):
            if word in others:
                unread |= set(others.pop(word).rglob("*.py")) - sources.keys()
    parts = [np.__version__.encode(), *(sources[path] for path in sorted(sources))]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def _roots() -> list[Path]:
    """Each is read, and the first that can be is written."""
    roots = [Path(cast("Any", numba.config).CACHE_DIR or _HERE / "__pycache__")]
    with suppress(RuntimeError):  # a container's user may have no home
        roots.append(platformdirs.user_cache_path("hedgerow"))
    return [root for root in roots if not str(root).startswith("~")]


def is_writable() -> bool:
    """Whether what is compiled can be kept."""
    return any(_can_make(root / _fingerprint(_HERE)) for root in _roots())


def holds(work: Callable[[], None]) -> bool:
    """Run `work` for as long as its code is in the cache, and say whether it reached its end."""
    token = _only_loading.set(True)
    try:
        work()
    except _MissError:
        return False
    finally:
        _only_loading.reset(token)
    return True


def _can_make(folder: Path) -> bool:
    return os.access(next(filter(os.path.exists, (folder, *folder.parents))), os.W_OK)


@cache
def _warn(message: str) -> None:
    log.warning(message)


class _Files:
    """One function's entries. Each carries its key and a checksum, which Numba's own lack."""

    def __init__(self, source: Path, name: str) -> None:
        fingerprint = _fingerprint(source.parent)
        folders = [root / fingerprint / source.parent.name for root in _roots()]
        self._indexes = {
            one: caching.IndexDataCacheFile(str(one), name, fingerprint) for one in folders
        }

    def load(self, key: Any) -> Any:
        for folder, index in self._indexes.items():
            try:
                if (entry := index.load(key)) is not None:
                    return _verified(key, *entry)
            except OSError:
                continue
            except Exception:  # a damaged pickle can raise anything
                _warn(f"the compile cache in {folder} is damaged; compiling that part again")
        return None

    def save(self, key: Any, code: Any) -> None:
        contents = dumps((key, code))
        entry = hashlib.sha256(contents).digest(), contents
        for folder, index in self._indexes.items():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    index.save(key, entry)
                except Exception:  # the index is damaged, so start it afresh
                    index.flush()
                    index.save(key, entry)
                return
        _warn("every start will compile; set NUMBA_CACHE_DIR to a folder that can be written")


def _verified(key: Any, digest: bytes, contents: bytes) -> Any:
    if hashlib.sha256(contents).digest() != digest:
        raise ValueError("the checksum is wrong")
    saved_key, code = pickle.loads(contents)
    # Two processes that compile at once can give different entries the same file.
    return code if saved_key == key else None


class _Anywhere(caching.InTreeCacheLocator):
    def ensure_cache_path(self) -> None:
        """Numba would refuse a folder that it cannot write to, even to read it."""


class _Results(caching.CompileResultCacheImpl):
    _locator_classes = [_Anywhere]  # noqa: RUF012


class Cache(caching.FunctionCache):
    _impl_class = _Results

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        files = _Files(Path(function.__code__.co_filename), self._impl.filename_base)
        self._cache_file = cast("Any", files)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it needs to compile, which is most of a warm start."""
        code = self._load_overload(signature, context)
        if code is None and _only_loading.get():
            raise _MissError
        return code


def check() -> None:
    """Raise if Numba lacks one of the private names that are used here."""
    attrgetter("_impl_class._locator_classes", "_load_overload")(caching.FunctionCache)
    stock = Cache.__new__(Cache)
    caching.FunctionCache.__init__(stock, check)
    attrgetter("_cache_file", "_impl.filename_base")(stock)
