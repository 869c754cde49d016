"""Which terms have a row or a column. There are only so many, however many ids pass through.

A term gets a row when it is first shown, in place of one that has been little used of late. A
context's term must turn up again and again to get a column, which a user's id never does.
"""

import math

from hedgerow.learning.jit import Floats, everywhere, inner, kernel
from hedgerow.learning.ranking.state import (
    CANDIDATES,
    COLUMNS,
    EPOCH,
    HALF_KEY,
    HEADER,
    HEAT,
    KEY_HIGH,
    KEY_LOW,
    NO_TERM,
    Ranker,
    Rows,
)

MEMORY = 20_000.0  # pages, over which a term's use fades
LOOKED_AT = 16  # rows, of which the coldest is evicted
ENOUGH_HITS, CLEARLY_MORE = 2.5, 2.0  # that a candidate needs, and times those of a column's holder


@everywhere
def key_of(row: Rows) -> int:
    return int(row[KEY_HIGH]) * HALF_KEY + int(row[KEY_LOW])


@inner
def _bucket(key: int, count: int) -> int:
    return (key ^ key >> 10) % count


@kernel
def index(ranker: Ranker) -> None:
    for k in range(len(ranker.heads)):
        ranker.heads[k] = -1
    for k in range(ranker.summary[0].used):
        _link(ranker, k)


@inner
def _link(ranker: Ranker, k: int) -> None:
    bucket = _bucket(key_of(ranker.rows[k]), len(ranker.heads))
    ranker.chains[k], ranker.heads[bucket] = ranker.heads[bucket], k


@inner
def _unlink(ranker: Ranker, k: int) -> None:
    bucket = _bucket(key_of(ranker.rows[k]), len(ranker.heads))
    before = ranker.heads[bucket]
    if before == k:
        ranker.heads[bucket] = ranker.chains[k]
        return
    while ranker.chains[before] != k:
        before = ranker.chains[before]
    ranker.chains[before] = ranker.chains[k]


@inner
def find(ranker: Ranker, key: int) -> int:
    """A term's row, or -1."""
    k = ranker.heads[_bucket(key, len(ranker.heads))]
    while k >= 0 and key_of(ranker.rows[k]) != key:
        k = ranker.chains[k]
    return int(k)


@inner
def to_edit(ranker: Ranker, key: int) -> int:
    """A term's row, made if need be. Change a row only through this, or it will not be stored."""
    summary, k = ranker.summary[0], find(ranker, key)
    now = summary.pages / MEMORY  # heat is the logarithm of a sum of uses that grow with time
    if k < 0:
        k = _free_row(ranker)
        row = ranker.rows[k]
        for j in range(len(row)):
            row[j] = 0.0
        row[KEY_HIGH], row[KEY_LOW], row[HEAT] = key // HALF_KEY, key % HALF_KEY, now
        _link(ranker, k)
    else:
        row = ranker.rows[k]
        row[HEAT] = now + math.log1p(math.exp(min(row[HEAT] - now, 20.0)))
    if row[EPOCH] < summary.epoch:
        for c in range(COLUMNS):
            if ranker.columns[c].epoch > row[EPOCH]:
                row[HEADER + 2 * c] = row[HEADER + 2 * c + 1] = 0.0
        row[EPOCH] = summary.epoch
    ranker.edited[k] = True
    return k


@inner
def _free_row(ranker: Ranker) -> int:
    summary, rows = ranker.summary[0], ranker.rows
    if summary.used < len(rows):
        summary.used += 1
        return summary.used - 1
    coldest = summary.hand
    for _ in range(LOOKED_AT):
        summary.hand = (summary.hand + 1) % len(rows)
        if rows[summary.hand, HEAT] < rows[coldest, HEAT]:
            coldest = summary.hand
    summary.hand = (summary.hand + 1) % len(rows)
    _unlink(ranker, coldest)
    return coldest


@inner
def forget_row(ranker: Ranker, key: int) -> None:
    k = find(ranker, key)
    if k >= 0:
        for j in range(HEADER, ranker.rows.shape[1]):
            ranker.rows[k, j] = 0.0
        ranker.edited[k] = True


@inner
def column_of(ranker: Ranker, key: int) -> int:
    """0 if the term has none."""
    for c in range(1, COLUMNS):
        if ranker.columns[c].key == key:
            return c
    return 0


@inner
def forget_column(ranker: Ranker, c: int) -> None:
    if c > 0:
        ranker.summary[0].epoch += 1
        ranker.columns[c].epoch = ranker.summary[0].epoch


@inner
def spread_out(ranker: Ranker, terms: Floats) -> None:
    """Make a context's keys and values the current context."""
    for c in range(COLUMNS):
        ranker.context[c] = 0.0
    for j in range(0, len(terms), 2):
        if terms[j] != NO_TERM:
            ranker.context[column_of(ranker, int(terms[j]))] = terms[j + 1]
    ranker.context[0] = 1.0


@inner
def count_context(ranker: Ranker, terms: Floats) -> None:
    """Candidates are the frequent items of Misra and Gries."""
    for c in range(COLUMNS):
        ranker.columns[c].hits *= 1.0 - 1.0 / MEMORY
    ranker.columns[0].hits += 1.0
    for k in range(CANDIDATES):
        ranker.candidates[k].hits *= 1.0 - 1.0 / MEMORY
    for j in range(0, len(terms), 2):
        if terms[j] != NO_TERM:
            _count(ranker, int(terms[j]))


@inner
def _count(ranker: Ranker, key: int) -> None:
    held, candidate = column_of(ranker, key), ranker.candidates[_bucket(key, CANDIDATES - 1)]
    if held > 0:
        ranker.columns[held].hits += 1.0
        return
    if candidate.hits < 0.5:
        candidate.key = key
    candidate.hits = max(0.0, candidate.hits + (1.0 if candidate.key == key else -1.0))
    if candidate.key == key and candidate.hits > ENOUGH_HITS:
        _promote(ranker, key, candidate.hits)


@inner
def _promote(ranker: Ranker, key: int, hits: float) -> None:
    columns, weakest = ranker.columns, 1
    for c in range(2, COLUMNS):
        if columns[c].hits < columns[weakest].hits:
            weakest = c
    if hits > CLEARLY_MORE * columns[weakest].hits:
        columns[weakest].key, columns[weakest].hits = key, hits
        ranker.candidates[_bucket(key, CANDIDATES - 1)].hits = 0.0
        forget_column(ranker, weakest)
