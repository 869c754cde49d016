"""The Python side of `sync.lua`: a transaction goes out, and a verdict comes back.

A call is a map, which leaves out whatever is empty.
"""

from typing import Any

from hedgerow.ids import unique_id
from hedgerow.store.cached_session import Copy, digest, lua, session_script
from hedgerow.store.formats import codec, record_codec
from hedgerow.store.transaction import Transaction

Call = dict[str, Any]

STORED, STALE, WAIT_FOR_TURN = range(3)
SCRIPT = session_script(lua("sync"))


def assume(call: Call, copy: Copy) -> None:
    """Say what the copy takes to be so, before any request changes it."""
    call["version"] = copy.version
    if copy.session is not None:
        call["digests"], call["open_count"] = [*copy.digests.values()], copy.session.open_decisions
    call["absent"] = [
        id_ for id_ in call["ids"] if id_ not in copy.open and id_ not in copy.receipts
    ]


def write(call: Call, transaction: Transaction) -> None:
    """Carry a transaction's changes, and move its copy on to the version that they make."""
    copy = transaction.copy
    transaction.follow_names()
    if transaction.opened:
        call["opened"] = []
        for id_, record in transaction.opened.items():
            blob = record_codec.pack_open(record)
            record.mark = record_codec.mark(blob)
            copy.register.mark ^= record.mark
            call["opened"].append((id_, blob, record.deadline))
    if transaction.closed:
        call["closed"] = transaction.closed
    if transaction.receipts:
        receipts = transaction.receipts.items()
        call["receipts"] = {id_: record_codec.pack_receipt(one) for id_, one in receipts}
    if transaction.former:
        call["rosters"] = [
            (number, one.change, one.names and record_codec.pack_roster(one.names))
            for number, one in transaction.former.items()
        ]
    if transaction.replaced:
        call["replace"] = True
    if transaction.staged:
        call["staged_count"] = transaction.session.open_decisions
    _write_state(call, transaction)


def _write_state(call: Call, transaction: Transaction) -> None:
    copy, session = transaction.copy, transaction.session
    # A plain counter could come round again after a failover or a delete.
    copy.version = unique_id().encode()
    fields = call["fields"] = ["version", copy.version]
    whole = transaction.replaced or copy.stored["format"] != codec.STAMP
    for name, value in codec.pack_session(
        session, transaction.learned, whole, copy.register
    ).items():
        if value != copy.stored.get(name):
            fields += name, value
            copy.stored[name], copy.digests[name] = value, digest(value)
    session.state.history.changed = False
    if whole or (session.by_row and transaction.learned):
        for name, row in codec.pack_rows(session, copy.stored, whole).items():
            if row is None:
                del copy.stored[name]
                call.setdefault("dropped", []).append(name)
            else:
                call.setdefault("rows", {})[name] = copy.stored[name] = row
    if whole or transaction.learned:
        copy.measure(session)


def read_copy(reply: list[Any]) -> Copy:
    """The session in a STALE reply."""
    _, state, open_count, opened, rosters, more, receipts = reply
    copy = Copy.read(state, open_count)
    copy.take(opened, receipts, rosters)
    copy.behind = bool(more)
    return copy
