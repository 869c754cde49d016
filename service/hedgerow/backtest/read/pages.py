"""Pages as JSON lines. They are no table, and keep their types: "7" and 7 are different values."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from hedgerow.backtest.options import Options
from hedgerow.backtest.read.grid import Batch, Column, Grid
from hedgerow.backtest.read.text import Text
from hedgerow.errors import InvalidError

_START = re.compile(r'^\s*[\[{].*"items"\s*:\s*\[', re.DOTALL | re.MULTILINE)


def are_in(text: Text) -> bool:
    return bool(_START.search("".join(islice(text.lines(), 20))))


class PageGrid(Grid):
    def __init__(self, sources: dict[str, Text | list[Any]], options: Options) -> None:
        """Each source is a file, or pages that Python holds."""
        super().__init__([], options)
        self.sources = sources

    def batches(self, values: list[Column], others: list[Column]) -> Iterator[Batch]:
        return iter(())

    def pages(self) -> Iterator[tuple[str, Any]]:
        """Each with where it is."""
        for name, source in self.sources.items():
            if isinstance(source, list):
                yield from ((f"page {number}", one) for number, one in enumerate(source))
                continue
            for number, line in enumerate(source.lines(), 1):
                where = f"{name}, " * (len(self.sources) > 1) + f"line {number}"
                try:
                    yield from [(where, json.loads(line))] if line.strip() else ()
                except (ValueError, RecursionError):
                    raise InvalidError(where, "each line must be one whole page, in JSON") from None
