"""Many rounds of a bandit at once: replayed with every arm's reward, or learned from a log."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit import results
from hedgerow.kinds.bandit.messages import BanditRound
from hedgerow.learning.bandit import rounds as plain
from hedgerow.learning.bandit.arms import learn_log
from hedgerow.learning.context import arrays, leader, logged
from hedgerow.learning.context import rounds as contextual
from hedgerow.learning.context.rounds import Contexts
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.messages import read_each
from hedgerow.sessions.state import Decision, Played

if TYPE_CHECKING:
    from hedgerow.kinds.bandit.session import BanditSession


def play(session: "BanditSession", rounds: Sequence[BanditRound], warm: bool) -> list[Decision]:
    own, places = session.personaliser, session.personaliser.places

    def read_names(round_: BanditRound) -> None:
        nonlocal places
        places = own.places_with(places, round_.context)

    read_each(rounds, read_names)
    with_context = (t for t, one in enumerate(rounds) if own.is_on or one.context is not None)
    first = next(with_context, len(rounds))
    if warm and rounds[0].action is not None:
        _learn_from_log(session, rounds, places if first < len(rounds) else None)
        return []
    read = zip(*read_each(rounds, partial(_read_round, session)), strict=True)
    (awake, bases, raw), decisions = map(np.array, read), list[Decision]()
    for part, contexts in ((slice(first), False), (slice(first, None), True)):
        if not len(raw[part]):
            continue
        if contexts:
            own.name_features(places)
        rows = own.rows([one.context for one in rounds[part]]) if contexts else None
        number, points = session.state.tally.decisions + 1, np.zeros((*raw[part].shape, 0))
        played = replay(session, awake[part], bases[part], raw[part], warm, rows)
        decisions += played.decisions(number, session.state.names, awake[part], points)
    return decisions


def _read_round(session: "BanditSession", round_: BanditRound) -> tuple[Flags, Floats, Floats]:
    for name in ("action", "reward"):
        if getattr(round_, name) is not None:
            fix = "it is for a warm start in which every round has one; else send payoffs"
            raise InvalidError(name, fix)
    awake, base = session.arms_and_baseline(round_)
    bounds, clip = session.settings.payoff_range, session.settings.clip
    return awake, base, session._payoffs(round_.payoffs, session.state.names, awake, bounds, clip)


def replay(
    session: "BanditSession",
    awake: Flags,
    bases: Floats,
    raw: Floats,
    warm: bool,
    contexts: Contexts | None = None,
) -> Played:
    (count, arms), gate, settings = awake.shape, session.gate, session.settings
    played, drawn = Played.empty(awake.shape, arms), np.empty(count)
    played.places[:, 1] = bases
    batch = plain.Batch(
        session.state.tally.decisions + 1,
        gate.seed,
        warm,
        gate.least,
        awake,
        results.scaled(settings, raw),
        played.places,
        played.results,
        drawn,
        np.zeros((4, arms)),
        np.arange(arms),
    )
    if contexts is None:
        plain.play(gate.model, gate.bandit, batch)
    else:
        own = session.personaliser
        memo = own.memo(longest=True)
        own.run(count, partial(contextual.play, gate.model, gate.bandit, batch, contexts, memo))
    played.weights[:], played.notes["arm"] = played.places[:, 0], drawn
    session._count_played(played, warm)
    if settings.clip and not warm:
        seen = np.arange(count), drawn.astype(int)
        cut = raw[seen] - np.clip(raw[seen], *settings.payoff_range)
        session._count_clipping(1 - bases[seen] / played.weights[seen], cut)
    return played


def _learn_from_log(
    session: "BanditSession", rounds: Sequence[BanditRound], places: dict[str, int] | None
) -> None:
    """A log's rewards are learned as they are. `places` are the features', if it has any."""
    if session.settings.rule == "paper":
        raise InvalidError("rounds.0.action", "only the rule 'cushion' learns from a log")
    read = zip(*read_each(rounds, partial(_read_logged, session)), strict=True)
    (arms, bases, raw), own = map(np.array, read), session.personaliser
    rewards = results.scaled(session.settings, raw)
    if places is not None:
        own.name_features(places)
    sums = (
        np.bincount(arms, rewards**power, len(session.prior)).astype(float) for power in range(3)
    )
    learn_log(session.gate.bandit, *sums)
    if places is not None:
        contexts = own.rows([one.context for one in rounds])
        for t, (arm, base, reward) in enumerate(zip(arms, bases, rewards, strict=True)):
            own.see(contexts, t)
            leader.learn(own.learner, arm, base, reward, 1.0)


def _read_logged(session: "BanditSession", round_: BanditRound) -> tuple[int, float, float]:
    """Its arm, the chance that the baseline gave that arm, and its reward."""
    for name in ("available", "payoffs"):
        if getattr(round_, name) is not None:
            raise InvalidError(name, "a log's round takes action, reward, context or baseline")
    if round_.action is None:
        raise InvalidError("action", "every round of a log needs its action")
    reward = results.reward_in(session.settings, round_)
    arm, prior = session._place("action", round_.action), session.prior
    if round_.baseline is None:
        return arm, prior[arm] / (prior.sum() or 1.0), reward
    return arm, session.arms_and_baseline(round_)[1][arm], reward


def replay_log(
    session: "BanditSession", drawn: logged.Drawn, bases: Floats, contexts: Contexts, awake: Flags
) -> tuple[Played, Floats]:
    own, gate, arms = session.personaliser, session.gate, bases.shape[1]
    played, predicted = Played.empty(bases.shape, arms), np.empty(bases.shape)
    played.places[:, 1], played.results[:] = bases, 0.0
    fixed = drawn, gate.seed, own.is_on, gate.least, awake
    log = logged.Logged(*fixed, played.places, predicted, played.results, np.zeros((2, arms)))
    run = partial(logged.play, gate.model, gate.bandit, log, contexts)
    if own.is_on:
        own.run(len(bases), run)
    else:
        run(arrays.start(1), 0)
    played.weights[:] = played.places[:, 0]
    session._count_played(played, warm_start=False)
    return played, predicted
