"""Reading dates as seconds since 1970. 01/02/03 can be read in three ways, and all are kept."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from functools import lru_cache
from math import nan

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from hedgerow.backtest.read import arrow, numbers
from hedgerow.backtest.read.arrow import Cells
from hedgerow.backtest.read.cells import Cell
from hedgerow.learning.jit import Floats

DAY = 86_400.0
YEAR = 365.25 * DAY

_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,4})\.?(?:[ T,]+(.+))?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[ T]+(\d\d:?\d\d.*)")
_SPAN = re.compile(r"(\d[-/.\d]{7,9}(?: \S+)?) (?:-|\u2013|to) \d[-/.\d]{7,9}(?: .+)?")
_QUARTER = re.compile(r"(\d{4})[- :]?([QM])(\d\d?)", re.IGNORECASE)
_MONTH = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_YEAR_AND_MONTH = re.compile(r"\d{4}[-/]\d\d?|\d\d?/\d{4}")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_EPOCH, _DEFAULT = datetime(1970, 1, 1), datetime(2000, 1, 1)
_COUNTERS = frozenset({"round", "step", "index", "t"})
_EXCEL_EPOCH = 25_569  # 1970, in a spreadsheet's count of days

Ways = tuple[float, float, float]  # the usual way first; NaN where a way gives no date


def _seconds(moment: datetime) -> float:
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH).total_seconds()


def is_clock(cell: Cell) -> bool:
    return isinstance(cell, time) or bool(isinstance(cell, str) and _CLOCK.fullmatch(cell.strip()))


@lru_cache(4096)
def clock(text: str) -> float:
    """Seconds since midnight. Raises ValueError."""
    with suppress(ValueError):
        return _seconds(datetime.combine(_EPOCH, time.fromisoformat(text), None))
    return _seconds(parser.parse(text, default=_EPOCH, ignoretz=True))


def as_date(cell: Cell) -> Ways | None:
    """A date or a time of day, unless it is spelt as one number. Of a span, its start."""
    if not isinstance(cell, str | date | time):
        return None
    text = cell.strip().lstrip("'") if isinstance(cell, str) else cell.isoformat()
    with suppress(ValueError, OverflowError):
        if "-" in text[4:5]:
            with suppress(ValueError):
                return (_seconds(datetime.fromisoformat(text)),) * 3
        if match := _SPAN.fullmatch(text):
            return as_date(match[1])
        if match := _NUMERIC_DATE.fullmatch(text) or _COMPACT.fullmatch(text):
            ways = _numeric_date(match[1], match[2], match[3], "/" in text)
            hours = clock(match[4]) if match[4] else 0.0
            return ways and (ways[0] + hours, ways[1] + hours, ways[2] + hours)
        if match := _QUARTER.fullmatch(text):
            month = int(match[3]) if match[2] in "Mm" else 3 * int(match[3]) - 2
            return (_seconds(datetime(int(match[1]), month, 1)),) * 3
        if _CLOCK.fullmatch(text):
            return (clock(text),) * 3
        if _YEAR_AND_MONTH.fullmatch(text) or (_MONTH.search(text) and re.search(r"\d", text)):
            return (_seconds(parser.parse(text, default=_DEFAULT, ignoretz=True)),) * 3
    return None


@lru_cache(4096)
def _numeric_date(first: str, second: str, third: str, slashes: bool) -> Ways | None:
    def one(year: str, month: str, day: str) -> float:
        century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000
        try:
            return _seconds(datetime(int(year) + century, int(month), int(day)))
        except ValueError:
            return nan

    day_first, month_first = one(third, second, first), one(third, first, second)
    usual, other = (month_first, day_first) if slashes else (day_first, month_first)
    ways = usual, other, one(first, second, third)
    return ways if any(way == way for way in ways) else None


def from_numbers(values: Floats, name: str) -> Floats | None:
    """The dates that these stand for, if all are like 20240304, 202403, 2024 or a Unix time."""
    if not len(values) or np.isnan(values).any():
        return None
    low, high = values.min(), values.max()
    if low >= 1e8 and high < 4.2e18:
        seconds = values / 1000 ** ((np.log10(values) - 7) // 3).clip(0)  # from ms, µs or ns
        if seconds.min() >= 1e8 and seconds.max() < 4.2e9:
            return np.asarray(seconds)
    if name in _COUNTERS:
        return None
    if -4.2e9 < low < -1e6 and high < 4.2e9:  # before 1970
        return values
    is_recent = name in ("timestamp", "time", "day", "datum") and low > 30_000 and high < 60_000
    if is_recent or (name in ("date", "datetime") and low > 10_000 and high < 80_000):
        return (values - _EXCEL_EPOCH) * DAY
    for scale, rest in (1, 0), (100, 1), (10_000, 101):
        if low * scale >= 1800_00_00 and high * scale < 2200_00_00 and not (values % 1).any():
            whole = values.astype(np.int64) * scale + rest
            month, day = whole // 100 % 100, whole % 100
            if month.min() >= 1 and month.max() <= 12 and day.min() >= 1 and day.max() <= 31:
                months = ((whole // 10_000 - 1970) * 12 + month - 1).astype("datetime64[M]")
                return np.asarray((months.astype("datetime64[D]").astype(float) + day - 1) * DAY)
    return None


@dataclass(frozen=True)
class Timeline:
    """A column's places in time, in each way that it can be read. NaN is a cell that cannot be."""

    ways: list[Floats]
    dated: bool  # or else they only count, as round numbers do


