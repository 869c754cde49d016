"""Telling a change in how the arms compare from a tide that lifts and lowers them all.

Matured draws are gathered in blocks, and each block is foretold by several `memories`:

- The current one has everything since the last change.
- Challengers are born all the time. Each has forgotten the arm that is played most, and holds
  the others loosely. One that foretells far better becomes the current one. This is Bayesian
  online change-point detection (Adams and MacKay, 2007), with all but a few run lengths pruned.
- The former one is kept in doubt, so an arm that broke is tried again, and taken back if it works.

Once one arm has nearly every draw, its own fall looks like a tide, and the few other draws are slow
to say which it is. So a fall in the level gives that block's challenger better odds, and the leader
tries the others for a while. The odds are how often a move of the level has turned out to be a
change, so they are high on a site that has shown no tide.
"""

import math

from hedgerow.learning.bandit import lift, memories, noise, reserve, splits
from hedgerow.learning.bandit.state import (
    COUNTS,
    CURRENT,
    FIRST_CHALLENGER,
    FORMER,
    MEMORIES,
    RATES,
    SHAPES,
    TOTALS,
    UNITS,
    Bandit,
)
from hedgerow.learning.jit import inner

# A block has at least so many draws, and then ends at so many events or draws.
LEAST_DRAWS, EVENTS, MOST_DRAWS = 64.0, 10.0, 1000.0
HAZARD, SURE = -8.0, 4.0  # log odds of a newborn challenger, and of one that takes over
UNBORN = -1e6
LIFETIMES = (1, 6, 24, 128)  # blocks that each challenger gets to show what it can do
HELD_LOOSELY = 4.0  # events of each rival's record that a challenger starts with
FAVOURITE = 0.3  # of a block's draws
FALL, ALARM = 0.7, 7.5  # the CUSUMs test for a level of this much of the usual one, or its inverse
LEAST_DOUBT, MOST_DOUBT = 0.02, 0.9
RETURN, RETURN_DELAY, LEAST_RETURN = 0.3, 6.0, 0.002  # the former memory's odds fall as 1 / age
RECENT_EVENTS, USUAL_EVENTS, USUAL_BLOCKS = 50.0, 500.0, 16.0


@inner
def compare(bandit: Bandit) -> None:
    """Learn from the block, and start the next, if it holds enough."""
    draws = 0.0
    for i in range(len(bandit.arms)):
        draws += bandit.arms[i].block_count
    if draws < LEAST_DRAWS:
        return
    noise.write_units(bandit)
    work, events, expected = bandit.work, 0.0, 0.0
    for i in range(len(bandit.arms)):
        arm = bandit.arms[i]
        work[COUNTS, i], work[TOTALS, i] = arm.block_count, arm.block_total
        events += arm.block_total / work[UNITS, i]
        expected += arm.block_count * arm.expected / work[UNITS, i]
    events = max(events, expected)
    if events < EVENTS and draws < MOST_DRAWS:
        return
    memories.recall(bandit, CURRENT)
    splits.measure(bandit)
    if not bandit.terms[0].contextual:
        _challenge(bandit, draws, _odds_of_change(bandit, events))
    _score(bandit)
    _follow_level(bandit, events)


@inner
def _odds_of_change(bandit: Bandit, events: float) -> float:
    """Follow the usual level, and return the log odds that the arms changed with this block."""
    tide, work, odds = bandit.tide[0], bandit.work, HAZARD
    kept = max(1.0 - 1.0 / USUAL_BLOCKS, 1.0 - events / USUAL_EVENTS)
    usual = tide.usual_reward / tide.usual_exposure if tide.usual_exposure > 0.0 else 0.0
    total = 0.0
    for i in range(len(bandit.arms)):
        foretold = work[COUNTS, i] * usual * work[SHAPES, i] / work[RATES, i]
        evidence = work[TOTALS, i] * math.log(FALL)
        tide.slump += (foretold * (1.0 - FALL) + evidence) / work[UNITS, i]
        tide.surge += (foretold * (1.0 - 1.0 / FALL) - evidence) / work[UNITS, i] if usual else 0.0
        total += work[TOTALS, i]
    if tide.slump > ALARM:
        doubt = (tide.changes + MOST_DOUBT) / (tide.alarms + 1.0)
        doubt = min(MOST_DOUBT, max(LEAST_DOUBT, doubt))
        odds, kept, tide.slump = math.log(doubt / (1.0 - doubt)), 0.0, 0.0
        tide.alarms += 1
    if tide.surge > ALARM:
        tide.surge = 0.0
        tide.alarms += 1
    tide.slump, tide.surge = max(0.0, tide.slump), max(0.0, tide.surge)
    tide.usual_reward = kept * tide.usual_reward + total
    tide.usual_exposure = kept * tide.usual_exposure + memories.exposure(bandit)
    return odds


