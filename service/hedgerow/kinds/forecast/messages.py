"""What a forecast session takes and gives."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag
from typing_extensions import TypeAliasType

from hedgerow.sessions.fields import _BRANCH, Input, Number
from hedgerow.sessions.merging import Wider
from hedgerow.sessions.responses import ClippingStatus, NotInPreview, Proposal, Weights

# The shapes are told apart first, so that an error speaks of one only.
_NUMBER, _LIST, _LISTS = (Tag(_BRANCH + name) for name in ("number", "list", "lists"))
_SEQUENCE = list, tuple
_FILLED = Field(min_length=1, fail_fast=True)
_GAP = (
    "an expert forecasts every number or none; "
    "put the baseline's value in place of null, or leave the expert out"
)


def _of_outcome(value: Any) -> str:
    return (_LIST if isinstance(value, _SEQUENCE) else _NUMBER).tag


def _of_forecast(value: Any) -> str | None:
    if not isinstance(value, _SEQUENCE):
        return _NUMBER.tag
    if None in value:
        return None
    return (_LISTS if value and isinstance(value[0], _SEQUENCE) else _LIST).tag


Forecast = TypeAliasType(
    "Forecast",
    Annotated[
        Annotated[Number, _NUMBER]
        | Annotated[list[Number], _FILLED, _LIST]
        | Annotated[list[Annotated[list[Number], _FILLED]], _FILLED, _LISTS],
        Discriminator(_of_forecast, custom_error_type="gap", custom_error_message=_GAP),
    ],
)
Outcome = TypeAliasType(
    "Outcome",
    Annotated[
        Annotated[Number, _NUMBER] | Annotated[list[Number | None], _FILLED, _LIST],
        Discriminator(_of_outcome),
    ],
)


class ForecastOffer(Input):
    forecasts: Annotated[dict[str, Forecast | None], Field(fail_fast=True)] = Field(
        description="By expert: a number, or lists of one length. With `quantiles`, each number "
        "is a list. An expert that is absent or null sleeps."
    )


class ForecastReport(Input):
    outcome: Annotated[Outcome, Wider] = Field(
        description="What was being forecast: a number, or a list with one for each that was "
        "forecast, and null for one that will never be known."
    )


class ForecastRound(ForecastOffer, ForecastReport):
    pass


class ForecastProposal(Proposal):
    forecast: Annotated[float | list[float] | list[list[float]] | None, NotInPreview] = Field(
        default=None, description="The blend, in the experts' shape. A preview has none."
    )
    weights: Weights


class ForecastStatus(ClippingStatus):
    pass
