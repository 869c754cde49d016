"""What falls due between decisions: forgetting after a change, and choosing penalties again."""

import math

from hedgerow.learning.context import leader, relevance, ridge
from hedgerow.learning.context.state import Learner, Summary, to_edit
from hedgerow.learning.jit import inner

TUNE_GROWTH, TUNE_GAP = 1.1, 20_000.0
# The world has changed if the slump passes so many typical errors, large errors, and times the
# clicks that are usually on their way.
TYPICAL, LARGE, ON_THE_WAY = 160.0, 15.0, 3.0
KEPT = 0.02  # of the evidence, after an alarm
MOST_EVIDENCE = 2e6  # beyond this it is halved, so no variance shrinks toward rounding error


@inner
def run(learner: Learner) -> bool:
    """Returns whether the world is found to have changed."""
    summary, noise = learner.summary[0], leader.noise(learner.summary[0])
    has_changed = summary.slump > _alarm(summary, noise)
    if has_changed or summary.evidence > MOST_EVIDENCE:
        _fade(learner, KEPT if has_changed else 0.5)
    if summary.evidence >= summary.tune_at:
        relevance.tune(learner, noise)
        summary.tune_at = min(TUNE_GROWTH * summary.evidence + 8, summary.evidence + TUNE_GAP)
    # An arm that is not being played waits, so that a write carries few rows.
    for arm in range(len(learner.fits)):
        fit = learner.fits[arm]
        if fit.is_active and fit.tunings != summary.tunings:
            relevance.take_up(learner, arm)
        fit.is_active = False
    return has_changed


@inner
def _alarm(summary: Summary, noise: float) -> float:
    large = math.sqrt(summary.fourths / (summary.squares + leader.LEAST_NOISE))
    silence, late = leader.silent_share(summary), 0.0
    if silence:
        late = silence * summary.level * summary.waited / (summary.rewards + leader.LEAST_NOISE)
    return TYPICAL * math.sqrt(noise) + LARGE * large + ON_THE_WAY * late


@inner
def _fade(learner: Learner, kept: float) -> None:
    summary = learner.summary[0]
    for arm in range(len(learner.fits)):
        if learner.fits[arm].tunings >= 0:  # else it has not been drawn since the last fade
            ridge.fade(to_edit(learner, arm), kept)
            learner.fits[arm].count *= kept
            learner.fits[arm].tunings = -1
    summary.evidence *= kept
    summary.faded += math.log(kept)
    summary.slump = summary.tune_at = 0.0
