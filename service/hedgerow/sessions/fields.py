"""The types that every input is made of, and the wording of their refusals."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, ValidationError

from hedgerow.errors import InvalidError

T = TypeVar("T")

# Squares and long sums of numbers this size still fit a float.
LARGEST = 1e30
ID_PATTERN = r"^[A-Za-z0-9_-][A-Za-z0-9_.:@=+~-]{0,127}$"
NAME_PATTERN = r"^[^\x00-\x1f\x7f]+$"

Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, ge=1 / LARGEST, le=LARGEST, allow_inf_nan=False)]
Amount = Annotated[float, Field(strict=True, ge=0, le=LARGEST, allow_inf_nan=False)]
Flag = Annotated[bool, Field(strict=True)]
Seed = Annotated[int, Field(strict=True, ge=0, le=2**53)]
Id = Annotated[str, Field(strict=True, pattern=ID_PATTERN)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=128, pattern=NAME_PATTERN)]

# A union of text and an object is told apart first, so that an error speaks of one branch only.
_BRANCH = "\0"
TEXT, OBJECT = Tag(f"{_BRANCH}text"), Tag(f"{_BRANCH}object")
TEXT_OR_OBJECT = Discriminator(lambda value: (TEXT if isinstance(value, str) else OBJECT).tag)
NameOrMix = Annotated[Annotated[Name, TEXT] | Annotated[dict[Name, Amount], OBJECT], TEXT_OR_OBJECT]

_WORDING = {
    "missing": "this field is required",
    "extra_forbidden": "there is no such field here; check its spelling",
    "finite_number": "must be a finite number",
    "union_tag_not_found": "this field is required",
}
_PATTERNS = {
    ID_PATTERN: "must be 1 to 128 letters, digits or _ - . : @ = + ~, "
    "starting with a letter, a digit, _ or -",
    NAME_PATTERN: "must hold no control characters",
}


class PrivateKeys:
    """Marks an object whose keys no refusal may repeat."""


class Input(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


def validated(
    validate: Callable[[Any], T], data: Any, tags: Iterable[str] = (), root: str = "body"
) -> T:
    """Run a pydantic validator, and turn its complaints into one refusal.

    `tags` are the names of a top-level union's branches, which are no part of a field's path.
    `root` is what to call `data` itself.
    """
    try:
        return validate(data)
    except ValidationError as error:
        found = error.errors(include_url=False, include_input=False)
        raise refusal_of(found, tags, root) from None


def refusal_of(
    errors: Iterable[Mapping[str, Any]], tags: Iterable[str] = (), root: str = "body"
) -> InvalidError:
    # Causes first: a format from the future, or a misspelt field, explains the other errors.
    found = sorted(
        errors, key=lambda one: (one["loc"] != ("format",), one["type"] != "extra_forbidden")
    )
    if isinstance(own := found[0].get("ctx", {}).get("error"), InvalidError):
        return own  # a validator's, which names its field in full
    (field, detail), *others = (_describe(item, set(tags)) for item in found[:5])
    detail += "".join(f"; {other}: {why}" for other, why in others)
    return InvalidError(field or root, detail)


def _describe(item: Mapping[str, Any], tags: set[str]) -> tuple[str, str]:
    context = item.get("ctx", {})
    path = [str(part)[:128] for part in item["loc"] if not str(part).startswith(_BRANCH)]
    if path and path[0] in tags:
        del path[0]
    if "discriminator" in context:
        path.append(context["discriminator"].strip("'"))
    if abs(context.get("le", 0)) == LARGEST or context.get("ge") == -LARGEST:
        return ".".join(path), f"must be a finite number no larger than {LARGEST:g} in size"
    if context.get("ge") == 1 / LARGEST:
        return ".".join(path), f"must be above 0 (at least {1 / LARGEST:g})"
    wording = _PATTERNS.get(context.get("pattern")) or _WORDING.get(item["type"])
    return ".".join(path), wording or item["msg"][:300].replace("Input should", "must")


def check_new_name(field: str, name: str) -> None:
    """`Name` itself must go on taking C1 controls, as stored sessions may have them."""
    if any("\x80" <= letter <= "\x9f" for letter in name):
        fix = "must hold no control characters; was UTF-8 text read as Latin-1?"
        raise InvalidError(field, fix)


def unknown_expert(field: str, name: str, known: Iterable[str]) -> InvalidError:
    names = {expert.casefold(): expert for expert in known}
    close = [names[match] for match in get_close_matches(name[:128].casefold(), names, n=1)]
    fix = f"did you mean {close[0]!r}?" if close else "use a name from the session's experts"
    return InvalidError(field, f"there is no expert {name[:128]!r}; {fix}", code="unknown_expert")
