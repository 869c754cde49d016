"""Building a chain of cushions, and moving budget within it as experts come and go."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.cushion import MAX_RATE
from hedgerow.learning.jit import Table, column, table
from hedgerow.learning.model import BASELINE, LEADER, Cushion, Link, leaf

LEADER_RATES = (0.05, MAX_RATE)
CHAIN_RATES = (1 / 256, 1 / 64, 1 / 16, 1 / 4, MAX_RATE)
PAID_AT_START = 1 / 4

Chain = tuple[Table[Link], Table[Cushion]]


def build(leaves: Sequence[tuple[int, float]], max_loss: float) -> Chain:
    """Half the budget backs the leader. Half goes to each (leaf, weight) at each time scale.

    The leader comes last, as a budget that dwarfs the payoffs holds the last gate open for long.
    """
    rights, weights = zip(*leaves, (BASELINE, 1.0), (LEADER, 1.0), strict=True)
    budgets = np.tile(weights, len(CHAIN_RATES))
    budgets *= max_loss / 2 / budgets.sum()
    first = len(LEADER_RATES)
    nodes = table(
        Cushion,
        first + len(budgets),
        rate=[*LEADER_RATES, *np.repeat(CHAIN_RATES, len(rights))],
        capped=[False] * first + [True] * len(budgets),
        cushion=[max_loss / 2 / first] * first + list(budgets * PAID_AT_START),
        unpaid=[0.0] * first + list(budgets * (1 - PAID_AT_START)),
    )
    return _linked(
        table(Link, len(nodes), right=[LEADER] * first + [*rights] * len(CHAIN_RATES)), nodes
    )


def add(links: Table[Link], nodes: Table[Cushion], expert: int) -> Chain:
    """Give a new expert a node at each time scale, paid for by that scale's other nodes."""
    places = np.flatnonzero(column(links, "right") == BASELINE)
    new = table(Cushion, len(places), rate=column(nodes, "rate")[places], capped=True)
    for k, rate in enumerate(column(new, "rate")):
        donors = _scale(nodes, rate)
        for money in ("cushion", "unpaid"):
            gifts = column(nodes, money)[donors] / (donors.sum() + 1)
            column(nodes, money)[donors] -= gifts
            column(new, money)[k] = gifts.sum()
    new_links = table(Link, len(places), right=leaf(expert))
    return _linked(np.insert(links, places, new_links), np.insert(nodes, places, new))


def remove(links: Table[Link], nodes: Table[Cushion], expert: int) -> Chain:
    """Drop an expert's nodes, and share what they hold within their time scales."""
    rights = column(links, "right")
    stays = rights != leaf(expert)
    for k in np.flatnonzero(~stays):
        heirs = _scale(nodes, column(nodes, "rate")[k]) & stays
        for money in ("cushion", "unpaid"):
            column(nodes, money)[heirs] += column(nodes, money)[k] / heirs.sum()
    rights[rights < leaf(expert)] += 1
    return _linked(np.compress(stays, links), np.compress(stays, nodes))


def _scale(nodes: Table[Cushion], rate: float) -> NDArray[np.bool_]:
    return np.asarray(column(nodes, "capped") & (column(nodes, "rate") == rate))


def _linked(links: Any, nodes: Any) -> Chain:
    links["left"] = np.arange(len(links)) - 1
    return links, nodes