def timeline(cells: Cells, name: str) -> Timeline:
    with suppress(pa.ArrowException):
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            return Timeline([_stamps(cells)], True)
        if not arrow.is_text(cells) or numbers.is_number(cells[0].as_py()):
            return _counted(arrow.floats(cells), name)
        return Timeline([_stamps(_iso(cells))], True)
    codes, texts = arrow.encode(cells)
    if (months := _months(texts)) is not None:
        return Timeline([months[codes]], True)
    if as_date(texts[0]) is None and any(map(numbers.is_number, texts[:2])):
        ways = (np.array(numbers.read(list(texts), way), float) for way in ("point", "comma"))
        return _counted(min(ways, key=lambda values: int(np.isnan(values).sum()))[codes], name)
    read = np.array([as_date(text) or (nan, nan, nan) for text in texts]).T
    distinct = {way.tobytes(): way for way in read if not np.isnan(way).all()}
    has_year = not is_clock(texts[0]) and len(re.findall(r"\d", texts[0])) > 2
    return Timeline([way[codes] for way in distinct.values() or read[:1]], has_year)


def _months(texts: list[str]) -> Floats | None:
    """Mar-24 is a month of 2024, and no day in March, if the next is another month."""
    if len(texts) > 1 and texts[0][:3] != texts[1][:3]:
        with suppress(ValueError):
            months = (datetime.strptime(text.replace(" ", "-"), "%b-%y") for text in texts)
            seconds = np.array(list(map(_seconds, months)))
            return seconds if np.median(np.abs(np.diff(seconds))) < YEAR else None
    return None


def _counted(values: Floats, name: str) -> Timeline:
    seconds = from_numbers(values, name)
    return Timeline([values if seconds is None else seconds], seconds is not None)


def _iso(cells: Cells) -> Cells:
    first = cells[0].as_py() or ""
    if not re.search(r":\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)$", first):
        return cells.cast(pa.timestamp("us"))
    if pc.all(pc.match_substring_regex(cells, r"^.{11}00:00:00[-+Z]")).as_py():
        return pc.utf8_slice_codeunits(cells, 0, 10).cast(pa.timestamp("us"))
    return cells.cast(pa.timestamp("us", "UTC"))


def _stamps(cells: Cells) -> Floats:
    """Midnights in some time zone are that zone's days. Other moments are in UTC."""
    zone = getattr(cells.type, "tz", None)
    cells = cells.cast(pa.timestamp("us", zone), safe=False)
    if zone and not ((local := _stamps(pc.local_timestamp(cells))) % DAY).any():
        return local
    return arrow.floats(cells.view(pa.int64())) / 1e6


def moments(seconds: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.datetime64]]:
    return np.round(seconds * 1e6).astype(np.int64).astype("datetime64[us]")


def spelt(seconds: float) -> str:
    unit = "D" if seconds % DAY == 0 else "s"
    return str(moments(np.array(seconds)).astype(f"datetime64[{unit}]")).replace("T", " ")
