"""What a snapshot holds, in any format so far."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, JsonValue, WithJsonSchema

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
Fields = Annotated[
    Map[Value | Many[Value] | Many[Many[Value]] | Map[Value] | Map[Map[Value]]],
    WithJsonSchema({"type": "object"}),  # a generator's code for that union does not type-check
]


class SavedTally(Input):
    seed: Count = Field(description="Of its draws, and the key of its hashes.")
    decisions: Count = Field(description="How many it has made.")
    held_back: Count = Field(description="Decisions that the guard shrank.")
    expired: Count = Field(description="Decisions whose `wait` ran out.")
    clipped: Count = Field(description="Values that were out of range.")
    clipped_away: Real = Field(description="The advantage that clipping left out.")
    last_trade: Count = Field(description="The number of the decision whose position is held.")


class SavedEvent(Input):
    type: Literal["settings", "rename", "correction"] = Field(description="What was changed.")
    round: Count = Field(description="How many rounds had been reported.")
    time: Size | None = Field(description="Seconds since the epoch, if it is known.")
    before: Map[JsonValue] = Field(description="The values that were replaced.")
    after: Map[JsonValue] = Field(description="The values that replaced them.")


class SavedHistory(Input):
    stretches: Many[Many[Real]] = Field(
        description="Each bucket's last round and advantage, then its low point's."
    )
    weights: Many[Many[Share]] = Field(description="At the end of each bucket.")
    low: tuple[Count, Real] | None = Field(
        description="The unfinished bucket's low point: round and advantage."
    )
    events: Annotated[Many[SavedEvent], Field(max_length=CAPACITY)] = Field(
        default_factory=list, description="The latest changes, oldest first."
    )


class SavedState(Input):
    names: Many[Name] = Field(description="Of the arrays' rows, with cash and built-in experts.")
    max_loss: Size = Field(description="The one in force, given or worked out.")
    tally: SavedTally = Field(description="Its seed and its counts.")
    arrays: dict[str, Any] = Field(
        description="A table is an object with a list for each column. A large array is an object "
        "with its `shape`, and its `rows` as little-endian bytes in base64."
    )
    history: SavedHistory = Field(description="Its past, in buckets of rounds.")
    texts: Map[Many[str]] = Field(
        default_factory=dict, description="The kind's own lists of names, such as features'."
    )
    changed: Map[JsonValue] = Field(
        default_factory=dict, description="The settings that have changed since it was created."
    )
    renames: Many[tuple[Count, Name, Name]] = Field(
        default_factory=list,
        description="Each as the last decision before it, the old name and the new.",
    )


class SavedTimes(Input):
    """The history's dates, in seconds since the epoch, or 0 where unknown."""

    began: Size = Field(description="When the session was created.")
    stretches: Many[tuple[Size, Size]] = Field(
        description="Of each bucket's low point, and of its end."
    )
    low: Size = Field(description="Of the unfinished bucket's low point.")
    latest: Size = Field(description="When the advantage was last recorded.")


class SavedDecision(Input):
    decision_id: Id = Field(description="What to report to.")
    request: Fingerprint = Field(description="A digest of the request, by which a repeat is known.")
    answer: Map[str | Flag | Whole | Real | Numbers | Many[str] | Map[Real] | None] = Field(
        description="The response that a repeat gets."
    )
    by_name: Many[str] = Field(
        default_factory=list,
        description="The answer's fields that have a number for each name. "
        "One that is null has the `weights`.",
    )
    deadline: Size | None = Field(description="When it expires, in seconds since the epoch.")
    number: Count = Field(description="Its place among the session's decisions.")
    names: Many[Name] | None = Field(
        default=None, description="If absent, those of the decision before, or of the state."
    )
    awake: Many[Flag] = Field(description="Whether each name took part.")
    points: Many[Many[Number]] = Field(
        description="Each name's position, unless positions are weights."
    )
    weights: Many[Share] = Field(description="By name.")
    places: Many[Many[Number]] = Field(description="The position that it took, and the baseline's.")
    share: Share = Field(description="Of the tree's move, which the guard let through.")
    worst: Size = Field(description="The most that it can lose against the baseline.")
    fee: Size = Field(description="What trading into it cost.")
    notes: Map[Real] = Field(description="The kind's own numbers, such as the arm drawn.")
    held_before: Many[Annotated[Real, Field(ge=-1, le=1)]] = Field(
        description="The position before it, to undo its trade."
    )
    arrays: Map[Many[Real]] = Field(
        default_factory=dict, description="The kind's own lists, such as a context's numbers."
    )


class SavedReceipt(Input):
    id: Id = Field(description="Of the decision or the batch.")
    state: Literal["reported", "cancelled", "expired", "played"] = Field(
        description="`played` is a batch's."
    )
    number: Count = Field(description="Of the decision, or of a batch's last.")
    lapse_at: Size = Field(description="When it is forgotten, in seconds since the epoch.")
    request: Fingerprint = Field(description="A digest of the request, by which a repeat is known.")
    answer: Map[JsonValue] = Field(description="The response that a repeat gets.")
    report_request: Fingerprint | None = Field(
        default=None, description="A digest of its first report."
    )
    report_answer: Map[Value] = Field(
        default_factory=dict, description="The response that a repeat of that report gets."
    )
    report: Fields | None = Field(default=None, description="As it was sent, or last corrected.")


class SavedCorrectable(Input):
    """A report that can still be corrected, with its latest correction if it has had one."""

    id: Id = Field(description="The decision's id.")
    number: Count = Field(description="Its place among the session's decisions.")
    request: Fingerprint | None = Field(default=None, description="A digest of the correction.")
    answer: Map[Value] = Field(
        default_factory=dict, description="The response that a repeat of it gets."
    )


class Snapshot(Input):
    """Keep it as it is: an import checks that its parts agree."""

    format: Annotated[int, Field(strict=True, ge=1, le=FORMAT)] = Field(
        description="The version of this layout. Older ones are still read."
    )
    settings: AnySettings = Field(description="Those that the session was created with.")
    state: SavedState = Field(description="Its ledger, and all that it has learned.")
    times: SavedTimes | None = Field(
        default=None, description="The history's dates. Format 1 has none."
    )
    receipts: Annotated[Many[SavedReceipt], Field(max_length=MOST_RECEIPTS)] = Field(
        default_factory=list, description="The latest, if the session sets `receipt_seconds`."
    )
    correctable: Many[SavedCorrectable] = Field(
        default_factory=list, description="A portfolio's reports that can still be corrected."
    )
    open_decisions: Many[SavedDecision] = Field(description="Those that wait for their report.")
