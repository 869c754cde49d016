"""What has been read. A long file's goes to a temporary file, so that memory stays flat."""

import math
import mmap
import tempfile
import weakref
from typing import IO

import numpy as np
import pyarrow as pa

from hedgerow.backtest.read.arrow import Cells, Ints, of_integers
from hedgerow.backtest.read.cells import as_text
from hedgerow.learning.jit import Floats

BYTES_AT_ONCE = 1 << 21


class Spool:
    """Rows of floats."""

    def __init__(self, width: int, in_memory: bool = False) -> None:
        self.width, self.in_memory = width, in_memory
        # With these, a clean table need not be searched.
        self.low, self.high, self.has_gaps = math.inf, -math.inf, False
        self._length = 0
        self._held: list[Floats] = []
        self._file: IO[bytes] | None = None

    def __len__(self) -> int:
        return self._length

    def append(self, values: Floats) -> None:
        self._length += len(values)
        self.low = float(np.fmin.reduce(values, axis=None, initial=self.low))
        self.high = float(np.fmax.reduce(values, axis=None, initial=self.high))
        self.has_gaps |= bool(np.isnan(values).any())
        self._held.append(values)
        if not self.in_memory and 8 * self.width * len(self) > BYTES_AT_ONCE:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            while self._held:
                self._file.write(np.ascontiguousarray(self._held.pop(0)).data)
            self._file.flush()

    def take(self, rows: Ints) -> Floats:
        if self._file is None:
            if len(self._held) > 1:
                self._held = [np.concatenate(self._held)]
            return np.ascontiguousarray(self._held[0][rows])
        # Mapped pages count as memory, so only one window of the file is mapped at a time.
        size = max(1, BYTES_AT_ONCE // (8 * self.width))
        values, windows = np.empty((len(rows), self.width)), rows // size
        for window in np.flatnonzero(np.bincount(windows)).tolist():
            start, here = window * size, np.flatnonzero(windows == window)
            shape = min(size, len(self) - start), self.width
            mapped = np.memmap(self._file, float, "r", 8 * self.width * start, shape)
            if len(here) == len(rows):
                return np.asarray(mapped).take(rows - start, axis=0)
            values[here] = mapped[rows[here] - start]
        return values


class Texts:
    """A column of labels."""

    def __init__(self, cells: Cells, in_memory: bool = False) -> None:
        self._cells = cells
        if not in_memory and cells.nbytes > BYTES_AT_ONCE:
            self._cells, self._file = None, tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            batch = pa.record_batch([cells], names=[""])
            with pa.ipc.new_stream(self._file, batch.schema) as writer:
                writer.write_batch(batch)
            self._file.flush()

    def take(self, rows: Ints) -> list[str]:
        cells = self._cells
        if cells is None:
            mapped = mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)
            cells = pa.ipc.open_stream(pa.py_buffer(mapped)).read_next_batch()[0]
        return list(map(as_text, cells.take(of_integers(rows)).to_pylist()))
