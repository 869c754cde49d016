"""Refusing JSON that would cost too much to parse, from its punctuation alone.

A parser holds every value at once, at many times its size as text, and a validator makes an error
for each key that it does not know.
"""

import numpy as np

from hedgerow.config import Limits, flag
from hedgerow.errors import LimitError

SMALL = 64 << 10  # bytes, of which only the nesting can be too much
VALUES = 3_000_000  # under the default limits: about 200 MB once parsed
CONTAINER = 8  # what a list or an object costs, in values
KEYS = 10_000  # in one object, unless there may be more experts

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_QUOTE, _OBJECT = b'"{'


def check(text: bytes | bytearray, limits: Limits, size_limit: str) -> None:
    """`size_limit` names the limit on this text's bytes. Raising that allows more values too."""
    if len(text) <= SMALL and text.count(b"[") + text.count(b"{") <= limits.max_nesting:
        return
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = text.translate(None, _NOT_STRUCTURE)
    most = int(VALUES * allowance(limits, size_limit))
    opened, texts = structure.count(b"[") + structure.count(b"{"), structure.count(b'"') // 2
    if opened <= limits.max_nesting and texts < KEYS and len(structure) + CONTAINER * opened < most:
        return  # a few long lists, as columns are
    marks = np.frombuffer(structure, np.uint8)
    quotes = marks == _QUOTE
    marks = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    steps = _STEPS[marks]
    # A fault in the first part is told first, and the rest may be too long to look at.
    depths = steps[:most].cumsum(dtype=np.int32)
    limits.check("max_nesting", int(depths.max(initial=0)), "body")
    if len(marks) + (CONTAINER - 2) * np.count_nonzero(steps > 0) > most:
        fix = f"it holds too many values for {flag(size_limit)}; send less at a time"
        raise LimitError(fix, field="body")
    # In order of depth, the commas of a list or an object follow its opening bracket.
    inside = steps >= 0
    marks = marks[inside][depths[inside].astype(np.uint8).argsort(kind="stable")]
    starts = np.flatnonzero(_STEPS[marks])
    keys = np.diff(starts, append=len(marks))[marks[starts] == _OBJECT].max(initial=0)
    if keys > max(KEYS, 2 * limits.max_experts):
        fix = f"one of its objects has {keys:,} keys, far past {flag('max_experts')}"
        raise LimitError(fix, field="body")


def allowance(limits: Limits, size_limit: str) -> float:
    """How many times its default a limit has been raised to."""
    return max(1.0, float(getattr(limits, size_limit) / getattr(Limits, size_limit)))
