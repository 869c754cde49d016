"""Cells and rows, as a file has them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time

from hedgerow.errors import InvalidError

Cell = object  # text, or from a typed source a number, a date or None
Row = tuple[int, list[Cell]]  # with its number, as an editor or a spreadsheet shows it

SAMPLE_ROWS = 100
CELLS_AT_ONCE = 100_000


def sample_rows(width: int) -> int:
    """How many rows the columns are judged by."""
    return min(10 * SAMPLE_ROWS, max(SAMPLE_ROWS, 20_000 // max(1, width)))


def cell_error(row: int, column: str | None, cause: str) -> InvalidError:
    return InvalidError(f"row {row}" + (f", column {column!r}" if column else ""), cause)


@contextmanager
def within(where: str) -> Iterator[None]:
    """Puts a file or a page before the place of any fault."""
    try:
        yield
    except InvalidError as error:
        place = where if error.field == where else f"{where}, {error.field}"
        raise InvalidError(place, error.detail) from None


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if not is_blank(cell)]


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None or cell != cell else str(cell)
