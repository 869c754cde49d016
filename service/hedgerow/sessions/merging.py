"""One model with the fields of several, for reading a message whose kind is not known yet."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, get_args, get_origin

from pydantic import Field, create_model
from pydantic.fields import FieldInfo

from hedgerow.sessions.fields import Input


class Wider:
    """Marks a field that takes all that other kinds' fields of its name do, and more."""


def merged(name: str, models: Sequence[type[Input]]) -> type[Input]:
    """Every field is optional here. The kind's own model then says which it needs."""
    fields = {field: optional(info) for field, info in widest(models).items()}
    return create_model(name, __base__=Input, **fields)


def widest(models: Sequence[type[Input]]) -> dict[str, FieldInfo]:
    chosen: dict[str, FieldInfo] = {}
    for model in models:
        for field, info in model.model_fields.items():
            if field not in chosen or Wider in info.metadata:
                chosen[field] = info
    return chosen


def parts(annotation: Any) -> Iterator[Any]:
    """A type, and the members and marks of any union or `Annotated` that it is."""
    yield annotation
    if isinstance(annotation, FieldInfo):
        yield from annotation.metadata
    if get_origin(annotation) not in (dict, list):
        for part in get_args(annotation):
            yield from parts(part)


def optional(info: FieldInfo) -> Any:
    """A field's definition for `create_model`, with its constraints, and None as its default."""
    plain: Any = info.annotation
    checks = Field()  # inside the union, so that no validator is given the null
    checks.metadata = list(info.metadata)
    checked: Any = Annotated[plain, checks]
    return checked | None, Field(default=None, description=info.description)