@inner
def _challenge(bandit: Bandit, draws: float, doubt: float) -> None:
    """Replace one challenger that has had its time and gained nothing or, in `doubt`, any one."""
    place, odds, least = -1, doubt, math.inf
    for k in range(len(LIFETIMES)):
        memory, born = bandit.memories[FIRST_CHALLENGER + k], HAZARD + math.log(LIFETIMES[k]) / 2
        if doubt > HAZARD:
            if memory.odds < least:
                place, least = FIRST_CHALLENGER + k, memory.odds
        elif memory.odds <= UNBORN or (memory.age >= LIFETIMES[k] and memory.odds < born):
            place, odds = FIRST_CHALLENGER + k, born
    if place < 0:
        return
    memory = bandit.memories[place]
    memory.odds, memory.head_start, memory.age = odds, max(0.0, odds), 0
    records, work = bandit.records, bandit.work
    for i in range(len(records)):
        reward, exposure = records[i, 2 * CURRENT], records[i, 2 * CURRENT + 1]
        loose = HELD_LOOSELY * work[UNITS, i]
        kept = loose / max(loose, reward, exposure) if work[COUNTS, i] < FAVOURITE * draws else 0.0
        records[i, 2 * place], records[i, 2 * place + 1] = kept * reward, kept * exposure


@inner
def _score(bandit: Bandit) -> None:
    """Let each memory foretell the block and then keep it. The best may take over."""
    current, best = 0.0, CURRENT
    for m in range(MEMORIES):
        memory = bandit.memories[m]
        if memory.odds <= UNBORN:
            continue
        memories.recall(bandit, m)
        level, sharpness = memories.fit_level(bandit)
        found = memories.likelihood(bandit, level, sharpness)
        current = found if m == CURRENT else current
        memory.odds = max(UNBORN / 2, memory.odds + found - current)
        memory.age += 1
        if m == FORMER:
            memory.odds = max(memory.odds, _odds_of_return(memory.age))
        else:
            memories.keep(bandit, m, level)
        best = m if memory.odds > bandit.memories[best].odds else best
    if bandit.memories[best].odds > SURE + bandit.memories[best].head_start:
        _take_over(bandit, best)


@inner
def _odds_of_return(age: int) -> float:
    return math.log(max(LEAST_RETURN, RETURN / (age + RETURN_DELAY)))


@inner
def _take_over(bandit: Bandit, memory: int) -> None:
    records = bandit.records
    for i in range(len(records)):
        for part in range(2):
            new = records[i, 2 * memory + part]
            records[i, 2 * FORMER + part] = records[i, 2 * CURRENT + part]
            records[i, 2 * CURRENT + part] = new
    for m in range(FORMER, MEMORIES):
        bandit.memories[m].odds = _odds_of_return(0) if m == FORMER else UNBORN
        bandit.memories[m].head_start, bandit.memories[m].age = 0.0, 0
    tide = bandit.tide[0]
    tide.usual_reward = tide.usual_exposure = tide.slump = tide.surge = 0.0
    tide.recent_reward = tide.recent_exposure = 0.0
    note_change(bandit)


@inner
def note_change(bandit: Bandit) -> None:
    """What was measured of the leader and of each arm's lift is out of date."""
    reserve.forget_edge(bandit)
    lift.start_again(bandit)


@inner
def _follow_level(bandit: Bandit, events: float) -> None:
    """Say what each arm is now expected to earn, and empty the block."""
    tide, work, kept = bandit.tide[0], bandit.work, math.exp(-events / RECENT_EVENTS)
    memories.recall(bandit, CURRENT)
    tide.recent_reward *= kept
    tide.recent_exposure = kept * tide.recent_exposure + memories.exposure(bandit)
    for i in range(len(bandit.arms)):
        tide.recent_reward += work[TOTALS, i]
    level = tide.recent_reward / tide.recent_exposure
    for i in range(len(bandit.arms)):
        arm = bandit.arms[i]
        arm.expected, arm.is_known = min(1.0, level * work[SHAPES, i] / work[RATES, i]), True
        arm.block_count = arm.block_total = arm.block_lumped = 0.0
