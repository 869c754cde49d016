"""What has been read. A long file's goes to a temporary file, so that memory stays flat."""

import math
import mmap
import tempfile
import weakref
from typing import IO

import numpy as np
import pyarrow as pa

from hedgerow.backtest.read.arrow import Cells, Ints, of_integers, plain
from hedgerow.backtest.read.cells import as_text
from hedgerow.learning.jit import Floats

BYTES_AT_ONCE = 1 << 21


def _temporary_file(owner: object) -> IO[bytes]:
    file = tempfile.TemporaryFile()  # noqa: SIM115
    weakref.finalize(owner, file.close)
    return file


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
                self._file = _temporary_file(self)
            while self._held:
                self._file.write(np.ascontiguousarray(self._held.pop(0)).data)
            self._file.flush()

    def whole(self) -> Floats:
        return self.take(np.arange(len(self)))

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
    """A column of cells, as they were written."""

    def __init__(self, in_memory: bool) -> None:
        self._in_memory, self._held, self._size = in_memory, list[Cells](), 0
        self._file: IO[bytes] | None = None

    def append(self, cells: Cells) -> None:
        self._held.append(cells)
        self._size += cells.nbytes
        if not self._in_memory and self._size > BYTES_AT_ONCE:
            if self._file is None:
                self._file = _temporary_file(self)
                self._writer = pa.ipc.new_stream(self._file, pa.schema([("", cells.type)]))
            while self._held:
                self._writer.write_batch(pa.record_batch([self._held.pop(0)], names=[""]))
            self._file.flush()

    def _chunks(self) -> list[Cells]:
        if self._file is None:
            return self._held
        mapped = mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)
        return [batch[0] for batch in pa.ipc.open_stream(pa.py_buffer(mapped))]

    def whole(self) -> Cells:
        return plain(pa.chunked_array(self._chunks()))

    def take(self, rows: Ints) -> list[str]:
        chunks, texts = self._chunks(), np.empty(len(rows), dtype=object)
        starts = np.cumsum([0, *map(len, chunks)])
        places = np.searchsorted(starts, rows, "right") - 1
        for place in np.unique(places).tolist():
            cells = chunks[place].take(of_integers(rows[places == place] - starts[place]))
            texts[places == place] = list(map(as_text, cells.to_pylist()))
        return list(texts)
