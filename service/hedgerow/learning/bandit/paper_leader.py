"""The rule `paper`: the tree leads, and learns from estimated rewards as in the paper."""

from hedgerow.learning import tree
from hedgerow.learning.bandit.state import Chances
from hedgerow.learning.jit import Flags, kernel
from hedgerow.learning.model import Model


@kernel
def write_probabilities(model: Model, awake: Flags, chances: Chances) -> float:
    """Write the tree's chances. Returns the gate, which leaves γ on the uniform baseline."""
    tree.weigh_baseline(model, awake)
    tree.propose(model, awake, model.mix)
    for i in range(len(awake)):
        chances.lead[i], chances.predicted[i] = model.wanted[i], 0.0
    return 1.0 - model.game[0].exploration


@kernel
def teach(model: Model, awake: Flags, arm: int, estimate: float) -> None:
    """Learn an arm's reward over its chance. An `arm` of -1 has been retired."""
    if tree.weigh_baseline(model, awake):
        estimates, scale = model.mix[1], model.game[0].exploration / len(awake)
        for i in range(len(awake)):
            estimates[i] = scale * estimate if i == arm else 0.0
        tree.propose(model, awake, model.mix)
        tree.learn(model, awake, model.mix, estimates)
