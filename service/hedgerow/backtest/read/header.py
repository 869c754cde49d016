"""Finding a table within its file: where its header is, and where its rows end."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, chain, islice

from hedgerow.backtest.options import Account, Options, counted
from hedgerow.backtest.read import dates, numbers
from hedgerow.backtest.read.cells import Cell, Row, cell_error, filled, is_blank
from hedgerow.errors import InvalidError

TOP_ROWS = 25  # among which a header is
LEVEL_NAMES = ({"Price", "Ticker"}, {"Attributes", "Symbols"})  # yfinance, pandas-datareader

_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")


@dataclass(frozen=True)
class Header:
    row: int  # its last, or the one before the body if there is no header
    names: list[str]
    levels: list[tuple[str, ...]] | None = None
    is_made_up: bool = False
    is_over_words: bool = False  # many of its rows have no number or date, and are no titles


def is_value(cell: Cell) -> bool:
    return numbers.is_number(cell) or dates.as_date(cell) is not None


def is_datum(cell: Cell) -> bool:
    """Below a header, yes and no are values too."""
    return str(cell).strip().lower() in numbers.TRUTHS or is_value(cell)


def _name(cell: Cell) -> str:
    text = "" if cell is None else f"{cell:g}" if isinstance(cell, float) else str(cell)
    return " ".join(unicodedata.normalize("NFC", text).strip("\ufeff\u200b").split())


def _names(cells: list[Cell]) -> list[str]:
    extent = max((place + 1 for place, cell in enumerate(cells) if not is_blank(cell)), default=0)
    return [_name(cell) for cell in cells[:extent]]


def place_of(sample: list[Row]) -> int | None:
    """The header's place in the sample: the last row of text that spans the data below it."""
    if not sample:
        return None
    rows = [cells for _, cells in sample]
    width = Counter(len(filled(cells)) for cells in rows[len(rows) // 2 :]).most_common(1)[0][0]
    header = None
    for place, cells in enumerate(rows):
        values, below = [is_value(cell) for cell in filled(cells)], rows[place + 1 : place + 6]
        mostly_values = 2 * sum(values) > max(len(values), width)
        if header is not None and (values[0] or mostly_values or _is_like(cells, below)):
            return header
        # A header may number its columns, if the corner above the labels is empty.
        corner = header is None and is_blank(cells[0]) and bool(below and filled(below[0][:1]))
        if len(values) >= max(1, width - 1) and (corner or not values[0]):
            if below and _dated(cells) & _dated(below[0]) and mostly_values:
                return None
            header = place
        elif all(values) and len(values) >= width > 1:
            return None
    return header


def _dated(cells: list[Cell]) -> set[int]:
    is_date = (dates.as_date(cell) or _COMPACT_DATE.fullmatch(str(cell)) for cell in cells)
    return {place for place, found in enumerate(is_date) if found}


def _is_like(cells: list[Cell], others: list[list[Cell]]) -> bool:
    """In a table that is mostly words, a row shares some with later ones, or its values' places."""
    shared = (
        sum(a == b != "" and a is not None for a, b in zip(cells, one, strict=False))
        for one in others
    )
    if sum(0 < count < len(filled(cells)) for count in shared) > 1:
        return True
    pattern = list(map(is_datum, cells))
    return any(pattern) and any(list(map(is_datum, other)) == pattern for other in others)


def find(sample: list[Row], options: Options) -> Header:
    if not sample:
        raise cell_error(1, None, "there is no header, and there are no rows")
    if not options.header and (levels := _two_levels(sample)):
        return levels
    place = place_of(sample)
    if place is None:
        width, (row, top) = max(len(_names(cells)) for _, cells in sample), sample[0]
        is_split = all(
            sum(str(one).isdecimal() for one in cells) >= width - len(top)
            for _, cells in sample[1:]
        )
        if (
            2 < len(_names(top)) < width
            and is_split
            and not (options.header or any(map(is_value, top)))
        ):
            cause = f"rows have {width} cells under {len(top)} names, from unquoted decimal commas"
            fix = "save it with semicolons or, if this row is a title, remove it"
            raise cell_error(row, None, f"{cause}; {fix}")
        row = next((row for row, cells in sample if 2 * len(filled(cells)) > width), sample[0][0])
        found = Header(row - 1, [f"column {k + 1}" for k in range(width)], is_made_up=True)
    else:
        row, cells = sample[place]
        rest = [one for _, one in sample[place + 1 :] if one != cells]
        wordy = sum(not has_values(one) and _spans(one, len(_names(cells))) for one in rest)
        found = Header(row, _names(cells), is_over_words=wordy > max(3, len(rest) / 3))
        above, upper = sample[place - 1] if place else (-1, [])
        spans = len(filled(upper)) >= max(3, len(filled(cells))) and above == row - 1
        if spans and not options.header:
            fix = f"remove the other, or pass {options.fix(header=_names(upper))}"
            fix = fix if len(_names(upper)) == len(found.names) else "remove the other"
            raise cell_error(row, None, f"this row or row {above} could be the header; {fix}")
    if options.header is None:
        return found
    if len(options.header) != len(found.names):
        cause = f"the table has {counted(len(found.names), 'column')}, so give as many names"
        raise InvalidError("--header", cause)
    return Header(found.row, options.header, is_over_words=found.is_over_words)


def _two_levels(sample: list[Row]) -> Header | None:
    """Two rows of names, as pandas writes them, perhaps with the labels' name in a third."""
    for place in range(min(TOP_ROWS, len(sample) - 2)):
        (above_row, top), (row, bottom), (next_row, third) = sample[place : place + 3]
        upper, lower = _names(top), _names(bottom)
        if is_value(top[0]) or is_value(bottom[0]):
            return None
        if min(len(upper), len(lower)) < 2:
            continue
        has_corner = len(_names(third)) == 1 and not is_value(third[0])
        _, first = sample[min(place + 2 + has_corner, len(sample) - 1)]
        if row != above_row + 1 or len(_names(first)) > max(len(upper), len(lower)):
            continue
        if not any(map(is_value, first)):  # so these are lines of a preamble, with commas
            continue
        is_sure = has_corner or {upper[0], lower[0]} in LEVEL_NAMES
        repeats = any(len(set(one)) < len(one) for one in (filled([*upper]), filled([*lower])))
        if not is_sure and (any(map(is_value, lower)) or not repeats):
            continue
        # A spreadsheet merges the cells of a name that repeats.
        width = max(len(upper), len(lower))
        spread = upper[1:] + [""] * width
        above: Iterator[str] = accumulate(spread, lambda last, name: name or last)
        below = lower[1:] + [lower[1] if len(lower) == 2 else ""] * (width - len(lower))
        levels: list[tuple[str, ...]] = list(zip(above, below, strict=False))
        if len(set(levels)) == len(levels) and (is_sure or not any(map(is_value, upper))):
            corner = _name(third[0]) if has_corner else "" if is_sure else lower[0] or upper[0]
            names = [corner, *map(" ".join, levels)]
            if not is_sure and len({name for name, _ in levels}) == len(levels):
                names = upper  # the lower row only has units, or one ticker
            return Header(next_row if has_corner else row, names, [(), *levels])
    return None


def body(rows: Iterator[Row], header: Header, last: int, account: Account) -> Iterator[Row]:
    """The table's own rows, of those after row `last`. A footer or another table ends them."""
    for row in rows:
        number, cells = row
        is_own = has_values(cells)
        if not is_own and _names(cells) == header.names:  # as at a page break
            continue
        if is_own or (header.is_over_words and _spans(cells, len(header.names))):
            last = number
            yield row
            continue
        words = [row]
        for later in islice(rows, TOP_ROWS):
            words.append(later)
            if has_values(later[1]):
                break
        if _ends(words, len(header.names), number > last + 1):
            rest = "another table" if has_values(words[-1][1]) else "only text"
            account.note(f"The table ends before row {number}; what follows is {rest}.")
            return
        last = words[-1][0]
        yield from words


def has_values(cells: list[Cell]) -> bool:
    """Or has only marks for absent ones, which is no title either."""
    last = cells[-1]
    if isinstance(last, str) and last[-1:].isdigit() and not last[:1].isalpha():
        return True
    return any(map(is_datum, cells)) or _is_absent(filled(cells)[-1])


def _is_absent(cell: Cell) -> bool:
    return numbers.parse(cell, "point") is not None


def _spans(cells: list[Cell], width: int) -> bool:
    return len(_names(cells)) >= max(2, width - 1)


def _ends(words: list[Row], width: int, after_gap: bool) -> bool:
    if not has_values(words[-1][1]):
        return after_gap or len(filled(words[0][1])) < width
    titles = chain(words[1:-1], words[:1] if after_gap else ())
    return any(_spans(cells, width) for _, cells in titles)
