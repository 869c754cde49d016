"""Contextual rounds through `/rounds`, beside Vowpal Wabbit's Python loop on the same rounds.

Each side gets its input as ready-made text, and starts from nothing. Hedgerow's time is the
caller's wait, from the first byte sent to the last received, with the store's writes in it.
"""

import secrets
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from benchmarks import labelled, rig
from benchmarks.context import squarecb, vw_lines
from benchmarks.labelled import Labelled
from benchmarks.tables import show
from benchmarks.turns import HEADINGS, Rows, medians, rate_of, row

ROUNDS, BATCH = 50_000, 10_000


def _columns(data: Labelled) -> dict[str, Any]:
    payoffs = {arm: (data.right == k).astype(int).tolist() for k, arm in enumerate(data.arms)}
    context = {name: values.tolist() for name, values in data.columns.items()}
    return {"columns": {"payoffs": payoffs, "context": context}}


def _rounds(data: Labelled) -> dict[str, Any]:
    paid = np.eye(len(data.arms), dtype=int)[data.right].tolist()
    payoffs = [dict(zip(data.arms, one, strict=True)) for one in paid]
    both = zip(payoffs, data.contexts(), strict=True)
    return {"rounds": [{"payoffs": one, "context": context} for one, context in both]}


def bodies(data: Labelled, as_columns: bool) -> list[bytes]:
    parts = (data.rows(slice(start, start + BATCH)) for start in range(0, len(data.right), BATCH))
    form = _columns if as_columns else _rounds
    return [orjson.dumps(form(part) | {"batch_id": f"b{k}"}) for k, part in enumerate(parts)]


def play(server: rig.Server, batches: list[bytes]) -> None:
    path = server.create(secrets.token_hex(8), "context")
    for body in batches:
        server.http.post(f"{path}/rounds", content=body).raise_for_status()


def _rows() -> Rows:
    data = labelled.made_up(ROUNDS)
    with rig.hedgerow() as server:
        columns, rows, wabbit = medians(
            rate_of(ROUNDS, partial(play, server, bodies(data, as_columns=True))),
            rate_of(ROUNDS, partial(play, server, bodies(data, as_columns=False))),
            rate_of(ROUNDS, partial(squarecb, vw_lines(data), len(data.arms))),
        )
    yield row("rounds a second as columns (Vowpal Wabbit's Python loop)", columns, wabbit)
    yield row("the same as rows", rows, wabbit)


def run(data: Path | None) -> None:
    show("Batches with 10 arms and 20 features", HEADINGS, _rows())
