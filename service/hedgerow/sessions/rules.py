"""From a session's settings to its tree and its `max_loss`, under either rule."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from hedgerow.errors import InvalidError
from hedgerow.learning import cushion_tree
from hedgerow.learning.jit import table
from hedgerow.learning.model import BASELINE, Cushion, Predictor, leaf
from hedgerow.learning.paper import paper_tree, shapes
from hedgerow.learning.paper.shapes import Branch
from hedgerow.sessions.fields import unknown_expert
from hedgerow.sessions.settings import PaperSettings, Settings, Shape, TreeNode

PRINTED_WIDTH = 4.0
SEVERAL_SCALES = ("multiscale", "alternating")

Tables = dict[str, NDArray[Any]]


@dataclass
class Plan:
    """What a kind asks of its tree."""

    names: list[str]
    prior: list[float]  # the baseline's weights
    budgets: dict[int, float]  # the experts that get nodes, innermost first, and their shares
    # The rest is for the rule `paper`.
    unit: float  # what a loss of 1 in the paper's formulas comes to
    resolution: float = 0.0  # the least loss in a round that the weights can express
    shape: Shape = "chain"
    window: float | None = None
    common: dict[str, Any] = field(default_factory=dict)  # fields of every node

    @cached_property
    def sole_baseline(self) -> int | None:
        """The baseline's expert, unless it is a mix."""
        members = [i for i, weight in enumerate(self.prior) if weight > 0]
        return members[0] if len(members) == 1 else None


def refuse_paper_settings(settings: Settings, fix: str) -> None:
    for name in PaperSettings.model_fields:
        if getattr(settings, name) is not None:
            raise InvalidError(name, f"only the rule 'paper' uses this; {fix}")


def check(settings: Settings) -> None:
    """Refuse settings that the chosen rule cannot use."""
    if settings.rule == "cushion":
        refuse_paper_settings(settings, "set rule or drop it")
        if settings.max_loss is None:
            raise InvalidError("max_loss", "say how far behind the baseline the session may fall")
    elif settings.horizon is None:
        raise InvalidError("horizon", "the rule 'paper' needs the number of rounds to plan for")
    elif (settings.z is None) == (settings.max_loss is None):
        raise InvalidError("z", "the rule 'paper' takes exactly one of z and max_loss")


def cushion_tables(chain: cushion_tree.Chain) -> Tables:
    return {"links": chain[0], "cushions": chain[1], "predictors": table(Predictor, 0)}


def grow(settings: Settings, plan: Plan) -> tuple[Tables, float]:
    """A new session's tree, and its `max_loss`."""
    if settings.rule == "paper":
        return _grow_paper(settings, plan)
    assert settings.max_loss is not None
    # The baseline has nodes of its own already.
    leaves = [(leaf(i), share) for i, share in plan.budgets.items() if i != plan.sole_baseline]
    return cushion_tables(cushion_tree.build(leaves, settings.max_loss)), settings.max_loss


def _grow_paper(settings: Settings, plan: Plan) -> tuple[Tables, float]:
    assert settings.horizon is not None
    branches = _branches(settings, plan, settings.horizon)
    epsilon = plan.common.get("epsilon", 0.0)
    fixed, per_z = paper_tree.loss_terms(branches, settings.horizon, epsilon)
    if settings.z is not None:
        z = settings.z
        max_loss = max(plan.unit * (fixed + z * per_z), plan.resolution * settings.horizon)
    else:
        assert settings.max_loss is not None
        max_loss, spare = settings.max_loss, settings.max_loss / plan.unit - fixed
        if spare < 0 or (spare == 0 and per_z > 0):
            fix = f"the z of the tree's nodes can already lose {fixed * plan.unit:g}; lower them"
            raise InvalidError("max_loss", fix)
        z = spare / per_z if per_z else min(branch.z for branch in branches if branch.z)
    conservative = settings.conservative
    if conservative is None:
        conservative = (settings.tree or plan.shape) in SEVERAL_SCALES
    common = plan.common | ({"norm": settings.norm} if settings.norm else {})
    links, nodes = paper_tree.build(
        branches,
        min(z, paper_tree.MAX_Z),
        width=settings.width or PRINTED_WIDTH,
        conservative=conservative,
        **common,
    )
    return {"links": links, "cushions": table(Cushion, 0), "predictors": nodes}, max_loss


def _branches(settings: Settings, plan: Plan, horizon: int) -> list[Branch]:
    shape = settings.tree or plan.shape
    leaves = [(leaf(i), share) for i, share in plan.budgets.items()]
    if shape in SEVERAL_SCALES:
        if settings.window is not None:
            raise InvalidError("window", f"a {shape} tree has several; give them as windows")
        if shape == "alternating":
            leaves = [item for pair in leaves for item in (pair, (BASELINE, pair[1]))]
        windows = settings.windows or shapes.time_scales(len(plan.budgets), horizon)
        return shapes.chain(leaves, set(windows))
    if settings.windows is not None:
        raise InvalidError("windows", "only a 'multiscale' or 'alternating' tree has several")
    window = settings.window or plan.window or float(horizon)
    if isinstance(shape, TreeNode):
        return _described(shape, plan, window)
    if shape == "balanced":
        others = [leaf(i) for i in plan.budgets if i != plan.sole_baseline]
        return shapes.balanced(others or [BASELINE], window)
    return shapes.chain(leaves, [window])


def _described(root: TreeNode, plan: Plan, window: float) -> list[Branch]:
    leaves = {"baseline": BASELINE} | {name: leaf(i) for i, name in enumerate(plan.names)}
    if plan.sole_baseline is not None:
        leaves[plan.names[plan.sole_baseline]] = BASELINE
    branches: list[Branch] = []

    def visit(node: TreeNode | str, path: str) -> int:
        if isinstance(node, str):
            if node not in leaves:
                raise unknown_expert(path, node, leaves)
            return leaves[node]
        left, right = visit(node.left, f"{path}.left"), visit(node.right, f"{path}.right")
        branches.append(Branch(left, right, node.window or window, node.z))
        return len(branches) - 1

    visit(root, "tree")
    if shapes.spine(branches)[-1].left != BASELINE:
        raise InvalidError("tree", "the floor rests on the leftmost leaf: make it the baseline")
    used = {child for branch in branches for child in (branch.left, branch.right)}
    for i in plan.budgets:
        if leaf(i) not in used and plan.prior[i] == 0:
            raise InvalidError(
                "tree", f"{plan.names[i]!r} is at no leaf, so it could get no weight"
            )
    return branches
