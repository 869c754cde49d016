"""Methods that block, or are awaited, as their object does, with signatures that say so."""

import inspect
import re
from collections.abc import Callable, Coroutine
from functools import cached_property, wraps
from types import MethodType
from typing import (
    Any,
    Concatenate,
    Generic,
    ParamSpec,
    Self,
    TypeVar,
    Unpack,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

from hedgerow_client._modes import Async, M, Sync, finish

F = TypeVar("F", bound=Callable[..., Any])
P = ParamSpec("P")
R_co = TypeVar("R_co", covariant=True)


class Remote(Generic[M]):
    """An object with operations."""

    _mode: M


class operation(Generic[P, R_co]):
    """Marks a coroutine method, which `Client`'s objects run to its end before they return."""

    def __init__(self, method: Callable[Concatenate[Any, P], Coroutine[Any, Any, R_co]]) -> None:
        self._method = method

    @overload
    def __get__(self, remote: None, owner: type) -> Self: ...
    @overload
    def __get__(self, remote: Remote[Sync], owner: type) -> Callable[P, R_co]: ...
    @overload
    def __get__(
        self, remote: Remote[Async], owner: type
    ) -> Callable[P, Coroutine[Any, Any, R_co]]: ...
    def __get__(self, remote: Remote[Any] | None, owner: type) -> Any:
        if remote is None:
            is_async = getattr(owner, "_mode_type", None) is Async
            return self._awaited if is_async else self._blocking
        is_async = isinstance(remote._mode, Async)
        return MethodType(self._awaited if is_async else self._blocking, remote)

    @cached_property
    def _awaited(self) -> Any:
        return spelled_out(self._method)

    @cached_property
    def _blocking(self) -> Any:
        method = self._awaited

        @wraps(method)
        def blocking(*arguments: Any, **options: Any) -> Any:
            return finish(method(*arguments, **options))

        return blocking


def spelled_out(method: F) -> F:
    """Let `help()` list each keyword of a `**fields: Unpack[…]`, and name what is returned."""
    hints, parameters = get_type_hints(method), list[inspect.Parameter]()
    for one in inspect.signature(method).parameters.values():
        if get_origin(hint := hints.get(one.name)) is Unpack:
            parameters += [
                inspect.Parameter(
                    name, one.KEYWORD_ONLY, default=_Bare("..."), annotation=_short(field)
                )
                for name, field in get_type_hints(get_args(hint)[0]).items()
            ]
        else:
            parameters.append(one if hint is None else one.replace(annotation=_short(hint)))
    returned = getattr(hints["return"], "__bound__", hints["return"])
    if isinstance(origin := get_origin(returned), type) and issubclass(origin, Remote):
        returned = origin
    elif origin or returned is type(None):
        returned = _short(returned) if origin else None
    vars(method)["__signature__"] = inspect.Signature(parameters, return_annotation=returned)
    return method


class _Bare(str):
    """Text that a signature shows without quotes."""

    __repr__ = str.__str__


def _short(hint: Any) -> _Bare:
    return _Bare(re.sub(r"(\w+\.)+(?=\w)|\[~M\]", "", inspect.formatannotation(hint)))
