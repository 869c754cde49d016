"""Many rounds of a bandit at once: replayed with every arm's reward, or learned from a log."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit import results
from hedgerow.kinds.bandit.messages import BanditRound
from hedgerow.learning.bandit import rounds as plain
from hedgerow.learning.bandit.arms import learn_log
from hedgerow.learning.context import arrays, logged
from hedgerow.learning.context import rounds as contextual
from hedgerow.learning.context.rounds import Contexts
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions import features, ranges
from hedgerow.sessions.batches import Responses, Rounds, require
from hedgerow.sessions.state import Played

if TYPE_CHECKING:
    from hedgerow.kinds.bandit.session import BanditSession


def play(session: "BanditSession", rounds: Rounds, warm: bool) -> Responses:
    own, places = session.personaliser, _feature_places(session, rounds)
    # The plain leader plays until a session's first context.
    first = 0 if own.is_on else int(np.append(rounds.has("context"), True).argmax())
    if warm and rounds.has("action")[0]:
        _learn_from_log(session, rounds, places if first < len(rounds) else None)
        return Responses({})
    with rounds.explained_by(partial(_check_round, session)):
        require(not (rounds.has("action") | rounds.has("reward")).any())
        awake, bases = _arms_and_baselines(session, rounds)
        bounds, clip = session.settings.payoff_range, session.settings.clip
        raw = session._payoff_rows(rounds, awake, bounds, clip)
    parts = []
    if first:
        parts.append(replay(session, awake[:first], bases[:first], raw[:first], warm))
    if first < len(rounds):
        numbers, words = _contexts(session, rounds, places)
        contexts = Contexts(numbers[first:], words[first:])
        parts.append(replay(session, awake[first:], bases[first:], raw[first:], warm, contexts))
    return Responses.joined([_responses(session, played) for played in parts])


def _feature_places(session: "BanditSession", rounds: Rounds) -> dict[str, int]:
    own, places = session.personaliser, session.personaliser.places

    def check(round_: BanditRound) -> None:
        nonlocal places
        places = own.places_with(places, round_.context)

    with rounds.explained_by(check):
        require(session.settings.rule != "paper" or not rounds.has("context").any())
        return features.places_in_turn(places, rounds.cells("context"))


def _contexts(session: "BanditSession", rounds: Rounds, places: dict[str, int]) -> Contexts:
    """This names the features, so it comes after every check."""
    session.personaliser.name_features(places)
    seed = session.state.tally.seed
    return Contexts(*features.as_table(rounds.cells("context"), places, seed))


def _arms_and_baselines(session: "BanditSession", rounds: Rounds) -> tuple[Flags, Floats]:
    both = rounds.stack(session.arms_and_baseline, "available", "baseline")
    return both[:, 0] > 0, both[:, 1]


def _responses(session: "BanditSession", played: Played) -> Responses:
    arms, weights = played.notes["arm"].astype(int), played.weights
    drawn = {
        "action": np.array(session.state.names, object)[arms].tolist(),
        "probability": weights[np.arange(len(arms)), arms],
    }
    return session.responses(played, drawn | session._weight_columns(weights, played.places[:, 1]))


def _check_round(session: "BanditSession", round_: BanditRound) -> None:
    for name in ("action", "reward"):
        if getattr(round_, name) is not None:
            fix = "it is for a warm start in which every round has one; else send payoffs"
            raise InvalidError(name, fix)
    awake, _ = session.arms_and_baseline(round_.available, round_.baseline)
    bounds, clip = session.settings.payoff_range, session.settings.clip
    session._payoffs(round_.payoffs, session.state.names, awake, bounds, clip)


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
    session: "BanditSession", rounds: Rounds, places: dict[str, int] | None
) -> None:
    """A log's rewards are learned as they are. `places` are the features', if it has any."""
    settings, own = session.settings, session.personaliser
    if settings.rule == "paper":
        raise InvalidError("rounds.0.action", "only the rule 'cushion' learns from a log")
    with rounds.explained_by(partial(_check_logged, session)):
        require(not (rounds.has("available") | rounds.has("payoffs")).any())
        arms = np.array([session._places.get(name, -1) for name in rounds.values("action")])
        raw = np.array(rounds.values("reward"), float)
        require((arms >= 0).all() and ranges.admits(raw, settings.payoff_range, settings.clip))
        baselines = rounds.stack(partial(_logged_baseline, session), "baseline")
    rewards, bases = results.scaled(settings, raw), baselines[np.arange(len(arms)), arms]
    contexts = None if places is None else _contexts(session, rounds, places)
    sums = (
        np.bincount(arms, rewards**power, len(session.prior)).astype(float) for power in range(3)
    )
    learn_log(session.gate.bandit, *sums)
    if contexts is not None:
        log = contextual.Log(arms, bases, rewards)
        own.run(len(arms), partial(contextual.learn, session.gate.bandit, log, contexts))


def _logged_baseline(session: "BanditSession", sent: str | dict[str, float] | None) -> Floats:
    if sent is None:
        return np.asarray(session.prior / (session.prior.sum() or 1.0))
    return session.arms_and_baseline(None, sent)[1]


def _check_logged(session: "BanditSession", round_: BanditRound) -> None:
    for name in ("available", "payoffs"):
        if getattr(round_, name) is not None:
            raise InvalidError(name, "a log's round takes action, reward, context or baseline")
    if round_.action is None:
        raise InvalidError("action", "every round of a log needs its action")
    results.reward_in(session.settings, round_)
    session._place("action", round_.action)
    _logged_baseline(session, round_.baseline)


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
