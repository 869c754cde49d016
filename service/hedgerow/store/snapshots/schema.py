"""What a snapshot holds, in any format so far."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, JsonValue

from hedgerow.kinds import AnySettings
from hedgerow.sessions.fields import Flag, Id, Input, Name, Number
from hedgerow.sessions.history import CAPACITY

FORMAT = 3
LARGEST = 1e150
MOST_RECEIPTS = 10_000

T = TypeVar("T")

Many = Annotated[list[T], Field(fail_fast=True)]  # one error, however many items are bad
Map = Annotated[dict[str, T], Field(fail_fast=True)]
Real = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST, allow_inf_nan=False)]
Size = Annotated[Real, Field(ge=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Whole = Annotated[int, Field(strict=True, ge=-(2**53), le=2**53)]
Count = Annotated[int, Field(strict=True, ge=0, le=2**53)]
Numbers = Many[Real] | Many[Many[Real]]
Fingerprint = Annotated[str, Field(pattern="^[0-9a-f]{24}$")]
Value = str | Flag | Whole | Real | None
Fields = Map[Value | Many[Value] | Many[Many[Value]] | Map[Value] | Map[Map[Value]]]


class SavedTally(Input):
    seed: Count
    decisions: Count
    held_back: Count
    expired: Count
    clipped: Count
    clipped_away: Real
    last_trade: Count


class SavedEvent(Input):
    type: Literal["settings", "rename", "correction"]
    round: Count
    time: Size | None
    before: Map[JsonValue]
    after: Map[JsonValue]


class SavedHistory(Input):
    stretches: Many[Many[Real]]
    weights: Many[Many[Share]]
    low: tuple[Count, Real] | None
    events: Annotated[Many[SavedEvent], Field(max_length=CAPACITY)] = Field(default_factory=list)


class SavedState(Input):
    names: Many[Name]
    max_loss: Size
    tally: SavedTally
    arrays: dict[str, Any] = Field(
        description="A table is an object with a list for each column. A large array is an object "
        "with its `shape`, and its `rows` as little-endian bytes in base64."
    )
    history: SavedHistory
    texts: Map[Many[str]] = Field(default_factory=dict)
    changed: Map[JsonValue] = Field(
        default_factory=dict, description="The settings that have changed since it was created."
    )
    renames: Many[tuple[Count, Name, Name]] = Field(default_factory=list)


class SavedTimes(Input):
    """The history's dates, in seconds since the epoch, or 0 where unknown."""

    began: Size
    stretches: Many[tuple[Size, Size]]
    low: Size
    latest: Size


class SavedDecision(Input):
    decision_id: Id
    request: Fingerprint
    answer: Map[str | Flag | Whole | Real | Numbers | Many[str] | Map[Real] | None]
    by_name: Many[str] = Field(
        default_factory=list,
        description="The answer's fields that have a number for each name. "
        "One that is null has the `weights`.",
    )
    deadline: Size | None
    number: Count
    names: Many[Name] | None = Field(
        default=None, description="If absent, those of the decision before, or of the state."
    )
    awake: Many[Flag]
    points: Many[Many[Number]]
    weights: Many[Share]
    places: Many[Many[Number]]
    share: Share
    worst: Size
    fee: Size
    notes: Map[Real]
    held_before: Many[Annotated[Real, Field(ge=-1, le=1)]]
    arrays: Map[Many[Real]] = Field(default_factory=dict)


class SavedReceipt(Input):
    id: Id
    state: Literal["reported", "cancelled", "expired", "played"] = Field(
        description="`played` is a batch's."
    )
    number: Count
    lapse_at: Size
    request: Fingerprint
    answer: Map[JsonValue]
    report_request: Fingerprint | None = None
    report_answer: Map[Value] = Field(default_factory=dict)
    report: Fields | None = None


class SavedCorrectable(Input):
    """A report that can still be corrected, with its latest correction if it has had one."""

    id: Id
    number: Count
    request: Fingerprint | None = None
    answer: Map[Value] = Field(default_factory=dict)


class Snapshot(Input):
    """Keep it as it is: an import checks that its parts agree."""

    format: Annotated[int, Field(strict=True, ge=1, le=FORMAT)]
    settings: AnySettings
    state: SavedState
    times: SavedTimes | None = None
    receipts: Annotated[Many[SavedReceipt], Field(max_length=MOST_RECEIPTS)] = Field(
        default_factory=list, description="The latest, if the session sets `receipt_seconds`."
    )
    correctable: Many[SavedCorrectable] = Field(default_factory=list)
    open_decisions: Many[SavedDecision]
