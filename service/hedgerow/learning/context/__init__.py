"""The contextual leader: a Bayesian ridge regression for each arm, played optimistically.

    context → inputs (`scales`, `words`, `inputs`) → a regression for each arm (`ridge`) → `leader`

It is LinUCB (Li, Chu, Langford and Schapire 2010), with inputs that can bend and combine, and
with penalties that are learned (`relevance`), so that a feature which is only noise drops out.
It has no floor of its own: the bandit's gate and guard stand between it and the decision.
"""
