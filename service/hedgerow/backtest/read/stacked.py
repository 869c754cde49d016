"""Files with the same columns, one under another, as when each arm of a test has its own."""

from collections.abc import Iterator
from dataclasses import replace

from hedgerow.backtest.options import Options
from hedgerow.backtest.read import arrow
from hedgerow.backtest.read.cells import within
from hedgerow.backtest.read.grid import Batch, Column, Grid


class StackedGrid(Grid):
    """Its last column, `file`, has the name of each row's file."""

    def __init__(self, grids: dict[str, Grid], options: Options) -> None:
        self._grids, columns = grids, []
        for place, first in enumerate(next(iter(grids.values())).columns):
            sample = [cell for grid in grids.values() for cell in grid.columns[place].sample]
            columns.append(Column(place, first.name, sample))
        files = [name for name, grid in grids.items() for _ in grid.columns[0].sample]
        self.file = Column(len(columns), "file", [*files])
        super().__init__([*columns, self.file], options)

    def batches(self, values: list[Column], others: list[Column]) -> Iterator[Batch]:
        for name, grid in self._grids.items():
            own = (
                [grid.columns[c.place] for c in some if c is not self.file]
                for some in (values, others)
            )
            with within(name):
                for batch in grid.batches(*own):
                    cells = [one.cast("string") for one in batch.cells]
                    if self.file in others:
                        cells.insert(
                            others.index(self.file), arrow.of_texts([name] * len(batch.rows))
                        )
                    yield replace(batch, cells=cells)
