"""The leader of a ranking: one model of every item's reward, whatever ids come and go.

    item and context  ->  `inputs`  ->  weights in `vocabulary`  ->  `model`  ->  a page

It has no floor of its own. Its page goes through the bandit's gate, against the caller's.
"""
