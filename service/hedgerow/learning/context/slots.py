"""Who holds a slot. There are only so many, and a user id must not take them from the rest.

A word earns one by turning up again and again among its own feature's candidates (the frequent
items of Misra and Gries), which a word that is nearly always new never does. It loses the slot by
becoming rare. When none is left, the feature that holds the most gives up its rarest word.
"""

from hedgerow.learning.context import ridge
from hedgerow.learning.context.state import (
    CANDIDATES,
    FIRST_SLOT,
    FREE,
    WORD,
    Candidate,
    Learner,
    to_edit,
)
from hedgerow.learning.jit import inner

LEAD = 3  # that a candidate needs
MOST_WORDS = 100  # of one feature
FEW_WORDS = 12  # a feature with no more than this keeps even its rare ones
RARE = 1 / 500
MEMORY = 8000  # contexts, over which a word's share is measured


@inner
def has_earned(learner: Learner, feature: int, word: int) -> bool:
    """Count a word that has no slot, and say whether it should now get one."""
    candidate = _candidate(learner, feature, word)
    if candidate.lead == 0:
        candidate.word = word
    candidate.lead = min(LEAD, candidate.lead + (1 if candidate.word == word else -1))
    if candidate.word != word or candidate.lead < LEAD or _words(learner, feature) >= MOST_WORDS:
        return False
    candidate.lead = 0
    return True


@inner
def _candidate(learner: Learner, feature: int, word: int) -> Candidate:
    learner.edited_candidates[feature] = True
    return learner.candidates[feature][word % CANDIDATES]


@inner
def _words(learner: Learner, feature: int) -> int:
    count = 0
    for j in range(FIRST_SLOT, len(learner.slots)):
        count += learner.slots[j].role == WORD and learner.slots[j].feature == feature
    return count


@inner
def take(learner: Learner, role: int, feature: int, word: int) -> None:
    """Give out a slot. If the row must grow first, say so: the feature will ask again."""
    summary, place = learner.summary[0], FIRST_SLOT
    while place < len(learner.slots) and learner.slots[place].role != FREE:
        place += 1
    if place == len(learner.slots):
        if place < summary.most_slots:
            summary.short += 1
            if role == WORD:
                _candidate(learner, feature, word).lead = LEAD
            return
        place = _most_dispensable(learner, _words(learner, feature) + 1 if role == WORD else 1)
        if place < 0:
            return
        clear(learner, place)
    slot = learner.slots[place]
    slot.role, slot.feature, slot.word, slot.since = role, feature, word, summary.clock
    slot.hits = slot.trials = 0.0


@inner
def _most_dispensable(learner: Learner, more_than: int) -> int:
    """The rarest word of the feature with the most words, if it has `more_than` so many."""
    held = learner.work[1]
    richest, most, place, least = -1, more_than, -1, 2.0
    for j in range(FIRST_SLOT, len(learner.slots)):
        slot = learner.slots[j]
        held[j] = _words(learner, slot.feature) if slot.role == WORD else 0
        if held[j] > most:
            richest, most = slot.feature, int(held[j])
    for j in range(FIRST_SLOT, len(learner.slots)):
        slot = learner.slots[j]
        share = (slot.hits + 1) / (slot.trials + 1)
        if held[j] and slot.feature == richest and share < least:
            place, least = j, share
    return place


@inner
def clear(learner: Learner, place: int) -> None:
    """Make every arm forget an input, and the open decisions too."""
    for arm in range(len(learner.fits)):
        ridge.clear(to_edit(learner, arm), place, learner.work[0])
    learner.slots[place].since = learner.summary[0].clock


@inner
def review(learner: Learner) -> None:
    """Look at one slot, each in its turn, and free it if its word has become rare."""
    place = learner.summary[0].clock % len(learner.slots)
    slot = learner.slots[place]
    if slot.role != WORD:
        return
    if slot.hits + 2 < RARE * slot.trials and _words(learner, slot.feature) > FEW_WORDS:
        clear(learner, place)
        slot.role, slot.word = FREE, 0
    elif slot.trials > MEMORY:
        slot.hits, slot.trials = slot.hits / 2, slot.trials / 2
