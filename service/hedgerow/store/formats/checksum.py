"""What every stored value is made of: MessagePack behind a CRC-32, with arrays as their bytes."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import msgpack
import numpy as np
from numpy.typing import DTypeLike, NDArray

from hedgerow.errors import DamagedError

BUFFER = 64 << 10
CHECKSUM = 4  # bytes
FLOAT, HALF = np.dtype("<f8"), np.dtype("<f2")


def damaged(what: str) -> DamagedError:
    return DamagedError(
        f"this session's stored state is damaged ({what}) and has been left as it is; "
        "delete the session and import a snapshot of it"
    )


@contextmanager
def reading(what: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, IndexError, struct.error, zlib.error) as error:
        raise damaged(f"its {what} cannot be read") from error


class Packer:
    """MessagePack's packer, kept between calls, but not with the buffer of a large one.

    Threads may share it, as it holds the GIL throughout.
    """

    def __init__(self, **options: Any) -> None:
        self._new = partial(msgpack.Packer, buf_size=BUFFER, **options)
        self._packer = self._new()

    def pack(self, value: Any) -> bytes:
        packed: bytes = self._packer.pack(value)
        if len(packed) > BUFFER:
            self._packer = self._new()
        return packed


def _given_fields(message: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(message).items() if value is not None}


pack = Packer(default=_given_fields).pack  # a report may hold messages of its own


def with_checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(CHECKSUM, "little") + body


def checked(blob: bytes) -> memoryview:
    body = memoryview(blob)[CHECKSUM:]
    if zlib.crc32(body).to_bytes(CHECKSUM, "little") != blob[:CHECKSUM]:
        raise ValueError("wrong checksum")
    return body


def seal(*fields: Any) -> bytes:
    return with_checksum(pack(fields))


def unseal(blob: bytes) -> Any:
    return msgpack.unpackb(checked(blob))


def array(data: bytes, dtype: DTypeLike = FLOAT, shape: Any = -1) -> NDArray[Any]:
    return np.frombuffer(data, dtype).reshape(shape).copy()
