"""What callers send in a round. Each kind reads some of these fields and refuses the rest."""

from collections.abc import Callable, Sequence
from typing import Annotated, TypeVar

from pydantic import Field

from hedgerow.errors import InvalidError
from hedgerow.sessions.features import MOST_FEATURES, Context
from hedgerow.sessions.fields import Input, Name, NameOrMix, Number, Positive

T = TypeVar("T")

MOST_DRAWS = 10**9


class _Experts(Input):
    available: Annotated[list[Name], Field(fail_fast=True)] | None = Field(
        default=None,
        description="`experts`, `portfolio`, `bandit`: who takes part. Everyone by default.",
    )
    forecasts: Annotated[dict[str, Number | None], Field(fail_fast=True)] | None = Field(
        default=None, description="`forecast`: by expert. One that is absent or null sleeps."
    )
    baseline: NameOrMix | None = Field(
        default=None,
        description="`bandit`: an arm, a mix, or `uniform`, as the baseline of this decision only.",
    )
    context: Context | None = Field(
        default=None,
        description="`bandit`: what is known of who is asking, as numbers, words and booleans. "
        f"Null or absent is unknown. A session can have {MOST_FEATURES} feature names.",
    )


class Offer(_Experts):
    """What is known when deciding."""

    price: Positive | None = Field(
        default=None,
        description="`bit`: the price that the bet is made at. The last one by default.",
    )
    count: Annotated[int, Field(strict=True, ge=1, le=MOST_DRAWS)] | None = Field(
        default=None,
        description="`bandit`: you draw by the weights, up to this often, and report `totals`.",
    )


class Total(Input):
    """One arm's part of a counted decision."""

    count: Annotated[int, Field(strict=True, ge=0, le=MOST_DRAWS)]
    reward: Number = Field(description="The sum of those draws' rewards.")


class Report(Input):
    """What came of a decision."""

    payoffs: Annotated[dict[str, Number], Field(fail_fast=True)] | None = Field(
        default=None, description="`experts`: by expert. `portfolio`: simple returns."
    )
    outcome: Number | None = Field(default=None, description="`bit`, `forecast`.")
    price: Positive | None = Field(
        default=None, description="`bit`: the new price, in place of `outcome`."
    )
    reward: Number | None = Field(default=None, description="`bandit`: of the action taken.")
    gradient: Annotated[list[Number], Field(fail_fast=True)] | None = Field(
        default=None, description="`convex`: of the cost, at the point."
    )
    totals: Annotated[dict[str, Total], Field(fail_fast=True)] | None = Field(
        default=None, description="`bandit`: by arm, for a decision with a `count`."
    )


class Round(_Experts, Report):
    """A decision and its report in one. For a bandit, `payoffs` has every arm's reward."""

    action: Name | None = Field(
        default=None,
        description="`bandit`, in a warm start: the logged arm that `reward` belongs to.",
    )


def refuse_others(message: Input, allowed: frozenset[str], kind: str) -> None:
    for name in message.model_fields_set - allowed:
        if name != "decision_id" and getattr(message, name) is not None:
            takes = " or ".join(sorted(allowed)) or "no fields"
            raise InvalidError(name, f"a {kind} session takes {takes} here")


def read_each(rounds: Sequence[Round], read_one: Callable[[Round], T]) -> list[T]:
    """Read a batch, so that a refusal names its round."""
    rows: list[T] = []
    try:
        for round_ in rounds:
            rows.append(read_one(round_))
    except InvalidError as error:
        raise error.within(f"rounds.{len(rows)}") from None
    return rows
