"""Opening a file. Its first bytes say what it is, whatever it is called."""

import bz2
import gzip
import lzma
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path, PurePath
from typing import IO, Any
from zipfile import BadZipFile, ZipFile
from zlib import error as zlib_error

from hedgerow.backtest.options import Account, Options, listed
from hedgerow.backtest.read import header, pages, vowpal
from hedgerow.backtest.read.cells import Row, is_blank
from hedgerow.backtest.read.delimited import DelimitedGrid
from hedgerow.backtest.read.grid import Grid
from hedgerow.backtest.read.rows import RowGrid
from hedgerow.backtest.read.text import Text
from hedgerow.backtest.read.typed import ParquetGrid
from hedgerow.errors import InvalidError, RefusalError

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = EOFError, zlib_error, lzma.LZMAError, BadZipFile, KeyError, ValueError, SyntaxError
_TEXT_SUFFIXES = ".csv", ".tsv", ".txt"


def open_grid(path: Path, options: Options, account: Account) -> Grid:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"PAR1"):
        return ParquetGrid(path, options)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InvalidError(path.name, "this is an old or locked workbook; save it as .xlsx or CSV")
    unpack = next((how for mark, how in _PACKED.items() if start.startswith(mark)), Path.open)
    opener: Any = partial(unpack, path, "rb")
    if start.startswith(b"PK\x03\x04"):
        with ZipFile(path) as archive:
            members = archive.namelist()
        if "[Content_Types].xml" in members:
            sheet = _choose_sheet(path, options, account)
            return RowGrid(partial(_sheet, path, sheet), options, account)
        opener = partial(_member, path, _choose_member(path, members, options))
    text = Text(opener, options.encoding, account)
    if vowpal.is_log(text):
        names = vowpal.columns(text, account)
        return RowGrid(partial(vowpal.rows, text, names), options, account, header.Header(0, names))
    if pages.are_in(text):
        return pages.PageGrid({path.name: text}, options)
    return DelimitedGrid(text, options, account)


@contextmanager
def unbroken(path: Path) -> Iterator[None]:
    """Say plainly that a file is cut short or corrupt, in whichever library that shows."""
    try:
        yield
    except RefusalError:
        raise
    except _DAMAGE as error:
        cause = f"it is damaged, or no table that can be read ({error})"
        raise InvalidError(path.name, cause) from None


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with ZipFile(path) as archive:
        try:
            file = archive.open(name)
        except RuntimeError as error:  # it has a password, or an unusual compression
            raise InvalidError(path.name, f"unpack it first ({error})") from None
        with file:
            yield file


def _choose_member(path: Path, members: list[str], options: Options) -> str:
    names = [name for name in members if PurePath(name).suffix.lower() in _TEXT_SUFFIXES]
    names = [name for name in names if not PurePath(name).name.startswith(".")]
    tables = [name for name in names if not name.lower().endswith(".txt")] or names
    if options.sheet in members:
        return str(options.sheet)
    if not tables:
        raise InvalidError(path.name, "there is no CSV file in this archive; unpack it first")
    if options.sheet is not None or len(tables) > 1:
        fix = options.fix(sheet=tables[0])
        raise InvalidError(path.name, f"say which file to read, of {listed(tables)}: pass {fix}")
    return tables[0]


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        yield book


def _sheet(path: Path, name: str) -> Iterator[Row]:
    with _workbook(path) as book:
        book[name].reset_dimensions()  # some programs write wrong ones
        for number, cells in enumerate(book[name].iter_rows(values_only=True), 1):
            if not all(map(is_blank, cells)):
                yield number, list(cells)


def _choose_sheet(path: Path, options: Options, account: Account) -> str:
    with _workbook(path) as book:
        names: list[str] = [sheet.title for sheet in book.worksheets]
        visible: list[str] = [one.title for one in book.worksheets if one.sheet_state == "visible"]
    if options.sheet is not None:
        if options.sheet not in names:
            cause = f"there is no sheet {options.sheet!r}; there are {listed(names)}"
            raise InvalidError("--sheet", cause)
        return options.sheet
    if len(visible) == 1:
        return visible[0]
    tables = [name for name in visible if _holds_table(_sheet(path, name))]
    if len(tables) != 1:
        choice = tables or names
        cause = f"say which sheet to read, of {listed(choice)}"
        raise InvalidError(path.name, f"{cause}: pass {options.fix(sheet=choice[0])}")
    account.note(f"Read the sheet {tables[0]!r}, the only one with a table; see --sheet.")
    return tables[0]


def _holds_table(rows: Iterator[Row]) -> bool:
    sample = list(islice(rows, header.TOP_ROWS))
    top = header.place_of(sample)
    return top is not None and sum(any(map(header.is_value, row)) for _, row in sample[top:]) > 1
