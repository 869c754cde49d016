"""Building a tree of the paper's predictors, bounding its regret, and changing its experts."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from hedgerow.learning.jit import Table, column, read, table
from hedgerow.learning.model import BASELINE, Link, Predictor, leaf
from hedgerow.learning.paper import predictor
from hedgerow.learning.paper.shapes import Branch, spine

MAX_Z = 1 / math.e

Tree = tuple[Table[Link], Table[Predictor]]


def loss_terms(branches: Sequence[Branch], horizon: int, epsilon: float) -> tuple[float, float]:
    """The tree's loss against the baseline is at most `fixed + z * per_z`. Returns those two."""
    fixed = per_z = 0.0
    for branch in spine(branches):
        loss = predictor.loss_per_z(branch.window, horizon, epsilon)
        if branch.z is None:
            per_z += branch.weight * loss
        else:
            fixed += branch.z * loss
    return fixed, per_z


def build(branches: Sequence[Branch], z: float, **common: Any) -> Tree:
    """Nodes with no z of their own get `z` times their weight."""
    links = table(
        Link,
        len(branches),
        left=[branch.left for branch in branches],
        right=[branch.right for branch in branches],
    )
    nodes = table(
        Predictor,
        len(branches),
        window=[branch.window for branch in branches],
        log_z=[math.log(branch.z or z) + math.log(branch.weight) for branch in branches],
        **common,
    )
    predictor.find_tops(nodes)
    return links, nodes


def regret_bounds(links: Table[Link], nodes: Table[Predictor], horizon: float) -> dict[int, float]:
    """The tree theorem for each leaf: a loss term per level, and a regret term per right turn."""
    bounds = {len(links) - 1: 0.0}
    for k in reversed(range(len(links))):
        link, node = read(links, k), read(nodes, k)
        loss = math.exp(node.log_z) * predictor.loss_per_z(node.window, horizon, node.epsilon)
        left = bounds.pop(k) + loss
        right = left + predictor.regret_term(node.window, horizon, node.top)
        rights = (leaf(0), leaf(1)) if node.two_sided else (link.right,)
        for child, bound in [(link.left, left), *((child, right) for child in rights)]:
            bounds[child] = min(bound, bounds.get(child, math.inf))
    return bounds


def add(links: Table[Link], nodes: Table[Predictor], expert: int) -> Tree:
    """Boost the root with a new expert, once for each window in use, from large to small."""
    _, models = np.unique(-column(nodes, "window"), return_index=True)
    new = np.take(nodes, models)
    new["x"] = 0.0
    lefts = len(links) - 1 + np.arange(len(new))
    new_links = table(Link, len(new), left=lefts, right=leaf(expert))
    return cast("Tree", (np.append(links, new_links), np.append(nodes, new)))


def remove(links: Table[Link], nodes: Table[Predictor], expert: int) -> Tree:
    """Replace each node on an expert by its other input.

    A tree needs a root, so a last node stays, combining the baseline with itself.
    """
    gone = leaf(expert)
    moved: dict[int, int] = {}
    kept: list[tuple[int, int, int]] = []
    for k, (left, right) in enumerate(
        zip(column(links, "left"), column(links, "right"), strict=True)
    ):
        left, right = moved.get(left, left), moved.get(right, right)
        if gone in (left, right) and (kept or k < len(links) - 1):
            moved[k] = right if left == gone else left
        else:
            moved[k] = len(kept)
            kept.append((k, left, right))
    rows, *children = np.array(kept).T
    new_links = np.take(links, rows)
    for side, child in zip(("left", "right"), children, strict=True):
        new_links[side] = np.where(child == gone, BASELINE, child + (child < gone))
    return cast("Tree", (new_links, np.take(nodes, rows)))
