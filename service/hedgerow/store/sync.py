"""The Python side of `sync.lua`: a `Write` goes out, and a `Verdict` or a `Found` comes back."""

from hedgerow.ids import unique_id
from hedgerow.store.cached_session import CachedSession, digest
from hedgerow.store.connections.scripts import Script
from hedgerow.store.formats import codec, record_codec
from hedgerow.store.messages import Found, Write, lua
from hedgerow.store.records import score
from hedgerow.store.transaction import Transaction

SCRIPT = Script(lua("records") + lua("sync"), takes_many=True)


def assume(write: Write, cached: CachedSession) -> None:
    """Say what the worker takes to be so, before any request changes it."""
    write["version"] = cached.version
    if cached.session is not None:
        write["digests"] = [*cached.digests.values()]
        write["open_count"] = cached.open_count
        write["timed_count"] = cached.index.timed
        if cached.index.kept_until > write["now"]:
            write["has_receipts"] = True
    known, settled = cached.open, cached.receipts
    if absent := [id_ for id_ in write["ids"] if id_ not in known and id_ not in settled]:
        write["absent"] = absent


def add_changes(write: Write, transaction: Transaction) -> None:
    """Carry a transaction's changes, and move its cached session on to the version they make."""
    index = transaction.follow_names()
    if transaction.opened:
        opened = write["opened"] = []
        for id_, record in transaction.opened.items():
            blob = record_codec.pack_open(record)
            record.mark = record_codec.mark(blob)
            index.mark ^= record.mark
            opened.append((id_, blob, score("open", record.number), record.deadline))
    if transaction.closed:
        write["closed"] = transaction.closed
    if transaction.receipts:
        write["lapse_at"] = transaction.lapse_at
        write["receipts"] = [
            (id_, record_codec.pack_receipt(one), score(one.ending, one.number))
            for id_, one in transaction.receipts.items()
        ]
    if transaction.former:
        write["rosters"] = [
            (number, one.change, None if one.names is None else record_codec.pack_roster(one.names))
            for number, one in transaction.former.items()
        ]
    if transaction.replaced:
        write["replace"], write["staged"] = True, [*transaction.staged.values()]
    _add_state(write, transaction)


def _add_state(write: Write, transaction: Transaction) -> None:
    cached, session = transaction.cached, transaction.session
    # A plain counter could come round again after a failover or a delete.
    cached.version = unique_id().encode()
    fields = write["fields"] = ["version", cached.version]
    whole = transaction.replaced
    if not whole and cached.stored["format"] != codec.STAMP:
        whole = write["upgrade"] = True
    learned, stored = transaction.learned, cached.stored
    packed = codec.pack_session(session, learned, whole, cached.index)
    for name, value in packed.items():
        if value != stored.get(name):
            fields += name, value
            stored[name], cached.digests[name] = value, digest(value)
    if "history" in packed:
        session.state.history.changed, session.state.history.recent = False, []
    if whole or (session.by_row and learned):
        for name, row in codec.pack_rows(session, stored, whole).items():
            if row is None:
                del stored[name]
                write.setdefault("dropped", []).append(name)
            else:
                write.setdefault("rows", {})[name] = stored[name] = row
    if whole or learned:
        cached.measure(session)


def load(found: Found) -> CachedSession:
    cached = CachedSession.read(found.state, found.open_count, found.timed_count)
    cached.take(found)
    return cached
