"""Responses and reports as they are kept: without their id or their experts' names.

A condensed one is a flat list of fields and values. A usual field is its place in FIELDS, and a
map from names to numbers is only the numbers.
"""

from array import array
from collections.abc import Mapping
from typing import Any

from msgpack import ExtType

Condensed = list[Any]

# Part of the stored format, so only add to the end.
FIELDS = (
    *("weights", "confidence", "guard_held", "at_risk", "expires_at", "fee", "action"),
    *("probability", "forecast", "point", "bet", "trades", "count"),
    *("gain", "rounds", "advantage", "room", "open_decisions"),
    *("payoffs", "reward", "outcome", "gradient", "totals", "filled", "ranking", "rewards"),
)
_CODES = {name: code for code, name in enumerate(FIELDS)}
_SOME = 1  # the type of a map over some of the names: each one's place, then its number


def condense(answer: Mapping[str, Any], names: list[str]) -> Condensed:
    flat: Condensed = []
    for field, value in answer.items():
        flat += _CODES.get(field, field), _numbers(value, names) if type(value) is dict else value
    return flat


def _numbers(by_name: dict[str, Any], names: list[str]) -> Any:
    if set(map(type, by_name.values())) != {float}:
        return by_name
    if list(by_name) == names:
        return array("d", by_name.values()).tobytes()
    places = {name: place for place, name in enumerate(names)}
    if not by_name.keys() <= places.keys():
        return by_name
    return ExtType(
        _SOME, array("d", [*map(places.__getitem__, by_name), *by_name.values()]).tobytes()
    )


def expand(flat: Condensed, names: list[str]) -> dict[str, Any]:
    answer = {}
    for field, value in zip(flat[::2], flat[1::2], strict=True):
        answer[FIELDS[field] if isinstance(field, int) else field] = _by_name(value, names)
    return answer


def _by_name(value: Any, names: list[str]) -> Any:
    if isinstance(value, bytes):
        return dict(zip(names, array("d", value), strict=True))
    if isinstance(value, ExtType):
        numbers = array("d", value.data)
        places, values = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
        return {names[int(place)]: one for place, one in zip(places, values, strict=True)}
    return value
